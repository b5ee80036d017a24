import numpy as np
import pytest

from fpfbench.core.errors import InputError
from fpfbench.metrics import METRICS
from fpfbench.planning.load_plan import load_plan
from fpfbench.store.parameter_differences import defaults_in, differences
from fpfbench.trials import filter_batch
from fpfbench.trials.feed import Feed, density_cycles
from tests.helpers import assert_same_results, run_in_process, small_suite

NAMES = ["wasserstein", "mean_mse", "rmse", "ess"]


def suite(every, **changes):
    time = {"step": 0.01, "horizon": 1.0, "burn_in": 0.14, "score_every": every}
    return small_suite(model="double_well", trials=3, metrics=NAMES, time=time) | changes


@pytest.mark.parametrize("every", [7, 15, 100])
def test_a_score_is_the_mean_at_every_kth_time_after_the_burn_in(every):
    dense = run_in_process(suite(1, record={"stride": 1, "metrics": True}))["bootstrap"]
    sparse = run_in_process(suite(every, record={"stride": 4, "metrics": True}))["bootstrap"]
    times = [k for k in range(15, 101) if k % every == 0]
    for name in NAMES:
        path = dense[f"{name}_path"]
        np.testing.assert_allclose(sparse[name], path[:, times].mean(axis=1), rtol=1e-12)
        np.testing.assert_array_equal(sparse[f"{name}_path"], path[:, ::4])


@pytest.mark.parametrize("length", [1, 5])
def test_scores_do_not_depend_on_the_blocks(monkeypatch, length):
    whole = run_in_process(suite(7))
    monkeypatch.setattr(filter_batch, "block_cycles", lambda *_: length)
    assert_same_results(whole, run_in_process(suite(7)))


@pytest.mark.parametrize("name", ["wasserstein", "rmse"])
def test_a_metric_is_evaluated_at_the_scored_times_alone(monkeypatch, name):
    cls, counts = METRICS.kinds[name], []
    evaluate = cls.evaluate

    def counted(self, frame):
        values = evaluate(self, frame)
        counts.append(values.size)
        return values

    monkeypatch.setattr(cls, "evaluate", counted)
    run_in_process(suite(25, metrics=[name]))
    assert sum(counts) == 3 * 4


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [24, 49]),
        ({"record": {"stride": 20, "particles": True}}, [19, 24, 39, 49]),
        ({"record": {"stride": 20, "metrics": True}}, [19, 24, 39, 49]),
        ({"methods": {"exact": {"kind": "fpf", "gain": "exact"}}}, list(range(50))),
    ],
)
def test_the_reference_is_tabulated_only_where_it_is_read(changes, expected):
    plan = load_plan(suite(25, **changes))
    batch = plan.batch(plan.problems[0], range(2))
    wanted = density_cycles(batch, batch.problem.clock)
    block = Feed(batch.problem, 1, batch.trials, True, wanted).advance(range(50))
    assert [at for at, density in enumerate(block.densities) if density is not None] == expected


def test_divergence_is_watched_between_scored_times():
    dense, sparse = (
        run_in_process(suite(every, diverged_beyond=0.9))["bootstrap"] for every in (1, 50)
    )
    assert np.nanmin(dense["diverged_at"]) < 0.5
    np.testing.assert_array_equal(sparse["diverged_at"], dense["diverged_at"])


@pytest.mark.parametrize("every", [0, -1, 2.5, "often", True, 101])
def test_a_bad_value_is_refused_by_name(every):
    with pytest.raises(InputError, match=r"time\.score_every"):
        load_plan(suite(every))


@pytest.mark.parametrize(("every", "changes"), [(1, 0), (5, 1)])
def test_a_store_without_the_key_scored_every_cycle(every, changes):
    plan = load_plan(suite(every))
    problem = plan.batch(plan.problems[0], range(1)).problem
    stored = problem.resolved()
    del stored["time"]["score_every"]
    assert len([*differences("", stored, problem.resolved(), defaults_in(problem))]) == changes
