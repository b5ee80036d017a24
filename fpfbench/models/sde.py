"""A model from plain functions."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fpfbench.components.parameters import Numbers
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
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
        for key, function, wanted in (
            ("drift", self.drift_at, "(..., d)"),
            ("observation", self.observe, "(..., m)"),
            ("process_noise", self.diffusion_at, "(..., d, q)"),
        ):
            rule = f"must map states (..., d) and a time to {wanted}, with d = {size}"
            try:
                shape = np.shape(function(probe, 0.0))
            except InputError:
                raise
            except Exception as error:
                raise InputError(f"{rule}, but raised {error!r}", key) from error
            fits = {
                "drift": shape == probe.shape,
                "observation": shape[:-1] == probe.shape[:-1],
                "process_noise": shape[:-1] in (probe.shape, (size,)),
            }
            if not fits[key]:
                raise InputError(f"{rule}, but took {probe.shape} to {shape}", key)
        super().validate_together()
