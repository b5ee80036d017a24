"""What `SDE` and `StateSpace` share: a prior, noises and observations, from plain functions."""

from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator

from fpfbench.components.parameters import Count, Numbers
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import Space
from fpfbench.models.base import Model
from fpfbench.models.clock import Clock
from fpfbench.models.likelihoods import GivenLikelihood, StateDependentNoise
from fpfbench.models.matrices import (
    LinearMap,
    as_noise,
    observation_root,
    root_of_covariance,
)
from fpfbench.models.priors import GaussianPrior
from fpfbench.models.probing import checked_shape, takes_state
from fpfbench.models.schedules import Schedule, Scheduled
from fpfbench.models.stated_checks import check_functions, check_keys

StateFunction = Callable[[Array, float], Array]


def _flags(value: Any) -> Any:
    """Whole numbers are refused: [0, 1] could be flags or coordinates."""
    flags = np.asarray(value, dtype=object)
    if flags.ndim > 1 or not all(isinstance(one, bool | np.bool_) for one in flags.flat):
        raise ValueError(f"expected True or False, or one for each coordinate, got {value!r}")
    return tuple(map(bool, flags)) if flags.ndim else bool(flags)


Flags = Annotated[Any, BeforeValidator(_flags)]


class StatedModel(Model):
    """A model whose functions are its parameters. Each takes states `(..., d)` and a time."""

    motion: ClassVar[str]
    """The key of the function that moves the state."""

    observation: StateFunction | None = None
    process_noise: Any = 1.0
    process_covariance: Scheduled | None = None
    observation_noise: Scheduled = 1.0
    observation_covariance: Scheduled | None = None
    prior_mean: Numbers = 0.0
    prior_covariance: Numbers = 1.0
    observation_logpdf: Callable[..., Any] | None = None
    observation_sampler: Callable[..., Any] | None = None
    observation_size: Count | None = None
    """m, for a log-density that comes with neither `observation` nor a sampler; by default 1."""
    observation_derivative: StateFunction | None = None
    state_angles: Flags = False
    observation_angles: Flags = False

    def __init__(self, /, **values: Any) -> None:
        # Jacobians are asked for by the names of the hooks, which no field can share.
        for name in (self.motion, "observation"):
            if f"{name}_jacobian" in values and f"{name}_jacobian" not in type(self).model_fields:
                values[f"{name}_derivative"] = values.pop(f"{name}_jacobian")
        super().__init__(**values)

    def validate_together(self) -> None:
        check_keys(self)
        check_functions(self)
        super().validate_together()

    @cached_property
    def state_functions(self) -> dict[str, StateFunction]:
        """By key. The checks replace one that cannot take many states at once."""
        keys = self.motion, "observation", f"{self.motion}_derivative", "observation_derivative"
        noises = "process_noise", "observation_noise", "observation_covariance"
        found = {key: getattr(self, key) for key in keys if getattr(self, key) is not None}
        return found | {k: getattr(self, k) for k in noises if takes_state(getattr(self, k), k)}

    def _value(self, key: str, x: Array, t: float) -> Array:
        return np.asarray(self.state_functions[key](x, t), dtype=float)

    @cached_property
    def prior(self) -> GaussianPrior:
        return GaussianPrior(self.prior_mean, self.prior_covariance, np.size(self.prior_mean))

    @cached_property
    def space(self) -> Space:  # type: ignore[override]
        return Space.with_angles(*np.atleast_1d(self.state_angles))

    @cached_property
    def angular_observations(self) -> bool | tuple[bool, ...]:  # type: ignore[override]
        return self.observation_angles

    @cached_property
    def _signal_noise(self) -> Callable[[float], Array]:
        size = self.state_dim
        if self.process_covariance is None:
            return Schedule(self.process_noise, "process_noise", as_noise, (size,))
        return Schedule(self.process_covariance, "process_covariance", root_of_covariance, (size,))

    def _process_noise_at(self, x: Array, t: float) -> Array:
        if "process_noise" in self.state_functions:
            return self._value("process_noise", x, t)
        return self._signal_noise(t)

    def observe(self, x: Array, t: float) -> Array:
        if self.observation is None:
            return np.zeros((*x.shape[:-1], self._size_without_h))
        return self._value("observation", x, t)

    def observation_jacobian(self, x: Array, t: float) -> Array:
        if self.observation_derivative is None:
            return super().observation_jacobian(x, t)
        return self._value("observation_derivative", x, t)

    @cached_property
    def _size_without_h(self) -> int:
        if self.observation_size or self.observation_sampler is None:
            return self.observation_size or 1
        inputs = self.prior.mean[None], 0.0, 1.0, np.random.default_rng(0)
        rule = "must map a state (1, d), a time and a generator to an observation"
        return checked_shape(self.sample_observation, "observation_sampler", rule, *inputs)[-1]

    @cached_property
    def _noise_key(self) -> str:
        return f"observation_{'noise' if self.observation_covariance is None else 'covariance'}"

    @cached_property
    def gaussian_noise(self) -> bool:  # type: ignore[override]
        return self.observation_logpdf is None and self._noise_key not in self.state_functions

    @cached_property
    def _sensor_noise(self) -> Schedule:
        key = self._noise_key
        return Schedule(getattr(self, key), key, observation_root, (self.observation_dim,))

    @cached_property
    def colour(self) -> LinearMap:
        if self.gaussian_noise:
            return LinearMap(self._sensor_noise(0.0))
        return LinearMap(np.eye(self.observation_dim))

    def observation_factor(self, t: float) -> Array | None:
        varies = self.gaussian_noise and callable(getattr(self, self._noise_key))
        return self._sensor_noise(t) if varies else None

    @cached_property
    def _likelihood(self) -> GivenLikelihood | StateDependentNoise | None:
        if self.observation_logpdf is not None:
            return GivenLikelihood(self.observation_logpdf, self.observation_sampler)
        if (size := self.state_functions.get(self._noise_key)) is None:
            return None
        is_variance = self.observation_covariance is not None
        h = self.state_functions["observation"]
        return StateDependentNoise(h, size, is_variance, self.angular_components)

    def observation_log_density(self, y: Array, x: Array, t: float, exposure: float) -> Array:
        if self._likelihood is None:
            return super().observation_log_density(y, x, t, exposure)
        return self._likelihood.log_density(y, x, t, exposure)

    def sample_observation(
        self, x: Array, t: float, exposure: float, rng: np.random.Generator
    ) -> Array:
        if self._likelihood is None:
            return super().sample_observation(x, t, exposure, rng)
        return self._likelihood.sample(x, t, exposure, rng)

    def check_clock(self, clock: Clock) -> None:
        if not (clock.discrete or self._likelihood is None or self._likelihood.follows_exposure):
            raise InputError(
                "set this to the time between observations; to observe continuously, the "
                "log-density and sampler must take `exposure`, the length of a step",
                "observation_interval",
            )
        super().check_clock(clock)
