"""The likelihoods that a user can state, other than Gaussian noise that ignores the state."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import TURN, wrap_angle


def takes_exposure(function: Any) -> bool:
    with suppress(TypeError, ValueError):
        return "exposure" in inspect.signature(function).parameters
    return False


class GivenLikelihood:
    """A log-density `(y, x, t)` and a sampler `(x, t, rng)`; either may also take `exposure`."""

    def __init__(self, log_density: Callable[..., Any], sampler: Callable[..., Any] | None) -> None:
        self._log_density, self._sampler = log_density, sampler
        self._exposed = takes_exposure(log_density), takes_exposure(sampler)
        self.follows_exposure = self._exposed[0] and (self._exposed[1] or sampler is None)

    def log_density(self, y: Array, x: Array, t: float, exposure: float) -> Array:
        extra = {"exposure": exposure} if self._exposed[0] else {}
        terms = np.asarray(self._log_density(y, x, t, **extra), dtype=float)
        # One term for several components is their joint density.
        return terms[..., 0] if y.shape[-1] > 1 and terms.shape == (*x.shape[:-1], 1) else terms

    def sample(self, x: Array, t: float, exposure: float, rng: np.random.Generator) -> Array:
        if self._sampler is None:
            raise InputError("this key is required to simulate observations", "observation_sampler")
        extra = {"exposure": exposure} if self._exposed[1] else {}
        try:
            return np.asarray(self._sampler(x.copy(), t, rng, **extra), dtype=float).reshape(1, -1)
        except ValueError as error:
            if "too large" in str(error):
                raise OverflowError(str(error)) from error
            problem = f"raised {error!r} at the state {x[0]} and t = {t:g}"
            raise InputError(problem, "observation_sampler") from error


@dataclass(frozen=True)
class StateDependentNoise:
    """Independent Gaussian noise in each component, whose size is a function of the state."""

    observe: Callable[[Array, float], Array]
    size: Callable[[Array, float], Array]
    is_variance: bool
    angular: Array | None
    follows_exposure = True

    def log_density(self, y: Array, x: Array, t: float, exposure: float) -> Array:
        residual = y / exposure - self.observe(x, t)
        if self.angular is not None:
            residual = np.where(self.angular, wrap_angle(residual), residual)
        spread = self._spread(x, t) * sqrt(exposure)
        terms = -0.5 * np.square(residual * exposure / spread) - np.log(sqrt(TURN) * spread)
        return np.where(spread == 0, -np.inf, terms)

    def sample(self, x: Array, t: float, exposure: float, rng: np.random.Generator) -> Array:
        h = self.observe(x, t)
        return h * exposure + self._spread(x, t) * sqrt(exposure) * rng.standard_normal(h.shape)

    def _spread(self, x: Array, t: float) -> Array:
        size = self.size(x, t)
        return np.asarray(np.sqrt(size) if self.is_variance else np.abs(size))
