import numpy as np
import pytest
from scipy.special import expit, ndtri
from scipy.stats import norm, truncnorm, vonmises

from fpfbench.core.spaces import CIRCLE, LINE, TURN, wrap_angle
from fpfbench.filters.quantile.transport import quantile_map


def levels(count):
    return (np.arange(count) + 0.5) / count


def normal(count):
    """A sample with no sampling error, so that what is left is the map's own."""
    return ndtri(levels(count))


def seen(y, noise=1.0, h=lambda x: x):
    return lambda x: -0.5 * np.square((h(x) - y) / noise)


def mapped(x, log_likelihood, space=LINE):
    moved, limited = quantile_map(x[None], lambda points, _: log_likelihood(points), space)
    assert not limited.any()
    return moved[0]


def test_the_lattices_error_falls_with_n_and_is_far_below_sampling_error():
    counts = [400, 4000, 40_000]
    errors = [
        np.abs(mapped(x, seen(1.0)) - (0.5 + x / np.sqrt(2))).mean() for x in map(normal, counts)
    ]
    # A random sample is about 1.3 standard deviations over √N from its distribution.
    assert (errors * np.sqrt(counts) < 1.3 / 10).all()
    assert np.polyfit(np.log(counts), np.log(errors), 1)[0] < -0.4


@pytest.mark.parametrize("count", [2, 10, 1000])
@pytest.mark.parametrize("y", [4, 8, 30, -100, 1000])
def test_it_follows_a_surprising_observation(count, y):
    x = normal(count) / normal(count).std(ddof=1)
    moved = mapped(x, seen(y))
    assert moved.mean() == pytest.approx(y / 2, abs=0.05)
    assert moved.var(ddof=1) == pytest.approx(0.5, rel=0.1)


def test_an_observation_beyond_the_tails_is_reported():
    x, y = np.tile(normal(100), (2, 1)), np.array([[1e12], [30]])
    _, limited = quantile_map(x, lambda points, rows: seen(y[rows])(points))
    assert limited.tolist() == [True, False]


@pytest.mark.parametrize("noise", [1e-2, 1e-7])
def test_both_narrow_modes_of_a_precise_observation_get_their_weights(noise):
    moved = mapped(0.5 + normal(1000), seen(1.0, noise, np.square))
    assert (moved > 0).mean() == pytest.approx(expit(1.0), abs=0.005)
    assert np.abs(moved).std() == pytest.approx(noise / 2, rel=0.03)


@pytest.mark.parametrize("outlier", [30.0, -1e6])
def test_a_far_particle_neither_blurs_the_rest_nor_stays_behind(outlier):
    moved = mapped(np.r_[outlier, normal(999)], seen(1.0))
    assert np.abs(np.sort(moved) - (0.5 + normal(1000) / np.sqrt(2))).mean() < 0.005


@pytest.mark.parametrize(("mode", "y"), [(1.0, 0.5), (10.0, 0.1), (1e4, 1e-4)])
def test_mass_crosses_a_gap_and_none_is_left_in_it(mode, y):
    x = np.r_[0.1 * normal(500) - mode, 0.1 * normal(500) + mode]
    moved = mapped(x, seen(y))
    assert (moved > 0).mean() == pytest.approx(expit(2 * mode * y / 1.01), abs=0.003)
    centres = (np.sign(moved) * mode + 0.01 * y) / 1.01
    assert np.abs(moved - centres).max() < 0.5


def test_equal_values_stay_and_two_atoms_trade_particles():
    for value in (0.0, 3.3):
        for count in (2, 100):
            assert (mapped(np.full(count, value), seen(30.0)) == value).all()
    moved = mapped(np.tile([-1.0, 1.0], 100), seen(0.5))
    np.testing.assert_allclose(np.abs(moved), 1, atol=1e-9)
    assert (moved > 0).mean() == pytest.approx(expit(1.0), abs=0.005)


