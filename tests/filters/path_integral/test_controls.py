import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import find_peaks

from fpfbench.filters import Observation, Setting
from fpfbench.filters.draws import Draws
from fpfbench.filters.path_integral.control import Span
from fpfbench.filters.path_integral.ilqr import ILQR, LARGEST_SHIFT
from fpfbench.filters.path_integral.lqr import LQR
from fpfbench.filters.path_integral.riccati import noise_posterior
from fpfbench.models import SDE, Benes, Clock, DoubleWell, Linear
from tests.filters.path_integral.problems import (
    CLOCKS,
    CONTINUOUS,
    PLANE,
    as_functions,
    assert_same_estimates,
    pipf,
    run,
    smoother,
)


def problem(model, clock, increments):
    """A setting and the span of `increments` `(cycle, trial, 1, m)`."""
    window = [
        Observation(model, cycle, clock.observation_time(cycle), increment, clock.exposure)
        for cycle, increment in enumerate(increments)
    ]
    return Setting(model, clock, Draws(0, range(increments.shape[1]))), Span.of(window, clock)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 1000),
    sizes=st.tuples(*[st.integers(1, 3)] * 3),
    clock=st.sampled_from(list(CLOCKS)),
)
def test_lqr_gives_the_posterior_mean_of_the_next_noise(seed, sizes, clock):
    rng, (d, q, m), clock = np.random.default_rng(seed), sizes, Clock(**CLOCKS[clock])
    drift, diffusion, sensor = (rng.normal(size=shape) for shape in ((d, d), (d, q), (m, d)))
    model = Linear(drift=drift, process_noise=diffusion, observation=sensor)
    setting, span = problem(model, clock, rng.normal(size=(4, 1, 1, m)))
    x = rng.normal(size=(1, 1, d))

    # Regress the observations on all the steps' noises at once.
    free, response = x[0, 0], np.zeros((d, q * len(span.steps)))
    precision, pull = np.eye(response.shape[1]), 0.0
    for step in span.steps:
        free, response = free + clock.step * drift @ free, response + clock.step * drift @ response
        response[:, q * step : q * (step + 1)] = np.sqrt(clock.step) * diffusion
        if step + 1 in span.seen:
            seen = sensor @ response
            precision += clock.exposure * seen.T @ seen
            pull += seen.T @ (span.seen[step + 1].increment[0, 0] - clock.exposure * sensor @ free)

    shift = LQR(setting).steer(span, x, np.ones((1, 1)))[0](x)
    np.testing.assert_allclose(shift[0, 0], np.linalg.solve(precision, pull)[:q], atol=1e-10)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("method", [pipf(), smoother(), smoother(initial="optimal")])
def test_ilqr_on_a_disguised_linear_model_is_lqr(method, clock):
    exact = run(PLANE, CLOCKS[clock], {"mine": method | {"control": "lqr"}})
    iterated = run(as_functions(PLANE), CLOCKS[clock], {"mine": method | {"control": "ilqr"}})
    assert_same_estimates(iterated["mine"], exact["mine"], 1e-6)


BIMODAL = {"mu": 2.0, "sigma": 1.5, "h1": 0.7, "h2": 0.3, "x0": 0.05}


@pytest.mark.parametrize("parameters", [{}, BIMODAL], ids=["paper", "two modes"])
def test_ilqr_converges_to_the_benes_posterior(parameters):
    results = run(
        Benes(**parameters),
        {"step": 0.005, "horizon": 0.75},
        {"few": pipf(particles=40, window=5), "many": pipf(particles=2560, window=5)},
        trials=8,
        reference="benes",
        metrics=["mean_mse", "variance_mse", "wasserstein"],
    )
    few, many = results["few"], results["many"]
    # 64 times the particles: squared errors fall by 64 and distances by 8, if nothing is biased.
    assert many["mean_mse"].mean() < few["mean_mse"].mean() / 16
    assert many["variance_mse"].mean() < few["variance_mse"].mean() / 16
    assert many["wasserstein"].mean() < few["wasserstein"].mean() / 4


