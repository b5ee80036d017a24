"""The union of a store and a request. Growth only appends, so that no stored chunk moves."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from fpfbench.planning.keys import Table
from fpfbench.planning.suite import PROBLEM_KEYS
from fpfbench.planning.sweeps import Label, read_axes
from fpfbench.store.layout import ArrayLayout, GroupLayout

Groups = dict[str, GroupLayout]
"""By path."""

Definitions = dict[tuple[tuple[str, int], ...], Table]
"""Resolved parameters, by position along each dimension."""


def grown(stored: Groups, wanted: Groups, used: Collection[str]) -> Groups:
    """`used` holds the paths of the groups with results; the others take new definitions."""
    root = _merged_group(stored[""], wanted[""], None)
    groups = {"": root} | {
        path: _merged_group(stored.get(path, group), wanted.get(path, group), root)
        for path, group in (stored | wanted).items()
        if path
    }
    for path, group in groups.items():
        cells = definitions(wanted[path], group) if path in wanted else {}
        if path in used or path not in wanted:
            cells |= definitions(stored[path], group)
        labels = _labels(group.sweep_values)
        listed = [
            {"at": {dim: labels[dim][index] for dim, index in at}, "parameters": cells[at]}
            for at in sorted(cells)
        ]
        settings = (stored if used else wanted)[""].attrs["definitions"]
        group.attrs["definitions"] = listed if path else settings | {"problems": listed}
    kept = {stored[path].attrs["label"] for path in used if path}
    root.attrs["suite"] = _merged_suite(stored[""].attrs["suite"], wanted[""].attrs["suite"], kept)
    return groups


def positions(group: GroupLayout, union: GroupLayout) -> dict[str, dict[Label, int]]:
    """Where each of a group's labels lies in the union, whose own labels may differ."""
    labels = _labels(group.sweep_values)
    return {
        dim: {
            label: _forms(union.sweep_values[dim]).index(form)
            for label, form in zip(labels[dim], _forms(values), strict=True)
        }
        for dim, values in group.sweep_values.items()
    }


def definitions(group: GroupLayout, union: GroupLayout) -> Definitions:
    listed, index = group.attrs["definitions"], positions(group, union)
    return {
        tuple(
            (dim, index[dim][cell["at"][dim]]) for dim in union.sweep_values if dim in cell["at"]
        ): cell["parameters"]
        for cell in (listed if group.path else listed["problems"])
    }


def _forms(values: list[Any]) -> list[Any]:
    """A kind's bare name counts as its table."""
    return [{"kind": value} if isinstance(value, str) else value for value in values]


def _union(stored: list[Any], wanted: list[Any]) -> list[Any]:
    known = _forms(stored)
    new = [value for value, form in zip(wanted, _forms(wanted), strict=True) if form not in known]
    # Beside a table of its kind, a bare name would share that table's label.
    kinds = [value.get("kind") for value in stored + new if isinstance(value, dict)]
    return [{"kind": v} if isinstance(v, str) and v in kinds else v for v in stored + new]


def _labels(values: dict[str, list[Any]]) -> dict[str, tuple[Label, ...]]:
    return {axis.key: axis.labels for axis in read_axes(values)}


def _merged_group(
    stored: GroupLayout, wanted: GroupLayout, root: GroupLayout | None
) -> GroupLayout:
    values = dict(root.sweep_values) if root else {}
    for dim, held in stored.sweep_values.items():
        values.setdefault(dim, _union(held, wanted.sweep_values[dim]))
    coordinates = {dim: np.array(labels) for dim, labels in _labels(values).items()}
    sources = [stored.coordinates, wanted.coordinates, root.coordinates if root else {}]
    for dim in ("trial", "time", "state"):
        if dim in stored.coordinates or dim in wanted.coordinates:
            coordinates[dim] = max((source[dim] for source in sources if dim in source), key=len)
    sizes: dict[str, int] = {}
    for array in (*stored.arrays, *wanted.arrays):
        for dim, size in zip(array.dims, array.shape, strict=True):
            sizes[dim] = max(size, sizes.get(dim, 0))
    sizes |= {dim: len(labels) for dim, labels in coordinates.items()}

    def resized(array: ArrayLayout) -> ArrayLayout:
        dims = (*values, *array.dims[len(values) :])
        return replace(array, dims=dims, shape=tuple(sizes[dim] for dim in dims))

    arrays = {array.name: resized(array) for array in (*wanted.arrays, *stored.arrays)}
    keys = {dim: stored.attrs["sweep_keys"][dim] for dim in values}
    attrs = stored.attrs | {"sweep_keys": keys, "sweep_values": values}
    return GroupLayout(stored.path, attrs, coordinates, list(arrays.values()))


def _merged_suite(stored: Table, wanted: Table, kept: Collection[str]) -> Table:
    """`kept` holds the labels of the methods with results."""
    suite = wanted | {"trials": max(stored["trials"], wanted["trials"])}
    if kept:
        settled = ("metrics", *PROBLEM_KEYS[wanted["study"]])
        suite |= {key: stored[key] for key in settled if key in stored}
    methods = stored["methods"] | wanted["methods"]
    for label in stored["methods"].keys() & wanted["methods"].keys():
        before, now = stored["methods"][label], wanted["methods"][label]
        methods[label] = (before if label in kept else now) | _merged_sweep(before, now)
    return suite | _merged_sweep(stored, wanted) | {"methods": methods}


def _merged_sweep(stored: Table, wanted: Table) -> Table:
    before, now = stored.get("sweep", {}), wanted.get("sweep", {})
    sweep = {key: _union(before.get(key, []), now.get(key, [])) for key in before | now}
    return {"sweep": sweep} if sweep else {}
