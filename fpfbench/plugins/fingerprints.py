"""Fingerprints of users' code, by which a store notices that a method has changed.

Code from a plug-in file counts by the text of its files. Other code counts by its bytecode and by
the defaults, closure values and globals that it uses. Libraries count by name alone.
"""

import hashlib
import sys
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

from fpfbench.plugins.sources import source_of

FINGERPRINT = "fingerprint"
"""The key that marks a user's code in resolved parameters."""

_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
_GENERATED = ("_abc_", "model_config", "model_fields", "model_computed_fields")


def is_ours(cls: Any) -> bool:
    return _top(cls.__module__) == "fpfbench"


def identify(code: Any, is_component: bool = False) -> dict[str, str]:
    """The `kind` and fingerprint that stand for a class, function or other object in a store."""
    named = _definition(code)
    name = named.__name__
    if source := source_of(named.__module__ or ""):
        name = f"{source.path.name}:{name}"
    elif isinstance(own := vars(named).get("kind"), str):
        name = own
    return {"kind": name, FINGERPRINT: fingerprint(code, is_component)}


def fingerprint(code: Any, is_component: bool = False) -> str:
    """The package that defines a component is never a library, even if it is installed."""
    return _Walk(code, is_component).digest(code)[:16]


def modules_used(code: Any, is_component: bool) -> set[str]:
    """The importable modules of the user's own that `code` depends on."""
    walk = _Walk(code, is_component)
    walk.digest(code)
    return {name for name in walk.modules if name != "__main__" and name in sys.modules}


def _definition(code: Any) -> Any:
    while isinstance(code, partial | MethodType):
        code = code.func if isinstance(code, partial) else code.__func__
    return code if isinstance(code, type | FunctionType) or _is_cached(code) else type(code)


def _is_cached(value: Any) -> bool:
    return hasattr(type(value), "cache_info")


def _top(module_name: str | None) -> str:
    return (module_name or "").partition(".")[0]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class _Walk:
    def __init__(self, root: Any, is_component: bool) -> None:
        self._own_package = _top(_definition(root).__module__) if is_component else None
        self._digests: dict[int, tuple[Any, str]] = {}
        self.modules: set[str] = set()

    def digest(self, value: Any) -> str:
        if isinstance(value, _SCALARS):
            return hashlib.sha256(repr(value).encode()).hexdigest()
        if id(value) not in self._digests:
            # Holding the value keeps its id from being used again.
            self._digests[id(value)] = value, "cycle"
            text = " ".join(self.digest(part) for part in self._parts(value))
            self._digests[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()
        return self._digests[id(value)][1]

    def _is_users(self, module_name: str | None) -> bool:
        top = _top(module_name)
        if top == "fpfbench" or top in sys.stdlib_module_names:
            return False
        file = getattr(sys.modules.get(module_name or ""), "__file__", None) or ""
        installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
        if top != "__main__" and top != self._own_package and installed:
            return False
        self.modules.add(module_name or "")
        return True

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, list | tuple):
            return [type(value).__name__, *value]
        if isinstance(value, dict):
            return ["dict", *value.items()]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(self.digest(item) for item in value)]
        if isinstance(value, np.ndarray | np.generic):
            content = value.tolist() if value.dtype.hasobject else value.tobytes()
            return [str(value.dtype), value.shape, content]
        if isinstance(value, ModuleType):
            return ["module" if source_of(value.__name__) else value.__name__]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, type | FunctionType):
            return self._definition_parts(value)
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, staticmethod | classmethod) or _is_cached(value):
            return [value.__wrapped__]
        if isinstance(value, BaseModel):
            # What is cached on an object is no part of it.
            cls, state = type(value), vars(value)
            kept = [k for k in state if not isinstance(getattr(cls, k, None), cached_property)]
            return [cls, *((key, state[key]) for key in sorted(kept))]
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:
            return [type(value)]
        if isinstance(recipe, str):
            return [recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def _definition_parts(self, code: Any) -> list[Any]:
        source = source_of(code.__module__ or "")
        if not source and not self._is_users(code.__module__):
            return [code.__module__, code.__qualname__]
        if isinstance(code, type):
            if source and "<locals>" not in code.__qualname__:
                return [source.fingerprint, code.__qualname__]
            return [code.__name__, code.__bases__, *self._members(code)]
        captured = [code.__defaults__, code.__kwdefaults__]
        captured += [_contents(cell) for cell in code.__closure__ or ()]
        if source:
            return [source.fingerprint, code.__qualname__, code.__code__.co_firstlineno, captured]
        names = sorted(set(_names(code.__code__)))
        return [code.__code__, captured, *self._used(code.__globals__, names, set())]

    def _members(self, cls: type) -> Iterator[Any]:
        for name, member in sorted(vars(cls).items()):
            special = name.startswith("__") and not isinstance(member, FunctionType)
            if not special and not name.startswith(_GENERATED):
                yield name, member

    def _used(self, scope: dict[str, Any], names: list[str], seen: set[int]) -> Iterator[Any]:
        """The named entries of `scope`, and of the user's modules among them."""
        seen.add(id(scope))
        for name in names:
            if name in scope and not name.startswith("__"):
                yield name, (value := scope[name])
                is_new = isinstance(value, ModuleType) and id(vars(value)) not in seen
                if is_new and self._is_users(value.__name__):
                    yield from self._used(vars(value), names, seen)


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None
