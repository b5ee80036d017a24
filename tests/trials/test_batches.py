"""What a batch guarantees: pairing, independence, complete scores, and contained failures."""

import tracemalloc
from typing import ClassVar

import numpy as np
import pytest

from fpfbench import InputError, run_filter, simulate
from fpfbench.filters import Bootstrap, KalmanBucy
from fpfbench.planning.load_plan import load_plan
from fpfbench.planning.outputs import Status
from fpfbench.trials.run_batch import run_batch
from tests.helpers import YANG_LINEAR, assert_same_results, run_in_process, small_suite

METHODS = {
    "fpf": "fpf",
    "kernel": {"kind": "fpf", "gain": "kernel"},
    "stochastic": {"kind": "enkbf", "variant": "stochastic"},
    "bootstrap": "bootstrap",
}


class Sabotaged(Bootstrap):
    kind: ClassVar[str] = "sabotaged"
    value: float | None = None
    raises: bool = False

    def step(self, state, setting, observation):
        state = super().step(state, setting, observation)
        if observation.cycle == 20:
            if self.raises:
                raise ZeroDivisionError("planted")
            state.x[np.array(setting.draws.trials) == 2] = self.value or np.nan
        return state


def test_a_trial_is_the_same_in_any_batch():
    suite = small_suite(methods=METHODS, particles=30, time={"step": 0.01, "horizon": 0.7})
    whole = run_in_process(suite)
    assert_same_results(whole, run_in_process(suite, trials=[4]), [4])
    assert_same_results(whole, run_in_process(suite, trials=[0, 2, 5]), [0, 2, 5])


def test_a_method_is_the_same_beside_any_others():
    together = run_in_process(small_suite(methods=METHODS, sweep={"particles": [30, 20]}))
    methods = {"bootstrap": "bootstrap", "huge": {"kind": "fpf", "particles": 50_000}}
    apart = run_in_process(small_suite(methods=methods, sweep={"particles": [20]}))
    key = ("bootstrap", 20)
    assert_same_results({key: together[key]}, {key: apart[key]})


def test_trials_and_seeds_differ():
    first, second = (run_in_process(small_suite(seed=seed))["bootstrap"]["rmse"] for seed in (1, 2))
    assert len({*first, *second}) == 12