@pytest.mark.parametrize(("width", "allowed"), [(0.02, 1e-4), (1.5, 0.11)])
def test_a_likelihood_may_jump_or_be_undefined(width, allowed):
    # Adaptive nodes find the narrow window's edges. The lattice blurs the wide one's by a cell.
    moved = mapped(normal(1000), lambda x: np.where((x > -0.01) & (x < width), 0, np.nan))
    np.testing.assert_allclose(moved, truncnorm(-0.01, width).ppf(levels(1000)), atol=allowed)
    assert np.isnan(mapped(normal(1000), lambda x: np.full(x.shape, -np.inf))).all()


def test_many_short_moves_add_up_to_the_long_one():
    # Each move is far shorter than a cell; without the Wong–Zakai term the cloud would shrink.
    x, slopes = normal(400), np.random.default_rng(0).choice([-0.02, 0.02], 1000)
    for slope in slopes:
        x = mapped(x, lambda points, slope=slope: slope * points)
    assert x.mean() == pytest.approx(slopes.sum(), abs=0.05)
    assert x.var() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("concentration", [0.3, 2.0, 1e4])
@pytest.mark.parametrize("direction", [0.0, 2.0])
def test_on_the_circle_it_takes_the_shortest_way(concentration, direction):
    x = TURN * levels(1000)
    moved = mapped(x, lambda angle: concentration * np.cos(angle - direction), CIRCLE)
    # By symmetry the least move leaves the mode and its antipode where they are.
    exact = vonmises(concentration).ppf((wrap_angle(x - direction) / TURN + 0.5)[::20])
    error = np.abs(wrap_angle(moved[::20] - direction - exact)).mean()
    assert error < 0.02 / np.sqrt(max(concentration, 1))
    assert ((moved >= 0) & (moved <= TURN)).all()


@pytest.mark.parametrize("y", [0.01, 1.0])
def test_a_narrow_cloud_across_the_circles_seam(y):
    x = CIRCLE.wrap(0.01 * normal(500))
    moved = wrap_angle(mapped(x, lambda a: seen(0, 0.01)(wrap_angle(a - y)), CIRCLE))
    exact = norm(y / 2, 0.01 / np.sqrt(2)).ppf(levels(500))
    assert np.abs(np.sort(moved) - exact).mean() < 1e-3


def assorted_clouds(rng, count):
    x = rng.normal(size=(8, count))
    x[1] = rng.standard_cauchy(count)
    x[2] = 0.1 * x[2] + rng.choice([-1, 1], count)
    x[3] = rng.lognormal(size=count)
    x[4] *= 1e-3
    x[5] = rng.uniform(0, 6, count)
    return x


@pytest.mark.parametrize("count", [2, 16, 300])
def test_it_keeps_order_and_does_nothing_without_information(count):
    rng = np.random.default_rng(count)
    x = np.sort(assorted_clouds(rng, count))
    y, noise = rng.normal(0, 3, (8, 1)), 10 ** rng.uniform(-3, 1, (8, 1))
    moved, limited = quantile_map(x, lambda points, rows: seen(y[rows], noise[rows])(points))
    assert (np.diff(moved) >= -1e-12).all()
    assert not limited.any()
    same, _ = quantile_map(x, lambda points, _: np.zeros(points.shape))
    np.testing.assert_allclose(same, x, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("space", [LINE, CIRCLE])
@pytest.mark.parametrize("count", [3, 41, 1000])
def test_a_trial_has_the_same_bits_in_any_batch(space, count):
    rng = np.random.default_rng(count)
    x = space.wrap(assorted_clouds(rng, count))
    y, noise = rng.normal(size=(8, 1)), 10 ** rng.uniform(-1.5, 0.5, (8, 1))
    x[6, 0], x[3, 1], y[7] = np.nan, np.inf, np.nan

    def run(part):
        def log_likelihood(points, rows):
            return seen(y[part][rows], noise[part][rows], np.sin)(points)

        return quantile_map(x[part], log_likelihood, space)[0]

    together = run(slice(None))
    assert np.isnan(together).all(axis=1).tolist() == [row in (3, 6, 7) for row in range(8)]
    for row in range(8):
        np.testing.assert_array_equal(run(slice(row, row + 1))[0], together[row])
