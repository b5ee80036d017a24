"""Tuning through the driver, with tasks performed in this process."""

import shutil
from collections import Counter
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

import fpfbench
from fpfbench.analysis.results import load
from fpfbench.planning import numerics
from fpfbench.planning.choices import FIRST_TUNING_TRIAL
from fpfbench.planning.load_plan import load_plan
from fpfbench.runner import dispatch, driver, side_tasks
from fpfbench.runner.progress import Display
from fpfbench.runner.task import Destination, Task, perform
from fpfbench.store.completion import completion
from tests.helpers import YANG_LINEAR, run_in_process, small_suite


def shifted(x, h, dz, dt, to: float = 0.0):
    """Its estimate is `to`, so the best setting is the one nearest to the state."""
    if to < -50:
        raise ValueError("too far")
    return x - x.mean() + to


SUITE = small_suite(
    trials=2,
    metrics=["mse"],
    model=YANG_LINEAR | {"prior_covariance": 0.01},
    time={"step": 0.02, "horizon": 0.04},
    sweep={"particles": [4], "model.prior_mean": [1, 9]},
    methods={"a": {"kind": shifted, "tune": {"to": [0, 1, 3]}}},
    tuning={"trials": 4},
    record={"trials": 0},
)
CHOSEN = {(1, 4): 1, (9, 4): 3}


def run(out, changes=None, redo=(), limit=None, suite=SUITE):
    """The trials performed, by kind of task, and any failure. Stops after `limit` tasks."""
    performed, tasks_done = Counter(), []

    def dispatcher(_, terms, *rest):
        def perform_all(tasks, work, done, failed):
            for task in tasks:
                if len(tasks_done) == limit:
                    raise KeyboardInterrupt
                tasks_done.append(task)
                if isinstance(task, Task):
                    performed["scored"] += sum(len(t) * len(cells) for t, cells in task.parts)
                    done(task, perform(task, Destination(terms.location, terms.run), lambda _: 0))
                    continue
                if isinstance(task, side_tasks.TuningTask):
                    performed["tuning"] += len(task.trials) * len(task.cells)
                done(task, task.measure(lambda _: 0))

        return SimpleNamespace(environments=(), check_workers=lambda _: 0, run=perform_all)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "connected", lambda *_: nullcontext(SimpleNamespace(kind="local")))
        patch.setattr(dispatch, "Dispatcher", dispatcher)
        plan, venue = load_plan(suite, overrides=changes), SimpleNamespace(wait=1)
        failure = driver.run_plan(plan, str(out), venue, Display(), redo).failure
    return failure or dict(performed)


def choices(store):
    cells = load(store).select(["a"])
    return {(one.at["prior_mean"], one.at["particles"]): one.parameters["to"] for one in cells}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    out = tmp_path_factory.mktemp("tuned") / "s.zarr"
    assert run(out) == {"tuning": 24, "scored": 4}
    return out


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "s.zarr")


def test_each_problem_is_scored_at_its_own_best_setting(original):
    results = load(original)
    assert choices(results) == CHOSEN
    assert not completion(original).damage
    stated = SUITE | {"methods": {"a": {"kind": shifted, "sweep": {"to": [0, 1, 3]}}}}
    scored = run_in_process(stated)
    tried = run_in_process(stated, range(FIRST_TUNING_TRIAL, FIRST_TUNING_TRIAL + 4))
    for cell in results.cells:
        key = ("a", cell.at["prior_mean"], 4, cell.parameters["to"])
        assert (
            results.sample(cell, results.score("mse")).values.tobytes()
            == scored[key]["mse"].tobytes()
        )
        assert not np.isin(tried[key]["mse"], scored[key]["mse"]).any()
    means = [one["mse"].mean() for one in tried.values()]
    assert fpfbench.tuning_scores(results)["mean"].tolist() == means