def test_the_bimodal_case_has_two_modes():
    record = {"particles": True, "stride": 150}
    time, methods = {"step": 0.005, "horizon": 0.75}, {"sir": "bootstrap"}
    result = run(Benes(**BIMODAL), time, methods, reference="benes", record=record, trials=8)
    peaks = [len(find_peaks(curve)[0]) for curve in result["sir"]["reference_density"][:, -1]]
    assert peaks.count(2) >= 4


def test_weights_are_right_with_state_dependent_noise_and_time_dependent_drift():
    model = SDE(
        drift=lambda x, t: np.sin(3 * t) - x,
        observation=lambda x, t: x + 0.5 * np.sin(x + t),
        process_noise=lambda x, t: (1 + 0.5 * np.tanh(x))[..., None],
        observation_noise=0.5,
    )
    methods = {"pipf": pipf(particles=10_000), "sir": {"kind": "bootstrap", "particles": 10_000}}
    mine, sir = run(model, CONTINUOUS, methods).values()
    errors = (mine["filter_mean"] - sir["filter_mean"]) / np.sqrt(sir["filter_variance"] / 10_000)
    # Each filter has about half its particles effective, and the noise of resampling.
    assert np.sqrt(np.mean(errors**2)) < 4


@pytest.mark.parametrize(
    ("model", "time"),
    [
        ({"kind": "bearings"}, {"step": 0.1, "horizon": 8.0}),
        (
            {"kind": "lorenz63", "process_noise": 1.0},
            {"step": 0.02, "horizon": 3.0, "observation_interval": 0.2},
        ),
    ],
    ids=["angles across their cut", "chaos"],
)
def test_ilqr_finds_the_posterior_of_a_long_run(model, time):
    methods = {
        "zero": smoother(particles=200, control="zero"),
        "ilqr": smoother(particles=200, initial="optimal"),
    }
    zero, ilqr = run(model, time, methods).values()
    assert ilqr["ess"].min() > 10 * zero["ess"].max()
    assert ilqr["mse"].mean() < zero["mse"].mean()


class NoJacobian(Benes):
    def observation_jacobian(self, x, t):
        return np.array([[np.nan]])


class WrongJacobian(Benes):
    def observation_jacobian(self, x, t):
        return np.array([[-5.0]])


@pytest.mark.parametrize("method", [pipf, smoother])
def test_a_solve_that_is_not_finite_falls_back_to_zero_control(method):
    results = run(NoJacobian(), CONTINUOUS, {"ilqr": method(), "zero": method(control="zero")})
    assert_same_estimates(results["ilqr"], results["zero"], 1e-12)


def test_a_wrong_jacobian_costs_only_efficiency():
    methods = {"pipf": pipf(particles=5000), "sir": {"kind": "bootstrap", "particles": 5000}}
    mine, sir = run(WrongJacobian(), CONTINUOUS, methods).values()
    errors = (mine["filter_mean"] - sir["filter_mean"])[:, 1:]
    assert np.sqrt(np.mean(errors**2 / sir["filter_variance"][:, 1:] * 5000)) < 4


@pytest.mark.parametrize("spoiled", [np.nan, np.inf, 1e200, 1e3])
def test_a_wild_trial_gets_a_bounded_control_and_leaves_the_others_alone(spoiled):
    increments = np.random.default_rng(0).normal(size=(5, 2, 1, 1))
    x, weights = np.tile(np.linspace(-50, 50, 9)[:, None], (2, 1, 1)), np.full((2, 9), 1 / 9)

    def shifts():
        setting, span = problem(DoubleWell(), Clock(**CONTINUOUS), increments)
        policy = ILQR(setting).steer(span, x, weights)
        return np.stack([policy[step](x) for step in span.steps], axis=1)

    before = shifts()
    increments[3, 0] = spoiled
    after = shifts()
    assert before[1].any()
    np.testing.assert_array_equal(after[1], before[1])
    assert (np.abs(after) <= LARGEST_SHIFT).all()


def test_a_singular_solve_spoils_only_its_own_trial():
    _, solved = noise_posterior(np.stack([np.full((2, 2), 1e40), np.eye(2)]), np.eye(2))
    assert np.isnan(solved[0]).all()
    np.testing.assert_array_equal(solved[1], np.eye(2) / 2)
