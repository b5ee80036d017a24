"""Finding a store's damaged files, and the trials whose results they held. It writes nothing."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.planning.outputs import COST, Status
from fpfbench.store.checksums import ROOT, SPARE_ROOT, Document, is_intact, seal_of, sealed_root
from fpfbench.store.coordinates import is_sound
from fpfbench.store.failures import FAILURES, intact_failures
from fpfbench.store.files import Files
from fpfbench.store.grids import Grid, Index, stored_grids
from fpfbench.store.zarr_metadata import is_unsettled, is_writable, open_root, root_document

_ALWAYS_DEFINED = ("mse", "rmse", "mean_mse", "ess", "crps", "coverage", "divergence")


@dataclass
class Damage:
    statuses: dict[str, Array]
    """By group; not run where the chunk is damaged."""
    files: dict[str, str] = field(default_factory=dict)
    """A phrase for each damaged file, by its key."""
    chunks: list[tuple[Grid, Index]] = field(default_factory=list)
    coordinates: list[str] = field(default_factory=list)
    trials: dict[str, Array] = field(default_factory=dict)
    """By group, a mask of the trials that have lost a method's results."""

    def note(self, key: str, data: bytes | None) -> None:
        self.files[key] = f"{key} is {'missing' if data is None else 'corrupt'}"


def always_defined(definitions: Document) -> set[str]:
    """The built-in metrics that every finished trial has, so that a NaN means a lost chunk."""
    return {
        metric.get("name") or metric["kind"]
        for metric in definitions["metrics"]
        if metric["kind"] in _ALWAYS_DEFINED and "fingerprint" not in metric
    }


def find_damage(files: Files) -> Damage | None:
    """None unless this is a store that a run could write to, with a root that can be read."""
    try:
        group = open_root(files)
        root = root_document(files)
    except (InputError, ValueError, KeyError, TypeError):
        return None
    if group is None or root is None or not is_writable(group):
        return None
    damage = Damage({})
    _check_chunks(files, root, damage)
    for path, node in root["consolidated_metadata"]["metadata"].items():
        if node.get("dimension_names") == [path.rpartition("/")[2]]:
            _check_coordinate(group, root, path, damage)
    # An interrupted change of layout leaves these behind the root, and the next run renews them.
    if not is_unsettled(files):
        for key, node in node_documents(root).items():
            if _comparable(data := files.read(key)) != _comparable(node):
                damage.note(key, data)
        if seal_of(root) and sealed_root(files, SPARE_ROOT) is None:
            damage.note(SPARE_ROOT, files.read(SPARE_ROOT))
    if intact_failures(data := files.read(FAILURES)) is None:
        damage.note(FAILURES, data)
    return damage


def node_documents(root: Document) -> dict[str, bytes]:
    """The `zarr.json` of each group and array, from the root's copy of it."""
    return {
        f"{path}/{ROOT}": json.dumps(_alone(node), indent=2).encode()
        for path, node in root["consolidated_metadata"]["metadata"].items()
    }


def attributes_of(root: Document, group: str) -> Document:
    return (root["consolidated_metadata"]["metadata"][group] if group else root)["attributes"]


def has_results(status: Array) -> Array:
    return np.isin(status, (Status.DONE, Status.DIVERGED, Status.NO_REFERENCE))


def _check_chunks(files: Files, root: Document, damage: Damage) -> None:
    defined = always_defined(root["attributes"]["definitions"]) | {"cpu_time"}
    for grid in sorted(stored_grids(root).values(), key=lambda g: not g.path.endswith("/status")):
        group, _, name = grid.path.rpartition("/")
        if name == "status":
            damage.statuses[group] = np.zeros(grid.shape, np.uint8)
            damage.trials[group] = np.zeros(grid.shape, bool)
        for index in grid.indices():
            data, trials = files.read(grid.key(index)), grid.region(index)[: grid.axis + 1]
            if name == "status":
                if sound := (chunk := grid.decode(data)) is not None:
                    held = damage.statuses[group][trials]
                    held[...] = chunk[*map(slice, held.shape)]
            elif grid.is_checked:
                sound = is_intact(data)
            elif data is None:
                # Format 1 leaves out blank chunks, so only some variables show a loss.
                sound = name not in defined or Status.DONE not in damage.statuses[group][trials]
            else:
                sound = grid.decode(data) is not None
            if not sound:
                damage.note(grid.key(index), data)
                damage.chunks.append((grid, index))
                if group and name != COST:
                    held = has_results(damage.statuses[group][trials]) | (name == "status")
                    kept = np.arange(trials[-1].start, trials[-1].stop) < grid.kept
                    damage.trials[group][trials] |= held & kept


def _check_coordinate(group: Any, root: Document, path: str, damage: Damage) -> None:
    try:
        values = np.asarray(group[path][:])
    except (OSError, InputError):
        raise
    except Exception:  # Codecs raise every kind of exception.
        values = None
    attrs = attributes_of(root, path.rpartition("/")[0])
    if values is None or not is_sound(root, path, values, attrs):
        damage.files[path] = f"the coordinate {path} is wrong"
        damage.coordinates.append(path)


def _alone(node: Document) -> Document:
    return {key: value for key, value in node.items() if key != "consolidated_metadata"}


def _comparable(text: bytes | None) -> str | None:
    try:
        return json.dumps(_alone(json.loads(text or b"")), sort_keys=True)
    except (ValueError, AttributeError):
        return None
