"""Redone methods and new metrics are computed in a store of their own, inside the one they are for.

That *stage* resumes like any store, and nothing outside it changes until it is whole. Its results
then enter by one change of layout, so a reader sees all the old results or all the new.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.planning.outputs import Status, metric_name
from fpfbench.planning.plan import Plan
from fpfbench.store.checksums import sealed_root
from fpfbench.store.chunk_writer import Place, read_region
from fpfbench.store.comparison import redo_flags
from fpfbench.store.damage import has_results
from fpfbench.store.files import BOOKKEEPING, Files, files_at
from fpfbench.store.grids import Grid, Index, stored_grids
from fpfbench.store.listing import remove_folder
from fpfbench.store.repair import restore
from fpfbench.store.target import Target, inspect_store
from fpfbench.store.tuning import copy_choices
from fpfbench.store.zarr_metadata import root_document

_STAGE = f"{BOOKKEEPING}/stage"
# Well above round-off, and well below the difference between two runs of a filter.
_SAME_SCORE, _NIL = 1e-6, 1e-20


def discard_installed_stage(target: Target) -> None:
    """One that still waits to be finished stays."""
    roots = sealed_root(_files(target)), sealed_root(target.files)
    staged, stored = (
        {run["id"] for run in r["attributes"].get("runs", [])} if r else set() for r in roots
    )
    if staged and staged <= stored:
        remove_folder(target.files, _STAGE)


def resume_stage(target: Target) -> Target:
    """The stage as an interrupted run left it, unless that was for other code or settings."""
    try:
        restore(_files(target), _staged_plan(target))
        stage = _inspected(target)
        if not (stage.outdated or stage.edit.needs_trials):
            return stage
    except InputError:
        pass
    remove_folder(target.files, _STAGE)
    return _inspected(target)


def _inspected(target: Target) -> Target:
    """It lacks only those trials that the edit needs."""
    stage = inspect_store(_files(target), _staged_plan(target), target.chunk_trials)
    places = _staged_places(stage, target)
    copy_choices(target, stage, places)
    for place, staged in places.items():
        if place.group:
            spared = np.ones(stage.plan.suite.trials, bool)
            spared[_needed(target, place)] = False
            stage.status(staged)[spared] = Status.NOT_APPLICABLE
    # Without what it has cached from the statuses.
    return replace(stage)


def install(stage: Target, target: Target) -> None:
    """Move a whole stage's results into the store."""
    edit, root, transfer = target.edit, target.union[""], _Transfer(stage, target)
    transfer.require_same_trials()
    copy_choices(stage, target, {b: a for a, b in _staged_places(stage, target).items()})
    runs = {run["id"]: run for run in root.attrs.get("runs", [])}
    runs |= {run["id"]: run | {"redone": target.edited_names} for run in transfer.runs}
    root.attrs["runs"] = list(runs.values())
    sources: dict[str, Callable[[Grid, Index], Array]] = {}
    for path, group in target.union.items():
        for name in (array.name for array in group.arrays):
            if not path:
                sources[name] = transfer.shared_chunk
            elif path in edit.redone or name in edit.variables:
                sources[f"{path}/{name}"] = partial(transfer.chunk, path)
    target.prepare(sources)


class _Transfer:
    def __init__(self, stage: Target, target: Target) -> None:
        self._stage, self._target = stage, target
        self._places = _staged_places(stage, target)
        staged, stored = root_document(stage.files), root_document(target.files)
        assert staged is not None and stored is not None
        self._staged, self._stored = stored_grids(staged), stored_grids(stored)
        self.runs = staged["attributes"].get("runs", [])

    def chunk(self, group: str, grid: Grid, index: Index) -> Array:
        """The stage's values for a chunk of the store; blank where it has none."""
        staged = self._places.get(Place(group, index[: grid.axis]))
        if staged is None or grid.path not in self._staged:
            return grid.blank()
        region = [*_cell(staged.position), *_span(grid, index)[grid.axis :]]
        return read_region(self._stage.files, self._staged[grid.path], region).reshape(grid.chunk)

    def shared_chunk(self, grid: Grid, index: Index) -> Array:
        """The stage may have trials, problems or a reference that the store has never had."""
        staged = self.chunk("", grid, index)
        if grid.path not in self._stored or not self._target.edit.kept:
            return staged
        stored = read_region(self._target.files, self._stored[grid.path], _span(grid, index))
        return np.where(np.isnan(staged), stored, staged)

    def require_same_trials(self) -> None:
        """A new score must belong to the same run of the method as the scores beside it."""
        target, edit = self._target, self._target.edit
        names = {"status", *map(metric_name, target.plan.metrics)} - edit.variables
        differing = {
            target.union[place.group].attrs["label"]
            for place in self._places
            if place.group in edit.kept and not all(self._repeats(place, name) for name in names)
        }
        if labels := sorted(differing):
            raise InputError(
                f"{', '.join(labels)} did not repeat the stored scores, as can happen on other "
                f"hardware or libraries, so {', '.join(edit.metrics)} cannot be put beside them; "
                f"add {redo_flags(labels)} to replace them"
            )

    def _repeats(self, place: Place, name: str) -> bool:
        if not len(trials := _needed(self._target, place)):
            return True
        path, rows = place.path(name), slice(0, int(trials[-1]) + 1)
        # An axis that is new to the store comes last.
        stored_at = place.position[: self._stored[path].axis]
        before = read_region(self._target.files, self._stored[path], [*_cell(stored_at), rows])
        staged_at = self._places[place].position
        now = read_region(self._stage.files, self._staged[path], [*_cell(staged_at), rows])
        return np.allclose(now.ravel()[trials], before.ravel()[trials], _SAME_SCORE, _NIL, True)


def _files(target: Target) -> Files:
    return files_at(f"{target.files.location}/{_STAGE}")


def _staged_plan(target: Target) -> Plan:
    plan, edit = target.plan, target.edit
    paths = edit.redone | edit.kept if edit.metrics else edit.redone
    methods = [one for one in plan.methods if plan.group_name(one.label) in paths]
    changes = {
        "methods": {one.label: plan.suite.methods[one.label] for one in methods},
        "trials": len(target.union[""].coordinates["trial"]) if edit.metrics else plan.suite.trials,
        # Whatever the stage does not measure, the store does once the edit is in.
        "timing": not edit.metrics and plan.suite.timing,
        "floors": False,
    }
    return replace(plan, suite=plan.suite.model_copy(update=changes), methods=methods)


def _staged_places(stage: Target, target: Target) -> dict[Place, Place]:
    """Where the stage has each of its cells and problems, by their places in the store."""
    points: list[tuple[str | None, dict]] = [(None, at) for at, _ in stage.plan.problems]
    points += [(c.label, at | c.coordinates) for _, at in points for c in stage.plan.cells]
    return {target.place(*point): stage.place(*point) for point in points}


def _needed(target: Target, place: Place) -> Array:
    if place.group in target.edit.redone:
        return np.arange(target.plan.suite.trials)
    return np.flatnonzero(has_results(target.statuses[place.group][place.position]))


def _cell(position: Index) -> list[slice]:
    return [slice(at, at + 1) for at in position]


def _span(grid: Grid, index: Index) -> list[slice]:
    return [slice(at * w, (at + 1) * w) for at, w in zip(index, grid.chunk, strict=True)]
