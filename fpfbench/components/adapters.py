"""Turning a plain function, class or object into a component whose parameters are its arguments."""

import copy
import dataclasses
import inspect
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, TypeVar

import numpy as np
from pydantic import BaseModel, Field, create_model

from fpfbench.components.parameters import Component, Parameters
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.plugins.fingerprints import fingerprint

NUMERICAL_FAILURES = (np.linalg.LinAlgError, ArithmeticError)
"""Raised for one trial, these make it diverge; any other exception is a fault in the method."""

_CHECKED = {
    "float": Annotated[float, Field(strict=True, allow_inf_nan=True)],
    "int": int,
    "bool": bool,
}
_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


@dataclasses.dataclass(frozen=True)
class Target:
    code: Any
    method: str | None
    """The method to call, or None if `code` is itself the function."""
    parameters: tuple[str, ...]
    extras: tuple[str, ...]
    """The optional inputs that it asks for by name."""


class Adapter(Component):
    """The base of components that call a user's code for one trial at a time."""

    target: ClassVar[Target]

    entry: ClassVar[str]
    """The method that a class must have."""
    inputs: ClassVar[tuple[str, ...]] = ()
    """What is passed by position."""
    optional_inputs: ClassVar[tuple[str, ...]] = ()

    def code(self) -> Any:
        return self.target.code

    def validate_together(self) -> None:
        try:
            self.subject()
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{self.kind} raised {type(error).__name__}: {error}") from None

    def subject(self) -> Any:
        """A fresh object for each use, so that nothing that it keeps passes between trials."""
        code = self.target.code
        if isinstance(code, type):
            return code(**self._arguments())
        return copy.deepcopy(code)

    def call(self, *inputs: Any, **offered: Any) -> Any:
        extras = {name: offered[name] for name in self.target.extras}
        if self.target.method is None:
            return self.target.code(*inputs, **extras, **self._arguments())
        return getattr(self.subject(), self.target.method)(*inputs, **extras)

    def shaped(self, result: Any, shape: tuple[int, ...], what: str) -> Array:
        """`result` as an array of `shape`; axes of length one may be left out."""
        array = np.asarray(result, dtype=float)
        if result is None or array.squeeze().shape != tuple(n for n in shape if n != 1):
            got = "None" if result is None else f"shape {array.shape}"
            raise InputError(f"{self.kind} returned {got}; expected {what} = {shape}")
        return array.reshape(shape)

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.target.parameters}


AdapterT = TypeVar("AdapterT", bound=Adapter)


def adapt(code: Any, base: type[AdapterT]) -> type[AdapterT]:
    """A subclass of `base` that calls `code`."""
    if isinstance(code, type) or inspect.isfunction(code):
        return _adapt_definition(code, base)
    return _adapt(code, base)


def entry_point(code: Any, entry: str) -> tuple[str | None, list[inspect.Parameter]]:
    """The name of the method to call, if any, and its arguments."""
    if not callable(getattr(code, entry, None)):
        if isinstance(code, type) and any("__call__" in vars(c) for c in code.__mro__):
            entry = "__call__"
        elif callable(code) and not isinstance(code, type):
            return None, _signature(code)
        else:
            name = getattr(code, "__name__", type(code).__name__)
            raise InputError(f"{name} is not a function, and has no method {entry!r}", "kind")
    unbound = isinstance(code, type) and inspect.isfunction(inspect.getattr_static(code, entry))
    return entry, _signature(getattr(code, entry))[unbound:]


def as_class_and_arguments(instance: Any) -> tuple[Any, dict[str, Any]]:
    """The object's class and arguments if they rebuild it exactly, and otherwise the object."""
    if isinstance(instance, type) or inspect.isroutine(instance):
        return instance, {}
    cls = type(instance)
    try:
        arguments = {name: getattr(instance, name) for name in _constructor_fields(cls)}
        if arguments and fingerprint(cls(**arguments)) == fingerprint(instance):
            return cls, arguments
    except Exception:
        pass
    return instance, {}


def has_own_constructor(cls: type) -> bool:
    """Whether a subclass of ours takes arguments that its fields do not declare."""
    if not issubclass(cls, Parameters) or cls.__init__ is Parameters.__init__:
        return False
    return any(one.kind in _NAMED for one in _signature(cls.__init__)[1:])


def _adapt(code: Any, base: type[AdapterT]) -> type[AdapterT]:
    name = getattr(code, "__name__", type(getattr(code, "func", code)).__name__)
    method, arguments = entry_point(code, base.entry)
    positional = [one for one in arguments if one.kind <= one.VAR_POSITIONAL]
    if len(positional) < len(base.inputs) and all(p.kind != p.VAR_POSITIONAL for p in positional):
        raise InputError(f"{name} must take ({', '.join(base.inputs)})", "kind")
    rest = [one for one in arguments if one not in positional[: len(base.inputs)]]
    extras = tuple(one.name for one in rest if one.name in base.optional_inputs)
    if method is None:
        fields = _fields([one for one in rest if one.name not in extras])
    else:
        fields = _constructor_fields(code) if isinstance(code, type) else {}
    for key in fields:
        if key.startswith("_") or (hasattr(base, key) and key not in base.model_fields):
            raise InputError(f"{name} cannot have a parameter called {key!r}; rename it", "kind")
    for key in fields.keys() & base.model_fields.keys():
        if base.model_fields[key].metadata:
            fields[key] = (base.model_fields[key].rebuild_annotation(), fields[key][1])
    cls = create_model(name, __base__=base, __module__=__name__, __doc__=code.__doc__, **fields)
    own_kind = vars(code).get("kind") if isinstance(code, type) else None
    cls.kind = own_kind if isinstance(own_kind, str) else name
    cls.target = Target(code, method, tuple(fields), extras)
    return cls


_adapt_definition: Callable[..., Any] = lru_cache(maxsize=256)(_adapt)


def _signature(function: Any) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return [inspect.Parameter("inputs", inspect.Parameter.VAR_POSITIONAL)]


def _constructor_fields(cls: Any) -> dict[str, Any]:
    has_fields = dataclasses.is_dataclass(cls) or not has_own_constructor(cls)
    if issubclass(cls, BaseModel) and has_fields:
        declared: Mapping[str, Any] = cls.model_fields
        return {name: (field.annotation, copy.copy(field)) for name, field in declared.items()}
    fields = _fields(_signature(cls.__init__)[1:])
    for one in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ():
        if one.name in fields and callable(one.default_factory):
            fields[one.name] = (Any, one.default_factory())
    return fields


def _fields(arguments: list[inspect.Parameter]) -> dict[str, Any]:
    return {
        one.name: (
            _CHECKED.get(str(getattr(one.annotation, "__name__", one.annotation)), Any),
            ... if one.default is one.empty else one.default,
        )
        for one in arguments
        if one.kind in _NAMED
    }
