"""A user's model that is written for one trial."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fpfbench.components.adapters import Adapter, adapt
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.models.base import MODELS, Model
from fpfbench.models.matrices import LinearMap
from fpfbench.models.priors import Prior
from fpfbench.models.sde import SDE

_SETTINGS = ("process_noise", "prior_mean", "prior_covariance")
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
        Model.validate_together(self)

    @cached_property
    def _sde(self) -> SDE:
        subject = self.subject()
        if not all(callable(getattr(subject, key, None)) for key in ("drift", "observation")):
            raise InputError(f"{self.kind} needs the methods drift(x, t) and observation(x, t)")
        given = {key: getattr(self, key) for key in _NOISES if key in self.model_fields_set}
        keys = ("drift", "observation", *_SETTINGS, *(() if given else _NOISES))
        given |= {key: getattr(subject, key) for key in keys if hasattr(subject, key)}
        return SDE(**{k: one_trial(v) if callable(v) else v for k, v in given.items()})

    @property
    def prior(self) -> Prior:
        return self._sde.prior

    @cached_property
    def colour(self) -> LinearMap:
        return self._sde.colour

    def drift_at(self, x: Array, t: float) -> Array:
        return self._sde.drift_at(x, t)

    def diffusion_at(self, x: Array, t: float) -> Array:
        return self._sde.diffusion_at(x, t)

    def observe(self, x: Array, t: float) -> Array:
        return self._sde.observe(x, t)


MODELS.adapter = lambda code: adapt(code, ModelAdapter)
