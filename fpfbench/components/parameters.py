"""Declared, validated parameters: the base of every suite table and every component."""

from collections.abc import Callable, Mapping
from math import isfinite
from os import PathLike, fspath
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from fpfbench.core.errors import InputError, join_key, unknown
from fpfbench.plugins.fingerprints import identify, is_ours


def _number(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError(f"expected a number, got {value!r}")
    # A float32 is taken as the decimal that it prints as, so that 0.1 stays ten times 0.01.
    return float(str(value)) if isinstance(value, np.float32 | np.float16) else value


def _numbers(value: Any) -> Any:
    """Nested tuples of floats, so that parameters stay hashable and comparable."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        items = tuple(_numbers(item) for item in value)
        if len({np.shape(item) for item in items}) != 1:
            raise ValueError("expected a non-empty list, or rows of equal length")
        return items
    if isinstance(value, bool) or not isinstance(value, int | float | np.number):
        raise ValueError(f"expected a number or a list of numbers, got {value!r}")
    if not np.isfinite(value):
        raise ValueError(f"expected finite numbers, got {value!r}")
    return float(value)


Real = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Share = Annotated[Real, Field(ge=0, le=1)]
Whole = Annotated[int, BeforeValidator(_number), Field(ge=0)]
Count = Annotated[int, BeforeValidator(_number), Field(ge=1)]
Numbers = Annotated[Any, BeforeValidator(_numbers)]
"""A number, a vector or a matrix."""


class Parameters(BaseModel):
    """Immutable keyword parameters. Bad ones raise a single `InputError` naming the key.

    Override `validate_together` for conditions that involve several parameters.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, protected_namespaces=()
    )

    def __init__(self, /, **values: Any) -> None:
        for key in values:
            if key not in type(self).model_fields:
                raise InputError(unknown("key", key, type(self).model_fields), key)
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _first_problem(error, values) from None
        self.validate_together()

    def validate_together(self) -> None:
        """Raise `InputError` if the parameters, each valid, do not fit together."""

    def __eq__(self, other: object) -> bool:
        # Pydantic would also compare cached arrays.
        return isinstance(other, type(self)) and self.resolved() == other.resolved()

    def __hash__(self) -> int:
        return hash(type(self))

    def resolved(self) -> dict[str, Any]:
        """Every parameter, defaults included, as the plain data that rebuilds this object."""
        return {name: plain(getattr(self, name)) for name in type(self).model_fields}


class Component(Parameters):
    """A gain, filter, model, density, reference or metric: something chosen by its `kind`."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    kind: ClassVar[str] = ""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not is_ours(cls):
            if "kind" not in vars(cls):
                cls.kind = cls.__name__
            for complete in COMPLETIONS:
                complete(cls)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        # A user's bad field then fails at its own line.
        if not is_ours(cls):
            cls.model_rebuild(raise_errors=False)

    def __setattr__(self, name: str, value: Any) -> None:
        # A user's class may keep what it likes, but its parameters stay fixed once set.
        fixed = name in type(self).model_fields and name in vars(self)
        if is_ours(type(self)) or fixed or name in self.__private_attributes__:
            super().__setattr__(name, value)
        else:
            object.__setattr__(self, name, value)

    @classmethod
    def refused_keys(cls) -> tuple[str, ...]:
        """Inherited parameters that this kind has no use for. `fpfbench list` leaves them out."""
        return ()

    def code(self) -> Any:
        """The user's class or function behind this component; None if it is built in."""
        return None if is_ours(type(self)) else type(self)

    def resolved(self) -> dict[str, Any]:
        """For a user's component, `kind` comes with a fingerprint of its source."""
        code = self.code()
        identity = {"kind": self.kind} if code is None else identify(code, is_component=True)
        return identity | super().resolved()


COMPLETIONS: list[Callable[[Any], None]] = []
"""Each is shown every new subclass of a user's, and may add the methods that it lacks."""


def is_code(value: Any) -> bool:
    """Whether `value` is a class, a function or some other object, as opposed to data."""
    data = (str, int, float, Mapping, list, tuple, range, np.ndarray, np.generic, PathLike)
    return value is not None and not isinstance(value, data)


def plain(value: Any) -> Any:
    """`value` as JSON's dictionaries, lists and scalars. Code becomes its name and fingerprint."""
    if isinstance(value, Parameters) and hasattr(value, "__pydantic_fields_set__"):
        return value.resolved()
    if isinstance(value, Mapping):
        table = {str(key): plain(item) for key, item in value.items()}
        return table.pop("kind") | table if is_code(value.get("kind")) else table
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float) and not isfinite(value):
        return repr(value)
    if isinstance(value, PathLike):
        return fspath(value)
    if isinstance(value, type) and issubclass(value, Component) and is_ours(value):
        return {"kind": value.kind}
    return identify(value) if is_code(value) else value


def _first_problem(error: ValidationError, values: dict[str, Any]) -> InputError:
    details = error.errors(include_url=False)
    first = details[0]
    key = _key_at(first["loc"], values)
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return InputError(cause.problem, join_key(key, cause.key))
    if first["type"] == "missing":
        return InputError("this key is required", key)
    # A union reports once for each of its members.
    reasons = dict.fromkeys(
        detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
        for detail in details
        if _key_at(detail["loc"], values) == key
    )
    problem = ", or ".join(reasons)
    problem = problem.replace("valid integer, got a number with a fractional part", "whole number")
    if "got " not in problem:
        problem += f", got {first['input']!r}"
    return InputError(problem[0].lower() + problem[1:], key)


def _key_at(location: tuple[int | str, ...], values: Any) -> str:
    """The part of a pydantic location that the user wrote, without the names of union members."""
    key = str(location[0]) if location else ""
    values = values.get(key)
    for part in location[1:]:
        if isinstance(values, dict) and part in values:
            key, values = f"{key}.{part}", values[part]
        elif isinstance(values, list | tuple) and isinstance(part, int):
            key, values = f"{key}[{part}]", values[part]
        else:
            break
    return key
