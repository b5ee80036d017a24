"""The one exception for bad input, and the wording of its messages."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_NOT_THE_CALLER = ("fpfbench.", "pydantic.", "functools", "contextlib")
_ALSO_KNOWN_AS = {
    "ekf": ("extended_kalman_bucy",),
    "extended_kalman": ("extended_kalman_bucy",),
    "kf": ("kalman",),
    "kbf": ("kalman_bucy",),
    "ukf": ("unscented", "extended_kalman_bucy"),
    "ckf": ("cubature", "extended_kalman_bucy"),
    **dict.fromkeys(("pf", "sir", "bpf", "smc", "particle_filter"), ("bootstrap",)),
    **dict.fromkeys(("enkf", "etkf", "esrf"), ("enkbf",)),
    "apf": ("auxiliary", "bootstrap"),
    "rhf": ("quantile_flow",),
    "l63": ("lorenz63",),
    "l96": ("lorenz96",),
    "sv": ("stochastic_volatility",),
    "w1": ("wasserstein",),
    "n": ("particles",),
    "dt": ("step",),
    "q": ("process_covariance",),
    "r": ("observation_covariance",),
    "obs_noise": ("observation_noise",),
}
"""The field's usual abbreviations, each with our names for it, best first."""


class InputError(ValueError):
    """Bad input. Commands print it as one message and exit with code 2.

    Args:
        problem: What is wrong.
        key: The dotted path of the offending parameter, where there is one.

    Examples:
        >>> try:
        ...     fpfbench.simulate("linear", step=-0.1, horizon=1)
        ... except fpfbench.InputError as error:
        ...     print(error.key)
        step
    """

    def __init__(self, problem: str, key: str = "") -> None:
        super().__init__(problem, key)
        self.problem = problem
        self.key = key

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}" if self.key else self.problem


def warn(message: str) -> None:
    """For input that may be a mistake. The warning points at the caller's line, not at ours."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_CALLER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def join_key(*parts: str) -> str:
    return ".".join(part for part in parts if part)


@contextmanager
def under_key(prefix: str) -> Iterator[None]:
    """Prefix the key of any `InputError` raised inside the block."""
    try:
        yield
    except InputError as error:
        raise InputError(error.problem, join_key(prefix, error.key)) from None


def nearest_name(name: str, known: Iterable[str]) -> str | None:
    """What `name` may be a misspelling or abbreviation of, whatever its letter case."""
    choices = {choice.casefold(): choice for choice in known}
    name = str(name).casefold()
    meant = [one for one in (name, *_ALSO_KNOWN_AS.get(name, ())) if one in choices]
    meant += difflib.get_close_matches(name, choices, n=1)
    return choices[meant[0]] if meant else None


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """A message for a name that is not among `known`, with the nearest one suggested."""
    choices = sorted(known)
    if meant := nearest_name(name, choices):
        return f"unknown {what} {name!r}; did you mean {meant!r}?"
    return f"unknown {what} {name!r}; choose from: {', '.join(choices) or '(there are none)'}"
