"""Mending a store before a run: its damage, and the journal of a run that was killed.

Metadata and coordinates are rebuilt from the root, and the root from its spare. The trials of a
damaged chunk are marked as not run, and only then is the chunk made blank, so an interrupted
repair never passes a blank off as a result.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fpfbench.core.errors import InputError
from fpfbench.planning.outputs import Status
from fpfbench.planning.plan import Plan
from fpfbench.store.checksums import SPARE_ROOT, Document, seal_of, sealed_root, write_root
from fpfbench.store.coordinates import true_coordinate
from fpfbench.store.damage import Damage, attributes_of, find_damage, has_results, node_documents
from fpfbench.store.failures import FAILURES
from fpfbench.store.files import Files
from fpfbench.store.grids import stored_grids
from fpfbench.store.journal import recover, waiting
from fpfbench.store.layout import FORMAT_VERSION
from fpfbench.store.lock import locked
from fpfbench.store.zarr_metadata import coordinate_files, root_document


def restore(files: Files, plan: Plan, say: Callable[[str], None] = lambda message: None) -> None:
    """Takes the lock only if there is something to mend. `plan` is what will be run next."""
    if _replacement_root(files) is None:
        damage = find_damage(files)
        if damage is None or not (damage.files or waiting(files)):
            return
    with locked(files, say):
        if (spare := _replacement_root(files)) is not None:
            write_root(files, spare)
            say("Repaired the store's zarr.json from its spare copy.")
        damage, root = find_damage(files), root_document(files)
        if damage and root and damage.files:
            _rebuild_metadata(files, root, damage)
            trials = _forget_results(files, root, damage, plan)
            first, *others = damage.files.values()
            more = f", and {len(others):,} more files" if others else ""
            say(f"Repaired damage ({first}{more}); trials to compute again: {trials:,}.")
        recover(files)


def _replacement_root(files: Files) -> Document | None:
    """The spare, if the root needs it."""
    if sealed_root(files) is not None or (spare := sealed_root(files, SPARE_ROOT)) is None:
        return None
    return spare if spare["attributes"]["format_version"] <= FORMAT_VERSION else None


def _rebuild_metadata(files: Files, root: Document, damage: Damage) -> None:
    for path in damage.coordinates:
        group, _, name = path.rpartition("/")
        (size,) = root["consolidated_metadata"]["metadata"][path]["shape"]
        if (values := true_coordinate(root, path, size, attributes_of(root, group))) is None:
            raise InputError(
                f"{files.location}: the coordinate {path} is damaged, and a store of format 1 "
                "holds nothing to rebuild it from; use a backup, or --out for a new store"
            )
        naming = root["consolidated_metadata"]["metadata"][path]["chunk_key_encoding"]
        for key, data in coordinate_files(name, values, naming).items():
            files.write(f"{group}/{key}".lstrip("/"), data)
    for key, data in node_documents(root).items():
        if key in damage.files:
            files.write(key, data)
    if SPARE_ROOT in damage.files and seal_of(root):
        write_root(files, root)
    if FAILURES in damage.files:
        files.remove(FAILURES)


def _forget_results(files: Files, root: Document, damage: Damage, plan: Plan) -> int:
    """Returns how many trials are now to be run again."""
    _include_shared(root, damage, plan)
    grids = stored_grids(root)
    for group, lost in damage.trials.items():
        grid = grids[f"{group}/status"]
        status = np.where(lost, Status.NOT_RUN, damage.statuses[group])
        for index in grid.indices():
            if lost[region := grid.region(index)].any():
                chunk = grid.blank()
                chunk[*map(slice, status[region].shape)] = status[region]
                files.write(grid.key(index), grid.encode(chunk))
    for grid, index in damage.chunks:
        if not grid.path.endswith("/status"):
            files.write(grid.key(index), grid.encode(grid.blank()))
    return sum(int(lost.sum()) for lost in damage.trials.values())


def _include_shared(root: Document, damage: Damage, plan: Plan) -> None:
    """A truth or a reference comes back with any method's trial, so one method runs it again."""
    planned = {method.label for method in plan.methods}
    groups = sorted(damage.trials, key=lambda g: attributes_of(root, g)["label"] not in planned)
    for grid, index in damage.chunks:
        if "/" not in grid.path:
            *problem, rows = grid.region(index)[: grid.axis + 1]
            trials: Any = (*problem, ..., slice(rows.start, min(rows.stop, grid.kept)))
            covered: Any = False
            for group in groups:
                chosen = has_results(damage.statuses[group][trials]) & np.logical_not(covered)
                damage.trials[group][trials] |= chosen
                covered = covered | chosen.reshape(-1, chosen.shape[-1]).any(axis=0)
