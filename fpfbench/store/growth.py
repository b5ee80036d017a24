"""The layout of a store grown as a comparison decided. It only appends, so no chunk moves."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from fpfbench.planning.choices import CHOICES
from fpfbench.planning.keys import Table
from fpfbench.planning.outputs import FLOORS
from fpfbench.planning.root_mse import with_root
from fpfbench.planning.suite import PROBLEM_KEYS
from fpfbench.store.comparison import Comparison, Decision
from fpfbench.store.layout import ArrayLayout, GroupLayout, Groups
from fpfbench.store.sweep_positions import Sweeps, joined_values, labels_of


def grown(comparison: Comparison) -> Groups:
    """For a comparison that refuses nothing."""
    stored, wanted, decisions = comparison.stored, comparison.wanted, comparison.decisions
    settings = (stored if decisions[""].has_results else wanted)[""].attrs["definitions"]
    groups: Groups = {}
    for path, decision in decisions.items():
        present = [side[path] for side in (stored, wanted) if path in side]
        group = _merged_group(present[0], present[-1], decision.sweeps, groups.get(""))
        listed = _listed_definitions(decision)
        group.attrs["definitions"] = listed if path else settings | {"problems": listed}
        if not decision.has_results:
            # Its definitions may have changed.
            group.attrs.pop(CHOICES, None)
        groups[path] = group
    if not decisions[""].has_results:
        # The problems may have changed.
        groups[""].attrs.pop(FLOORS, None)
    kept = {stored[path].attrs["label"] for path in stored if path and decisions[path].has_results}
    groups[""].attrs["suite"] = _merged_suite(
        stored[""].attrs["suite"], wanted[""].attrs["suite"], kept
    )
    return groups


def _listed_definitions(decision: Decision) -> list[Table]:
    cells, labels = decision.kept | decision.added, labels_of(decision.sweeps)
    return [
        {"at": {dim: labels[dim][index] for dim, index in at}} | cells[at] for at in sorted(cells)
    ]


def _merged_group(
    stored: GroupLayout, wanted: GroupLayout, values: Sweeps, root: GroupLayout | None
) -> GroupLayout:
    coordinates = {dim: np.array(labels) for dim, labels in labels_of(values).items()}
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
        suite["metrics"] = with_root(suite["metrics"], wanted["metrics"])
    methods = stored["methods"] | wanted["methods"]
    for label in stored["methods"].keys() & wanted["methods"].keys():
        before, now = stored["methods"][label], wanted["methods"][label]
        methods[label] = (before if label in kept else now) | _merged_sweep(before, now)
    return suite | _merged_sweep(stored, wanted) | {"methods": methods}


def _merged_sweep(stored: Table, wanted: Table) -> Table:
    before, now = stored.get("sweep", {}), wanted.get("sweep", {})
    sweep = {key: joined_values(before.get(key, []), now.get(key, [])) for key in before | now}
    return {"sweep": sweep} if sweep else {}
