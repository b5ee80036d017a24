"""The exact flow of a scalar velocity that is linear between the nodes of a lattice.

Where few particles lie between two modes, a sound gain is enormous, since all the mass that
changes sides must pass there. A Runge–Kutta method would need thousands of steps. But inside one
cell dx/dλ = a + bx has a closed form, so each cell has a known crossing time, and a point's end is
found by looking its time up in their running sum. Points never overtake one another.
"""

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.binning import Lattice

_NEVER = 2.0
"""Stands for any crossing time above 1, which is the length of the flow."""


def carry(lattice: Lattice, velocity: Array, x: Array) -> Array:
    """The points `x` `(trial, P)` after unit time. `velocity` `(trial, G)` is given at the nodes.

    Beyond an open lattice it keeps its end values. On a closed one, a point may go a whole turn.
    """
    spacing = lattice.spacing[:, None]
    speeds, start = velocity / spacing, (x - lattice.start[:, None]) / spacing
    if lattice.periodic:
        start += lattice.size * (1 - np.floor(start / lattice.size))
        speeds = np.concatenate([speeds, speeds, speeds], axis=1)
    return x + (_carry(speeds, start) - start) * spacing


def _carry(at_nodes: Array, start: Array) -> Array:
    """In units of the spacing. Cell c runs from node c − 1 to node c; the end cells never end."""
    trials, size = at_nodes.shape
    speeds, rises, clock = np.zeros((3, trials, size + 1))
    speeds[:, :-1] = at_nodes
    rises[:, 1:-1] = at_nodes[:, 1:] - at_nodes[:, :-1]
    crossings = _travel_time(1.0, at_nodes[:, :-1], at_nodes[:, 1:])
    np.cumsum(crossings, axis=1, out=clock[:, 1:-1])
    rows = (size + 1) * np.arange(trials)[:, None]

    cell = np.fmin(np.fmax(np.floor(start) + 1, 0), size).astype(np.intp)
    left = np.maximum(cell - 1, 0)
    speed = speeds.take(left + rows) + rises.take(cell + rows) * (start - left)
    rightward = speed > 0
    exit_node = cell - ~rightward
    has_exit = (exit_node >= 0) & (exit_node < size)
    exit_node *= has_exit
    exit_time = _travel_time(exit_node - start, speed, speeds.take(exit_node + rows))
    leaves = has_exit & (exit_time < 1)

    due = clock.take(exit_node + rows) + np.copysign(1 - exit_time, speed)
    last_cell = np.array([own[:-1].searchsorted(t) for own, t in zip(clock, due, strict=True)])
    entry = np.minimum(np.maximum(last_cell - rightward, 0), size - 1)
    cell = np.where(leaves, last_cell, cell)
    time = np.where(leaves, np.abs(due - clock.take(entry + rows)), 1.0)
    speed = np.where(leaves, speeds.take(entry + rows), speed)
    growth = np.minimum(rises.take(cell + rows) * time, 100.0) + 1e-300
    end = np.where(leaves, entry, start) + speed * time * (np.expm1(growth) / growth)
    low, high = np.where(cell > 0, cell - 1, -np.inf), np.where(cell < size, cell, np.inf)
    return np.minimum(np.maximum(end, low), high)


def _travel_time(distance: Array | float, first: Array, last: Array) -> Array:
    """Over `distance`, as the speed changes linearly from `first` to `last`."""
    change = (last - first) / first + 1e-300
    return np.fmin(np.abs(distance / first * (np.log1p(change) / change)), _NEVER)
