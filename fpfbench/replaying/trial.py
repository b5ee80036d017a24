"""Replaying a trial, and comparing it with what the store holds."""

import json
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import psutil
import xarray as xr

from fpfbench.core.errors import InputError
from fpfbench.planning import outputs, stored_times
from fpfbench.planning.batch import Batch, Cell
from fpfbench.planning.choices import choice_at
from fpfbench.planning.methods import particles_of
from fpfbench.planning.outputs import BatchResult, Status, metric_name
from fpfbench.planning.problems import FilterProblem
from fpfbench.planning.suite import Record
from fpfbench.planning.suite_files import SuiteSource
from fpfbench.replaying.choosing import choose
from fpfbench.replaying.rebuilding import Plugins, rebuild
from fpfbench.store.reading import open_store, reading
from fpfbench.trials.feed import Feed
from fpfbench.trials.run_batch import run_batch

_EVERYTHING = Record(particles=True, metrics=True)


def replay(
    store: str | PathLike[str],
    method: str | None = None,
    trial: int | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    suite: SuiteSource | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Rerun one trial of `store` in this process, keeping every step.

    Whatever is left out of `method`, `trial` and `at` comes from the first trial that diverged. An
    exception in the method is raised here.

    Args:
        store: A store, an exported zip or a shipped dataset's name.
        method: The method's label.
        trial: The trial's number, from 0.
        at: A value for each swept key.
        suite: The suite from which plug-ins are taken. They must be unchanged.
        overrides: Those with which that suite was run, if they brought a plug-in in.

    Returns:
        The trial's paths. The attributes hold `method`, `trial`, `at`, `status` and
        `stored_status`. `matches_store` is 1 if the status and scores equal the stored ones bit for
        bit; each score has its `stored` value.

    Examples:
        >>> data = fpfbench.replay("taghvaei2016-static", "importance", 3)
        >>> data.attrs["status"]
        'done'
    """
    with open_store(store) as tree, reading(str(store)):
        stored = choose(tree, method, trial, at or {})
        stored = stored[[name for name in stored if not stored[name].dims]].load()
        definitions = tree.attrs["definitions"]
        point = {name: stored[name].values.tolist() for name in stored.attrs["sweep_keys"]}
        placed = _definition_at(definitions["problems"], point)
        variant = _definition_at(stored.attrs["definitions"], point)
        ran = (choice_at(stored.attrs, point) or variant)["parameters"]
        seed, metric_tables = definitions["seed"], definitions["metrics"]
    problem, solver, metrics = rebuild(
        placed["parameters"], ran, metric_tables, Plugins(suite, overrides)
    )
    cell = Cell(stored.attrs["label"], variant["at"], solver)
    batch = Batch(seed, problem, placed["at"], [cell], [int(stored["trial"])], metrics, _EVERYTHING)
    _refuse_oversized(batch)
    result = run_batch(replace(batch, contain_errors=False))
    data = _dataset(batch, result)
    status, before = Status(result.cells[0].status[0]), Status(int(stored["status"]))
    matches = status == before
    for name in map(metric_name, metrics):
        data[name].attrs["stored"] = score = float(stored[name]) if name in stored else np.nan
        matches &= np.array_equal(data[name].values, score, equal_nan=True)
    return data.assign_attrs(
        method=cell.label,
        trial=batch.trials[0],
        at=json.dumps(point),
        status=status.name.lower(),
        stored_status=before.name.lower(),
        matches_store=int(matches),
    )


def _definition_at(definitions: list[dict[str, Any]], point: Mapping[str, Any]) -> dict[str, Any]:
    for definition in definitions:
        if all(point[name] == label for name, label in definition["at"].items()):
            return definition
    raise ValueError(f"it has no definition at {point}")


def _refuse_oversized(batch: Batch) -> None:
    if isinstance(problem := batch.problem, FilterProblem):
        numbers = particles_of(batch.cells[0].solver) * (problem.state_dim + 1)
        needed = 8 * numbers * (problem.clock.cycles + 1)
        if needed > psutil.virtual_memory().total / 2:
            raise InputError(
                f"this trial's particles take {needed / 1e9:.3g} GB, more than half of the memory"
            )


def _dataset(batch: Batch, result: BatchResult) -> xr.Dataset:
    problem = batch.problem
    study = "filter" if isinstance(problem, FilterProblem) else "gain"
    described = outputs.shared_outputs(study, batch.record, reference=True, scalar=True)
    described += outputs.method_outputs(study, batch.record, batch.metrics, particles=True)
    values = result.shared | result.cells[0].values
    data = xr.Dataset(
        {
            one.name: (one.dims, values[one.name][0], {"long_name": one.long_name} | one.attrs)
            for one in described
            if one.name in values
        }
    )
    if isinstance(problem, FilterProblem):
        clock = problem.clock
        with np.errstate(all="ignore"):
            record = Feed(problem, batch.seed, batch.trials, False).whole_record()
            seen = problem.model.colour(np.stack([one.increment[0] for one in record]))[:, 0]
        data["observation"] = (
            ("time", "component"),
            np.vstack([np.full_like(seen[:1], np.nan), seen]),
            {"long_name": "observation of the cycle that ends at this time"},
        )
        data.coords["time"] = stored_times.stored_times(clock.cycle_length, [clock])
    return data
