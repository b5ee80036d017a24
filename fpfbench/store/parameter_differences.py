"""How two tables of parameters differ, in words: the store's, and a request's."""

import json
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

from fpfbench.components.parameters import Component, Parameters
from fpfbench.core.errors import join_key
from fpfbench.store.layout import as_json

Defaults = dict[tuple[str | None, str], Any]
"""For a kind and the name of one of its parameters, the default."""

_ABSENT = object()


def defaults_in(value: Any, found: Defaults | None = None) -> Defaults:
    """The defaults of every set of parameters inside `value`."""
    found = {} if found is None else found
    inner: Any = ()
    if isinstance(value, Parameters):
        declared = type(value).model_fields
        inner = [getattr(value, name) for name in declared]
        # A user's subclass is stored under its file's name, and may inherit new parameters.
        is_users = isinstance(value, Component) and value.code() is not None
        kind = value.resolved()["kind"] if is_users else getattr(value, "kind", None)
        for name, field in declared.items():
            key = (kind, name)
            if key not in found and not field.is_required():
                found[key] = as_json(field.get_default(call_default_factory=True))
    elif is_dataclass(value):
        inner = [getattr(value, field.name) for field in fields(value)]
    elif isinstance(value, list | tuple):
        inner = value
    for item in inner:
        defaults_in(item, found)
    return found


def differences(key: str, stored: Any, wanted: Any, defaults: Defaults) -> Iterator[str]:
    """A line for each parameter that differs.

    One that the store has never heard of came with a later release, and is no change while it
    has its default.
    """
    if _are_tables(stored) and _are_tables(wanted) and len(stored) == len(wanted):
        for index, (before, now) in enumerate(zip(stored, wanted, strict=True)):
            yield from differences(f"{key}[{index}]", before, now, defaults)
    elif not (isinstance(stored, dict) and isinstance(wanted, dict)):
        if stored != wanted:
            yield f"{key}: {_shown(stored)} in the store, {_shown(wanted)} now"
    elif (kind := wanted.get("kind")) != stored.get("kind"):
        yield from differences(join_key(key, "kind"), stored.get("kind"), kind, defaults)
    else:
        for name in stored | wanted:
            value = wanted.get(name, _ABSENT)
            if name in stored or value != defaults.get((kind, name)):
                unheard_of = {} if isinstance(value, dict) and "kind" not in value else _ABSENT
                before = stored.get(name, unheard_of)
                yield from differences(join_key(key, name), before, value, defaults)


def _are_tables(value: Any) -> bool:
    """Such as the gains of a grid."""
    return isinstance(value, list) and all(isinstance(one, dict) and "kind" in one for one in value)


def _shown(value: Any) -> str:
    text = "not set" if value is _ABSENT or value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 120 else text[:119] + "…"
