"""A model from plain functions."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.parameters import Numbers
from fpfbench.models.base import Model
from fpfbench.models.matrices import as_noise
from fpfbench.models.priors import GaussianPrior

StateFunction = Callable[[Array, float], Array]


class SDE(Model):
    """dX = drift(X, t)dt + process_noise(X, t)dB, observed through observation(X, t).

    Each function takes states `(..., d)` and a time. `process_noise` is a function returning
    `(..., d, q)`, or a constant number, list or matrix. `prior_mean` sets the dimension.
    """

    kind: ClassVar[str] = "sde"

    drift: StateFunction
    observation: StateFunction
    process_noise: Any = 1.0
    prior_mean: Numbers = 0.0
    prior_covariance: Numbers = 1.0

    @cached_property
    def prior(self) -> GaussianPrior:
        return GaussianPrior(self.prior_mean, self.prior_covariance, np.size(self.prior_mean))

    @cached_property
    def _constant_diffusion(self) -> Array:
        return as_noise(self.process_noise, self.state_dim, "process_noise")

    def drift_at(self, x: Array, t: float) -> Array:
        return self.drift(x, t)

    def diffusion_at(self, x: Array, t: float) -> Array:
        if callable(self.process_noise):
            return np.asarray(self.process_noise(x, t))
        return self._constant_diffusion

    def observe(self, x: Array, t: float) -> Array:
        return self.observation(x, t)

    def validate_together(self) -> None:
        size = self.state_dim
        probe = np.broadcast_to(self.prior.mean, (size + 1, size + 2, size))
        diffusion = np.shape(self.diffusion_at(probe, 0.0))
        for key, shape, fits, wanted in (
            ("drift", np.shape(self.drift(probe, 0.0)), probe.shape, "(..., d)"),
            ("observation", np.shape(self.observe(probe, 0.0))[:-1], probe.shape[:-1], "(..., m)"),
            ("process_noise", diffusion[:-1], probe.shape, "(..., d, q)"),
        ):
            if shape != fits and not (key == "process_noise" and shape == (size,)):
                raise InputError(f"must map states (..., d) to {wanted}, with d = {size}", key)
        super().validate_together()
