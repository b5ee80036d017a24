"""The constant gain: the mean of the exact gain, and the Kalman gain when h is linear."""

from typing import ClassVar, Literal

import numpy as np

from fpfbench.core.arrays import Array, cross_sum, particle_mean
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import Space
from fpfbench.gains.base import Gain, GainContext, GainField


class ConstantField(GainField):
    def __init__(self, matrix: Array, particles: int) -> None:
        self.matrix = matrix
        self.values = np.broadcast_to(matrix[:, None], (len(matrix), particles, *matrix.shape[1:]))

    def evaluate(self, points: Array, rows: Array | slice) -> Array:
        return np.repeat(self.matrix[rows, None], points.shape[1], axis=1)


class Constant(Gain):
    """The particles' covariance of x and h (taghvaei2018 Algorithm 1).

    K = Σᵢ (xᵢ − x̄)(hᵢ − ĥ)ᵀ / (N − ddof). On the circle, xᵢ − x̄ is the shortest arc from the
    mean direction. It is biased, however large N is, unless the exact gain is constant.
    """

    kind: ClassVar[str] = "constant"

    ddof: Literal[0, 1] = 0

    def check(self, particles: int, dimension: int, space: Space) -> None:
        if particles <= self.ddof:
            raise InputError(f"ddof = {self.ddof} needs at least {self.ddof + 1} particles", "ddof")

    def fit_batch(self, x: Array, h: Array, context: GainContext) -> ConstantField:
        deviations = context.space.difference(x, context.space.mean(x)[:, None])
        matrix = cross_sum(deviations, h - particle_mean(h)[:, None])
        return ConstantField(matrix / (x.shape[1] - self.ddof), x.shape[1])
