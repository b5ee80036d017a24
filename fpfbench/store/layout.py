"""The groups, coordinates and arrays that a plan needs, as plain data."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fpfbench.components.parameters import plain
from fpfbench.core.arrays import Array
from fpfbench.planning.batch import Cell, cells_of
from fpfbench.planning.outputs import CURVE_POINTS, Output, Status
from fpfbench.planning.per_trial import PER_TRIAL, called_per_trial
from fpfbench.planning.plan import Plan
from fpfbench.planning.sweeps import Axis, Coordinates

FORMAT_VERSION = 2


@dataclass(frozen=True)
class ArrayLayout:
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str
    fill_value: float
    attrs: dict[str, Any]


@dataclass(frozen=True)
class GroupLayout:
    path: str
    """Empty for the root."""
    attrs: dict[str, Any]
    coordinates: dict[str, Array]
    arrays: list[ArrayLayout]

    @property
    def sweep_values(self) -> dict[str, list[Any]]:
        """For each swept dimension, in the arrays' order, the values behind its labels."""
        return self.attrs["sweep_values"]


Groups = dict[str, GroupLayout]
"""By path."""


def plan_layout(plan: Plan, chunk_trials: int) -> list[GroupLayout]:
    """The root, then a group for each method. `grids` cuts their arrays into chunks."""
    root = _group(plan, "", {}, plan.axes, plan.shared_outputs(), 0)
    definitions = {
        "seed": plan.suite.seed,
        "metrics": plain(plan.metrics),
        "problems": [_definition(at, problem.resolved()) for at, problem in plan.problems],
    }
    root.attrs.update(as_json({"suite": plan.resolved(), "definitions": definitions}))
    root.attrs.update({"format_version": FORMAT_VERSION, "chunk_trials": chunk_trials})
    groups = [root]
    for method in plan.methods:
        attrs = {
            "label": method.label,
            "definitions": [
                _definition(cell.coordinates, cell.resolved()) | _marks(cell)
                for cell in cells_of(method)
            ],
        }
        path, axes = plan.group_name(method.label), [*plan.axes, *method.axes]
        outputs = plan.method_outputs(method)
        groups.append(_group(plan, path, attrs, axes, outputs, method.particles))
    return groups


def as_json(value: Any) -> Any:
    """`value` as it reads back from a store's attributes."""
    return json.loads(json.dumps(plain(value), default=str))


def _definition(coordinates: Coordinates, parameters: dict[str, Any]) -> dict[str, Any]:
    return {"at": coordinates, "parameters": parameters}


def _marks(cell: Cell) -> dict[str, bool]:
    return {PER_TRIAL: True} if any(map(called_per_trial, cell.solvers)) else {}


def _group(
    plan: Plan,
    path: str,
    attrs: dict[str, Any],
    axes: Sequence[Axis],
    outputs: list[Output],
    particles: int,
) -> GroupLayout:
    coordinates = {axis.dimension: np.array(axis.labels) for axis in axes}
    coordinates["trial"] = np.arange(plan.suite.trials)
    leading = tuple(coordinates)
    used = {dim for output in outputs for dim in output.dims}
    if "time" in used and plan.times is not None:
        coordinates["time"] = plan.times
    if "state" in used:
        coordinates["state"] = np.arange(plan.state_dim)
    sizes = {dim: len(values) for dim, values in coordinates.items()}
    sizes |= {"particle": particles, "point": CURVE_POINTS}

    def array(output: Output, dtype: str = "float64", fill_value: float = np.nan) -> ArrayLayout:
        dims = leading + output.dims
        shape = tuple(sizes[dim] for dim in dims)
        described = {"long_name": output.long_name} | output.attrs
        return ArrayLayout(output.name, dims, shape, dtype, fill_value, described)

    arrays = [array(output) for output in outputs]
    if path:
        flags = {
            "flag_values": [int(status) for status in Status],
            "flag_meanings": " ".join(status.name.lower() for status in Status),
        }
        arrays.append(array(Output("status", "outcome of the trial", attrs=flags), "uint8", 0))
    attrs = attrs | {"sweep_keys": {axis.dimension: axis.key for axis in axes}}
    attrs["sweep_values"] = {axis.dimension: axis.values for axis in axes}
    return GroupLayout(path, as_json(attrs), coordinates, arrays)
