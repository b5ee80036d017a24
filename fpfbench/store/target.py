"""Making a store ready for a plan: creating it, growing it, and finding what it lacks."""

import shutil
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.planning.choices import choice_in
from fpfbench.planning.keys import Table
from fpfbench.planning.outputs import COST, FLOORS, Status
from fpfbench.planning.plan import Plan
from fpfbench.planning.sizing import Size
from fpfbench.planning.sweeps import Coordinates, Label
from fpfbench.store.chunk_writer import Place
from fpfbench.store.comparison import Refusal, compare
from fpfbench.store.edits import Edit, check_names, edited, refuse_partial_metrics
from fpfbench.store.failures import forget_failures
from fpfbench.store.files import Files, Folder
from fpfbench.store.growth import grown
from fpfbench.store.layout import Groups, plan_layout
from fpfbench.store.measurements import Measurements
from fpfbench.store.parameter_differences import defaults_in
from fpfbench.store.provenance import provenance
from fpfbench.store.repacking import ChunkSources
from fpfbench.store.stamps import outdated, refuse_outdated, stamp, with_current_fingerprints
from fpfbench.store.sweep_positions import positions
from fpfbench.store.zarr_metadata import is_unsettled, open_root, read_layout, write_layout

_BLOCK_BYTES = 4096


@dataclass(frozen=True)
class Target:
    """A store as it will be once it has room for a plan. Nothing is written before `prepare`."""

    files: Files
    plan: Plan
    wanted: Groups
    union: Groups
    statuses: dict[str, Array]
    """What the store held when it was inspected, in the union's shape."""
    is_ready: bool
    edit: Edit
    remeasured: frozenset[str] = frozenset()
    """Whether the costs, the floors or both are to be taken again."""

    @property
    def chunk_trials(self) -> int:
        return self.union[""].attrs["chunk_trials"]

    def prepare(self, sources: ChunkSources | None = None) -> None:
        """An edit that needs trials must bring them as `sources`; see `staging`."""
        assert sources or not self.edit.needs_trials
        if not self.is_ready:
            root = self.union[""]
            if "created" not in root.attrs:
                root.attrs.update(provenance())
            forget_failures(self.files, self.edit.redone | self.edit.widened)
            write_layout(self.files, list(self.union.values()), sources)
            Measurements(self.files).extend_costs()

    def place(self, label: str | None, at: Coordinates) -> Place:
        """Of a method's cell, or with no label, of what a problem's cells share."""
        path = "" if label is None else self._paths[label]
        index = self._positions[path]
        # What the store sweeps and the plan fixes has one value.
        at = {dim: next(iter(labels)) for dim, labels in index.items()} | at
        return Place(path, tuple(index[dim][at[dim]] for dim in self.union[path].sweep_values))

    def status(self, place: Place) -> Array:
        """Of the plan's trials."""
        return self.statuses[place.group][place.position][: self.plan.suite.trials]

    @property
    def edited_names(self) -> list[str]:
        """Of the methods that are redone, and of the metrics that are new or redone."""
        labels = [label for label, path in self._paths.items() if path in self.edit.redone]
        return [*labels, *self.edit.metrics]

    def choice(self, place: Place) -> Table | None:
        """The record of a tuned cell's choice, once it is made."""
        return choice_in(self.union[place.group].attrs, place.position)

    def lacks_trials(self, place: Place) -> bool:
        return bool(is_missing(self.status(place)).any())

    def finished(self, path: str) -> Array:
        """Which of a group's trials have results, whether or not the plan asks for them."""
        status = self.statuses[path]
        return ~is_missing(status) & (status != Status.NOT_APPLICABLE)

    @cached_property
    def outdated(self) -> list[Refusal]:
        return outdated(self)

    @cached_property
    def places(self) -> list[list[Place]]:
        """For each of the plan's problems, of each of its cells."""
        return [
            [self.place(cell.label, at | cell.coordinates) for cell in self.plan.cells]
            for at, _ in self.plan.problems
        ]

    @cached_property
    def missing_trials(self) -> int:
        """Summed over the plan's cells."""
        return sum(int(is_missing(self.status(one)).sum()) for row in self.places for one in row)

    @cached_property
    def _paths(self) -> dict[str, str]:
        return {group.attrs["label"]: path for path, group in self.wanted.items() if path}

    @cached_property
    def _positions(self) -> dict[str, dict[str, dict[Label, int]]]:
        return {
            path: positions(group, self.union[path].sweep_values)
            for path, group in self.wanted.items()
        }


def is_missing(status: Array) -> Array:
    return (status == Status.NOT_RUN) | (status == Status.ERROR)


def inspect_store(
    files: Files, plan: Plan, chunk_trials: int, redo: Collection[str] = ()
) -> Target:
    """Refuses a place that holds anything but this study. `chunk_trials` is for a new store."""
    check_names(redo, plan)
    root = open_root(files)
    layouts = [] if root is None else read_layout(root, files.location)
    stored = {group.path: group for group in layouts}
    if stored:
        chunk_trials = stored[""].attrs["chunk_trials"]
    union = wanted = {group.path: group for group in plan_layout(plan, chunk_trials)}
    stamp(wanted)
    held, edit = {}, Edit()
    if root is not None:
        held = {path: _read_status(root, path, files) for path in stored if path}
        used = {path for path, status in held.items() if not is_missing(status).all()}
        stored, defaults = with_current_fingerprints(stored, plan), defaults_in(plan)
        changed, wanted, edit = edited(stored, wanted, used, plan, redo, defaults)
        comparison = compare(changed, wanted, edit.kept, defaults)
        comparison.raise_if_refused(files.location)
        union = grown(comparison)
    statuses = {}
    for path, group in union.items():
        for array in (array for array in group.arrays if array.name == "status"):
            statuses[path] = np.zeros(array.shape, np.uint8)
            if path in held and path not in edit.redone:
                *cells, trials = map(slice, held[path].shape)
                new_axes = len(array.shape) - held[path].ndim
                region: Any = (*cells, *[0] * new_axes, trials)
                statuses[path][region] = held[path]
    is_ready = _outline(stored) == _outline(union) and not is_unsettled(files)
    is_ready, again = is_ready and not edit.needs_trials, frozenset(redo) & {COST, FLOORS}
    target = Target(files, plan, wanted, union, statuses, is_ready, edit, again)
    refuse_partial_metrics(target)
    refuse_outdated(target)
    return target


def refuse_full_disk(target: Target, size: Size) -> None:
    """The default of `limits.store_gb`. Only the trials that are missing need room."""
    if target.plan.suite.limits.store_gb or not isinstance(target.files, Folder):
        return
    path = Path(target.files.location)
    free = shutil.disk_usage(next(one for one in (path, *path.parents) if one.exists())).free
    whole = size.store_bytes + size.store_files * _BLOCK_BYTES
    if (needed := whole * target.missing_trials / size.trials) > free:
        raise InputError(
            f"the study needs up to {needed / 1e9:.3g} GB at {path}, where {free / 1e9:.3g} GB "
            "are free; record less, use --out for another disk, or set the limit yourself with "
            "--set limits.store_gb=…",
            "limits.store_gb",
        )


def _read_status(root: Any, path: str, files: Files) -> Array:
    try:
        return root[path]["status"][...]
    except (KeyError, RuntimeError, ValueError) as error:
        raise InputError(f"{files.location}: {path}/status is damaged: {error}") from None


def _outline(groups: Groups) -> dict[str, Any]:
    return {
        path: (group.attrs, {array.name: array.shape for array in group.arrays})
        for path, group in groups.items()
    }
