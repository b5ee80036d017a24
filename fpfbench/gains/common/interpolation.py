"""A gain that is known only at the particles, carried to other points."""

from functools import cached_property

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import TURN, Space


class Interpolant:
    """One trial's `values` `(N, d, m)` at `x` `(N, d)`, as a function that is exact at `x`.

    On a line or circle it is linear between particles. In more dimensions it is the nearest
    particle's value plus a slope fitted to that particle's neighbours. The slope matters: the
    FPF's Wong–Zakai term is a derivative of the gain. Far from the particles it is bounded.
    """

    def __init__(self, x: Array, values: Array, space: Space) -> None:
        self._space = space
        self._x = x
        self._shape = values.shape[1:]
        self._values = values.reshape(len(x), -1)

    def __call__(self, points: Array) -> Array:
        gain = self._on_line(points[:, 0]) if points.shape[1] == 1 else self._in_space(points)
        return gain.reshape(len(points), *self._shape)

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        order = np.argsort(self._x[:, 0])
        return self._x[order, 0], self._values[order].T

    def _on_line(self, line: Array) -> Array:
        knots, columns = self._sorted
        period = TURN if self._space.periodic else None
        return np.stack([np.interp(line, knots, one, period=period) for one in columns], axis=1)

    @cached_property
    def _units(self) -> Array:
        """Each coordinate's spread, so that who is a neighbour does not depend on its unit."""
        spread = self._space.difference(self._x, self._space.mean(self._x)).std(axis=0)
        return np.where(spread > 0, spread, 1.0)

    def _nearest(self, points: Array, count: int) -> Array:
        squares = np.zeros((len(points), len(self._x)))
        for axis, unit in enumerate(self._units):
            gaps = self._space.coordinate(axis).difference(points[:, axis, None], self._x[:, axis])
            squares += np.square(gaps / unit)
        if count == 1:
            return squares.argmin(axis=1)
        return np.argpartition(squares, count - 1, axis=1)[:, :count]

    @cached_property
    def _slopes(self) -> tuple[Array, Array]:
        """Each particle's least-squares slope `(N, d, d·m)`, and its neighbours' reach `(N, d)`."""
        count, dimension = self._x.shape
        near = self._nearest(self._x, min(4 * dimension + 1, count)).reshape(count, -1)
        offsets = self._space.difference(self._x[near], self._x[:, None])
        changes = self._values[near] - self._values[:, None]
        slopes = np.linalg.pinv(offsets / self._units, rtol=1e-6) @ changes
        return slopes / self._units[:, None], np.abs(offsets).max(axis=1)

    def _in_space(self, points: Array) -> Array:
        slopes, reach = self._slopes
        near = self._nearest(points, 1)
        offsets = np.clip(self._space.difference(points, self._x[near]), -reach[near], reach[near])
        return self._values[near] + np.einsum("pd,pdk->pk", offsets, slopes[near])
