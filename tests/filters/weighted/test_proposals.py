"""The regularised, guided, auxiliary and quasi-Monte Carlo filters against exact answers."""

import numpy as np
import pytest
from scipy import stats

from fpfbench import run_filter, simulate
from fpfbench.core.spaces import CIRCLE, LINE
from fpfbench.filters.weighted.hilbert import hilbert_index, spatial_order
from fpfbench.filters.weighted.jitter import jittered_copies
from fpfbench.filters.weighted.sobol import ScrambledPoints
from fpfbench.models import DoubleWell, Linear
from tests.filters.weighted.test_likelihood import (
    GAPPY,
    MODEL,
    NAN,
    STEP,
    TIMINGS,
    AsDensity,
    assert_converges,
    joint_gaussian,
)

DAILY = {"step": 1, "observation_interval": 1}
GUIDED = [
    {"kind": "guided"},
    {"kind": "auxiliary", "resample_below": 0.9},
    {"kind": "auxiliary", "resample_below": 1, "proposal": "prior"},
]
SINGULAR = {"drift": [[0, 1], [-1, -0.5]], "process_noise": [[0.0], [1.0]]}


def repeated(model, method, y, trials=100, **timing):
    many = np.tile(np.reshape(y, (len(y), -1)), (trials, 1, 1))
    return lambda count: run_filter(model, method | {"particles": count}, many, **timing)


def generators(count):
    return np.random.default_rng(0).spawn(count)


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("method", [*GUIDED, {"kind": "auxiliary", "defensive": 0.4}])
def test_convergence_on_a_series_with_gaps(method, timing):
    options, steps, exposure = TIMINGS[timing]
    run = repeated(MODEL, method, GAPPY * exposure, step=STEP, **options)
    assert_converges(run, *joint_gaussian(GAPPY * exposure, steps, exposure))


class Multiplicative(DoubleWell):
    def diffusion_at(self, x, t):
        return (0.7 + 0.3 * np.tanh(x))[..., None]


NONLINEAR = [
    ("stochastic_volatility", [0.3, -1.2, NAN, 0.9], DAILY),
    ("counts", [0, 2, NAN, 1], {"step": 0.1}),
    ("growth", [3.0, 0.5, 9.0], DAILY),
    (Multiplicative(), [0.5, -0.2], {"step": 0.05, "observation_interval": 0.1}),
]


@pytest.mark.parametrize("method", GUIDED[:2])
@pytest.mark.parametrize(("model", "y", "timing"), NONLINEAR)
def test_convergence_to_the_grid(method, model, y, timing):
    exact = run_filter(model, "grid", y, **timing)
    run = repeated(model, method, y, 60, **timing)
    # With 50 particles a run can miss one of two modes, and the error has not yet settled to 1/N.
    more = 4 if model == "growth" else 1
    assert_converges(lambda count: run(more * count), exact.log_likelihood[-1], exact.mean[-1, 0])


@pytest.mark.parametrize("cls", [Linear, AsDensity])
@pytest.mark.parametrize("steps", [1, 3])
def test_from_a_known_state_the_proposal_is_the_posterior(cls, steps):
    keys = SINGULAR | {"observation": [[9.0, 2.0], [0.0, 5.0]], "prior_covariance": 0}
    y, timing = [[1.0, -2.0]], {"step": 0.2, "observation_interval": 0.2 * steps}
    found = run_filter(cls(**keys), {"kind": "guided", "defensive": 0}, y, **timing)
    exact = run_filter(Linear(**keys), "kalman", y, **timing)
    assert found.ess[-1] == pytest.approx(100)
    assert found.log_likelihood[-1] == pytest.approx(exact.log_likelihood[-1])


@pytest.mark.parametrize("timing", [{"observation_interval": 0.4}, {}])
def test_the_fully_adapted_filter_has_equal_weights(timing):
    model = Linear(**SINGULAR, observation=[[3.0, 1.0]])
    method = {"kind": "auxiliary", "resample_below": 1}
    found = run_filter(model, method, [0.5, 1.0, -1.0], step=0.2, **timing)
    np.testing.assert_allclose(found.ess[2:], 100)


def test_linearising_again_finds_a_narrow_likelihood():
    model = {"kind": "quadratic_sensor", "prior_mean": 4.0, "prior_covariance": 0.01}
    once, thrice = (
        run_filter(model, {"kind": "guided", "iterations": count}, [30.0], **DAILY).ess[-1]
        for count in (1, 3)
    )
    assert once < 10
    assert thrice > 60


class Boxed(AsDensity):
    def observation_log_density(self, y, x, t, exposure):
        return stats.uniform.logpdf(y - x, -1, 2)


@pytest.mark.parametrize("method", GUIDED[:2])
def test_a_likelihood_without_derivatives_is_counted_and_still_converges(method):
    run = repeated(Boxed(), method, [1.5], **DAILY)
    posterior = stats.truncnorm(0.5 / 2**0.5, 2.5 / 2**0.5, scale=2**0.5)
    evidence = np.diff(stats.norm.cdf([0.5, 2.5], scale=2**0.5))[0] / 2
    assert_converges(run, np.log(evidence), posterior.mean())
    assert (run(50).limited_updates == 1).all()


