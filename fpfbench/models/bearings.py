"""Tracking a target in the plane from its bearings."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import NonNegative, Numbers
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import TURN
from fpfbench.models.base import Model
from fpfbench.models.priors import GaussianPrior

_DRIFT = np.kron(np.eye(2), [[0.0, 1.0], [0.0, 0.0]])
_ACCELERATED = np.kron(np.eye(2), [[0.0], [1.0]])


class Bearings(Model):
    """A target (x₁, v₁, x₂, v₂) with white-noise acceleration, seen as bearings (yang2012 §V).

    The default target passes to the west of both sensors, so each bearing crosses the cut at ±π.
    Its path is nearly parallel to the line through them, on which range cannot be observed.
    """

    kind: ClassVar[str] = "bearings"
    angular_observations: ClassVar[bool] = True

    sensors: Numbers = ((20.0, 10.0), (20.0, -10.0))
    """A row (x₁, x₂) for each sensor."""
    process_noise: NonNegative = 0.1
    observation_noise: Numbers = 0.017
    prior_mean: Numbers = (0.0, 0.2, 25.0, -5.0)
    prior_covariance: Numbers = (1.0, 0.1, 1.0, 0.1)

    def validate_together(self) -> None:
        if np.shape(self.sensors)[1:] != (2,):
            raise InputError("expected a row [x1, x2] for each sensor", "sensors")
        super().validate_together()

    @cached_property
    def prior(self) -> GaussianPrior:
        return GaussianPrior(self.prior_mean, self.prior_covariance, 4)

    def drift_at(self, x: Array, t: float) -> Array:
        return x @ _DRIFT.T

    def drift_jacobian(self, x: Array, t: float) -> Array:
        return _DRIFT

    def drift_step(self, x: Array, t: float, step: float) -> Array:
        moved = np.array(x, dtype=float, order="C")
        flat = moved.reshape(-1)
        flat[::2] += step * flat[1::2]
        return moved

    def diffusion_at(self, x: Array, t: float) -> Array:
        return self.process_noise * _ACCELERATED

    def observe(self, x: Array, t: float) -> Array:
        bearings = np.empty((*x.shape[:-1], len(self.sensors)))
        for sensor, (east, north) in enumerate(self.sensors):
            bearings[..., sensor] = np.arctan2(x[..., 2] - north, x[..., 0] - east)
        return bearings

    def observe_whitened(self, x: Array, t: float, near: Array) -> Array:
        # A sensor at a time, since broadcasting along an axis of two is slow.
        seen = self.colour(near)
        columns = []
        for sensor, (east, north) in enumerate(self.sensors):
            bearing = np.arctan2(x[..., 2] - north, x[..., 0] - east)
            turns = seen[..., sensor] - bearing
            turns *= 1 / TURN
            np.rint(turns, out=turns)
            turns *= TURN
            turns += bearing
            columns.append(turns)
        return self.whiten(np.stack(columns, axis=-1))

    def observation_jacobian(self, x: Array, t: float) -> Array:
        jacobian = np.zeros((*x.shape[:-1], len(self.sensors), 4))
        for sensor, (east, north) in enumerate(self.sensors):
            across, up = x[..., 0] - east, x[..., 2] - north
            squared_range = across * across + up * up
            jacobian[..., sensor, 0] = -up / squared_range
            jacobian[..., sensor, 2] = across / squared_range
        return jacobian
