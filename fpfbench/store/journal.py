"""Finished batches on their way into the arrays.

A chunk holds the trials of many batches, and two writers of one chunk would lose data. So a task
writes each batch as one file of the journal, and the driver alone merges those files into the
chunks. A file is removed only after its merge, and merging it twice does no harm.
"""

import json
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from math import prod
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.planning.outputs import Status
from fpfbench.store.checksums import is_intact, sealed_root, with_checksum
from fpfbench.store.chunk_writer import ChunkWriter, Place, read_region, write_rows
from fpfbench.store.files import BOOKKEEPING, Files, Folder
from fpfbench.store.grids import Index
from fpfbench.store.listing import names_in

JOURNAL = f"{BOOKKEEPING}/journal"
_SUFFIX = ".batch"
_MERGE_BYTES = 256e6
_REMOTE_THREADS = 8


class Entry(NamedTuple):
    """Each variable has rows for the first of the increasing `trials`."""

    place: Place
    trials: list[int]
    values: dict[str, Array]


def append(files: Files, run: str, entries: Iterable[Entry]) -> None:
    header, data = [], []
    for place, trials, values in entries:
        shapes = {name: (rows.dtype.str, rows.shape) for name, rows in values.items()}
        header.append((place, trials, shapes))
        data += [rows.tobytes() for rows in values.values()]
    key = f"{JOURNAL}/{run}-{time.time_ns()}-{uuid.uuid4().hex[:12]}{_SUFFIX}"
    files.write(key, with_checksum(b"".join([json.dumps(header).encode(), b"\n", *data])))


def waiting(files: Files, run: str = "") -> list[str]:
    """The keys of one run's batches, or of all."""
    names = names_in(files, JOURNAL)
    return [f"{JOURNAL}/{n}" for n in names if n.startswith(run) and n.endswith(_SUFFIX)]


def merge(files: Files, run: str, require_claim: Callable[[], None] = lambda: None) -> int:
    """Merge the batches of `run`. Returns how many were damaged, whose trials stay missing."""
    keys, unreadable = waiting(files, run), 0
    while keys:
        taken: list[str] = []
        entries, size = [], 0
        while keys and size < _MERGE_BYTES:
            taken.append(keys.pop(0))
            if (data := files.read(taken[-1])) is not None and is_intact(data):
                entries += _parsed(data)
                size += len(data)
            else:
                unreadable += 1
        _write(files, entries, require_claim)
        for key in taken:
            files.remove(key)
    return unreadable


def recover(files: Files) -> None:
    """Merge what the last run left, before the layout changes.

    Batches of earlier runs come from tasks that outlived them, and may be of older definitions.
    """
    if root := sealed_root(files):
        for run in root["attributes"].get("runs", [])[-1:]:
            merge(files, run["id"])
        for name in names_in(files, JOURNAL):
            files.remove(f"{JOURNAL}/{name}")


def _parsed(data: bytes) -> list[Entry]:
    entries, at = [], data.index(b"\n") + 1
    for (group, position), trials, shapes in json.loads(data[:at]):
        values = {}
        for name, (dtype, shape) in shapes.items():
            values[name] = np.frombuffer(data, dtype, prod(shape), at).reshape(shape)
            at += values[name].nbytes
        entries.append(Entry(Place(group, tuple(position)), trials, values))
    return entries


def _write(files: Files, entries: list[Entry], require_claim: Callable[[], None]) -> None:
    grids = ChunkWriter(files).grids
    pieces: dict[tuple[str, Index], list[tuple[Array, Array]]] = defaultdict(list)
    for place, trials, values in entries:
        numbers = np.array(trials, int)
        for name, rows in values.items():
            # A method may have been dropped since.
            if len(rows) and place.path(name) in grids:
                pieces[place.path(name), place.position].append((numbers[: len(rows)], rows))

    def write(at: tuple[str, Index]) -> None:
        grid, position, mine = grids[at[0]], at[1], pieces[at]
        if _is_status(grid.path) and any((rows == Status.ERROR).any() for _, rows in mine):
            cell = [*(slice(i, i + 1) for i in position), slice(0, grid.kept)]
            mine = [_outcomes(read_region(files, grid, cell).ravel(), mine)]
        require_claim()
        write_rows(files, grid, position, mine)

    # The statuses go last: they vouch for everything before them.
    for last in (False, True):
        chosen = [at for at in pieces if _is_status(at[0]) == last]
        if isinstance(files, Folder):
            list(map(write, chosen))
        else:
            with ThreadPoolExecutor(_REMOTE_THREADS) as pool:
                list(pool.map(write, chosen))


def _is_status(path: str) -> bool:
    return path.endswith("/status")


def _outcomes(status: Array, pieces: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """A trial that finished stays so, even if its task is later reported as lost."""
    for trials, rows in pieces:
        counts = (rows != Status.ERROR) | (status[trials] == Status.NOT_RUN)
        status[trials[counts]] = rows[counts]
    touched = np.unique(np.concatenate([trials for trials, _ in pieces]))
    return touched, status[touched]