def test_scores_use_every_step_after_the_burn_in_whatever_the_stride():
    time = {"step": 0.01, "horizon": 1.5, "burn_in": 0.7}
    dense, sparse = (
        run_in_process(small_suite(time=time, record={"stride": stride, "metrics": True}))[
            "bootstrap"
        ]
        for stride in (1, 7)
    )
    after = slice(71, None)
    relative = dense["filter_variance"] / dense["reference_variance"] - 1
    expected = {
        "variance_mse": relative**2,
        "mean_mse": (dense["filter_mean"] - dense["reference_mean"]) ** 2,
        "rmse": np.abs(dense["filter_mean"] - dense["truth"]),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(dense[name], values[:, after, 0].mean(axis=1), rtol=1e-10)
        np.testing.assert_allclose(dense[f"{name}_path"][:, 1:], values[:, 1:, 0], atol=1e-14)
        np.testing.assert_array_equal(sparse[name], dense[name])
    for name in ("truth", "reference_mean", "filter_mean", "filter_ess", "rmse_path"):
        np.testing.assert_array_equal(sparse[name], dense[name][:, ::7])


def test_recorded_particles_give_the_recorded_mean():
    record = {"particles": True, "trials": 2, "stride": 10}
    result = run_in_process(small_suite(record=record))["bootstrap"]
    assert result["particle_states"].shape == (2, 6, 20, 1)
    mean = np.einsum("ktn,ktnd->ktd", result["particle_weights"], result["particle_states"])
    np.testing.assert_allclose(mean, result["filter_mean"], atol=1e-13)
    position, density = result["reference_position"], result["reference_density"]
    np.testing.assert_allclose(
        np.trapezoid(position * density, position), result["reference_mean"][..., 0], atol=2e-3
    )


@pytest.mark.parametrize("value", [None, 1e9])
def test_a_diverged_trial_is_a_result_and_leaves_the_others_alone(value):
    methods = {"bootstrap": Bootstrap(), "sabotaged": Sabotaged(value=value)}
    results = run_in_process(small_suite(methods=methods, metrics=["rmse", "divergence"]))
    broken, others = results["sabotaged"], np.arange(6) != 2
    assert broken["status"].tolist() == [1, 1, Status.DIVERGED, 1, 1, 1]
    assert broken["divergence"].tolist() == [0, 0, 1, 0, 0, 0]
    assert broken["diverged_at"][2] == pytest.approx(0.21)
    assert np.isnan(broken["rmse"][2])
    np.testing.assert_array_equal(broken["rmse"][others], results["bootstrap"]["rmse"][others])


def test_a_cell_that_raises_keeps_its_traceback_and_the_others_finish():
    plan = load_plan(small_suite(methods={"bad": Sabotaged(raises=True), "good": "bootstrap"}))
    bad, good = run_batch(plan.batch(plan.problems[0], range(6))).cells
    assert np.all(bad.status == Status.ERROR)
    assert "ZeroDivisionError: planted" in bad.error
    assert np.all(good.status == Status.DONE)


def test_a_truth_that_overflows_is_not_the_methods_fault():
    suite = small_suite(truth={"initial_state": 1e20, "model": {"drift": 1e300}})
    result = run_in_process(suite | {"methods": {"kalman": "kalman"}})["kalman"]
    assert np.all(result["status"] == Status.NO_REFERENCE)


def test_the_reference_runs_once_for_all_methods_and_sizes():
    cycles = []

    class Counting(KalmanBucy):
        def step(self, state, setting, observation):
            cycles.append(observation.cycle)
            return super().step(state, setting, observation)

    methods = {"fpf": "fpf", "bootstrap": "bootstrap"}
    run_in_process(small_suite(reference=Counting(), methods=methods, sweep={"particles": [5, 9]}))
    assert cycles == list(range(50))


def test_the_truth_can_start_at_a_given_state_and_follow_another_model():
    truth = {"initial_state": 2.0, "model": {"drift": 1.0, "process_noise": 0.0}}
    result = run_in_process(small_suite(truth=truth, record={"stride": 1}))["bootstrap"]
    np.testing.assert_allclose(result["truth"][0, :, 0], 2 * 1.01 ** np.arange(51))
    assert np.all(result["reference_variance"][:, -1] > 0.1)


def test_memory_does_not_grow_with_the_horizon():
    def peak(horizon):
        tracemalloc.start()
        run_in_process(small_suite(trials=40, time={"step": 0.01, "horizon": horizon}))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(1)
    assert peak(20) < 1.2 * peak(2)


def test_gains_get_the_same_particles_and_the_literal_error():
    suite = {
        "study": "gain",
        "trials": 3,
        "density": {"kind": "gaussian", "covariance": 2.0},
        "sweep": {"particles": [50]},
        "methods": {"constant": "constant", "linear": {"kind": "galerkin", "degree": 1}},
        "record": {"particles": True},
    }
    results = run_in_process(suite)
    x = results["constant", 50]["particle_states"][..., 0]
    for result in results.values():
        np.testing.assert_allclose(result["gain_error"], (x.var(axis=1) - 2) ** 2)
        np.testing.assert_allclose(result["curve_exact_gain"], 2)
    assert_same_results(results, run_in_process(suite, trials=[1]), [1])


def test_the_single_call_matches_a_suites_trials():
    stored = run_in_process(small_suite(record={"stride": 1}))["bootstrap"]
    data = simulate(YANG_LINEAR, step=0.01, horizon=0.5, seed=1, trials=6)
    result = run_filter(YANG_LINEAR, Bootstrap(particles=20), data.observations, step=0.01, seed=1)
    np.testing.assert_array_equal(data.truth, stored["truth"])
    np.testing.assert_array_equal(result.mean, stored["filter_mean"])
    alone = run_filter(
        YANG_LINEAR, Bootstrap(particles=20), data.observations[0, :, 0], step=0.01, seed=1
    )
    np.testing.assert_array_equal(alone.mean, result.mean[0])


@pytest.mark.parametrize(
    ("observations", "words"),
    [
        ([0.1, np.inf], r"index \(1,\)"),
        (np.zeros((5, 2)), r"\(K, 1\)"),
        ([], "shape"),
        ("ab", "numbers"),
    ],
)
def test_the_single_call_refuses_bad_observations(observations, words):
    with pytest.raises(InputError, match=words):
        run_filter(YANG_LINEAR, "fpf", observations, step=0.01)


def test_a_method_is_skipped_only_where_it_cannot_serve_and_only_on_request():
    methods = {"direct": {"kind": "fpf", "gain": "direct"}, "constant": "fpf"}
    suite = small_suite(methods=methods, sweep={"model.dimension": [1, 2]})
    with pytest.raises(InputError, match=r"methods\.direct\.gain.*at dimension = 2"):
        load_plan(suite)
    results = run_in_process(suite | {"skip_inapplicable": True})
    assert {key: set(result["status"]) for key, result in results.items()} == {
        ("direct", 1): {Status.DONE},
        ("direct", 2): {Status.NOT_APPLICABLE},
        ("constant", 1): {Status.DONE},
        ("constant", 2): {Status.DONE},
    }
    with pytest.raises(InputError, match=r"methods\.direct"):
        load_plan(suite | {"skip_inapplicable": True, "methods": {"direct": methods["direct"]}})


def test_an_overflowing_particle_of_no_weight_is_no_divergence():
    model = {"kind": "double_well", "prior_variance": 4.0, "observation_noise": 2.0}
    suite = small_suite(model=model, time={"step": 0.1, "horizon": 3.0}, truth={"initial_state": 1})
    methods = {"sir": {"kind": "bootstrap", "particles": 2000, "resample_below": 0}}
    result = run_in_process(suite | {"methods": methods, "metrics": ["crps"]})["sir"]
    assert np.all(result["status"] == Status.DONE)
    assert np.all(result["crps"] < 2)


def test_what_a_diverged_trial_stores_is_the_same_in_any_batch():
    methods = {"sir": {"kind": "bootstrap", "particles": 3, "resample_below": 0.4}}
    suite = small_suite(methods=methods, diverged_beyond=1.5, time={"step": 0.01, "horizon": 6})
    whole = run_in_process(suite)
    assert np.any(whole["sir"]["status"] == Status.DIVERGED)
    for trial in range(6):
        assert_same_results(whole, run_in_process(suite, trials=[trial]), [trial])


def test_angles_too_noisy_to_unwrap_are_refused():
    with pytest.raises(InputError, match=r"time: .* wraps around"):
        load_plan("yang2012-bearings", overrides={"time.step": 1e-4})
