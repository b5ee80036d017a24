"""Creating a store, and writing a batch's results into it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import zarr

from fpfbench.core.arrays import Array
from fpfbench.store.layout import FORMAT_VERSION, plan_layout
from fpfbench.store.provenance import provenance
from fpfbench.study.plan import Plan


class Place(NamedTuple):
    """A cell in a store: its group, and its position along each swept dimension."""

    group: str
    position: tuple[int, ...]


def create_store(location: str, plan: Plan, chunk_trials: int) -> None:
    root = zarr.create_group(location)
    for layout in plan_layout(plan, chunk_trials):
        group = root.create_group(layout.path) if layout.path else root
        group.attrs.update(layout.attrs)
        for name, values in layout.coordinates.items():
            dtype = str if values.dtype.kind == "U" else values.dtype
            group.create_array(name, shape=values.shape, dtype=dtype, dimension_names=[name])[:] = (
                values
            )
        for array in layout.arrays:
            group.create_array(
                array.name,
                shape=array.shape,
                chunks=array.chunks,
                dtype=array.dtype,
                fill_value=array.fill_value,
                dimension_names=array.dims,
                attributes=array.attrs,
            )
    root.attrs.update({"format_version": FORMAT_VERSION, "suite": plan.resolved()} | provenance())
    zarr.consolidate_metadata(location)


def write_rows(
    location: str, place: Place, trials: Sequence[int], values: Mapping[str, Array]
) -> None:
    """Write each variable's rows at the first of `trials`, in the order given."""
    for name, rows in values.items():
        array = zarr.open_array(location, path=f"{place.group}/{name}".lstrip("/"), mode="r+")
        rest = tuple(slice(size) for size in rows.shape[1:])
        array.oindex[(*place.position, np.asarray(trials[: len(rows)]), *rest)] = rows
