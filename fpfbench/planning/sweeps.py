"""Sweeps: each swept key is an axis, and a Cartesian product of axes gives the cells."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from fpfbench.components.parameters import plain
from fpfbench.core.errors import InputError, join_key
from fpfbench.planning.keys import flattened, with_value

Label = bool | int | float | str
Coordinates = dict[str, Label]
"""A point of a sweep: for each dimension's name, the label of its value."""

RESERVED_DIMENSIONS = frozenset(
    {"trial", "trials", "time", "state", "particle", "point", "status", "method", "metric"}
    | {"mean", "median", "failed", "ci_low", "ci_high", "truth"}
)
"""Names that stores and tables already use."""


@dataclass(frozen=True)
class Axis:
    key: str
    """As the suite writes it, such as "model.drift"."""
    dimension: str
    values: tuple[Any, ...]
    labels: tuple[Label, ...]
    """The store's coordinate: the values themselves, or text where they are not all scalars."""


def read_axes(sweep: Any, under: str = "sweep") -> list[Axis]:
    if not isinstance(sweep, Mapping):
        raise InputError("expected a table of keys and their lists of values", under)
    axes = []
    for key, given in flattened(sweep).items():
        values = tuple(given) if isinstance(given, list | tuple | range) else plain(given)
        if not isinstance(values, list | tuple) or not values:
            raise InputError(
                f"expected a non-empty list of values, got {given!r}", join_key(under, key)
            )
        if key.rpartition(".")[2] == "particles":
            values = [_whole(value) for value in values]
        labels = _labels([plain(value) for value in values])
        if repeated := [label for label, count in Counter(labels).items() if count > 1]:
            raise InputError(f"{repeated[0]!r} is listed twice", join_key(under, key))
        axes.append(Axis(key, key.rpartition(".")[2], tuple(values), labels))
    return axes


def with_distinct_dimensions(axes: Sequence[Axis], taken: Sequence[str]) -> list[Axis]:
    """Where a key's last part is ambiguous, the dimension is the whole key with underscores."""
    uses = Counter([*taken, *RESERVED_DIMENSIONS, *(axis.dimension for axis in axes)])
    return [
        axis
        if uses[axis.dimension] == 1
        else replace(axis, dimension=axis.key.replace(".", "_") + "_" * ("." not in axis.key))
        for axis in axes
    ]


def points(table: Any, axes: Sequence[Axis]) -> Iterator[tuple[Coordinates, Any]]:
    """Each point of the axes' product, and `table` with that point's values set."""
    for choice in product(*(range(len(axis.values)) for axis in axes)):
        chosen = list(zip(axes, choice, strict=True))
        filled = table
        # A whole table goes in before any key inside it.
        for axis, index in sorted(chosen, key=lambda pair: pair[0].key.count(".")):
            filled = with_value(filled, axis.key.split("."), axis.values[index])
        yield {axis.dimension: axis.labels[index] for axis, index in chosen}, filled


def describe(coordinates: Coordinates) -> str:
    return ", ".join(f"{dimension} = {label}" for dimension, label in coordinates.items())


def _labels(values: list[Any]) -> tuple[Label, ...]:
    if all(isinstance(value, bool) for value in values):
        return tuple(values)
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        return tuple(values)
    kinds = [value.get("kind") if isinstance(value, dict) else value for value in values]
    return tuple(
        kind if isinstance(kind, str) and kinds.count(kind) == 1 else _text(value)
        for kind, value in zip(kinds, values, strict=True)
    )


def _whole(value: Any) -> Any:
    """A count written as 1e3 labels its cell as 1000 does."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=repr)
