"""Where the cells of a store and of a request lie along their joined sweeps.

A store swept over 8 and 16 particles, asked for 40 and 8, is swept over 8, 16 and 40: new values
go last, so that no stored chunk moves. Cells are matched by position, since labels can change.
"""

from typing import Any

from fpfbench.planning.keys import Table
from fpfbench.planning.sweeps import Label, read_axes
from fpfbench.store.layout import GroupLayout

Sweeps = dict[str, list[Any]]
"""The values along each swept dimension, in the arrays' order."""

Definitions = dict[tuple[tuple[str, int], ...], Table]
"""Resolved `parameters` and their `numerics` revision, by position along each dimension."""


def joined_sweeps(stored: GroupLayout, wanted: GroupLayout, shared: Sweeps) -> Sweeps:
    """`shared` holds the problem's dimensions, which come first in every group."""
    return shared | {
        dim: joined_values(held, wanted.sweep_values[dim])
        for dim, held in stored.sweep_values.items()
        if dim not in shared
    }


def joined_values(stored: list[Any], wanted: list[Any]) -> list[Any]:
    known = _forms(stored)
    new = [value for value, form in zip(wanted, _forms(wanted), strict=True) if form not in known]
    # Beside a table of its kind, a bare name would share that table's label.
    kinds = [value.get("kind") for value in stored + new if isinstance(value, dict)]
    return [{"kind": v} if isinstance(v, str) and v in kinds else v for v in stored + new]


def labels_of(sweeps: Sweeps) -> dict[str, tuple[Label, ...]]:
    return {axis.key: axis.labels for axis in read_axes(sweeps)}


def positions(group: GroupLayout, joined: Sweeps) -> dict[str, dict[Label, int]]:
    """Where each of a group's labels lies in the joined sweeps, whose own labels may differ."""
    labels = labels_of(group.sweep_values)
    return {
        dim: {
            label: _forms(joined[dim]).index(form)
            for label, form in zip(labels[dim], _forms(values), strict=True)
        }
        for dim, values in group.sweep_values.items()
    }


def definitions(group: GroupLayout, joined: Sweeps) -> Definitions:
    listed, index = group.attrs["definitions"], positions(group, joined)
    return {
        tuple((dim, index[dim][cell["at"][dim]]) for dim in joined if dim in cell["at"]): {
            key: value for key, value in cell.items() if key != "at"
        }
        for cell in (listed if group.path else listed["problems"])
    }


def _forms(values: list[Any]) -> list[Any]:
    """A kind's bare name counts as its table."""
    return [{"kind": value} if isinstance(value, str) else value for value in values]
