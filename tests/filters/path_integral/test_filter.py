import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fpfbench.core.errors import InputError
from fpfbench.filters import PathIntegralFilter
from fpfbench.filters.path_integral.control import Controller
from fpfbench.models import Clock, Linear
from fpfbench.planning.load_plan import load_plan
from tests.filters.path_integral.problems import (
    CLOCKS,
    CONTINUOUS,
    OU,
    PLANE,
    assert_same_estimates,
    pipf,
    run,
    smoother,
)
from tests.helpers import assert_same_results, small_suite


class _WrongWay(Controller):
    def steer(self, span, x, weights):
        return dict.fromkeys(span.steps, lambda x: 0.15 + 0.1 * np.tanh(x))


class PoorlyControlled(PathIntegralFilter):
    def _controller(self, setting):
        return _WrongWay(setting)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    model=st.sampled_from([OU, PLANE, {"kind": "oscillator"}, {"kind": "bearings"}]),
    clock=st.sampled_from(list(CLOCKS)),
    resampling=st.sampled_from(["systematic", "stratified", "residual", "multinomial"]),
    below=st.sampled_from([0, 0.5, 0.9, 1]),
)
def test_window_one_with_zero_control_is_the_bootstrap_filter(model, clock, resampling, below):
    shared = {"particles": 30, "resampling": resampling, "resample_below": below}
    methods = {
        "sir": {"kind": "bootstrap"} | shared,
        "pipf": pipf(window=1, control="zero", **shared),
    }
    results = run(model, CLOCKS[clock], methods)
    assert_same_estimates(results["pipf"], results["sir"], 1e-11)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("below", [0, 0.5, 1])
@pytest.mark.parametrize("control", ["poor", "zero", "lqr"])
def test_any_control_converges_to_kalman(control, below, clock):
    window = 2 if clock == "discrete" else 4

    def method(particles):
        shared = {"particles": particles, "window": window, "resample_below": below}
        if control == "poor":
            return PoorlyControlled(**shared)
        return PathIntegralFilter(control=control, **shared)

    results = run(
        OU | {"observation_noise": 0.7 if clock == "continuous" else 2.0},
        CLOCKS[clock],
        {"few": method(100), "many": method(6400)},
        trials=12,
        reference="kalman",
        metrics=["mean_mse", "variance_mse"],
    )
    # 64 times the particles; a bias would leave a floor.
    for metric in ("mean_mse", "variance_mse"):
        assert results["many"][metric].mean() < results["few"][metric].mean() / 12


def test_look_ahead_resampling_does_not_count_an_observation_twice():
    methods = {"pipf": pipf(particles=20_000, window=6, control="lqr", resample_below=1)}
    result = run(PLANE, CONTINUOUS, methods, reference="kalman", metrics="variance_mse")["pipf"]
    # A Gaussian sample of size n has 2/n; allow for an effective size of a tenth.
    assert result["variance_mse"].mean() < 2 / 2000


def test_lqr_keeps_more_effective_particles_than_no_control():
    methods = {
        control: pipf(particles=300, window=20, control=control, resample_below=0)
        for control in ("zero", "lqr")
    }
    results = run(OU, {"step": 0.02, "horizon": 2.0}, methods, trials=8)
    assert (results["lqr"]["ess"] > 1.2 * results["zero"]["ess"]).all()


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_window_longer_than_the_run_is_the_smoother(clock):
    shared = {"particles": 10_000, "control": "lqr"}
    methods = {
        "whole": pipf(window=Clock(**CLOCKS[clock]).cycles, resample_below=0, **shared),
        "longer": pipf(window=10**9, resample_below=0, **shared),
        "smoother": smoother(**shared),
    }
    results = run(OU | {"observation_noise": 0.6}, CLOCKS[clock], methods, trials=3)
    assert_same_estimates(results["longer"], results["whole"], 0)
    longer, smoothed = (
        {name: results[label][f"filter_{name}"][:, -1].ravel() for name in ("mean", "ess")}
        for label in ("longer", "smoother")
    )
    variance = results["smoother"]["filter_variance"][:, -1, 0]
    error = np.sqrt(2 * variance / (10_000 * smoothed["ess"]))
    assert (np.abs(longer["mean"] - smoothed["mean"]) < 4 * error).all()
    np.testing.assert_allclose(longer["ess"], smoothed["ess"], rtol=0.05)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(
    "model",
    [
        OU,
        PLANE,
        {"kind": "double_well"},
        {"kind": "oscillator"},
        {"kind": "bearings"},
        {"kind": "static_mixture"},
        {"kind": "lorenz63", "process_noise": 1.0},
    ],
    ids=lambda model: model["kind"],
)
def test_a_trial_does_not_depend_on_its_batch(model, clock):
    methods = {"pipf": pipf(window=3, resample_below=0.8), "smoother": smoother()}
    if model["kind"] in ("linear", "bearings", "lorenz63"):
        methods["optimal"] = smoother(initial="optimal")
    time = CLOCKS[clock] | {"horizon": 0.6}
    together = run(model, time, methods)
    assert all((result["status"] == 1).all() for result in together.values())
    for rows in (range(1), range(1, 4)):
        assert_same_results(together, run(model, time, methods, rows), slice(rows.start, rows.stop))


@pytest.mark.parametrize("model", [OU, {"kind": "benes"}], ids=["lqr", "ilqr"])
def test_memory_does_not_grow_with_the_horizon(model):
    def peak(horizon):
        tracemalloc.start()
        run(
            model,
            {"step": 0.01, "horizon": horizon},
            {"pipf": pipf(window=2)},
            record={"trials": 0},
        )
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(0.1)
    assert peak(6.0) < 1.15 * peak(2.0)


def test_declared_memory_does_not_grow_with_the_horizon():
    short, long = (Clock(step=0.01, horizon=horizon) for horizon in (1, 1000))
    assert PathIntegralFilter().memory(Linear(), short) == PathIntegralFilter().memory(
        Linear(), long
    )


@pytest.mark.parametrize("window", [0, -3, 0.5])
def test_a_window_below_one_is_refused(window):
    with pytest.raises(InputError, match=r"methods\.pipf\.window: .*window = 1.*'bootstrap'"):
        load_plan(small_suite(methods={"pipf": pipf(window=window)}))


@pytest.mark.parametrize("method", [pipf, smoother])
def test_lqr_on_a_nonlinear_model_is_refused(method):
    suite = small_suite(
        model={"kind": "benes"}, metrics="mse", methods={"mine": method(control="lqr")}
    )
    with pytest.raises(InputError, match=r"methods\.mine\.control: .*'benes'.*\"ilqr\""):
        load_plan(suite)
