"""Crisan and Xiong's Green's-function gain."""

from math import lgamma
from typing import ClassVar

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import LINE, Space
from fpfbench.gains.base import Gain, GainContext, GainField
from fpfbench.gains.common.batches import SLICE_NUMBERS, centred, particles_last, quietly, slices
from fpfbench.gains.common.distances import squared_distances
from fpfbench.gains.common.fields import FunctionField, GainFunction
from fpfbench.gains.common.refusals import require_flat
from fpfbench.gains.common.unrolling import unrolling_angles
from fpfbench.gains.direct import Direct
from fpfbench.gains.gaussian.bandwidth import Bandwidth, density_bandwidth
from fpfbench.gains.gaussian.whitening import fit_without_units


class Green(Gain):
    """Crisan and Xiong's gain, a baseline that is unbounded for d > 1 (yang2013 eq. 40).

    K(x) = Σⱼ (hⱼ − ĥ)(xⱼ − x)/(Sd |xⱼ − x|ᵈ) / Σⱼ N(x; xⱼ, εI), with Sd the unit sphere's area.
    In one dimension this is the direct gain. Above, each source is spread over a ball of radius
    √ε, and the denominator is kept above that of a lone particle, so that K is finite everywhere.
    There it solves the Poisson equation but is no gradient, so it never nears the exact gain.
    """

    kind: ClassVar[str] = "green"
    fades_beyond_particles: ClassVar[bool] = True

    epsilon: Bandwidth = "auto"

    def check(self, particles: int, dimension: int, space: Space) -> None:
        require_flat("the green gain", space)

    def memory(self, particles: int, dimension: int) -> int:
        if dimension == 1:
            return Direct().memory(particles, dimension)
        return 32 * min(particles**2, SLICE_NUMBERS) + super().memory(particles, dimension)

    @quietly
    @unrolling_angles
    def fit_batch(self, x: Array, h: Array, context: GainContext) -> GainField:
        if x.shape[2] == 1:
            return Direct(epsilon=self.epsilon).fit_batch(x, h, context)
        return fit_without_units(self._fit, self.epsilon, x, h, context)

    def _fit(self, x: Array, h: Array, context: GainContext) -> GainField:
        unit = np.sqrt(density_bandwidth(self.epsilon, x, LINE))[:, None, None]
        origin = np.median(x, axis=1, keepdims=True)
        y = (x - origin) / unit

        def project(f: Array) -> GainFunction:
            sources = centred(particles_last(f)) * unit

            def gain(points: Array, rows: Array | slice) -> Array:
                scaled = (points - origin[rows]) / unit[rows]
                trials = zip(scaled, y[rows], sources[rows], strict=True)
                return np.array([_gain(*trial) for trial in trials])

            return gain

        return FunctionField(x, project(h), project)


def _gain(points: Array, y: Array, sources: Array) -> Array:
    """For one trial and ε = 1: `(P, d)`, `(N, d)` and `(k, N)` to `(P, d, k)`."""
    count, dimension = y.shape
    # (2π)^(d/2) over the unit sphere's area.
    constant = np.exp((dimension / 2 - 1) * np.log(2) + lgamma(dimension / 2))
    moments = (y[:, :, None] * sources.T[:, None]).reshape(count, -1)
    gain = np.empty((*points.shape, len(sources)))
    for block in slices(len(points), count):
        squares = squared_distances(points[block], y, LINE)
        terms = squares.clip(0, 600)
        terms *= -0.5
        density = np.maximum(np.exp(terms, out=terms).sum(axis=1), 1)
        # Products and a root cost far less than a general power.
        inverse = np.reciprocal(squares.clip(1, np.inf, out=terms), out=terms)
        pull = np.sqrt(inverse) if dimension % 2 else inverse.copy()
        for _ in range((dimension - 1) // 2):
            pull *= inverse
        # A source exerts nothing at its own centre; leaving it out avoids a cancellation.
        pull[squares == 0] = 0
        flux = (pull @ moments).reshape(gain[block].shape)
        flux -= points[block, :, None] * (pull @ sources.T)[:, None]
        gain[block] = constant * flux / density[:, None, None]
    return gain
