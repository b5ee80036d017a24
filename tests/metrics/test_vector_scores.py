import numpy as np
import pytest
from scipy import stats

from fpfbench.core.spaces import CIRCLE, LINE, TURN, Space
from fpfbench.densities import Tabulated
from fpfbench.densities.slices import Slices, slice_directions
from fpfbench.filters import Cloud, Gaussian
from fpfbench.metrics import EnergyScore, RankHistogram, SlicedWasserstein, Wasserstein
from tests.helpers import assert_same_results, run_in_process, small_suite, standard_error
from tests.metrics.frames import frame_of, random_weights

MIXED = Space.with_angles(True, False)
CORRELATED = np.array([[1.0, -0.8], [-0.8, 1.0]])


def energy(estimate, truth=0.0, **keys):
    return EnergyScore(**keys).evaluate(frame_of(estimate, truth))


def literal_energy(x, weights, truth, space, fair):
    def distance(a, b):
        gaps = np.where(space.angles or space.periodic, 2 * np.sin((a - b) / 2), a - b)
        return np.linalg.norm(gaps, axis=-1)

    pairs = sum(w * weights @ distance(x, one) for w, one in zip(weights, x, strict=True))
    return weights @ distance(x, truth) - pairs / 2 / (1 - fair * weights @ weights)


@pytest.mark.parametrize("space", [LINE, CIRCLE, MIXED])
@pytest.mark.parametrize("fair", [True, False])
@pytest.mark.parametrize(("count", "tolerance"), [(9, 1e-12), (64, 1e-12), (500, 0.03)])
def test_the_energy_score_is_the_sum_over_pairs(space, fair, count, tolerance):
    rng = np.random.default_rng(count)
    x = space.wrap(np.sort(rng.normal(size=(3, count, 2)), axis=1))
    weights, truth = random_weights(rng, 3, count), rng.normal(size=(3, 2))
    exact = [literal_energy(*one, space, fair) for one in zip(x, weights, truth, strict=True)]
    found = energy(Cloud(x, weights, space), truth, fair=fair)
    np.testing.assert_allclose(found, exact, atol=tolerance)


@pytest.mark.parametrize(("count", "trials"), [(2, 20_000), (10, 4000), (65, 600)])
def test_the_fair_energy_score_has_one_mean_at_every_size(count, trials):
    cloud = Cloud(np.random.default_rng(1).normal(size=(trials, count, 3)))
    exact = stats.chi(3).mean() * (1 - 0.5**0.5)
    fair, plain = energy(cloud), energy(cloud, fair=False)
    assert abs(fair.mean() - exact) < 3.5 * standard_error(fair) < plain.mean() - exact


@pytest.mark.parametrize("count", [1, 5, 200])
def test_a_collapsed_cloud_scores_as_its_one_particle(count):
    x, weights = np.random.default_rng(2).normal(size=(1, count, 2)), np.full((1, count), 1e-12)
    weights[0, 0] += 1 - weights.sum()
    assert energy(Cloud(x, weights)) == pytest.approx(np.linalg.norm(x[0, 0]))


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_a_gaussians_energy_score_has_its_closed_forms(unit):
    z = np.array([0.0, 0.7, -30.0])
    crps = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
    found = energy(Gaussian(unit * z[:, None], np.full((1, 1), unit**2)))
    np.testing.assert_allclose(found / unit, crps, rtol=1e-6)
    wide = energy(Gaussian(np.zeros((1, 40)), unit**2 * np.eye(40)))
    assert wide / unit == pytest.approx(stats.chi(40).mean() * (1 - 0.5**0.5))
    known = energy(Gaussian(unit * np.array([[3.0, 4.0], [0, 0]]), np.zeros((2, 2))))
    assert known / unit == pytest.approx([5, 0])


@pytest.mark.parametrize("space", [LINE, MIXED])
def test_a_gaussians_energy_score_is_that_of_its_draws(space):
    draws = np.random.default_rng(3).multivariate_normal([0, 1], CORRELATED, (20, 2000))
    sampled = energy(Cloud(space.wrap(draws), space=space), [1, 2])
    found = energy(Gaussian(np.array([[0.0, 1.0]]), CORRELATED, space), [1, 2])
    assert abs(found - sampled.mean()) < 4 * standard_error(sampled)


def ranks(estimate, truth, bins=10):
    return np.array(RankHistogram(bins=bins).evaluate_with_parts(frame_of(estimate, truth))[1:]).T


def assert_flat(shares):
    errors = shares.std(axis=0) / np.sqrt(len(shares))
    assert (np.abs(shares.mean(axis=0) - 1 / shares.shape[1]) < 4 * errors).all()


def test_ranks_are_counted_and_ties_are_shared():
    cloud = Cloud(np.tile([[1.0], [2.0], [3.0]], (4, 1, 1)))
    expected = [[1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0.5, 0.5, 0]]
    np.testing.assert_allclose(ranks(cloud, [[0], [2.5], [9], [2]], 4), expected, atol=1e-12)


@pytest.mark.parametrize("count", [1, 3, 24])
def test_a_calibrated_cloud_is_flat_at_any_size(count):
    x = np.random.default_rng(4).normal(0, 0.5, (4000, count + 1, 2))
    assert_flat(ranks(Cloud(MIXED.wrap(x[:, 1:]), space=MIXED), MIXED.wrap(x[:, 0])))