@pytest.mark.parametrize(
    ("model", "y", "timing", "reference", "gain"),
    [
        (MODEL, GAPPY, {"step": STEP, "observation_interval": 2 * STEP}, "kalman", 60),
        (Linear(**SINGULAR), GAPPY * STEP, {"step": STEP}, "kalman", 30),
        (*NONLINEAR[0], "grid", 60),
        (*NONLINEAR[3], "grid", 60),
    ],
)
def test_sqmc_beats_one_over_n_at_any_n(model, y, timing, reference, gain):
    """Sixteen times the particles would divide an ordinary squared error by 16."""
    exact, errors = run_filter(model, reference, y, **timing), []
    for found in map(repeated(model, {"kind": "sqmc"}, y, 60, **timing), (50, 800)):
        ratios = np.exp(found.log_likelihood[:, -1] - exact.log_likelihood[-1])
        assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios)
        errors.append(np.square(found.mean - exact.mean).mean())
    assert errors[0] / errors[1] > gain


@pytest.mark.parametrize(("size", "bits"), [(2, 1), (2, 5), (3, 3), (5, 2), (9, 1)])
def test_the_hilbert_curve_visits_every_cell_by_unit_steps(size, bits):
    cells = np.indices((2**bits,) * size).reshape(size, -1)
    index = hilbert_index(cells, bits)
    np.testing.assert_array_equal(np.sort(index), np.arange(len(index)))
    assert (np.abs(np.diff(cells[:, np.argsort(index)])).sum(axis=0) == 1).all()


@pytest.mark.parametrize(("count", "size"), [(200, 2), (3000, 2), (3000, 3)])
def test_sorted_particles_are_neighbours_in_any_units(count, size):
    x, shares = generators(1)[0].normal(size=(1, count, size)), np.full((1, count), 1 / count)
    order = spatial_order(1e6 ** np.arange(size) * (x + 50), shares, LINE)[0]
    assert np.linalg.norm(np.diff(x[0, order], axis=0), axis=1).mean() < 7 * count ** (-1 / size)


def test_scrambled_points_are_even_together_and_uniform_alone():
    offsets, normals = ScrambledPoints(generators(2000), 16, 2).draw()
    uniforms = stats.norm.cdf(normals)
    boxes = (4 * uniforms).astype(int) @ [4, 1]
    assert (np.sort(boxes) == np.arange(16)).all()
    for sample in (offsets, uniforms[:, 0, 0], uniforms[:, 11, 1]):
        assert stats.kstest(sample, "uniform").pvalue > 1e-3
    assert abs(np.corrcoef(offsets, uniforms[:, 3, 0])[0, 1]) < 4 / 2000**0.5


@pytest.mark.parametrize("shares", [[0.5, 0.3, 0.1, 0.1], [1.0, 0, 0, 0]])
def test_only_repeated_particles_get_the_kernel(shares):
    trials, x = 3000, np.array([[0.0, 1e5], [1, 3e5], [-2, -1e5], [3, 2e5]])
    picks = np.array([0, 0, 0, 2])
    chosen = picks + 4 * np.arange(trials)[:, None]
    batch = np.tile(x, (trials, 1, 1)), np.tile(shares, (trials, 1))
    moves = jittered_copies(*batch, chosen, 0.7, LINE, generators(trials)) - x[picks]
    assert not moves[:, 3].any()
    kernel = (0.7 * 4 ** (-1 / 6)) ** 2 * np.cov(x.T, aweights=shares if shares[1] else None)
    np.testing.assert_allclose(np.cov(moves[:, :3].reshape(-1, 2).T), kernel, rtol=0.07)


def test_jitter_measures_angles_by_their_arcs():
    x, chosen = np.array([[[0.01], [6.27], [0.02]]]), np.zeros((1, 3), int)
    moved = jittered_copies(x, np.full((1, 3), 1 / 3), chosen, 1, CIRCLE, generators(1))
    assert np.abs(CIRCLE.difference(moved, x)).max() < 0.1


def test_the_regularised_filter_learns_a_constant():
    """With no process noise the plain filter is left with the best of its first draws."""
    model = Linear(dimension=3, process_noise=0)
    y = simulate(model, horizon=100, trials=10, **DAILY).observations
    exact = run_filter(model, "kalman", y, **DAILY).mean[:, -1]
    plain, small, large = (
        np.square(run_filter(model, method, y, **DAILY).mean[:, -1] - exact).mean()
        for method in (
            {"kind": "bootstrap", "particles": count, "jitter": jitter}
            for count, jitter in ((100, 0), (100, 1), (1600, 1))
        )
    )
    assert plain > 4 * small > 16 * large


@pytest.mark.parametrize(
    "method", ["guided", "auxiliary", "sqmc", {"kind": "bootstrap", "jitter": 1}]
)
@pytest.mark.parametrize("model", ["pendulum", "lorenz63", "oscillator"])
def test_a_ruined_trial_leaves_the_others_alone(method, model):
    timing = {"step": 0.01, "observation_interval": 0.02}
    y = simulate(model, horizon=0.16, trials=3, **timing).observations
    y[1, 3] = 1e200
    together, alone = (run_filter(model, method, some, **timing) for some in (y, y[:1]))
    assert not together.diverged[[0, 2]].any()
    np.testing.assert_array_equal(together.mean[0], alone.mean[0])
    np.testing.assert_array_equal(together.log_likelihood[0], alone.log_likelihood[0])
