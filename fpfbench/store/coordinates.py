"""What a store's coordinates must be. Zarr reads a lost chunk of one as zeros, and says nothing."""

from collections.abc import Iterable

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.store.checksums import Document, seal_of
from fpfbench.store.layout import GroupLayout
from fpfbench.store.sweep_positions import labels_of

_COUNTED = ("trial", "state")
_NAMINGS = [{"name": "default", "configuration": {"separator": one}} for one in "/."]


def listed_coordinates(groups: Iterable[GroupLayout]) -> dict[str, list[object]]:
    """By path, for the root's seal: all that do not simply count from zero."""
    return {
        f"{group.path}/{name}".lstrip("/"): values.tolist()
        for group in groups
        for name, values in group.coordinates.items()
        if name not in _COUNTED
    }


def true_coordinate(root: Document, path: str, size: int, attrs: Document) -> Array | None:
    """`attrs` are those of its group. None for the times of a store without a seal."""
    name = path.rpartition("/")[2]
    if path in (listed := (seal_of(root) or {}).get("coordinates", {})):
        return np.array(listed[path])
    if name in attrs.get("sweep_values", {}):
        return np.array(labels_of({name: attrs["sweep_values"][name]})[name])
    return np.arange(size) if name in _COUNTED else None


def chunk_naming(before: Document | None, group: str, name: str, values: Array) -> Document:
    """Labels that do more than lengthen take other files, so the old root still finds its own."""
    nodes = before["consolidated_metadata"]["metadata"] if before else {}
    if before is None or (path := f"{group}/{name}".lstrip("/")) not in nodes:
        return _NAMINGS[0]
    node, attrs = nodes[path], (nodes[group] if group else before)["attributes"]
    naming, old = node["chunk_key_encoding"], true_coordinate(before, path, node["shape"][0], attrs)
    if old is None or (
        old.dtype.kind == values.dtype.kind and np.array_equal(old, values[: len(old)])
    ):
        return naming
    return _NAMINGS[naming == _NAMINGS[0]]


def is_sound(root: Document, path: str, values: Array, attrs: Document) -> bool:
    name, labels = path.rpartition("/")[2], values.tolist()
    is_listed = "coordinates" in (seal_of(root) or {})
    swept = attrs.get("sweep_values", {}).get(name)
    if is_listed or (swept and all(type(value) in (int, float) for value in swept)):
        true = true_coordinate(root, path, len(values), attrs)
        return true is not None and labels == true.tolist()
    if swept:
        return len(set(labels)) == len(swept) and labels != [""]
    return bool((np.diff(values) > 0).all())
