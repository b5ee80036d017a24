"""Reading the keys of `SDE` or `StateSpace` from a plain class that is written for one trial."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError, warn
from fpfbench.core.spaces import Space
from fpfbench.models.likelihoods import takes_exposure
from fpfbench.models.misspellings import misspellings, names_read, own_names
from fpfbench.models.probing import takes_state
from fpfbench.models.stated import StatedModel

_FAMILIES = (
    ("observation",),
    ("process_noise", "process_covariance"),
    ("observation_noise", "observation_covariance", "observation_logpdf"),
    ("observation_sampler",),
    ("observation_size",),
    ("prior_mean",),
    ("prior_covariance",),
    ("state_angles", "space"),
    ("observation_angles", "angular_observations"),
    ("observation_jacobian",),
)
"""The attributes that are read, grouped by what they decide."""


def stated_keys(subject: Any, motion: str, overrides: dict[str, Any]) -> dict[str, Any]:
    """The keys that the object gives. `overrides` replace its observation noise."""
    names = [motion, f"{motion}_jacobian", *(name for family in _FAMILIES for name in family)]
    given = {name: getattr(subject, name, None) for name in names}
    if overrides:
        given |= {"observation_noise": None, "observation_covariance": None} | overrides
    space, angular = given.pop("space"), given.pop("angular_observations")
    if given["state_angles"] is None and isinstance(space, Space):
        given["state_angles"] = space.angles or space.periodic
    if given["observation_angles"] is None and angular is not None:
        given["observation_angles"] = np.asarray(angular, bool)
    if given["process_noise"] is not None and given["process_covariance"] is not None:
        if np.array_equal(given["process_noise"], 1.0):
            given["process_noise"] = None
        else:
            given["process_covariance"] = None
            if "process_covariance" not in names_read(subject):
                warn(f"{type(subject).__name__}.process_covariance gives way to process_noise")
    return {name: value for name, value in given.items() if value is not None}


def stated_model(
    cls: type[StatedModel], keys: dict[str, Any], wrap: Callable[[Any], Any]
) -> StatedModel:
    """`wrap` turns a function of one trial's states into one of many trials'."""
    keys = {key: _for_trials(key, value, wrap) for key, value in keys.items()}
    while True:
        try:
            return cls(**keys)
        except InputError as error:
            # The class may have a method of that name for its own ends.
            key = error.key.replace("_derivative", "_jacobian")
            if not key.endswith("_jacobian") or keys.pop(key, None) is None:
                raise
            warn(f"{key}: {error.problem}; central differences will be used in its place")


def ignored_attributes(subject: Any, motion: str, overrides: dict[str, Any]) -> list[str]:
    families = (*_FAMILIES, (motion,), (f"{motion}_jacobian",), ("observation_distances",))
    names = own_names(subject) | {n for n in getattr(subject, "__dict__", ()) if n[:1] != "_"}
    wanted = [name for one in families if {*names, *overrides}.isdisjoint(one) for name in one]
    return misspellings(subject, names.difference(*families), wanted)


def _for_trials(key: str, value: Any, wrap: Callable[[Any], Any]) -> Any:
    if not callable(value) or key == "observation_sampler":
        return value
    if key == "observation_logpdf":
        return _log_density_of_one_trial(value)
    if key.endswith("_jacobian"):
        return _JacobianOfOneTrial(value)
    of_time = key.endswith(("_noise", "_covariance")) and not takes_state(value, key)
    return value if of_time else wrap(value)


@dataclass(frozen=True)
class _JacobianOfOneTrial:
    """From a function that returns `(P, m, d)`, or one matrix for all states."""

    function: Callable[[Array, float], Any]

    def __call__(self, x: Array, t: float) -> Array:
        trials = np.array(x, dtype=float).reshape(-1, *x.shape[-2:])
        results = np.array([self.function(states, t) for states in trials], dtype=float)
        if results.ndim == 3:
            results = np.repeat(results[:, None], x.shape[-2], axis=1)
        return results.reshape(*x.shape[:-1], *results.shape[2:])


def _log_density_of_one_trial(function: Callable[..., Any]) -> Callable[..., Array]:
    """From a function of an observation `(m,)`, states `(P, d)` and the time."""

    def of_trials(y: Array, x: Array, t: float, **extra: float) -> Array:
        pairs = zip(np.array(y[:, 0]), np.array(x), strict=True)
        return np.array([function(seen, states, t, **extra) for seen, states in pairs], dtype=float)

    def with_exposure(y: Array, x: Array, t: float, exposure: float) -> Array:
        return of_trials(y, x, t, exposure=exposure)

    return with_exposure if takes_exposure(function) else of_trials
