"""Declared, validated parameters: the base of every suite table and every component."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from fpfbench.core.errors import InputError, join_key, unknown


def _number(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError(f"expected a number, got {value!r}")
    return value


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

    kind: ClassVar[str] = ""

    def resolved(self) -> dict[str, Any]:
        return {"kind": self.kind} | super().resolved()


def plain(value: Any) -> Any:
    """`value` as dictionaries, lists and scalars."""
    if isinstance(value, Parameters):
        return value.resolved()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value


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
