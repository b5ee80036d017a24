import numpy as np
import pytest

from fpfbench.core.errors import InputError
from fpfbench.planning.load_plan import load_plan
from tests.filters.path_integral.problems import CLOCKS, OU, PLANE, run, smoother
from tests.helpers import small_suite


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(
    ("control", "initial"), [("zero", "prior"), ("lqr", "prior"), ("lqr", "optimal")]
)
def test_it_agrees_with_the_exact_smoother_at_every_time(control, initial, clock):
    methods = {"mine": smoother(particles=20_000, control=control, initial=initial)}
    result = run(PLANE, CLOCKS[clock], methods, metrics="mean_mse")["mine"]
    exact = result["reference_variance"]
    effective = 20_000 * result["filter_ess"][..., None]
    assert (effective > 20).all()
    errors = (result["filter_mean"] - result["reference_mean"]) / np.sqrt(exact / effective)
    assert np.abs(errors).max() < 5
    assert np.abs((result["filter_variance"] / exact - 1) / np.sqrt(2 / effective)).max() < 5


@pytest.mark.parametrize("model", [OU, PLANE, OU | {"prior_covariance": 0.0}])
def test_optimal_weights_become_uniform_as_the_step_shrinks(model):
    def weight_variance(step):
        methods = {"mine": smoother(particles=1000, control="lqr", initial="optimal")}
        return 1 / run(model, {"step": step, "horizon": 1.0}, methods)["mine"]["ess"].mean() - 1

    coarse, fine = weight_variance(0.02), weight_variance(0.0025)
    assert fine < 0.015
    assert 5 < coarse / fine < 12


def test_without_process_noise_the_optimal_start_is_the_posterior():
    methods = {"mine": smoother(initial="optimal")}
    result = run(PLANE | {"process_noise": 0.0}, CLOCKS["continuous"], methods)["mine"]
    np.testing.assert_allclose(result["ess"], 1, atol=1e-12)


@pytest.mark.parametrize("clock", CLOCKS)
def test_zero_control_ends_as_the_bootstrap_filter_without_resampling(clock):
    sir = {"kind": "bootstrap", "particles": 50, "resample_below": 0}
    results = run(PLANE, CLOCKS[clock], {"sir": sir, "mine": smoother(control="zero")})
    for name in ("filter_mean", "filter_variance", "filter_ess"):
        np.testing.assert_allclose(results["mine"][name][:, -1], results["sir"][name][:, -1], 1e-9)


@pytest.mark.parametrize(
    ("model", "control", "alternative"),
    [(OU, "zero", "ilqr"), ({"kind": "oscillator"}, "ilqr", "prior")],
)
def test_an_optimal_start_that_does_not_exist_is_refused(model, control, alternative):
    methods = {"mine": smoother(control=control, initial="optimal")}
    with pytest.raises(InputError, match=rf'methods\.mine\.initial: .*use .*"{alternative}"'):
        load_plan(small_suite(model=model, metrics="mse", methods=methods))
