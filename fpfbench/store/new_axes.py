"""A parameter that one side sweeps and the other fixes: the fixed value is one point of the axis.

A store of ε = 0.1, asked for ε = 0.2 and 0.1, is swept over 0.1 and 0.2, and computes only 0.2.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from fpfbench.planning.choices import is_tuned
from fpfbench.planning.keys import Table, is_within
from fpfbench.store.layout import ArrayLayout, GroupLayout
from fpfbench.store.parameter_differences import Defaults, differences
from fpfbench.store.sweep_positions import labels_of


def with_axes_of(
    group: GroupLayout, other: GroupLayout, shared: Collection[str], defaults: Defaults
) -> GroupLayout | None:
    """`group` with the method's axes that only `other` has, after its own and of length one.

    None if there are none, or no single value for one. `shared` holds the problem's dimensions.
    """
    own = group.attrs["sweep_keys"]
    keys = {
        dim: key
        for dim, key in other.attrs["sweep_keys"].items()
        if dim not in shared and dim not in own and key not in own.values()
    }
    try:
        values = {dim: [_fixed_value(group, other, dim, defaults)] for dim in keys}
    except LookupError:
        return None
    if not values:
        return None
    labels = labels_of(values)
    point = {dim: labels[dim][0] for dim in values}
    attrs = group.attrs | {"sweep_keys": own | keys, "sweep_values": group.sweep_values | values}
    attrs["definitions"] = [one | {"at": one["at"] | point} for one in group.attrs["definitions"]]

    def inserted(items: tuple[Any, ...], new: tuple[Any, ...]) -> tuple[Any, ...]:
        return (*items[: len(own)], *new, *items[len(own) :])

    def widened(array: ArrayLayout) -> ArrayLayout:
        shape = inserted(array.shape, (1,) * len(keys))
        return replace(array, dims=inserted(array.dims, tuple(keys)), shape=shape)

    coordinates = group.coordinates | {dim: np.array(labels[dim]) for dim in values}
    return GroupLayout(group.path, attrs, coordinates, list(map(widened, group.arrays)))


def _fixed_value(group: GroupLayout, other: GroupLayout, dim: str, defaults: Defaults) -> Any:
    """As `other` writes it, if it is among its values."""
    key = other.attrs["sweep_keys"][dim]
    fixed, *rest = (_at(one["parameters"], key, defaults) for one in group.attrs["definitions"])
    if any(value != fixed for value in rest):
        raise LookupError(key)
    written = dict(zip(labels_of(other.sweep_values)[dim], other.sweep_values[dim], strict=True))
    for cell in other.attrs["definitions"]:
        value = _at(cell["parameters"], key, defaults)
        # Either may be the stored one, which lacks the parameters of later releases.
        pairs = (fixed, value), (value, fixed)
        if not all(any(differences("", *pair, defaults)) for pair in pairs):
            return written[cell["at"][dim]]
    return fixed


def _at(table: Table, key: str, defaults: Defaults) -> Any:
    if is_tuned(table) and any(is_within(key, k) or is_within(k, key) for k in table["tune"]):
        raise LookupError(key)
    value: Any = table
    for name in key.split("."):
        if not isinstance(value, dict):
            raise LookupError(key)
        value = value[name] if name in value else defaults[value.get("kind"), name]
    return value
