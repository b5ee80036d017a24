"""A reference's distribution function, and a cloud in order."""

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.densities import Tabulated
from fpfbench.models import Model

_KEY_UNIT = 2.0**40


def require_scalar(model: Model, kind: str) -> None:
    if model.state_dim != 1:
        raise InputError(
            f"the metric {kind!r} needs a scalar state, and this one has {model.state_dim} "
            "coordinates; use 'sliced_wasserstein', 'mean_mse' or 'crps'"
        )


def in_order(values: Array, weights: Array | None) -> tuple[Array, Array]:
    """`values` `(..., N)` sorted along the last axis, and the weight of each."""
    if weights is None:
        return np.sort(values), np.full(values.shape[-1], 1 / values.shape[-1])
    order = np.argsort(values)
    order += values.shape[-1] * np.arange(order[..., 0].size).reshape(*order.shape[:-1], 1)
    return values.take(order), np.broadcast_to(weights, values.shape).take(order)


class Histogram:
    """A tabulated density as G cells of constant height, with positions measured in cells.

    Spreading each point's mass over its cell adds 1/12 to the variance. Taking 1/24 of the second
    difference off the masses cancels that, so integrals of smooth functions are of fourth order.
    """

    def __init__(self, density: Tabulated) -> None:
        values = density.values
        trials, self.size = values.shape
        self._origin = (density.start - 0.5 * density.spacing)[:, None]
        self._scale = 1 / density.spacing[:, None]
        self._periodic = density.space.periodic
        self._rows = (self.size + 1) * np.arange(trials)[:, None]
        # A last, empty cell stands for everything beyond the grid.
        self._masses = masses = np.zeros((trials, self.size + 1))
        np.multiply(values, 26.0, out=masses[:, :-1])
        masses[:, 1:-1] -= values[:, :-1]
        masses[:, :-2] -= values[:, 1:]
        masses[:, [0, -2]] -= values[:, [-1, 0] if self._periodic else [0, -1]]
        np.maximum(masses, 0.0, out=masses)
        masses *= 1 / masses.sum(axis=1, keepdims=True)
        self.at_edges = np.zeros_like(masses)
        """The distribution function at 0, 1, …, G."""
        np.cumsum(masses[:, :-1], axis=1, out=self.at_edges[:, 1:])

    def position(self, x: Array) -> Array:
        """Where states `(trial, P)` lie; on the circle, within [0, G]."""
        position = (x - self._origin) * self._scale
        if self._periodic:
            position -= self.size * np.floor(position / self.size)
        return position

    def locate(self, position: Array) -> tuple[Array, Array]:
        """The flat index of each position's cell, and the distance into that cell."""
        within = np.fmax(position, 0.0)
        cell = np.floor(np.minimum(within, self.size))
        within -= cell
        return cell.astype(np.intp) + self._rows, within

    def probability(self, cell: Array, within: Array) -> Array:
        """The distribution function F."""
        return self.at_edges.take(cell) + within * self._masses.take(cell)

    def integrals(self) -> Array:
        """∫F up to each edge."""
        integrals = np.cumsum(self.at_edges, axis=1)
        integrals -= 0.5 * self.at_edges
        return integrals

    def quantile(self, rows: Array, levels: Array) -> tuple[Array, Array]:
        """`locate` for the positions at which F reaches `levels`, each in the trial of its row."""
        # Whole-number keys put all trials in one sorted list without rounding any of them.
        keys = (np.fmin(self.at_edges, 1.0) * _KEY_UNIT).astype(np.int64)
        keys += 2 * int(_KEY_UNIT) * np.arange(len(keys))[:, None]
        wanted = (levels * _KEY_UNIT).astype(np.int64) + 2 * int(_KEY_UNIT) * rows
        cell = np.searchsorted(keys.ravel(), wanted, side="right") - 1
        share = (levels - self.at_edges.take(cell)) / np.maximum(self._masses.take(cell), 1e-300)
        return cell, np.clip(share, 0.0, 1.0)
