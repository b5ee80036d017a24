"""Gain fields that several algorithms share."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import TURN, Space
from fpfbench.gains.base import GainField
from fpfbench.gains.common.batches import groups, particles_last, quietly

GainFunction = Callable[[Array, Array | slice], Array]
"""Has the signature of `GainField.evaluate`."""


def joined(functions: list[GainFunction], members: list[Array], components: int) -> GainFunction:
    """One function for a whole batch, from `functions` that each serve the trials `members`."""
    order = np.argsort(np.concatenate(members))
    owners = np.repeat(np.arange(len(members)), [len(trials) for trials in members])[order]
    within = np.concatenate([np.arange(len(trials)) for trials in members])[order]

    def gain(points: Array, rows: Array | slice) -> Array:
        result = np.empty((*points.shape, components))
        for owner, here in groups(owners[rows].tolist()):
            result[here] = functions[owner](points[here], within[rows][here])
        return result

    return gain


class FunctionField(GainField):
    """A gain `function`, evaluated at the particles `x` when first asked.

    `refit` gives the function for other values at the same particles.
    """

    def __init__(
        self, x: Array, function: GainFunction, refit: Callable[[Array], GainFunction] | None = None
    ) -> None:
        # The caller may move its particles in place before it reads the values.
        self._x = x.copy()
        self._function = function
        self._refit = refit

    @cached_property
    def values(self) -> Array:  # type: ignore[override]
        return self.evaluate(self._x, slice(None))

    @quietly
    def evaluate(self, points: Array, rows: Array | slice) -> Array:
        return self._function(points, rows)

    @quietly
    def solve(self, f: Array) -> Array | None:
        return self._refit(f)(self._x, slice(None)) if self._refit else None


class SortedField(GainField):
    """A 1-D gain known at the particles: linear between them, and constant beyond.

    `prepare` takes the sorted particles `(trial, N)` and returns the map from their function
    values to their gains, both `(trial, k, N)`. Particles at one point share their mean gain.
    """

    @quietly
    def __init__(
        self, x: Array, h: Array, space: Space, prepare: Callable[[Array], Callable[[Array], Array]]
    ) -> None:
        line = space.wrap(x[..., 0])
        self._space = space
        self._order = np.argsort(line, axis=1) + line.shape[1] * np.arange(len(line))[:, None]
        self._knots = line.take(self._order)
        self._algorithm = prepare(self._knots)
        self._gain = self._sorted_gain(h)
        self.values = self._unsorted(self._gain)
        if space.periodic:
            knots, gain = self._knots, self._gain
            self._path = np.hstack([knots[:, -1:] - TURN, knots, knots[:, :1] + TURN])
            self._gain = np.concatenate([gain[..., -1:], gain, gain[..., :1]], axis=2)
        else:
            self._path = self._knots

    @quietly
    def evaluate(self, points: Array, rows: Array | slice) -> Array:
        line = self._space.wrap(points[..., 0])
        gain = np.empty((len(line), self._gain.shape[1], line.shape[1]))
        for row, trial in enumerate(np.arange(len(self._path))[rows].tolist()):
            for component in range(gain.shape[1]):
                known = self._gain[trial, component]
                gain[row, component] = np.interp(line[row], self._path[trial], known)
        return gain.mT[:, :, None]

    @quietly
    def solve(self, f: Array) -> Array:
        return self._unsorted(self._sorted_gain(f))

    def _sorted_gain(self, f: Array) -> Array:
        gain = self._algorithm(particles_last(f.reshape(-1, f.shape[2]).take(self._order, axis=0)))
        distinct = self._knots[:, 1:] != self._knots[:, :-1]
        for trial in np.flatnonzero(~distinct.all(axis=1)):
            starts = np.flatnonzero(np.append(True, distinct[trial]))
            counts = np.diff(starts, append=gain.shape[2])
            means = np.add.reduceat(gain[trial], starts, axis=1) / counts
            gain[trial] = np.repeat(means, counts, axis=1)
        return gain

    def _unsorted(self, gain: Array) -> Array:
        values = np.empty((gain.shape[1], self._order.size))
        for component, row in enumerate(values):
            row[self._order] = gain[:, component]
        return values.T.reshape(*self._order.shape, 1, -1)
