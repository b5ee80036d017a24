"""A problem of any dimension whose posterior is known exactly.

Take d independent copies z of a scalar model, each with its own observation, and show the filter
x = Qz for a fixed orthogonal Q. The posterior of z is a product of d scalar ones, with 2ᵈ modes if
each has two. A filter cannot exploit that, since every coordinate of x meets every observation.
"""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, InstanceOf

from fpfbench.components.parameters import Count, Whole
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import Space
from fpfbench.models.base import MODELS, Model
from fpfbench.models.clock import Clock
from fpfbench.models.double_well import DoubleWell
from fpfbench.models.matrices import LinearMap
from fpfbench.models.priors import GaussianPrior, Prior
from fpfbench.models.traits import Trait


class _CopiedPrior(Prior):
    def __init__(self, scalar: Prior, rotation: Array) -> None:
        self._scalar, self._rotation = scalar, rotation
        self.mean = scalar.mean[0] * rotation.sum(axis=1)
        self.covariance = scalar.covariance[0, 0] * np.eye(len(rotation))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        copies = self._scalar.sample(rng, count * len(self.mean))
        return copies.reshape(count, len(self.mean)) @ self._rotation.T


class Copies(Model):
    """Independent copies z of a scalar model, each with its own observation, seen as x = Qz."""

    kind: ClassVar[str] = "copies"

    of: Annotated[InstanceOf[Model], BeforeValidator(MODELS.build)] = Field(
        default_factory=DoubleWell
    )
    dimension: Count = 2
    rotation_seed: Whole | None = None
    """Draws Q, uniformly among orthogonal matrices. Without it, Q is the identity."""

    @classmethod
    def refused_keys(cls) -> tuple[str, ...]:
        return "observation_noise", "observation_covariance"

    def validate_together(self) -> None:
        if self.of.state_dim != 1:
            size = self.of.state_dim
            raise InputError(f"must have a scalar state, and {self.of.kind!r} has {size}", "of")
        if self.rotation_seed is not None and not self.space.flat:
            raise InputError("angles cannot be rotated; drop this key", "rotation_seed")
        for key in self.refused_keys():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(f"belongs to the scalar model; set of.{key}", key)
        super().validate_together()

    @cached_property
    def rotation(self) -> Array:
        """Q."""
        if self.rotation_seed is None:
            return np.eye(self.dimension)
        rng = np.random.default_rng(self.rotation_seed)
        q, r = np.linalg.qr(rng.standard_normal((self.dimension, self.dimension)))
        return np.ascontiguousarray(q * np.sign(np.diagonal(r)))

    @cached_property
    def natural_axes(self) -> Array:
        return np.ascontiguousarray(self.rotation.T)

    @cached_property
    def prior(self) -> Prior:
        prior = _CopiedPrior(self.of.prior, self.rotation)
        if isinstance(self.of.prior, GaussianPrior):
            return GaussianPrior(prior.mean, prior.covariance, self.dimension)
        return prior

    @cached_property
    def space(self) -> Space:  # type: ignore[override]
        return self.of.space

    @cached_property
    def gaussian_noise(self) -> bool:  # type: ignore[override]
        return self.of.gaussian_noise

    @cached_property
    def affine_observation(self) -> bool:  # type: ignore[override]
        return self.of.affine_observation

    @cached_property
    def angular_observations(self) -> bool | tuple[bool, ...]:  # type: ignore[override]
        flags = self.of.angular_components
        return flags is not None and tuple(flags.tolist()) * self.dimension

    @cached_property
    def colour(self) -> LinearMap:
        return LinearMap(self._for_each_copy(self.of.colour.matrix))

    def observation_factor(self, t: float) -> Array | None:
        factor = self.of.observation_factor(t)
        return None if factor is None else self._for_each_copy(factor)

    def observation_distances(self) -> Array | None:
        """Unrotated copies stand on a ring, one unit apart, each with its own observation."""
        if self.rotation_seed is not None:
            return None
        places = np.arange(self.dimension)
        apart = np.abs(places[:, None] - places.repeat(self.of.observation_dim))
        return np.minimum(apart, self.dimension - apart)

    def offers(self) -> frozenset[Trait]:
        return super().offers() | {Trait.COPIES}

    def on_clock(self, clock: Clock) -> Self:
        timed = self.of.on_clock(clock)
        return self if timed is self.of else self.model_copy(update={"of": timed})

    def check_clock(self, clock: Clock) -> None:
        self.of.check_clock(clock)

    def drift_at(self, x: Array, t: float) -> Array:
        return self._joined(self.of.drift_at(self._split(x), t))

    def drift_step(self, x: Array, t: float, step: float) -> Array:
        return self._joined(self.of.drift_step(self._split(x), t, step))

    def noise_step(self, x: Array, t: float, step: float, noise: Array) -> Array:
        return self._joined(self.of.noise_step(self._split(x), t, step, self._by_copy(noise)))

    def advance(self, x: Array, t: float, step: float, noise: Array) -> Array:
        return self._joined(self.of.advance(self._split(x), t, step, self._by_copy(noise)))

    def diffusion_at(self, x: Array, t: float) -> Array:
        each = self._rows(self.of.diffusion_at(self._split(x), t), x)[..., 0, :]
        columns = self.rotation[..., None] * each[..., None, :, :]
        return columns.reshape(*columns.shape[:-2], self.dimension * each.shape[-1])

    def drift_jacobian(self, x: Array, t: float) -> Array:
        return self._conjugated(self.of.drift_jacobian(self._split(x), t), x)

    def drift_step_jacobian(self, x: Array, t: float, step: float) -> Array:
        return self._conjugated(self.of.drift_step_jacobian(self._split(x), t, step), x)

    def observe(self, x: Array, t: float) -> Array:
        h = self.of.observe(self._split(x), t)
        return h.reshape(*x.shape[:-1], self.dimension * h.shape[-1])

    def observation_jacobian(self, x: Array, t: float) -> Array:
        slopes = self._rows(self.of.observation_jacobian(self._split(x), t), x)
        rows = slopes * self.natural_axes[:, None]
        rows = np.broadcast_to(rows, (*rows.shape[:-2], self.of.observation_dim, self.dimension))
        return rows.reshape(*rows.shape[:-3], self.observation_dim, self.dimension)

    def observation_log_density(self, y: Array, x: Array, t: float, exposure: float) -> Array:
        trials, count, size = x.shape
        z = self._split(x).reshape(x.shape).swapaxes(1, 2).reshape(trials * size, count, 1)
        terms = self.of.observation_log_density(y.reshape(len(z), 1, -1), z, t, exposure)
        terms = terms.reshape(trials, size, count, -1).swapaxes(1, 2).reshape(trials, count, -1)
        return terms if terms.shape[-1] == y.shape[-1] else terms.sum(axis=-1)

    def sample_observation(
        self, x: Array, t: float, exposure: float, rng: np.random.Generator
    ) -> Array:
        seen = [self.of.sample_observation(z[None], t, exposure, rng) for z in self._split(x)]
        return np.concatenate(seen, axis=-1)

    def _split(self, x: Array) -> Array:
        """States `(..., P, d)` as P·d states of the scalar model."""
        return self._by_copy(x if self.rotation_seed is None else x @ self.rotation)

    def _by_copy(self, values: Array) -> Array:
        *leading, count, width = values.shape
        return values.reshape(*leading, count * self.dimension, width // self.dimension)

    def _joined(self, z: Array) -> Array:
        z = z.reshape(*z.shape[:-2], z.shape[-2] // self.dimension, self.dimension)
        return z if self.rotation_seed is None else z @ self.natural_axes

    def _rows(self, matrices: Any, x: Array) -> Array:
        """The scalar model's matrices with an axis for the copies, and for states if they vary."""
        matrices = np.atleast_2d(matrices)
        own = matrices.shape[-2:]
        if matrices.ndim == 2:
            return np.broadcast_to(matrices, (self.dimension, *own))
        flat = np.broadcast_to(matrices, (*x.shape[:-2], x.shape[-2] * self.dimension, *own))
        return flat.reshape(*x.shape, *own)

    def _conjugated(self, slopes: Array, x: Array) -> Array:
        """Q·diag(slopes)·Qᵀ."""
        scaled = self.rotation * self._rows(slopes, x)[..., None, :, 0, 0]
        return scaled if self.rotation_seed is None else scaled @ self.natural_axes

    def _for_each_copy(self, matrix: Array) -> Array:
        return np.kron(np.eye(self.dimension), matrix)
