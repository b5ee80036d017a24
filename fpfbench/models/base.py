"""The model interface: dX = a(X, t)dt + σ(X, t)dB, observed through h(X, t) in Gaussian noise.

Every function takes states `(..., P, d)`. Keep trials on the leading axes of any matrix product:
a product across trials would make the last bits of one trial depend on its batch.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from math import sqrt
from typing import ClassVar, Self

import numpy as np

from fpfbench.components.parameters import Component, Numbers
from fpfbench.components.registry import Registry
from fpfbench.core.arrays import Array, apply_each
from fpfbench.core.errors import InputError, warn
from fpfbench.core.spaces import LINE, Space, wrap_angle
from fpfbench.models.clock import Clock
from fpfbench.models.differences import central_differences
from fpfbench.models.doubts import false_angles, ignored_hooks, mixing_methods
from fpfbench.models.matrices import (
    LinearMap,
    inverse_factor,
    observation_root,
    spans_space,
)
from fpfbench.models.priors import GaussianPrior, MixturePrior, Prior
from fpfbench.models.traits import Trait

_WIDEST_ANGLE_NOISE = 0.6


class Model(Component):
    """A signal, its prior and its observation. Subclasses declare parameters as fields.

    Define `prior`, `drift_at`, `diffusion_at` and `observe`. Each method takes states `x` of shape
    `(..., P, d)`, for P points of d coordinates, and the time `t`.

    Examples:
        >>> from fpfbench.models import GaussianPrior, Model
        >>> class CubicSensor(Model):
        ...     rate: float = 1.0
        ...
        ...     @property
        ...     def prior(self):
        ...         return GaussianPrior(0.0, 1.0, dimension=1)
        ...
        ...     def drift_at(self, x, t):
        ...         return -self.rate * x
        ...
        ...     def diffusion_at(self, x, t):
        ...         return np.eye(1)
        ...
        ...     def observe(self, x, t):
        ...         return x**3
        >>> model = CubicSensor(rate=2, observation_noise=0.5)
        >>> fpfbench.simulate(model, step=0.1, horizon=1).observations.shape
        (10, 1)
    """

    space: ClassVar[Space] = LINE
    angular_observations: ClassVar[bool | tuple[bool, ...]] = False
    """Whether h and the observations are angles, equal modulo 2π: all, or each component."""
    gaussian_noise: ClassVar[bool] = True
    """If false, `observation_log_density` and `sample_observation` define the observations."""
    affine_observation: ClassVar[bool] = False
    """Whether h(x, t) = Cx + c(t), which gives ensemble filters shorter routes."""

    observation_noise: Numbers = 1.0
    """A standard deviation, one for each component, or a matrix L with covariance LLᵀ."""
    observation_covariance: Numbers | None = None
    """Takes the place of `observation_noise`."""

    @property
    @abstractmethod
    def prior(self) -> Prior:
        """The law of the state at time 0."""

    @abstractmethod
    def drift_at(self, x: Array, t: float) -> Array:
        """a(x, t): `(..., P, d)`."""

    @abstractmethod
    def diffusion_at(self, x: Array, t: float) -> Array:
        """σ(x, t): `(d, q)` if the same for every state, else `(..., P, d, q)`; q may be 0."""

    @abstractmethod
    def observe(self, x: Array, t: float) -> Array:
        """h(x, t): `(..., P, m)`."""

    def observation_log_density(self, y: Array, x: Array, t: float, exposure: float) -> Array:
        """log p(y | x) for `y` `(trial, 1, m)`: `(trial, P)`, or a term for each component,
        `(trial, P, m)`, which lets components be missing separately."""
        raise NotImplementedError(f"{self.kind} must define observation_log_density")

    def sample_observation(
        self, x: Array, t: float, exposure: float, rng: np.random.Generator
    ) -> Array:
        """One observation `(1, m)` of one state `(1, d)`."""
        raise NotImplementedError(f"{self.kind} must define sample_observation")

    def observation_factor(self, t: float) -> Array | None:
        """L `(m, m)`, where Gaussian noise has a covariance LLᵀ that changes with time."""
        return None

    def observation_distances(self) -> Array | None:
        """`(d, m)`: how far each coordinate is from each observation, for a filter's `radius`."""
        return None

    def drift_jacobian(self, x: Array, t: float) -> Array:
        """∂a/∂x, broadcastable to `(..., P, d, d)`; by default from central differences."""
        return self._differences(lambda points: self.drift_at(points, t), x)

    def observation_jacobian(self, x: Array, t: float) -> Array:
        """∂h/∂x, broadcastable to `(..., P, m, d)`; by default from central differences."""
        return self._differences(lambda points: self.observe(points, t), x, self.angular_components)

    def _differences(
        self, function: Callable[[Array], Array], x: Array, angular: Array | None = None
    ) -> Array:
        return central_differences(function, x, angular, self.coordinate_scales)

    @cached_property
    def coordinate_scales(self) -> Array:
        """A length in each coordinate's own unit: the prior's spread, or else the noise's."""
        mean = self.prior.mean
        noise = np.linalg.norm(self.diffusion_at(mean[None], 0.0), axis=-1).reshape(-1)
        scales = np.ones(len(mean))
        # The mean may be mostly an origin, and too short a length is the safer mistake.
        for better in (1e-4 * np.abs(mean), noise, np.sqrt(np.diagonal(self.prior.covariance))):
            scales = np.where(np.isfinite(better) & (better > 0), better, scales)
        return scales

    @property
    def natural_axes(self) -> Array:
        """Orthonormal rows `(d, d)`, along which a posterior's modes show best."""
        return np.eye(self.state_dim)

    def drift_step(self, x: Array, t: float, step: float) -> Array:
        """A new array of the states one noiseless step later; by default an Euler step."""
        return x + step * self.drift_at(x, t)

    def drift_step_jacobian(self, x: Array, t: float, step: float) -> Array:
        """The derivative of `drift_step`; override the two together."""
        return np.eye(self.state_dim) + step * self.drift_jacobian(x, t)

    def noise_step(self, x: Array, t: float, step: float, noise: Array) -> Array:
        """σ(x, t)√Δt·noise, for standard normal `noise` `(..., P, q)`."""
        diffusion = self.diffusion_at(x, t) * sqrt(step)
        if diffusion.ndim > 2:
            return apply_each(diffusion, noise)
        return noise * diffusion[0, 0] if diffusion.size == 1 else noise @ diffusion.T

    def advance(self, x: Array, t: float, step: float, noise: Array) -> Array:
        """One Euler–Maruyama step (Itô), for the truth and for particles alike."""
        moved = self.drift_step(x, t, step)
        if noise.shape[-1]:
            moved += self.noise_step(x, t, step, noise)
        return self.space.wrap(moved)

    def observe_whitened(self, x: Array, t: float, near: Array) -> Array:
        """h in units of the observation noise; angles on the branch nearest to `near`.

        `near` is a whitened observation `(..., 1, m)`.
        """
        h = self.observe(x, t)
        if (angular := self.angular_components) is not None:
            angles = self.colour(near)
            h = np.where(angular, angles + wrap_angle(h - angles), h)
        return self.whiten(h)

    @cached_property
    def angular_components(self) -> Array | None:
        """Which components of the observation are angles; None if none is."""
        flags = np.asarray(self.angular_observations, bool)
        if flags.shape not in ((), (self.observation_dim,)):
            raise InputError(
                f"expected True or False, or one for each of {self.observation_dim} components",
                "angular_observations",
            )
        return np.broadcast_to(flags, self.observation_dim) if flags.any() else None

    @cached_property
    def log_noise_scale(self) -> float:
        """The log of the determinant of `colour`."""
        return float(np.linalg.slogdet(self.colour.matrix)[1])

    @cached_property
    def state_dim(self) -> int:
        return len(self.prior.mean)

    @cached_property
    def noise_dim(self) -> int:
        return self.diffusion_at(self.prior.mean[None], 0.0).shape[-1]

    @cached_property
    def observation_dim(self) -> int:
        return self.observe(self.prior.mean[None], 0.0).shape[-1]

    @cached_property
    def colour(self) -> LinearMap:
        """Takes unit observation noise to this model's."""
        size = self.observation_dim
        if not self.gaussian_noise:
            self._refuse_gaussian_keys()
            return LinearMap(np.eye(size))
        key = "observation_noise"
        if self.observation_covariance is not None:
            key = "observation_covariance"
            if self.observation_noise != type(self).model_fields["observation_noise"].default:
                raise InputError("give either this or observation_noise, not both", key)
        return LinearMap(observation_root(getattr(self, key), size, key))

    @classmethod
    def refused_keys(cls) -> tuple[str, ...]:
        return () if cls.gaussian_noise else ("observation_noise", "observation_covariance")

    def _refuse_gaussian_keys(self) -> None:
        for key in ("observation_noise", "observation_covariance"):
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError("has no effect: the log-density defines the observations", key)

    @cached_property
    def whiten(self) -> LinearMap:
        return LinearMap(inverse_factor(self.colour.matrix))

    @cached_property
    def whitened_slope(self) -> float:
        """C in units of the observation noise, for a scalar state with an affine observation."""
        return (self.whiten.matrix @ self.observation_jacobian(self.prior.mean[None], 0.0)).item()

    def offers(self) -> frozenset[Trait]:
        """What a method may rely on. A subclass with a special form adds its own."""
        gaussian = isinstance(self.prior, GaussianPrior)
        clusters = gaussian or isinstance(self.prior, MixturePrior)
        found = {
            Trait.SCALAR_STATE: self.state_dim == 1,
            Trait.PLANAR_STATE: self.state_dim == 2,
            Trait.ADDITIVE_NOISE: self.diffusion_at(self.prior.mean[None], 0.0).ndim == 2,
            Trait.GAUSSIAN_NOISE: self.gaussian_noise,
            Trait.SCALAR_FACTORS: self.state_dim == 1 or self.gaussian_noise,
            Trait.TRANSITION_DENSITY: spans_space(self.diffusion_at(self.prior.mean[None], 0.0)),
            Trait.GAUSSIAN_PRIOR: gaussian,
            Trait.DISTANCES: self.observation_distances() is not None,
            Trait.PRIOR_DENSITY: clusters or type(self.prior).density is not Prior.density,
        }
        return frozenset(trait for trait, holds in found.items() if holds)

    def on_clock(self, clock: Clock) -> Self:
        """The model as it runs at such times. Only one in discrete time needs to know them."""
        return self

    def check_clock(self, clock: Clock) -> None:
        """Raise `InputError` if the model cannot be stepped or observed at such times."""
        self.check_exposure(clock.exposure)

    def check_exposure(self, exposure: float) -> None:
        """An angle's branch is chosen from one observation, whose noise must be well below π."""
        if self.angular_components is None or not self.gaussian_noise:
            return
        spreads = np.linalg.norm(self.colour.matrix[self.angular_components], axis=1)
        if (noise := float(spreads.max()) / sqrt(exposure)) > _WIDEST_ANGLE_NOISE:
            raise InputError(
                f"one observed angle would have noise of {noise:.2g} radians, and past "
                f"{_WIDEST_ANGLE_NOISE} it wraps around; use a longer step or less noise"
            )

    def validate_together(self) -> None:
        # Building these is what checks the parameters' shapes and signs.
        _ = self.state_dim, self.noise_dim, self.whiten, self.angular_components
        if self.space.angles is not None and len(self.space.angles) != self.state_dim:
            raise InputError(f"expected a flag for each of {self.state_dim} coordinates", "space")
        for doubt in [*false_angles(self), *self.ignored_names(), *mixing_methods(self)]:
            warn(doubt)

    def ignored_names(self) -> list[str]:
        """A message for each name in a user's class that seems meant for us, but has no effect."""
        return ignored_hooks(self)


class ObservedDirectly(Model):
    """A model with h(x) = x."""

    def observe(self, x: Array, t: float) -> Array:
        return x

    def observation_jacobian(self, x: Array, t: float) -> Array:
        return np.eye(self.state_dim)


MODELS: Registry[Model] = Registry("model", Model)  # type: ignore[type-abstract]
