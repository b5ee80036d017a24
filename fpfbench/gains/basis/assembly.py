"""The measure that a Galerkin system is assembled over: the particles, or the true density."""

from typing import Literal, NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.densities import Tabulated
from fpfbench.gains.base import Gain, GainContext
from fpfbench.gains.common.refusals import known_problem


class Measure(NamedTuple):
    points: Array
    """`(trial, Q, d)`."""
    weights: Array
    """`(trial, Q)`, summing to one."""
    h: Array
    """`(trial, Q, m)`."""


class AssembledGain(Gain):
    """A gain from weak-form expectations: over the particles (yang2012 eq. 27–28), or by
    quadrature over the true 1-D density (eq. 30–31)."""

    assembly: Literal["particles", "quadrature"] = "particles"

    @property
    def needs_density(self) -> bool:  # type: ignore[override]
        return self.assembly == "quadrature"

    @property
    def solves_any_function(self) -> bool:  # type: ignore[override]
        return self.assembly == "particles"

    def measure(self, x: Array, h: Array, context: GainContext) -> Measure:
        if self.assembly == "particles":
            return Measure(x.copy(), np.full(x.shape[:2], 1 / x.shape[1]), h)
        density, observe = known_problem("assembly by quadrature", context, x.shape[2])
        grid = density if isinstance(density, Tabulated) else density.tabulated
        parts = grid.points, grid.weights, observe(grid.points)
        return Measure(*(np.broadcast_to(part, (len(x), *part.shape[1:])) for part in parts))
