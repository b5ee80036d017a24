"""The exact gain of a known density."""

from typing import ClassVar

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.densities import Tabulated
from fpfbench.densities.poisson import GainTable
from fpfbench.gains.base import Gain, GainContext, GainField
from fpfbench.gains.common.fields import FunctionField
from fpfbench.gains.common.refusals import known_problem


class Exact(Gain):
    """The true density's own gain (taghvaei2018 eq. 13), or the Kalman gain for a Gaussian.

    In one dimension h may be any function. Above, it must be the density's own.
    """

    kind: ClassVar[str] = "exact"
    needs_density: ClassVar[bool] = True
    solves_any_function: ClassVar[bool] = False

    def fit_batch(self, x: Array, h: Array, context: GainContext) -> GainField:
        density, observe = known_problem("the exact gain", context, x.shape[2])
        if isinstance(density, Tabulated):
            table = GainTable(density, observe(density.points), GainTable.COMPUTED_FLOOR)
            return FunctionField(x, lambda points, rows: table(points[..., 0], rows)[:, :, None])
        if observe == density.observe:
            return FunctionField(x, lambda points, rows: density.gain(points))
        if density.state_dim > 1:
            own = density.observe(x)
            if own.shape != h.shape or not np.allclose(own, h, rtol=1e-9, atol=0):
                raise InputError("above one dimension, the exact gain needs the density's own h")
            return FunctionField(x, lambda points, rows: density.gain(points))
        grid = density.tabulated
        table = GainTable(grid, observe(grid.points), GainTable.EXACT_FLOOR)
        return FunctionField(
            x,
            lambda points, rows: table(points.reshape(1, -1), slice(None)).reshape(
                *points.shape, -1
            ),
        )
