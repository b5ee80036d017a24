"""Tuning in a store: the trials that it has finished, and the choices made from them.

Each finished task is one file, in which a setting's trials go by a digest of all that decides
them. A resumed run therefore finds its own, and never those of other code or settings. The files
go once the scored trials are done; the choices keep each setting's score.
"""

import hashlib
import json
import uuid
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fpfbench.planning.choices import CHOICES, choice_in
from fpfbench.planning.keys import Table
from fpfbench.planning.numerics import latest_revision
from fpfbench.store.checksums import is_intact, with_checksum
from fpfbench.store.chunk_writer import Place
from fpfbench.store.files import BOOKKEEPING, Files
from fpfbench.store.layout import as_json
from fpfbench.store.listing import names_in, remove_folder
from fpfbench.store.zarr_metadata import record_attribute

if TYPE_CHECKING:
    from fpfbench.store.target import Target

_FOLDER = f"{BOOKKEEPING}/tuning"

Rows = list[tuple[int, int, float]]
"""For some tuning trials of a setting: the number from 0, the status and the score."""


def digest(*definitions: Any) -> str:
    text = json.dumps(as_json([*definitions, latest_revision()]), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def append_trials(files: Files, rows: Mapping[str, Rows]) -> None:
    files.write(f"{_FOLDER}/{uuid.uuid4().hex}.json", with_checksum(json.dumps(rows).encode()))


def finished_trials(files: Files) -> dict[str, dict[int, tuple[int, float]]]:
    """By digest and number. Those of a damaged file count as not run."""
    found: dict[str, dict[int, tuple[int, float]]] = defaultdict(dict)
    for name in names_in(files, _FOLDER):
        if name.endswith(".json") and (data := files.read(f"{_FOLDER}/{name}")) and is_intact(data):
            for key, rows in json.loads(data[:-4]).items():
                found[key] |= {trial: (status, score) for trial, status, score in rows}
    return found


def discard_trials(files: Files) -> None:
    remove_folder(files, _FOLDER)


def record_choices(target: "Target", choices: Mapping[Place, Table]) -> None:
    """For the holder of the lock, before any of these cells has a result."""
    for place, choice in choices.items():
        _note(target, place, choice)
    if paths := {place.group for place in choices}:
        listed = {path: target.union[path].attrs[CHOICES] for path in paths}
        record_attribute(target.files, CHOICES, listed)


def copy_choices(source: "Target", target: "Target", places: Mapping[Place, Place]) -> None:
    """Into the layout that `target` has yet to write. `places` maps the source's to its own."""
    for there, here in places.items():
        if choice := source.choice(there):
            _note(target, here, choice)


def _note(target: "Target", place: Place, choice: Table) -> None:
    attrs = target.union[place.group].attrs
    if choice_in(attrs, place.position) is None:
        attrs[CHOICES] = [*attrs.get(CHOICES, ()), as_json(choice | {"position": place.position})]
