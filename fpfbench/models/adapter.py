"""A user's model that is written for one trial."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from fpfbench.components.adapters import Adapter, adapt
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError, warn
from fpfbench.core.spaces import Space
from fpfbench.models.base import MODELS, Model
from fpfbench.models.clock import Clock
from fpfbench.models.matrices import LinearMap
from fpfbench.models.plain_class import ignored_attributes, stated_keys, stated_model
from fpfbench.models.priors import Prior
from fpfbench.models.sde import SDE, StateSpace
from fpfbench.models.stated import StatedModel

_NOISES = ("observation_noise", "observation_covariance")


@dataclass(frozen=True)
class _OneTrial:
    function: Callable[[Array, float], Any]

    def __call__(self, x: Array, t: float) -> Array:
        trials = np.array(x, dtype=float).reshape(-1, *x.shape[-2:])
        results = np.array([self.function(states, t) for states in trials], dtype=float)
        if results.shape[1:2] != x.shape[-2:-1]:
            name = getattr(self.function, "__name__", "the function")
            raise InputError(
                f"{name} returned shape {results.shape[1:]} for states of shape {x.shape[-2:]}; "
                "expected a row for each state"
            )
        return results.reshape(*x.shape[:-1], *(results.shape[2:] or (1,)))


def one_trial(function: Callable[[Array, float], Any]) -> Callable[[Array, float], Array]:
    """A function of one trial's states `(P, d)` and the time, in the form that `SDE` takes."""
    return _OneTrial(function)


class ModelAdapter(Adapter, Model):
    """A class with `drift(x, t)` and `observation(x, t)`, and `SDE`'s other keys as attributes."""

    entry: ClassVar[str] = "drift"
    inputs: ClassVar[tuple[str, ...]] = ("x", "t")

    def validate_together(self) -> None:
        Adapter.validate_together(self)
        # A misspelling may be the cause of a refusal, so it is told first.
        for doubt in self.ignored_names():
            warn(doubt)
        _ = self._stated

    def ignored_names(self) -> list[str]:
        return ignored_attributes(self.subject(), self.entry, self._overrides())

    def _overrides(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _NOISES if key in self.model_fields_set}

    @cached_property
    def _stated(self) -> StatedModel:
        keys = stated_keys(self.subject(), self.entry, self._overrides())
        sensor = keys.get("observation", keys.get("observation_logpdf"))
        if not (callable(keys.get(self.entry)) and callable(sensor)):
            raise InputError(
                f"{self.kind} needs the methods drift(x, t) or transition(x, t), "
                "and observation(x, t) or observation_logpdf(y, x, t)"
            )
        return stated_model(SDE if self.entry == "drift" else StateSpace, keys, one_trial)

    def on_clock(self, clock: Clock) -> Self:
        timed = self.model_copy()
        vars(timed)["_stated"] = self._stated.on_clock(clock)
        return timed

    def check_clock(self, clock: Clock) -> None:
        self._stated.check_clock(clock)

    @property
    def prior(self) -> Prior:
        return self._stated.prior

    @cached_property
    def colour(self) -> LinearMap:
        return self._stated.colour

    @cached_property
    def space(self) -> Space:  # type: ignore[override]
        return self._stated.space

    @cached_property
    def angular_observations(self) -> bool | tuple[bool, ...]:  # type: ignore[override]
        return self._stated.angular_observations

    @cached_property
    def gaussian_noise(self) -> bool:  # type: ignore[override]
        return self._stated.gaussian_noise

    def drift_at(self, x: Array, t: float) -> Array:
        return self._stated.drift_at(x, t)

    def diffusion_at(self, x: Array, t: float) -> Array:
        return self._stated.diffusion_at(x, t)

    def observe(self, x: Array, t: float) -> Array:
        return self._stated.observe(x, t)

    def drift_jacobian(self, x: Array, t: float) -> Array:
        return self._stated.drift_jacobian(x, t)

    def observation_jacobian(self, x: Array, t: float) -> Array:
        return self._stated.observation_jacobian(x, t)

    def drift_step(self, x: Array, t: float, step: float) -> Array:
        return self._stated.drift_step(x, t, step)

    def drift_step_jacobian(self, x: Array, t: float, step: float) -> Array:
        return self._stated.drift_step_jacobian(x, t, step)

    def noise_step(self, x: Array, t: float, step: float, noise: Array) -> Array:
        return self._stated.noise_step(x, t, step, noise)

    def observation_factor(self, t: float) -> Array | None:
        return self._stated.observation_factor(t)

    def observation_distances(self) -> Array | None:
        given = getattr(self.subject(), "observation_distances", None)
        return given() if callable(given) else given

    def observation_log_density(self, y: Array, x: Array, t: float, exposure: float) -> Array:
        return self._stated.observation_log_density(y, x, t, exposure)

    def sample_observation(
        self, x: Array, t: float, exposure: float, rng: np.random.Generator
    ) -> Array:
        return self._stated.sample_observation(x, t, exposure, rng)


class MapAdapter(ModelAdapter):
    """A class with `transition(x, t)` in place of a drift."""

    entry: ClassVar[str] = "transition"


def _adapt_model(code: Any) -> type[Model]:
    has_drift, has_map = (callable(getattr(code, key, None)) for key in ("drift", "transition"))
    return adapt(code, MapAdapter if has_map and not has_drift else ModelAdapter)


MODELS.adapter = _adapt_model
