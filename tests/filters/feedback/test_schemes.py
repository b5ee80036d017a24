"""Whether each update scheme converges to Bayes' rule, and stays stable on the way."""

import numpy as np
import pytest
from scipy import integrate, stats

from fpfbench import InputError
from fpfbench.filters import FeedbackParticleFilter, Observation, Setting
from fpfbench.filters.draws import Draws
from fpfbench.filters.ensemble.base import Ensemble
from fpfbench.filters.feedback import substeps
from fpfbench.gains import GAINS
from fpfbench.models import MODELS, SDE, Clock
from fpfbench.planning.load_plan import load_plan
from tests.helpers import assert_same_results, run_in_process, standard_error

WIDE_MODES = {"kind": "static_mixture", "variance": 0.2, "observation_noise": 1.0}


def fpf(gain, scheme="auto", **more):
    return {"kind": "fpf", "gain": gain, "scheme": scheme} | more


def static_suite(model, horizon, **changes):
    time = {"step": 0.02, "horizon": horizon}
    return {
        "metrics": ["wasserstein"],
        "model": model,
        "time": time,
        "truth": {"initial_state": 1.0},
    } | changes


@pytest.fixture(scope="module")
def final_distances():
    methods = {scheme: fpf("exact", scheme) for scheme in ("frozen", "flow", "wong_zakai", "euler")}
    methods["crisan_xiong"] = fpf("exact", innovation="crisan_xiong")
    methods["sampling"] = {"kind": "bootstrap", "resample_below": 0}
    suite = static_suite(WIDE_MODES, 1.0, trials=12, particles=1500, methods=methods)
    suite |= {"time": {"horizon": 1.0, "burn_in": 0.9}, "sweep": {"time.step": [0.1, 0.004]}}
    return {key: result["wasserstein"] for key, result in run_in_process(suite).items()}


@pytest.mark.parametrize("scheme", ["frozen", "wong_zakai"])
def test_consistent_schemes_approach_the_posterior_as_the_step_shrinks(final_distances, scheme):
    coarse, fine = (final_distances[scheme, step] for step in (0.1, 0.004))
    assert fine.mean() < coarse.mean() - 2 * np.hypot(standard_error(fine), standard_error(coarse))
    gap = final_distances["euler", 0.004] - fine
    assert gap.mean() > 3 * standard_error(gap)


@pytest.mark.parametrize("step", [0.1, 0.004])
def test_the_flow_has_only_sampling_error_at_any_step(final_distances, step):
    excess = final_distances["flow", step] - final_distances["sampling", step]
    assert excess.mean() < 3 * standard_error(excess)


@pytest.mark.parametrize("baseline", ["euler", "crisan_xiong"])
def test_the_inconsistent_baselines_stall(final_distances, baseline):
    stalled = final_distances[baseline, 0.004]
    assert (
        stalled.mean() - 2 * standard_error(stalled) > 4 * final_distances["sampling", 0.004].mean()
    )


@pytest.mark.parametrize(
    ("model", "horizon", "particles", "epsilon", "prototype"),
    [("static_mixture", 0.8, 100, 0.15, 0.25), (WIDE_MODES, 1.0, 200, 0.1, 0.073)],
)
def test_the_default_is_stable_with_the_kernel_gain(model, horizon, particles, epsilon, prototype):
    """`prototype` is the best W₁ of any scheme in 40 trials of a separate implementation."""
    methods = {"fpf": fpf({"kind": "kernel", "epsilon": epsilon})}
    suite = static_suite(model, horizon, trials=200, particles=particles, methods=methods)
    result = run_in_process(suite)["fpf"]
    assert np.all(result["status"] == 1)
    error_of_the_gap = result["wasserstein"].std() * np.sqrt(1 / 200 + 1 / 40)
    assert result["wasserstein"].mean() < prototype + 3 * error_of_the_gap


@pytest.mark.parametrize("gain", sorted(GAINS.kinds.keys() - {"smoluchowski"}))
def test_every_gain_is_stable_and_batch_independent_by_default(gain):
    model = "oscillator" if gain == "oscillator" else "double_well"
    suite = {"trials": 5, "particles": 40, "model": model, "time": {"step": 0.01, "horizon": 0.2}}
    suite |= {"metrics": ["mean_mse"], "methods": {"fpf": fpf(gain)}}
    results = run_in_process(suite)
    assert np.all(results["fpf"]["status"] == 1)
    # Ignoring the observations would score about 0.5.
    assert gain == "oscillator" or results["fpf"]["mean_mse"].mean() < 0.25
    assert_same_results(results, run_in_process(suite, trials=[1, 4]), [1, 4])


def test_the_exact_gain_carries_particles_across_a_nearly_empty_gap():
    result = run_in_process(
        static_suite("static_mixture", 0.2, trials=8, methods={"fpf": fpf("exact")})
    )
    assert np.all(result["fpf"]["wasserstein"] < 0.3)


