"""Fingerprints of users' code, by which a store notices that a method has changed.

Code from a plug-in file counts by the syntax of its files. Other code counts by its instructions
and by the defaults, closure values and globals that it uses. Libraries count by name alone. What
running the code alters, such as a cache or a generator's position, does not count.
"""

import os
import random
import re
import sys
from collections.abc import Iterator
from functools import cached_property
from itertools import takewhile
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

from fpfbench.plugins.literal_walk import LiteralWalk, definition, top_package
from fpfbench.plugins.sources import Source, source_of
from fpfbench.plugins.syntax import files_digest, instructions

FINGERPRINT = "fingerprint"
"""The key that marks a user's code in resolved parameters."""

_LENGTH = 16
_CACHE_NAME = re.compile(r"(^|_)(caches?|memo)($|_)", re.IGNORECASE)
# A seed drawn by the system has 128 bits.
_LARGEST_CHOSEN_SEED = 2**96


def is_ours(cls: Any) -> bool:
    return top_package(cls.__module__) == "fpfbench"


def identify(code: Any, is_component: bool = False) -> dict[str, str]:
    """The `kind` and fingerprint that stand for a class, function or other object in a store."""
    named = definition(code)
    name = named.__name__
    if source := source_of(named.__module__ or ""):
        name = f"{source.path.name}:{name}"
    elif isinstance(own := vars(named).get("kind"), str):
        name = own
    return {"kind": name, FINGERPRINT: fingerprint(code, is_component)}


def fingerprint(code: Any, is_component: bool = False) -> str:
    """The package that defines a component is never a library, even if it is installed."""
    return _Walk(code, is_component).digest(code)[:_LENGTH]


def literal_fingerprint(code: Any, is_component: bool = False) -> str:
    """As older stores hold it. It changes with a comment, a cache or a random state."""
    return LiteralWalk(code, is_component).digest(code)[:_LENGTH]


def modules_used(code: Any, is_component: bool) -> set[str]:
    """The importable modules of the user's own that `code` depends on."""
    walk = LiteralWalk(code, is_component)
    walk.digest(code)
    return {name for name in walk.modules if name != "__main__" and name in sys.modules}


class _Walk(LiteralWalk):
    def __init__(self, root: Any, is_component: bool) -> None:
        super().__init__(root, is_component)
        module = sys.modules.get(definition(root).__module__ or "")
        file = getattr(root, "__globals__", {}).get("__file__") or getattr(module, "__file__", "")
        self._folder = os.path.dirname(file or "").rstrip(os.sep)

    def digest(self, value: Any) -> str:
        value = os.fspath(value) if isinstance(value, PurePath) else value
        # A path beside the code moves with it.
        folder = self._folder
        if folder and isinstance(value, str) and (value + os.sep).startswith(folder + os.sep):
            value = "." + value.removeprefix(folder)
        return super().digest(value)

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, CodeType):
            return instructions(value)
        if isinstance(value, np.random.Generator | np.random.BitGenerator):
            return _seeding(getattr(value, "bit_generator", value))
        if isinstance(value, np.random.RandomState | random.Random):
            return [type(value)]
        if isinstance(value, np.vectorize):
            return [value.pyfunc, value.otypes, value.signature, value.excluded]
        if isinstance(value, BaseModel) and is_ours(type(value)):
            # A parameter that a later release adds is no change while it has its default.
            given = [(n, getattr(value, n), f.default) for n, f in type(value).model_fields.items()]
            return [type(value), *(g[:2] for g in given if self.digest(g[1]) != self.digest(g[2]))]
        if isinstance(value, type | FunctionType | ModuleType) or not hasattr(value, "__dict__"):
            return super()._parts(value)
        return self._object_parts(value)

    def _object_parts(self, value: Any) -> list[Any]:
        cls, state = type(value), vars(value)
        if not source_of(cls.__module__) and not self._is_users(cls.__module__):
            if isinstance(compiled := state.get("py_func"), FunctionType):
                return [cls, compiled]
            for name, member in getattr(sys.modules.get(cls.__module__), "__dict__", {}).items():
                if member is value:
                    return [cls, name]
        parts = super()._parts(value)
        if isinstance(value, BaseModel):
            return [parts[0], *(pair for pair in parts[1:] if _is_lasting(cls, *pair))]
        # The third part of a recipe for pickling is the object's state.
        if len(parts) > 2 and isinstance(parts[2], dict) and not isinstance(value, list | tuple):
            parts[2] = {k: v for k, v in parts[2].items() if _is_lasting(cls, k, v)} or None
        return parts

    def _library_parts(self, code: Any) -> list[Any]:
        """Private modules are rearranged between versions."""
        names = (code.__module__ or "").split(".")
        public = names[:2] if is_ours(code) else takewhile(lambda n: n[:1] != "_", names)
        return [*public, code.__qualname__]

    def _file_parts(self, source: Source, code: Any) -> list[Any]:
        if isinstance(code, type):
            name, rank = code.__qualname__, 0
        else:
            name, rank = code.__code__.co_qualname, source.rank(code.__code__)
        texts = tuple(source.texts.items())
        # A decorator's wrapper has the code of one definition and the name of another.
        entries = sorted({one.partition(".")[0] for one in (name, code.__qualname__)})
        return [[files_digest(texts, entry) for entry in entries], code.__qualname__, rank]

    def _members(self, cls: type) -> Iterator[Any]:
        return (pair for pair in super()._members(cls) if not _is_cache(*pair))

    def _used(self, scope: dict[str, Any], names: list[str], seen: set[int]) -> Iterator[Any]:
        return (pair for pair in super()._used(scope, names, seen) if not _is_cache(*pair))


def _is_cache(name: Any, value: Any) -> bool:
    is_holder = value is None or isinstance(value, dict | list | set)
    return is_holder and bool(_CACHE_NAME.search(str(name)))


def _is_lasting(cls: type, name: Any, value: Any) -> bool:
    derived = isinstance(getattr(cls, str(name), None), cached_property)
    return not (derived or name == "__doc__" or _is_cache(name, value))


def _seeding(bits: Any) -> list[Any]:
    entropy = getattr(bits.seed_seq, "entropy", None)
    drawn = isinstance(entropy, int) and entropy > _LARGEST_CHOSEN_SEED
    return [type(bits), None if drawn else entropy, getattr(bits.seed_seq, "spawn_key", ())]
