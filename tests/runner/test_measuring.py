"""Costs and floors through the driver, with tasks performed in this process."""

import shutil
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

import fpfbench
from fpfbench.analysis.reference_error import stated_error
from fpfbench.analysis.results import load
from fpfbench.planning.load_plan import load_plan
from fpfbench.report.names import Names
from fpfbench.report.tables import format_table
from fpfbench.runner import dispatch, driver, measuring
from fpfbench.runner.progress import Display
from fpfbench.runner.side_tasks import FloorTask, TimingTask
from fpfbench.runner.task import Destination, perform
from tests.helpers import UNMEASURED, small_suite
from tests.store.helpers import assert_holds, plain_open, snapshot


def mine(x, h, dz, dt):
    return x


SUITE = small_suite(
    trials=2,
    metrics=["variance_mse"],
    time={"step": 0.02, "horizon": 0.06},
    methods={"exact": {"kind": "kalman"}, "mine": {"kind": mine, "particles": 8}},
    record={"trials": 0},
    timing=True,
    floors=True,
)


class Here:
    """A dispatcher that lists what it does, and is interrupted after `limit` tasks."""

    environments = ()

    def __init__(self, done, limit, terms):
        self.done, self.limit = done, limit
        self.destination = Destination(terms.location, terms.run)

    def check_workers(self, tasks):
        pass

    def run(self, tasks, work, done, failed):
        for task in tasks:
            if len(self.done) == self.limit:
                raise KeyboardInterrupt
            if isinstance(task, TimingTask | FloorTask):
                cells = getattr(task, "cells", None)
                self.done += [cell.label for cell in cells] if cells else ["floor"]
                done(task, task.measure(lambda share: None))
            else:
                self.done += ["trials"] * ("trials" not in self.done)
                done(task, perform(task, self.destination, lambda share: None))


def run(out, changes=None, redo=(), limit=None):
    done, local = [], nullcontext(SimpleNamespace(kind="local"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "connected", lambda *_: local)
        patch.setattr(dispatch, "Dispatcher", lambda _, terms, *rest: Here(done, limit, terms))
        patch.setattr(measuring, "_CELLS_A_TASK", 1)
        plan, venue = load_plan(SUITE, overrides=changes), SimpleNamespace(wait=1)
        assert not driver.run_plan(plan, str(out), venue, Display(), redo).failure
    return done


def costs(store):
    return {name: node["cpu_cost"].values for name, node in plain_open(store).children.items()}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    out = tmp_path_factory.mktemp("measured") / "s.zarr"
    assert run(out) == ["trials", "floor", "exact", "mine"]
    return out


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "s.zarr")


def test_an_old_store_gains_both_with_no_trial_run_again_and_resumes(original, tmp_path):
    out = tmp_path / "s.zarr"
    assert run(out, UNMEASURED) == ["trials"]
    assert fpfbench.table(out, metrics="cpu_cost").metric.tolist() == ["cpu_time"] * 2
    assert "The store has no cpu_cost" in format_table(out, metrics="cpu_cost")
    with pytest.raises(KeyboardInterrupt):
        run(out, limit=2)
    assert "mine are not timed" in format_table(out, metrics="cpu_cost")
    assert run(out) == ["mine"]
    assert_holds(out, original)
    assert plain_open(out).attrs["floors"] == plain_open(original).attrs["floors"]
    before = snapshot(out)
    assert run(out) == [] and snapshot(out) == before


def test_growth_keeps_the_costs_and_times_only_new_cells(store, original):
    done = run(store, {"trials": 5, "methods.mine.particles": [8, 9]})
    assert done == ["trials", "mine"]
    now, before = costs(store), costs(original)
    assert now["exact"].tolist() == [before["exact"][0]] * 5
    assert now["mine"][0].tolist() == [before["mine"][0]] * 5 and (now["mine"][1] > 0).all()


def test_redoing_the_costs_changes_nothing_else_and_nothing_until_all_are_taken(store, original):
    with pytest.raises(KeyboardInterrupt):
        run(store, redo=["cpu_cost"], limit=1)
    np.testing.assert_equal(costs(store), costs(original))
    assert run(store, redo=["cpu_cost"]) == ["exact", "mine"]
    assert_holds(store, original)
    with pytest.raises(fpfbench.InputError, match="needs timing = true"):
        run(store, UNMEASURED, ["cpu_cost"])


def test_a_cost_goes_with_its_method_and_a_floor_with_its_problem_or_metric(store, original):
    assert run(store, {"methods.mine.particles": 9}, ["mine"]) == ["trials", "mine"]
    assert (costs(store)["mine"] > 0).all()
    more = {"methods.mine.particles": 9, "metrics": ["variance_mse", "mean_mse"]}
    assert run(store, more | {"timing": False}) == ["trials", "floor"]
    assert costs(store)["exact"].tolist() == costs(original)["exact"].tolist()
    assert plain_open(store).attrs["floors"][0]["scores"].keys() == {*more["metrics"]}
    run(store, more | UNMEASURED | {"model.drift": 0.3}, ["mine", "exact"])
    assert "floors" not in plain_open(store).attrs and not load(store).timed


def test_a_lost_cost_is_timed_again_and_costs_no_trial(store):
    (store / "mine/cpu_cost/c.0").unlink()
    assert run(store) == ["mine"]


def test_tables_and_figures_of_an_export_show_the_marks(original, tmp_path):
    results = load(fpfbench.export(original, tmp_path / "s.zip", everything=True))
    exact, score = results.cells[0], results.score(None)
    # A Kalman filter's variance is the same in every trial.
    value = results.sample(exact, score).values[0]
    assert stated_error(results, exact, score) == (pytest.approx(value), "time step", 16)
    text = format_table(results, metrics=["variance_mse", "cpu_cost"])
    rows = {line.split()[0]: line for line in reversed(text.splitlines()) if line}
    assert ["≈floor" in rows[name] for name in ("exact", "mine")] == [True, False]
    assert ["§" in rows[name] for name in ("exact", "mine")] == [False, True]
    assert r"\S{}" in format_table(results, "latex", metrics="cpu_cost")
    frame = fpfbench.table(results, metrics="cpu_cost_per_step")
    assert frame["mean"].tolist() == pytest.approx([one[0] / 3 for one in costs(original).values()])
    assert frame.called_per_trial.tolist() == [False, True]
    figure = fpfbench.plot(results, "cost")
    lines = figure.axes[0].lines
    assert [one.get_ydata()[0] for one in lines if one.get_gid() == "floor"] == [
        pytest.approx(value)
    ]
    drawn = [one.get_xdata()[0] for one in lines if one.get_gid() == "estimates"]
    assert drawn == pytest.approx([one[0] for one in costs(original).values()])
    legend = {one.get_text() for one in figure.legends[0].get_texts()}
    assert legend == {Names(results).method("exact"), "mine §", "Floor (time step)"}