def test_the_flow_is_bayes_rule_for_one_nonlinear_discrete_observation():
    def h(x, t=0.0):
        return x + 0.5 * np.sin(x)

    model = SDE(drift=lambda x, t: 0 * x, observation=h, process_noise=0.0, observation_noise=0.5)
    quantiles = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)[None, :, None]
    method = FeedbackParticleFilter(
        particles=2000, gain={"kind": "galerkin", "degree": 7}, tolerance=1e-3
    )
    setting = Setting(model, Clock(step=1, horizon=1, observation_interval=1), Draws(0, [0]))
    observation = Observation(model, 0, 1.0, np.full((1, 1, 1), 1.2 / 0.5), 1.0)
    prior = Ensemble(quantiles)
    prior.limited_updates = np.zeros(1)
    moved = method.move(prior, setting, observation)

    def moment(power):
        return integrate.quad(
            lambda x: x**power * np.exp(-x * x / 2 - 2 * (h(x) - 1.2) ** 2), -8, 8
        )[0]

    mean = moment(1) / moment(0)
    assert moved.mean() == pytest.approx(mean, abs=0.005)
    assert moved.var() == pytest.approx(moment(2) / moment(0) - mean**2, rel=0.02)


def test_sub_steps_are_second_order_accurate_and_chosen_by_each_trial():
    rates, calls = np.array([0.01, 3.0]), []

    def velocity(x, rows, progress):
        calls.extend(rows.tolist())
        return (progress - rates[rows])[:, None, None] * x

    x = np.ones((2, 3, 1))
    slope = -rates[:, None, None] * x
    end, limited = substeps.integrate(
        velocity, x, slope, np.ones((2, 1)), substeps.StepControl(1e-3, 200)
    )
    np.testing.assert_allclose(end[:, 0, 0], np.exp(0.5 - rates), atol=1e-3)
    assert calls.count(0) < calls.count(1)
    assert not limited.any()


@pytest.mark.parametrize("most", [1, 2, 9, 64])
def test_sub_steps_are_bounded_in_number_and_in_reach(most):
    calls = []

    def velocity(x, rows, progress):
        calls.append(rows)
        return -1e30 * np.sign(x)

    x = np.ones((1, 2, 1))
    end, limited = substeps.integrate(
        velocity, x, -1e30 * x, np.ones((1, 1)), substeps.StepControl(0.02, most)
    )
    assert len(calls) <= 2 * most
    assert np.abs(end).max() <= 1
    assert limited.all()


@pytest.mark.parametrize(
    ("method", "model", "interval", "words"),
    [
        (fpf("kernel", "euler"), "double_well", 0.1, "discrete times"),
        (fpf("oscillator", "flow"), "oscillator", None, "any function"),
        (fpf("exact"), "bearings", None, "scalar state"),
        (fpf("direct"), "bearings", None, "methods.fpf.gain"),
    ],
)
def test_impossible_combinations_are_refused(method, model, interval, words):
    time = {"step": 0.01, "horizon": 1.0, "observation_interval": interval}
    suite = {"model": MODELS.build(model), "time": time, "methods": {"fpf": method}}
    if model == "bearings":
        suite["reference"] = "bootstrap"
    with pytest.raises(InputError, match=words):
        load_plan(suite)


def test_updates_that_run_out_of_sub_steps_are_counted():
    methods = {str(most): fpf("kernel", "flow", max_substeps=most) for most in (4, 128)}
    model, time = {"kind": "linear", "observation_noise": 0.1}, {"step": 1, "horizon": 1}
    results = run_in_process({"trials": 3, "model": model, "time": time, "methods": methods})
    assert results["4"]["limited_updates"].tolist() == [1, 1, 1]
    assert not results["128"]["limited_updates"].any()


def follow(velocity, x, most=128, limits=True):
    control = substeps.StepControl(0.02, most, limits)
    slope = velocity(x, np.arange(len(x)), np.zeros(len(x)))
    return substeps.integrate(velocity, x, slope, np.ones((len(x), x.shape[2])), control)


@pytest.mark.parametrize(("limits", "last"), [(True, 4), (False, 51)])
def test_a_runaway_particle_is_held_but_a_whole_cloud_may_travel(limits, last):
    x = np.tile(np.array([-1.0, 0.0, 1.0])[:, None], (2, 1, 1))
    speeds = np.array([[0.0, 0.0, 50.0], [50.0, 50.0, 50.0]])[..., None]
    end, limited = follow(lambda x, rows, _: speeds[rows], x, limits=limits)
    np.testing.assert_allclose(end[..., 0], [[-1, 0, last], [49, 50, 51]])
    assert limited.tolist() == [limits, False]


def test_a_cloud_may_stretch():
    x = np.random.default_rng(0).standard_normal((1, 2000, 2))
    end, limited = follow(lambda x, rows, _: 1.5 * x, x)
    np.testing.assert_allclose(end, np.exp(1.5) * x, rtol=0.01)
    assert not limited.any()


def test_without_limits_a_trial_that_runs_out_of_sub_steps_gets_nan():
    rates = np.array([0.1, 300.0])[:, None, None]
    end, limited = follow(lambda x, rows, _: -rates[rows] * x, np.ones((2, 3, 1)), 9, False)
    np.testing.assert_allclose(end[0], np.exp(-0.1), rtol=1e-3)
    assert np.isnan(end[1]).all()
    assert not limited.any()


def test_a_last_sub_step_that_is_accurate_is_not_counted():
    _, limited = follow(lambda x, rows, _: -0.05 * x, np.ones((1, 3, 1)), most=1)
    assert not limited.any()