def test_weights_count_in_the_ranks_and_a_collapse_shows():
    rng = np.random.default_rng(5)
    x, truth = rng.normal(0, 2, (3000, 300, 1)), rng.normal(size=(3000, 1))
    weights = np.exp(-0.375 * x[..., 0] ** 2)
    assert_flat(ranks(Cloud(x, weights / weights.sum(axis=1, keepdims=True)), truth))
    assert ranks(Cloud(x), truth)[:, 0].mean() < 0.02
    collapsed = Cloud(x, np.tile(np.eye(300)[0], (3000, 1)))
    assert ranks(collapsed, truth)[:, [0, -1]].sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("spread", [0.3, 2.5, 50.0])
def test_a_calibrated_gaussian_is_flat_however_it_wraps(spread):
    rng = np.random.default_rng(6)
    mean = rng.uniform(0, TURN, (4000, 2))
    truth = MIXED.wrap(rng.normal(mean, spread))
    assert_flat(ranks(Gaussian(mean, spread**2 * np.eye(2), MIXED), truth))


def sliced(estimate, centres, covariance, origin=(0.0, 0.0)):
    """Against an equal mixture of Gaussians, in all and along the coordinates alone."""
    grid, spacing = np.linspace(-9, 9, 600, retstep=True)
    found = []
    for directions in (slice_directions(np.eye(2)), np.eye(2)):
        spreads = np.sqrt(np.diag(directions @ covariance @ directions.T))[:, None]
        parts = [stats.norm.pdf(grid, (directions @ c)[:, None], spreads) for c in centres]
        ones = np.ones(len(directions))
        table = Tabulated(-9 * ones, spacing * ones, np.mean(parts, axis=0))
        slices = Slices(directions, np.array([origin]), table, estimate.space)
        found += list(SlicedWasserstein().evaluate(frame_of(estimate, reference_slices=slices)))
    return found


@pytest.mark.parametrize("space", [LINE, MIXED])
def test_the_sliced_distance_sees_a_false_correlation(space):
    mean, true = np.array([[0.1, 5.0]]), CORRELATED / 4
    reference = [np.zeros(2)], true, mean[0]
    assert sliced(Gaussian(mean, true, space), *reference)[0] < 0.004
    false, marginal = sliced(Gaussian(mean, np.eye(2) / 4, space), *reference)
    spreads = np.sqrt([u @ true @ u for u in slice_directions(np.eye(2))])
    assert false == pytest.approx(np.sqrt(2 / np.pi) * np.abs(spreads - 0.5).mean(), abs=0.003)
    assert marginal < 0.004 < false / 15


def test_the_sliced_distance_sees_lost_modes_in_the_weights():
    corners = 2.0 * np.array([[1, 1], [-1, -1], [1, -1], [-1, 1]])
    x = np.random.default_rng(7).normal(np.repeat(corners, 2000, axis=0), 0.3)[None]
    reference = corners, 0.09 * np.eye(2)
    assert sliced(Cloud(x), *reference)[0] < 0.02
    lost, marginal = sliced(Cloud(x, np.repeat([[1 / 4000, 0]], 4000, axis=1)), *reference)
    assert marginal < 0.02 < lost / 20


def test_the_sliced_distance_of_a_scalar_is_wasserstein():
    suite = small_suite(metrics=[SlicedWasserstein, Wasserstein])
    found = run_in_process(suite)["bootstrap"]
    assert (found["sliced_wasserstein"] == found["wasserstein"]).all()


@pytest.mark.parametrize("metric", [EnergyScore(), RankHistogram()])
@pytest.mark.parametrize("space", [LINE, MIXED])
def test_a_broken_gaussian_has_no_score_and_spares_the_others(metric, space):
    covariance = np.stack([CORRELATED, np.nan * CORRELATED])
    both = metric.evaluate(frame_of(Gaussian(np.ones((2, 2)), covariance, space)))
    assert both[0] == metric.evaluate(frame_of(Gaussian(np.ones((1, 2)), CORRELATED, space)))
    assert np.isnan(both[1])


def test_a_study_keeps_the_parts_whatever_the_batch():
    names = ["sliced_wasserstein", "energy_score", "spread", "rank_histogram", "mse"]
    methods = {kind: {"kind": kind} for kind in ("bootstrap", "fpf", "kalman_bucy")}
    model = {"kind": "linear", "drift": [[-1.0, 3.0], [0.0, -1.0]]}
    suite = small_suite(
        metrics=names, model=model, methods=methods, time={"step": 0.1, "horizon": 1}
    )
    results = run_in_process(suite)
    assert_same_results(results, run_in_process(suite, range(2, 3)), slice(2, 3))
    assert (results["kalman_bucy"]["sliced_wasserstein"] < 0.005).all()
    for found in results.values():
        np.testing.assert_array_equal(found["spread_mse"], found["mse"])
        variance = found["filter_variance"][:, 1:].mean(axis=2)
        np.testing.assert_allclose(found["spread_variance"][: len(variance)], variance.mean(axis=1))
        np.testing.assert_allclose(found["spread"][: len(variance)], np.sqrt(variance).mean(axis=1))
        shares = np.array([found[f"rank_histogram_bin_{k}"] for k in range(10)])
        np.testing.assert_allclose(found["rank_histogram"], np.maximum(shares - 0.1, 0).sum(axis=0))