def test_an_export_shows_and_replays_the_choice(original, tmp_path):
    export = fpfbench.export(original, tmp_path / "s.zip", everything=True)
    results = load(export)
    for format in ("text", "markdown", "latex"):
        text = fpfbench.format_table(results, format)
        assert "3 (edge)" in text and "1 (edge)" not in text
        assert "1 of 2 choices lies at the edge" in text and "significant for a." in text
    table = fpfbench.table(results)
    assert table[["tuned", "at_grid_edge"]].values.tolist() == [["to = 1", ""], ["to = 3", "to"]]
    again = fpfbench.replay(export, "a", 1, at={"prior_mean": 9}, suite=SUITE)
    assert again.attrs["matches_store"]


def test_a_killed_run_resumes_its_tuning(original, tmp_path):
    out = tmp_path / "s.zarr"
    with pytest.raises(KeyboardInterrupt):
        run(out, limit=3)
    assert completion(out).tuning_trials == 18
    assert run(out, {"batch": 1}) == {"tuning": 6, "scored": 4}
    assert fpfbench.tuning_scores(out).equals(fpfbench.tuning_scores(original))


def test_growth_tunes_only_new_cells_and_times_the_chosen_setting(store, monkeypatch):
    timed = []
    monkeypatch.setattr(
        side_tasks,
        "time_solvers",
        lambda _, solvers, *rest: [timed.append(one.to) or 1.0 for one in solvers],
    )
    grown = {"trials": 3, "particles": [2, 4], "model.prior_mean": [9, 1], "timing": True}
    assert run(store, grown) == {"tuning": 24, "scored": 8}
    assert choices(store) == CHOSEN | {(1, 2): 1, (9, 2): 3}
    assert timed == [3, 3, 1, 1]


def test_a_new_metric_keeps_the_choices(store):
    assert run(store, {"metrics": ["mse", "mean_mse"]}) == {"scored": 4}
    assert choices(store) == CHOSEN


def test_a_changed_grid_or_budget_needs_redo(store, monkeypatch):
    wider = {"methods.a.tune.to": [9, 0]}
    swept = {"methods.a.tune": {}, "methods.a.sweep.to": [5]}
    for change in (wider, swept, {"tuning.trials": 5}, {"methods.a.tune": {}}):
        with pytest.raises(fpfbench.InputError, match="add --redo a"):
            run(store, change)
    assert run(store, wider, ["a"]) == {"tuning": 16, "scored": 4}
    assert choices(store) == {(1, 4): 0, (9, 4): 9}
    # A change to a setting that lost could have changed the choice.
    change = numerics.Change(99, fpfbench.filters.Filter, "it", lambda one, _: one.to == 0)
    monkeypatch.setattr(numerics, "CHANGES", [change])
    with pytest.raises(fpfbench.InputError, match="would not repeat"):
        run(store, wider | {"trials": 3, "model.prior_mean": [9]})


def test_a_setting_that_raises_is_ruled_out_and_all_raising_is_a_failure(tmp_path):
    out, methods = tmp_path / "s.zarr", {"methods.b": {"kind": shifted, "tune": {"to": [-70, -80]}}}
    failure = run(out, methods | {"methods.a.tune.to": [-60, 3]})
    assert "the first in b" in failure and "too far" in failure
    assert set(choices(out).values()) == {3}
    assert fpfbench.tuning_scores(out)["left_out"].tolist() == ["ValueError: too far", ""] * 2
    assert completion(out).failures[0].traceback.startswith("While tuning, at to = -70")
    fpfbench.drop(out, "b")
    assert run(out, {"methods.a.tune.to": [-60, 3]}) == {}


def test_a_gain_study_leaves_out_a_setting_that_cannot_serve(tmp_path):
    suite = {
        "study": "gain",
        "trials": 2,
        "density": {"kind": "gaussian"},
        "sweep": {"density.dimension": [1, 2]},
        "methods": {
            "a": {
                "kind": "galerkin",
                "particles": 12,
                "tune": {"assembly": ["quadrature", "particles"]},
            }
        },
        "tuning": {"trials": 3},
        "record": {"trials": 0},
        "timing": False,
    }
    assert run(tmp_path / "s.zarr", suite=suite) == {"tuning": 9, "scored": 4}
    scores = fpfbench.tuning_scores(tmp_path / "s.zarr")
    assert scores["chosen"].tolist() == [True, False, False, True]
    assert scores["left_out"].tolist() == ["", "", "cannot serve the problem", ""]
