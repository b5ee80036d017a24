"""Linear Gaussian models, whose posterior the Kalman filters give exactly."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from math import sqrt
from typing import ClassVar, NamedTuple, Self

import numpy as np

from fpfbench.components.parameters import Count, Numbers, Whole
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.models.base import Model
from fpfbench.models.clock import Clock
from fpfbench.models.matrices import (
    LinearMap,
    as_matrix,
    as_noise,
    as_vector,
    observation_root,
    process_factor,
    root_of_covariance,
)
from fpfbench.models.priors import GaussianPrior
from fpfbench.models.schedules import Schedule, Scheduled, value_at
from fpfbench.models.traits import Trait


class Matrices(NamedTuple):
    drift: Array
    diffusion: Array
    observation: Array


class LinearGaussian(Model):
    """dX = AX dt + B dB and h(x) = Hx, from a Gaussian prior."""

    affine_observation: ClassVar[bool] = True

    process_noise: Numbers = 1.0
    process_covariance: Numbers | None = None
    """Takes the place of `process_noise`."""
    prior_mean: Numbers = 0.0
    prior_covariance: Numbers = 1.0

    @abstractmethod
    def drift_and_observation(self) -> tuple[Array, Array]:
        """A `(d, d)` and H `(m, d)`."""

    @cached_property
    def matrices(self) -> Matrices:
        """At time 0."""
        drift, observation = self.drift_and_observation()
        diffusion = process_factor(self.process_noise, self.process_covariance, len(drift))
        return Matrices(drift, diffusion, observation)

    @cached_property
    def prior(self) -> GaussianPrior:
        return GaussianPrior(self.prior_mean, self.prior_covariance, len(self.matrices.drift))

    @cached_property
    def whitened_observation(self) -> LinearMap:
        """H in units of the observation noise."""
        return LinearMap(self.whiten.matrix @ self.matrices.observation)

    @property
    def constant_dynamics(self) -> bool:
        """Whether A and B are the same at all times."""
        return True

    def offers(self) -> frozenset[Trait]:
        constant = {Trait.CONSTANT_LINEAR} if self.observation_factor(0.0) is None else set()
        return super().offers() | {Trait.LINEAR_GAUSSIAN} | constant

    def drift_at(self, x: Array, t: float) -> Array:
        return x @ self.matrices.drift.T

    def diffusion_at(self, x: Array, t: float) -> Array:
        return self.matrices.diffusion

    def observe(self, x: Array, t: float) -> Array:
        return x @ self.matrices.observation.T

    def drift_jacobian(self, x: Array, t: float) -> Array:
        return self.matrices.drift

    def observation_jacobian(self, x: Array, t: float) -> Array:
        return self.matrices.observation

    def drift_step(self, x: Array, t: float, step: float) -> Array:
        return self._step_maps(step)[0](x)

    def noise_step(self, x: Array, t: float, step: float, noise: Array) -> Array:
        return self._step_maps(step)[1](noise)

    def observe_whitened(self, x: Array, t: float, near: Array) -> Array:
        return self.whitened_observation(x)

    @cached_property
    def cycle_matrices(self) -> dict[tuple[float, int], tuple[Array, Array]]:
        """Where the Kalman filters keep constant dynamics, by the step and the steps in a cycle."""
        return {}

    @cached_property
    def _maps_by_step(self) -> dict[float, tuple[LinearMap, LinearMap]]:
        return {}

    def _step_maps(self, step: float) -> tuple[LinearMap, LinearMap]:
        if step not in self._maps_by_step:
            drift, diffusion, _ = self.matrices
            transition = np.eye(len(drift)) + step * drift
            self._maps_by_step[step] = LinearMap(transition), LinearMap(sqrt(step) * diffusion)
        return self._maps_by_step[step]


class Linear(LinearGaussian):
    """dX = (AX + u)dt + B dB, or x′ = Fx + u + Bξ, observed through Hx + c, in any dimension.

    A number stands for that multiple of the identity, and a list for a diagonal matrix. All but
    the prior may be functions of the time t.
    """

    kind: ClassVar[str] = "linear"

    drift: Scheduled = 0.0
    transition: Scheduled | None = None
    """F, in place of `drift`: each step of the clock applies it once, whatever its length."""
    input: Scheduled | None = None
    observation: Scheduled = 1.0
    observation_offset: Scheduled | None = None
    process_noise: Scheduled = 1.0
    process_covariance: Scheduled | None = None
    observation_noise: Scheduled = 1.0
    observation_covariance: Scheduled | None = None
    dimension: Count | None = None
    """Needed only when every other parameter is a plain number."""

    @cached_property
    def affine_observation(self) -> bool:  # type: ignore[override]
        """Ensemble filters take it to promise constant slopes."""
        return not callable(self.observation)

    @cached_property
    def constant_dynamics(self) -> bool:
        given = self.drift, self.transition, self.process_noise, self.process_covariance
        return not any(map(callable, given))

    def offers(self) -> frozenset[Trait]:
        unforced = self.input is None and self.observation_offset is None
        if unforced and self.constant_dynamics and self.affine_observation:
            return super().offers()
        return super().offers() - {Trait.CONSTANT_LINEAR}

    def validate_together(self) -> None:
        for key, other, default in (
            ("transition", "drift", 0.0),
            ("process_covariance", "process_noise", 1.0),
            ("observation_covariance", "observation_noise", 1.0),
        ):
            if getattr(self, key) is not None and getattr(self, other) != default:
                raise InputError(f"give either this or {other}, not both", key)
        super().validate_together()
        self.drift_at(self.prior.mean[None], 0.0)

    @cached_property
    def map_duration(self) -> float:
        """The time that one `transition` takes; `on_clock` sets it."""
        return 1.0

    def on_clock(self, clock: Clock) -> Self:
        if self.transition is None:
            return super().on_clock(clock)
        timed = self.model_copy()
        for outdated in ("matrices", "_maps_by_step"):
            vars(timed).pop(outdated, None)
        vars(timed)["map_duration"] = clock.step
        timed.check_clock(clock)
        return timed

    def check_clock(self, clock: Clock) -> None:
        if self.transition is not None and not clock.discrete:
            raise InputError(
                "a model with a `transition` is in discrete time, and cannot be observed "
                f"continuously; set this to the step ({clock.step:g}), or a multiple of it",
                "observation_interval",
            )
        if self.transition is not None and clock.step != self.map_duration:
            raise InputError("use model.on_clock(clock) for a transition with such a step", "step")
        super().check_clock(clock)

    def drift_and_observation(self) -> tuple[Array, Array]:
        return self._drift(0.0), self._sensor(0.0)

    @cached_property
    def matrices(self) -> Matrices:
        drift, observation = self.drift_and_observation()
        return Matrices(drift, self._channel(0.0) / sqrt(self.map_duration), observation)

    def drift_at(self, x: Array, t: float) -> Array:
        drift = x @ self._drift(t).T
        return drift if self.input is None else drift + self._input(t) / self.map_duration

    def drift_jacobian(self, x: Array, t: float) -> Array:
        return self._drift(t)

    def diffusion_at(self, x: Array, t: float) -> Array:
        if self.constant_dynamics:
            return self.matrices.diffusion
        return self._channel(t) / sqrt(self.map_duration)

    def drift_step(self, x: Array, t: float, step: float) -> Array:
        if self.constant_dynamics and self.transition is None:
            moved = self._step_maps(step)[0](x)
        else:
            moved = x @ self.drift_step_jacobian(x, t, step).T
        return moved if self.input is None else moved + step / self.map_duration * self._input(t)

    def drift_step_jacobian(self, x: Array, t: float, step: float) -> Array:
        if self.transition is not None and step == self.map_duration:
            return self._motion(t)
        return super().drift_step_jacobian(x, t, step)

    def noise_step(self, x: Array, t: float, step: float, noise: Array) -> Array:
        if self.constant_dynamics:
            return self._step_maps(step)[1](noise)
        return Model.noise_step(self, x, t, step, noise)

    def observe(self, x: Array, t: float) -> Array:
        h = x @ self._sensor(t).T
        return h if self.observation_offset is None else h + self._offset(t)

    def observation_jacobian(self, x: Array, t: float) -> Array:
        return self._sensor(t)

    def observe_whitened(self, x: Array, t: float, near: Array) -> Array:
        plain = self.affine_observation and self.observation_offset is None
        if plain and self.angular_components is None:
            return self.whitened_observation(x)
        return Model.observe_whitened(self, x, t, near)

    def observation_factor(self, t: float) -> Array | None:
        varies = callable(self.observation_noise) or callable(self.observation_covariance)
        return self._observation_root(t) if varies else None

    @cached_property
    def colour(self) -> LinearMap:
        return LinearMap(self._observation_root(0.0))

    @cached_property
    def _size(self) -> int:
        keys = "drift", "transition", "prior_mean", "observation", "process_noise"
        for key in (*keys, "process_covariance", "prior_covariance", "input"):
            if shape := np.shape(value_at(getattr(self, key), 0.0, key)):
                return self.dimension or shape[-1 if key == "observation" else 0]
        return self.dimension or 1

    def _schedule(self, key: str, read: Callable[..., Array], *sizes: int | None) -> Schedule:
        return Schedule(getattr(self, key), key, read, sizes)

    @cached_property
    def _motion(self) -> Schedule:
        key = "drift" if self.transition is None else "transition"
        return self._schedule(key, as_matrix, self._size, self._size)

    def _drift(self, t: float) -> Array:
        if self.transition is None:
            return self._motion(t)
        return (self._motion(t) - np.eye(self._size)) / self.map_duration

    @cached_property
    def _channel(self) -> Schedule:
        if self.process_covariance is None:
            return self._schedule("process_noise", as_noise, self._size)
        return self._schedule("process_covariance", root_of_covariance, self._size)

    @cached_property
    def _input(self) -> Schedule:
        return self._schedule("input", as_vector, self._size)

    @cached_property
    def _sensor(self) -> Schedule:
        return self._schedule("observation", as_matrix, None, self._size)

    @cached_property
    def _offset(self) -> Schedule:
        return self._schedule("observation_offset", as_vector, len(self._sensor(0.0)))

    @cached_property
    def _observation_root(self) -> Schedule:
        by_noise = self.observation_covariance is None
        key = "observation_noise" if by_noise else "observation_covariance"
        return self._schedule(key, observation_root, len(self._sensor(0.0)))


class RandomLinear(LinearGaussian):
    """A stable linear model whose matrices are drawn once for each dimension.

    A = −I + (G − Gᵀ)/√(2d) and H = G'/√d, with G and G' standard normal: every mode decays at
    rate 1, and each observed component has about unit size, whatever the dimension.
    """

    kind: ClassVar[str] = "random_linear"

    dimension: Count = 2
    matrix_seed: Whole = 0

    def drift_and_observation(self) -> tuple[Array, Array]:
        size = self.dimension
        rng = np.random.default_rng([self.matrix_seed, size])
        mixing, observation = rng.standard_normal((2, size, size))
        return (mixing - mixing.T) / sqrt(2 * size) - np.eye(size), observation / sqrt(size)
