"""A gain fitted in coordinates where the particles have unit covariance.

A filter needs only some K with −∇·(ρK) = (h − ĥ)ρ, and not the Euclidean gradient. If x = Lz, then
L times the gain of the z is such a K. One bandwidth then suits every direction, and the filter's
result does not depend on any coordinate's unit or origin.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fpfbench.core.arrays import Array, finite_trials
from fpfbench.gains.base import GainContext, GainField
from fpfbench.gains.common.batches import centred, particles_last, quietly

Fit = Callable[[Array, Array, GainContext], GainField]


def fit_without_units(
    fit: Fit, bandwidth: object, x: Array, h: Array, context: GainContext
) -> GainField:
    """`fit`, to whitened particles where a filter leaves the `bandwidth` of vectors to the gain."""
    vectors = x.shape[2] > 1 and not context.space.periodic
    if context.in_filter and bandwidth == "auto" and vectors:
        return _WhitenedField(fit, x, h, context)
    return fit(x, h, context)


class _WhitenedField(GainField):
    @quietly
    def __init__(self, fit: Fit, x: Array, h: Array, context: GainContext) -> None:
        deviations = centred(particles_last(x))
        self._origin = x[:, :1] - deviations.mT[:, :1]
        self._colour, self._whiten = _roots(deviations)
        z = (self._whiten @ deviations).mT
        failed = ~finite_trials(z)
        z[failed], self._colour[failed] = 0, np.nan
        if observe := context.observe:
            origin, colour = self._origin, self._colour
            context = replace(context, observe=lambda z: observe(origin + z @ colour.mT))
        self._field = fit(z, h, context)
        self.values = self._in_state_units(self._field.values, slice(None))
        self.warm_start, self.refusal = self._field.warm_start, self._field.refusal

    @quietly
    def evaluate(self, points: Array, rows: Array | slice) -> Array:
        z = self._whiten[rows] @ particles_last(points - self._origin[rows])
        return self._in_state_units(self._field.evaluate(z.mT, rows), rows)

    @quietly
    def solve(self, f: Array) -> Array | None:
        gain = self._field.solve(f)
        return None if gain is None else self._in_state_units(gain, slice(None))

    def _in_state_units(self, gain: Array, rows: Array | slice) -> Array:
        columns = np.ascontiguousarray(gain.transpose(0, 3, 2, 1))
        return (self._colour[rows, None] @ columns).transpose(0, 3, 2, 1)


def _roots(deviations: Array) -> tuple[Array, Array]:
    """L and its inverse: the standard deviations times a root of the correlation matrix."""
    _, dimension, particles = deviations.shape
    spread = np.sqrt(np.square(deviations).mean(axis=2, keepdims=True))
    inverse_spread = 1 / np.where(spread > 0, spread, np.inf)
    scores = deviations * inverse_spread
    # The ridge serves particles that lie in a subspace, as fewer than d + 1 must.
    correlation = (scores @ scores.mT + dimension * np.eye(dimension)) / (particles + dimension)
    correlation[~finite_trials(correlation)] = np.eye(dimension)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    roots = np.sqrt(eigenvalues)[:, None]
    colour = spread * ((vectors * roots) @ vectors.mT)
    return colour, ((vectors / roots) @ vectors.mT) * inverse_spread.mT
