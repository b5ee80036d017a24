"""Parameters that are either constant or a function of the time t."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import ValidatorFunctionWrapHandler, WrapValidator

from fpfbench.components.parameters import Numbers
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError


def _unless_function(value: Any, as_numbers: ValidatorFunctionWrapHandler) -> Any:
    return value if callable(value) else as_numbers(value)


Scheduled = Annotated[Numbers, WrapValidator(_unless_function)]
"""A number, a vector or a matrix, or a function of the time that returns one."""


def value_at(given: Any, t: float, key: str) -> Any:
    """`given` itself, or what it returns if it is a function."""
    if not callable(given):
        return given
    try:
        value = np.array(given(t), dtype=float)
    except Exception as error:
        problem = f"must be a function of the time alone, and at t = {t:g} it raised {error!r}"
        raise InputError(problem, key) from error
    if not np.isfinite(value).all():
        raise InputError(f"expected finite numbers, got {value} at t = {t:g}", key)
    return value


class Schedule:
    """A parameter's array at each time, checked by `read(value, *sizes, key)`."""

    def __init__(
        self, given: Any, key: str, read: Callable[..., Array], sizes: tuple[int | None, ...]
    ) -> None:
        self._given, self._key, self._read, self._sizes = given, key, read, sizes
        self._varies = callable(given)
        self._first = read(value_at(given, 0.0, key), *sizes, key)
        self._latest = 0.0, self._first

    def __call__(self, t: float) -> Array:
        if not self._varies:
            return self._first
        time, array = self._latest
        if t != time:
            array = self._checked(value_at(self._given, t, self._key), t)
            self._latest = t, array
        return array

    def _checked(self, value: Array, t: float) -> Array:
        try:
            array = self._read(value, *self._sizes, self._key)
        except InputError as error:
            raise InputError(f"{error.problem}, at t = {t:g}", self._key) from None
        if array.shape != self._first.shape:
            problem = f"has shape {self._first.shape} at t = 0, but {array.shape} at t = {t:g}"
            raise InputError(problem, self._key)
        return array
