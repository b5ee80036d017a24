"""A digest of a user's code and of everything that it reaches, taken to the letter.

Stores without numerics revisions hold these digests as fingerprints, so they must stay as they
are. `fingerprints` builds on this walk, and leaves out what cannot change a result.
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

from fpfbench.plugins.sources import Source, source_of

_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
_GENERATED = ("_abc_", "model_config", "model_fields", "model_computed_fields")
# Where the public classes were when those stores were written.
_FORMER_MODULES = {
    f"fpfbench.{now}": f"fpfbench.{before}"
    for now, before in {
        "filters.ensemble.enkbf": "filters.ensemble_kalman",
        "filters.feedback.filter": "filters.fpf",
        "filters.kalman.bucy": "filters.kalman",
        "filters.kalman.discrete": "filters.kalman",
        "filters.kalman.extended": "filters.extended_kalman",
        "filters.observation": "filters.base",
        "filters.weighted.bootstrap": "filters.bootstrap",
        "gains.basis.functions": "gains.bases",
    }.items()
}


def definition(code: Any) -> Any:
    while isinstance(code, partial | MethodType):
        code = code.func if isinstance(code, partial) else code.__func__
    return code if isinstance(code, type | FunctionType) or is_cached(code) else type(code)


def is_cached(value: Any) -> bool:
    return hasattr(type(value), "cache_info")


def top_package(module_name: str | None) -> str:
    return (module_name or "").partition(".")[0]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class LiteralWalk:
    def __init__(self, root: Any, is_component: bool) -> None:
        self._own_package = top_package(definition(root).__module__) if is_component else None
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
        top = top_package(module_name)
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
        if isinstance(value, staticmethod | classmethod) or is_cached(value):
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
            return self._library_parts(code)
        if isinstance(code, type):
            if source and "<locals>" not in code.__qualname__:
                return self._file_parts(source, code)
            return [code.__name__, code.__bases__, *self._members(code)]
        captured = [code.__defaults__, code.__kwdefaults__]
        captured += [contents(cell) for cell in code.__closure__ or ()]
        if source:
            return [*self._file_parts(source, code), captured]
        names = sorted(set(_names(code.__code__)))
        return [code.__code__, captured, *self._used(code.__globals__, names, set())]

    def _library_parts(self, code: Any) -> list[Any]:
        module = _FORMER_MODULES.get(code.__module__, code.__module__)
        return [module, code.__qualname__]

    def _file_parts(self, source: Source, code: Any) -> list[Any]:
        line = [] if isinstance(code, type) else [code.__code__.co_firstlineno]
        return [source.text_digest, code.__qualname__, *line]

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


def contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None
