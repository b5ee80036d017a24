"""How many files a store will have, and whether its disk has that many inodes free."""

import os
from math import ceil
from pathlib import Path
from typing import NamedTuple

from fpfbench.core.errors import InputError
from fpfbench.store.files import Files, Folder
from fpfbench.store.grids import stored_grids
from fpfbench.store.layout import Groups
from fpfbench.store.repacking import planned_grids
from fpfbench.store.zarr_metadata import coordinate_chunk, root_document

# An allowance for the batches that wait in the journal between two merges.
_WAITING_BATCHES = 1000


class Footprint(NamedTuple):
    files: int
    """In the whole store, once the run has finished."""
    new_inodes: int
    """Files and folders that the run adds before it removes any, the journal apart."""


def footprint(files: Files, groups: Groups) -> Footprint:
    """Of the store at `files`, once it has the layout `groups`."""
    root = root_document(files)
    old = stored_grids(root) if root else {}
    nodes = root["consolidated_metadata"]["metadata"] if root else {}
    # The root's spare; and in a new store, the lock and the folders of the bookkeeping.
    total, new = 1, 0 if root else 3
    for path, grid in planned_grids(groups.values(), old).items():
        keys = grid.keys()
        total += len(keys) + 1
        new += len(keys - old[path].keys()) if path in old else len(keys) + 2
    for group in groups.values():
        total += 1
        new += 2 * (group.path not in nodes)
        for name, values in group.coordinates.items():
            chunks = ceil(len(values) / coordinate_chunk(name))
            total += chunks + 1
            new += (chunks + 3) * (f"{group.path}/{name}".lstrip("/") not in nodes)
    return Footprint(total, new)


def refuse_too_few_inodes(files: Files, groups: Groups, tasks: int) -> None:
    """A quota is not seen here, nor is a file system that makes inodes as it needs them."""
    if not isinstance(files, Folder) or not hasattr(os, "statvfs"):
        return
    path = Path(files.location)
    disk = os.statvfs(next(one for one in (path, *path.parents) if one.exists()))
    needed = footprint(files, groups).new_inodes + min(tasks, _WAITING_BATCHES)
    if disk.f_files and needed > disk.f_favail:
        raise InputError(
            f"the study needs {needed:,} more files and folders at {path}, where the disk has "
            f"room for {disk.f_favail:,} (free inodes); record less, remove some files, or use "
            "--out for another disk",
            "--out",
        )
