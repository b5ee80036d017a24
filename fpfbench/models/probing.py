"""Trying a user's function on a few states, before a filter relies on it."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError

PROBE_TIMES = (0.0, 1.0)
MIXING = "its value at one state depends on the others passed with it; look for a missing axis=-1"
_REACHES = (0.01, 1.0, 30.0, 1e4)


def takes_state(function: Any, key: str) -> bool:
    """Whether a noise is a function of the state and time, and not constant or of time alone."""
    if not callable(function):
        return False
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return key == "process_noise"
    first = next(iter(signature.parameters), "")
    with suppress(TypeError):
        signature.bind(None, None)
        return first not in ("t", "time")
    if first in ("x", "state", "states"):
        raise InputError(f"expected a function of ({first}, t), or of the time t alone", key)
    return False


def checked_shape(
    function: Callable[..., Any], key: str, rule: str, *inputs: Any
) -> tuple[int, ...]:
    """The shape of the function's value. Anything that it raises becomes a refusal of `key`."""
    try:
        with np.errstate(all="ignore"):
            value = function(*inputs)
        if value is None or np.iscomplexobj(value):
            raise InputError(f"{rule}, but returned no real numbers", key)
        return np.asarray(value, dtype=float).shape
    except InputError as error:
        raise InputError(error.problem, error.key or key) from None
    except Exception as error:
        raise InputError(f"{rule}, but raised {error!r}", key) from error


def probe_states(centre: Array, scales: Array | float, trials: int | None = None) -> Array:
    """Read-only states `(trial, P, d)`. The axes differ in length, to show up a wrong one."""
    first, second = [length for length in (3, 5, 7) if length != len(centre)][:2]
    normals = np.random.default_rng(0).standard_normal((trials or first, second, len(centre)))
    states = centre + scales * normals
    states.flags.writeable = False
    return states


@dataclass(frozen=True)
class EachState:
    """A function of states `(..., d)` and a time, called for one state after another."""

    function: Callable[[Array, float], Any]

    def __call__(self, x: Array, t: float) -> Array:
        states = x.reshape(-1, 1, 1, x.shape[-1])
        values = np.array([self.function(state, t) for state in states], dtype=float)
        # A matrix that claims to serve every state comes without the two leading axes.
        own = values.shape[1:] if values.ndim == 3 else values.shape[3:]
        return values.reshape(*x.shape[:-1], *own)


@np.errstate(all="ignore")
def mixes_states(
    function: Callable[[Array, float], Any], centre: Array, scales: Array, trials: int | None = None
) -> bool:
    """Whether the value at a state changes with its companions, near `centre` or far from it."""
    for reach in _REACHES:
        x = probe_states(centre, reach * scales, trials)
        for t in PROBE_TIMES:
            # The function need not be defined everywhere.
            with suppress(Exception):
                together, alone = np.asarray(function(x, t)), EachState(function)(x, t)
                if not differ(together, alone):
                    continue
                if differ(together, alone, _round_off(function, x, t, _precision(together))):
                    return np.array_equal(together, function(x, t), equal_nan=True)
    return False


def _precision(values: Array) -> float:
    return float(np.finfo(np.result_type(values, np.float32)).eps)


def _round_off(
    function: Callable[[Array, float], Any], x: Array, t: float, precision: float
) -> Array:
    """What the states' last bits do to the value: where terms cancel, far more than its own."""
    signs, alone = np.random.default_rng(0).choice([-1.0, 1.0], x.shape), EachState(function)
    moved = np.abs(alone(x * (1 + precision * signs), t) - alone(x, t))
    return 8 * np.where(np.isfinite(moved), moved, 0.0).max(axis=(0, 1))


def differ(values: Array, expected: Array, round_off: Array | float = 0.0) -> bool:
    """Whether values at states `(trial, P, ...)` are further apart than round-off explains."""
    finite = np.isfinite(expected)
    known = np.where(finite, expected, 0.0)
    spread = np.median(np.abs(known - np.median(known, axis=(0, 1))), axis=(0, 1))
    tolerance = 1e-6 * spread + 64 * _precision(values) * np.abs(known).max(axis=(0, 1)) + round_off
    return bool((finite & ~(np.abs(values - known) <= tolerance)).any())
