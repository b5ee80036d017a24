"""Every bundled suite runs, and its stored dataset still comes from today's numerics."""

from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import fpfbench
from fpfbench.analysis.results import Results
from fpfbench.planning.batch import Cell, cells_of
from fpfbench.planning.load_plan import load_plan
from fpfbench.planning.outputs import Status, metric_name
from fpfbench.planning.sizing import particle_steps
from fpfbench.planning.standard_set import members
from fpfbench.planning.suite_files import bundled_suites
from fpfbench.replaying.rebuilding import stored_solver
from fpfbench.trials.run_batch import run_batch
from tests.helpers import UNMEASURED

DATASETS = Path(__file__).parents[1] / "suites" / "datasets"


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        Client(cluster) as one,
    ):
        yield one


@pytest.mark.parametrize("name", bundled_suites())
def test_the_quick_size_runs_and_is_reported(name, client, tmp_path):
    out = tmp_path / "x.zarr"
    tree = fpfbench.run(name, out, quick=True, overrides=UNMEASURED, client=client, progress=False)
    for method in tree.children.values():
        assert not np.isin(
            method["status"], [Status.NOT_RUN, Status.ERROR, Status.NO_REFERENCE]
        ).any()
    assert len(fpfbench.table(tree)) > 0
    assert len(fpfbench.verify(tree)) == len(tree.attrs["suite"]["claims"])
    if name in members("standard"):
        assert "blind" in set(fpfbench.leaderboard(tree).dropna(subset="rank").method)
    else:
        assert tree.attrs["suite"]["claims"]


@pytest.mark.parametrize("name", bundled_suites())
def test_the_dataset_is_the_whole_of_todays_suite(name):
    plan, stored = load_plan(name), fpfbench.open_store(DATASETS / f"{name}.zip")
    assert (stored.sizes["trial"], stored.attrs["definitions"]["seed"]) == (
        plan.suite.trials,
        plan.suite.seed,
    )
    problems = [entry["parameters"] for entry in stored.attrs["definitions"]["problems"]]
    assert all(map(is_part_of, problems, [one.resolved() for _, one in plan.problems]))
    assert len(problems) == len(plan.problems)
    for method in plan.methods:
        group = stored[plan.group_name(method.label)]
        assert not np.isin(group["status"], [Status.NOT_RUN, Status.ERROR]).any()
        for entry, cell in zip(group.attrs["definitions"], cells_of(method), strict=True):
            assert is_part_of(entry["parameters"], cell.resolved())


def is_part_of(stored, current):
    """A later release may add parameters."""
    if isinstance(stored, dict) and isinstance(current, dict):
        return all(is_part_of(value, current.get(key)) for key, value in stored.items())
    return stored == current


def as_scored(stored, placed, cell):
    """A tuned cell at the setting that the store chose."""
    if not cell.grid:
        return cell
    at = placed.coordinates | cell.coordinates
    (held,) = (one for one in Results(stored).select([cell.label]) if one.at == at)
    solver = stored_solver(held.solver, of_gains="density" in held.problem)
    return Cell(cell.label, cell.coordinates, solver)


@pytest.mark.parametrize(
    ("name", "methods"),
    [
        ("yang2013-linear", None),
        ("enkbf-linear", None),
        (
            "nonlinear-mse-vs-n",
            {"constant", "kernel", "exact", "extended_kalman", "bootstrap", "pipf"},
        ),
        ("update-schemes", None),
        ("yang2012-bearings", {"fpf", "extended_kalman"}),
        ("zhang2023-ou", {"pipf_zero", "pipf_lqr"}),
        ("zhang2023-smoother", None),
        ("taghvaei2018-gain-vs-n", None),
        ("gain-vs-dimension", None),
    ],
)
def test_stored_trials_are_reproduced(name, methods):
    """Processors differ in their last bits, so this allows for that and leaves out chaos."""
    plan, stored = load_plan(name), fpfbench.open_store(DATASETS / f"{name}.zip")
    placed = plan.problems[-1 if name == "nonlinear-mse-vs-n" else 0]
    cheapest = {}
    for cell in sorted(plan.cells, key=lambda cell: particle_steps(placed.problem, cell)):
        if methods is None or cell.label in methods:
            cheapest.setdefault(cell.label, as_scored(stored, placed, cell))
    trials = [0, plan.suite.trials - 1]
    results = run_batch(plan.batch(placed, trials, list(cheapest.values()))).cells
    for cell, result in zip(cheapest.values(), results, strict=True):
        group = stored[plan.group_name(cell.label)].to_dataset()
        expected = group.sel(placed.coordinates | cell.coordinates).sel(trial=trials)
        np.testing.assert_array_equal(result.status, expected["status"])
        for metric in map(metric_name, plan.metrics):
            np.testing.assert_allclose(
                result.values[metric], expected[metric], rtol=1e-6, err_msg=cell.label
            )
