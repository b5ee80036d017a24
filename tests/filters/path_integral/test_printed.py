"""The weights of zhang2023 eq. 26, against the formula as it is printed."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.special import softmax

from fpfbench.core.errors import InputError
from fpfbench.filters import PathIntegralFilter, PathIntegralSmoother, Setting
from fpfbench.filters.draws import Draws
from fpfbench.filters.observation import observations_of
from fpfbench.filters.path_integral.control import Controller
from fpfbench.filters.path_integral.paths import Paths
from fpfbench.filters.weighted.weights import copy_ancestors
from fpfbench.models import SDE, Clock
from fpfbench.trials.feed import process_noise
from tests.filters.path_integral.problems import (
    CONTINUOUS,
    DISCRETE,
    OU,
    PLANE,
    as_functions,
    assert_same_estimates,
    pipf,
    run,
    smoother,
)

SIGMA_B, DT, STEPS, K = 0.6, 0.1, 7, 5


def sensor(x, t):
    return np.concatenate([np.sin(x) + t, x**2], axis=-1)


def drift(x, t):
    return -(x**3)


def control(x):
    return 0.5 - np.tanh(x)


MODEL = SDE(drift=drift, observation=sensor, process_noise=0.8, observation_noise=SIGMA_B)
CLOCK = Clock(step=DT, horizon=STEPS * DT)


class _Fixed(Controller):
    def steer(self, span, x, weights):
        return dict.fromkeys(span.steps, lambda x: np.sqrt(DT) * control(x))

    def steer_from_prior(self, span):
        return self.steer(span, None, None), None


class FixedFilter(PathIntegralFilter):
    def _controller(self, setting):
        return _Fixed(setting)


class FixedSmoother(PathIntegralSmoother):
    def _controller(self, setting):
        return _Fixed(setting)


def path_integral(path, first, y):
    """Eq. 26 along one particle's states, of which the first is at step `first`."""
    last = first + len(path) - 1
    h = {k: sensor(x, k * DT) for k, x in enumerate(path, first)}
    total = (y[first] @ h[first] - y[last] @ h[last]) / SIGMA_B**2
    for k, (x, moved) in enumerate(pairwise(path), first):
        u = control(x)
        dw = (moved - x - drift(x, 0) * DT) / 0.8 - u * DT
        total += (0.5 * u @ u + 0.5 * h[k] @ h[k] / SIGMA_B**2) * DT
        total += y[k] @ (h[k + 1] - h[k]) / SIGMA_B**2 + u @ dw
    return total


@pytest.fixture
def problem():
    increments = np.random.default_rng(5).normal(0.05, 0.2, (STEPS, 1, 1, 2))
    y = np.vstack([np.zeros(2), increments[:, 0, 0].cumsum(axis=0)])
    noise = process_noise(MODEL, K, 1, [0])
    noise.draw(range(STEPS), np.empty(STEPS * K))
    record = observations_of(MODEL, CLOCK, range(STEPS), increments)
    return Setting(MODEL, CLOCK, Draws(1, [0], noise), record), y


def test_the_smoothers_weights_are_eq_27(problem):
    setting, y = problem
    state = FixedSmoother(particles=K, weights="printed").start(setting)
    costs = np.array([path_integral(path, 0, y) for path in np.stack(state.paths, axis=2)[0]])
    np.testing.assert_allclose(state.weights.shares[0], softmax(-costs), 1e-10)


@pytest.mark.parametrize("window", [1, 3])
@pytest.mark.parametrize("below", [0, 1])
def test_the_filters_weights_are_algorithm_2(problem, window, below, monkeypatch):
    setting, y = problem
    states, ancestors, cross = [], np.arange(K), Paths.cross

    def watched(self, x, *rest):
        states[-1:] = [x[0].copy(), (moved := cross(self, x, *rest))[0].copy()]
        return moved

    def copy_chosen(x, rows, chosen):
        ancestors[:] = chosen[0]
        copy_ancestors(x, rows, chosen)

    monkeypatch.setattr(Paths, "cross", watched)
    monkeypatch.setattr("fpfbench.filters.path_integral.filter.copy_ancestors", copy_chosen)
    method = FixedFilter(particles=K, weights="printed", window=window, resample_below=below)
    state = method.start(setting)
    anchors, prior = state.x[0].copy(), np.zeros(K)
    for j, observation in enumerate(setting.record, 1):
        states.clear()
        state = method.step(state, setting, observation)
        paths, i = np.stack(states, axis=1), max(j - window, 0)
        assert paths.shape[1] == j - i + 1
        np.testing.assert_array_equal(paths[:, 0], anchors[ancestors])
        logs = prior[ancestors] - [path_integral(path, i, y) for path in paths]
        np.testing.assert_allclose(state.weights.shares[0], softmax(logs), 1e-9)
        np.testing.assert_array_equal(state.x[0], paths[:, -1])
        moves = int(j >= window)
        anchors = paths[:, moves]
        if below:
            prior = np.array([path_integral(path[moves:], i + moves, y) for path in paths])
        else:
            prior = prior - [path_integral(path[: moves + 1], i, y) for path in paths]


def test_they_approach_the_exact_weights_as_the_step_shrinks():
    def gap(step):
        methods = {w: smoother(control="zero", weights=w) for w in ("exact", "printed")}
        results = run(OU, {"step": step, "horizon": 0.4}, methods, trials=30)
        ends = [result["filter_mean"][:, -1] for result in results.values()]
        return np.mean(np.square(ends[0] - ends[1]))

    # On the same paths the log-weights differ by Σ Δh·ΔY, whose variance is of order Δt.
    assert 0 < gap(0.002) < gap(0.04) / 8


def test_the_control_suits_these_weights():
    # A control for the exact weights would leave a variance of TΔt/σ_B² = 0.55 more in their logs.
    methods = {
        w: smoother(control="lqr", initial="optimal", particles=400, weights=w)
        for w in ("exact", "printed")
    }
    results = run(OU, CONTINUOUS, methods)
    assert results["printed"]["ess"].mean() > 0.9 * results["exact"]["ess"].mean()


def test_ilqr_is_lqr_on_a_linear_model():
    plane = PLANE | {"observation_noise": 1.5}
    methods = {"m": smoother(weights="printed")}
    results = [run(model, CONTINUOUS, methods)["m"] for model in (plane, as_functions(plane))]
    assert_same_estimates(*results, 1e-5)


def test_a_trial_is_the_same_in_any_batch():
    methods = {"filter": pipf(weights="printed"), "smoother": smoother(weights="printed")}
    keys = {"faults": {"dropout": 0.2}}
    whole, one = (run("benes", CONTINUOUS, methods, rows, **keys) for rows in (None, [2]))
    for label in methods:
        assert np.isfinite(one[label]["mse"]).all()
        np.testing.assert_array_equal(whole[label]["filter_mean"][2:3], one[label]["filter_mean"])


def test_discrete_observations_are_refused():
    with pytest.raises(InputError, match=r"(?s)weights.*continuous observations"):
        run(OU, DISCRETE, {"m": pipf(weights="printed")})
