"""Lorenz's ring of coupled variables."""

from functools import cached_property, lru_cache
from threading import get_ident
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from fpfbench.core.arrays import CACHE_NUMBERS, Array
from fpfbench.core.parameters import Count, Numbers, Real
from fpfbench.models.priors import GaussianPrior
from fpfbench.models.runge_kutta import RungeKuttaModel


class Lorenz96(RungeKuttaModel):
    """The Lorenz-96 ring, stepped by RK4, with every component observed.

    ẋᵢ = (xᵢ₊₁ − xᵢ₋₂)xᵢ₋₁ − xᵢ + F, with indices modulo the dimension.
    """

    kind: ClassVar[str] = "lorenz96"
    affine_observation: ClassVar[bool] = True

    dimension: Annotated[Count, Field(ge=4)] = 40
    forcing: Real = 8.0
    prior_mean: Numbers | None = None
    """By default (1, 0, …, 0)."""
    prior_covariance: Numbers = 0.001

    @cached_property
    def prior(self) -> GaussianPrior:
        mean = np.eye(1, self.dimension)[0] if self.prior_mean is None else self.prior_mean
        return GaussianPrior(mean, self.prior_covariance, self.dimension)

    def drift_at(self, x: Array, t: float) -> Array:
        ring = np.concatenate([x[..., -2:], x, x[..., :1]], axis=-1)
        return (ring[..., 3:] - ring[..., :-3]) * ring[..., 1:-2] - x + self.forcing

    def drift_jacobian(self, x: Array, t: float) -> Array:
        here = np.arange(self.dimension)
        ahead = (here + 1) % self.dimension
        jacobian = np.zeros((*x.shape, self.dimension))
        jacobian[..., here, here] = -1
        jacobian[..., here, ahead] = x[..., here - 1]
        jacobian[..., here, here - 2] = -x[..., here - 1]
        jacobian[..., here, here - 1] = x[..., ahead] - x[..., here - 2]
        return jacobian

    def drift_step(self, x: Array, t: float, step: float) -> Array:
        states = x.reshape(-1, self.dimension)
        moved = np.empty(states.shape)
        width = max(CACHE_NUMBERS // self.dimension, 8)
        for first in range(0, len(states), width):
            some = slice(first, first + width)
            stepper = _stepper(states[some].shape, get_ident())
            moved[some] = stepper(states[some], step, self.forcing)
        return moved.reshape(x.shape)


def _aligned(rows: int, columns: int) -> Array:
    """Zeros that start on a cache line: vector stores that straddle two are much slower."""
    spare = np.zeros(rows * columns + 8)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first + rows * columns].reshape(rows, columns)


class _Stepper:
    """RK4 in place, with a row for each coordinate so that a neighbour is a contiguous slice.

    With stage states y₂, y₃ and y₄, the step is (y₂ + 2y₃ + y₄ − x)/3 + Δt·k₄/6.
    """

    def __init__(self, count: int, size: int) -> None:
        self._count = count
        columns = -(-count // 8) * 8
        self._ring = _aligned(size + 3, columns)
        self._start, self._rate, self._total = (_aligned(size, columns) for _ in range(3))

    def __call__(self, states: Array, step: float, forcing: float) -> Array:
        """A view of the stepped `states` `(count, d)`, which the next call overwrites."""
        stage, start, total = self._ring[2:-1], self._start, self._total
        stage[:, : self._count] = states.T
        stage[:, self._count :] = 0
        push = 0.5 * step * forcing
        np.add(stage, push, out=start)
        np.add(start, self._unforced(0.5 * step), out=stage)
        np.copyto(total, self._rate)
        np.add(start, self._unforced(0.5 * step), out=stage)
        total += stage
        total += stage
        start += push
        np.add(start, self._unforced(step), out=stage)
        total += stage
        total += self._unforced(0.5 * step)
        total += 2 * push
        total *= 1 / 3
        return total[:, : self._count].T

    def _unforced(self, length: float) -> Array:
        """`length` times the drift at the current stage, without the forcing."""
        ring, rate = self._ring, self._rate
        ring[:2] = ring[-3:-1]
        ring[-1] = ring[2]
        np.subtract(ring[3:], ring[:-3], out=rate)
        rate *= ring[1:-2]
        rate -= ring[2:-1]
        rate *= length
        return rate


@lru_cache(maxsize=16)
def _stepper(shape: tuple[int, int], thread: int) -> _Stepper:
    """Buffers are kept between steps, and never shared between threads."""
    return _Stepper(*shape)
