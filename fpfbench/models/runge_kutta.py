"""Models whose drift is integrated by the classical fourth-order Runge–Kutta step."""

from abc import abstractmethod
from functools import cached_property, lru_cache
from threading import get_ident

import numpy as np

from fpfbench.components.parameters import Numbers, Whole
from fpfbench.core.arrays import CACHE_NUMBERS, Array
from fpfbench.core.errors import InputError
from fpfbench.models.base import Model
from fpfbench.models.matrices import as_noise

HALO = 2
"""Spare rows on each side of the coordinates, for a model's own use."""


class RungeKuttaModel(Model):
    """An autonomous flow, seen in some coordinates. Any process noise is added after each step.

    The step works in place with a row for each coordinate, so that every operation runs along
    contiguous memory that is already in cache.
    """

    process_noise: Numbers = 0.0
    observed: tuple[Whole, ...] | None = None
    """The coordinates that are observed, counted from 0; by default all."""

    def validate_together(self) -> None:
        size, observed = self.state_dim, self.observed
        if observed is not None and not (observed and max(observed) < size):
            raise InputError(
                f"expected some of the coordinates 0 to {size - 1}, got {list(observed)}",
                "observed",
            )
        super().validate_together()

    def observe(self, x: Array, t: float) -> Array:
        return x if self.observed is None else x.take(self.observed, axis=-1)

    def observation_jacobian(self, x: Array, t: float) -> Array:
        identity = np.eye(self.state_dim)
        return identity if self.observed is None else identity.take(self.observed, axis=0)

    @abstractmethod
    def rates_into(self, rows: Array, rates: Array) -> None:
        """Write the drift less `constant_rate` `(d, P)` for states `(HALO + d + HALO, P)`."""

    @property
    def constant_rate(self) -> float:
        """A term common to all coordinates of the drift, which the stages need not add."""
        return 0.0

    @cached_property
    def _diffusion(self) -> Array:
        diffusion = as_noise(self.process_noise, self.state_dim, "process_noise")
        return diffusion[:, diffusion.any(axis=0)]

    def diffusion_at(self, x: Array, t: float) -> Array:
        return self._diffusion

    def drift_at(self, x: Array, t: float) -> Array:
        states = x.reshape(-1, self.state_dim).T
        rows, rates = np.empty((len(states) + 2 * HALO, states.shape[1])), np.empty(states.shape)
        rows[HALO:-HALO] = states
        self.rates_into(rows, rates)
        return np.add(rates.T, self.constant_rate, order="C").reshape(x.shape)

    def drift_step(self, x: Array, t: float, step: float) -> Array:
        states = x.reshape(-1, self.state_dim)
        moved = np.empty(states.shape)
        width = max(CACHE_NUMBERS // self.state_dim, 8)
        for first in range(0, len(states), width):
            some = slice(first, first + width)
            self._step_into(states[some], step, moved[some])
        return moved.reshape(x.shape)

    def _step_into(self, states: Array, step: float, moved: Array) -> None:
        """With slopes k and stage states y, the step is (Δt·k₁/2 + 2y₃ + y₄ + Δt·k₄/2)/3."""
        count, size = states.shape
        rows, start, rates, total = _workspace(size, count, get_ident())
        stage, half = rows[HALO:-HALO], 0.5 * step
        push = half * self.constant_rate

        def change(length: float, out: Array) -> Array:
            self.rates_into(rows, out)
            out *= length
            return out

        stage[:, :count] = states.T
        stage[:, count:] = 0
        np.add(stage, push, out=start)
        np.add(start, change(half, total), out=stage)
        np.add(start, change(half, rates), out=stage)
        total += stage
        total += stage
        start += push
        np.add(start, change(step, rates), out=stage)
        total += stage
        total += change(half, rates)
        total += 2 * push
        total *= 1 / 3
        if size > 4:
            moved[:] = total[:, :count].T
        else:
            # NumPy would copy along the short axis.
            for coordinate, row in enumerate(total):
                moved[:, coordinate] = row[:count]

    def drift_step_jacobian(self, x: Array, t: float, step: float) -> Array:
        identity = np.eye(self.state_dim)
        stage, tangents, total = x, identity, identity
        for weight, reach in ((1, 0.5), (2, 0.5), (2, 1.0), (1, 0.0)):
            rates = self.drift_jacobian(stage, t) @ tangents
            total = total + weight * step / 6 * rates
            if reach:
                stage = x + reach * step * self.drift_at(stage, t)
                tangents = identity + reach * step * rates
        return total


@lru_cache(maxsize=16)
def _workspace(size: int, count: int, thread: int) -> list[Array]:
    """Buffers that are kept between steps, and never shared between threads.

    Each row starts on a cache line, since vector stores that straddle two are much slower.
    """
    height, width = 4 * size + 2 * HALO, -(-count // 8) * 8
    spare = np.zeros(height * width + 8)
    first = -spare.ctypes.data % 64 // 8
    block = spare[first : first + height * width].reshape(height, width)
    return np.split(block, 2 * HALO + size * np.arange(1, 4))
