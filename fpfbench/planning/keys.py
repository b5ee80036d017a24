"""Dotted keys into a suite's tables: the language of sweeps, `[quick]` and `--set`."""

import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from fpfbench.components.parameters import Component, Parameters, is_code
from fpfbench.core.errors import InputError, unknown

Table = dict[str, Any]


def split_key(key: str) -> list[str]:
    """The parts of a dotted key, in which a quoted part may hold dots."""
    try:
        table: Any = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        return [part.strip() for part in key.split(".")]
    parts = []
    while isinstance(table, dict):
        ((part, table),) = table.items()
        parts.append(part)
    return parts


def with_value(table: Any, path: Sequence[str], value: Any) -> Any:
    """A copy of `table` with `value` at `path`. A kind's bare name counts as its table."""
    if not path:
        return value
    is_plugin = isinstance(table, Component) and table.code() is not None
    if isinstance(table, Parameters) and not is_plugin:
        fields = {name: getattr(table, name) for name in table.model_fields_set}
        fields[path[0]] = with_value(getattr(table, path[0], None), path[1:], value)
        return type(table)(**fields)
    if isinstance(table, str) or is_code(table):
        table = {"kind": table}
    if table is not None and not isinstance(table, Mapping):
        raise InputError(f"cannot set {'.'.join(path)!r} inside the value {table!r}")
    copy = dict(table or {})
    inner = copy.get(path[0])
    if inner is None and len(path) > 1 and isinstance(copy.get("kind"), Component):
        inner = getattr(copy["kind"], path[0], None)
    copy[path[0]] = with_value(inner, path[1:], value)
    return copy


def flattened(table: Mapping[str, Any]) -> Table:
    """Nested tables as dotted keys, so that `model.drift = …` needs no quotes."""
    flat: Table = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{inner}": item for inner, item in flattened(value).items()}
        else:
            flat[key] = value
    return flat


def is_within(key: str, outer: str) -> bool:
    """Whether a dotted key is `outer`, or lies inside it."""
    return f"{key}.".startswith(f"{outer}.")


def without(table: Table, key: str) -> Table:
    first, _, rest = key.partition(".")
    if rest and isinstance(table.get(first), dict):
        return table | {first: without(table[first], rest)}
    return {name: value for name, value in table.items() if name != key}


def common(tables: list[Table]) -> Table:
    """The keys on which all the tables agree."""
    agreed = {}
    for key, value in tables[0].items():
        others = [table.get(key, NotImplemented) for table in tables]
        if all(isinstance(other, dict) for other in others):
            if len({other.get("kind") for other in others}) == 1:
                agreed[key] = common(others)
        elif all(other == value for other in others):
            agreed[key] = value
    return agreed


def parse_assignment(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, where the value is TOML or else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"expected KEY=VALUE, got {text!r}", "--set")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value[0] in "[{\"'":
            raise InputError(f"{value!r} is not a TOML value: {error}", key) from None
        return key, value


def overridden(suite: Table, key: str, value: Any) -> Table:
    """The suite with one key set. Setting a swept or tuned key replaces its list of values."""
    path = split_key(key)
    scope = path[:2] if path[0] == "methods" and len(path) > 2 else []
    labels = suite.get("methods")
    if scope and isinstance(labels, Mapping) and scope[1] not in labels and path[2:] != ["kind"]:
        raise InputError(unknown("method", scope[1], labels), key)
    rest = path[len(scope) :]
    grids = ("sweep", "tune") if scope else ("sweep",)
    named = rest[0] in grids and len(rest) > 1
    inner = ".".join(rest[named:])
    owner: Any = suite
    for part in scope:
        owner = owner.get(part) if isinstance(owner, Mapping) else None
    for name in rest[:1] if named else grids:
        lists = owner.get(name, {}) if isinstance(owner, Mapping) else {}
        lists = flattened(lists) if isinstance(lists, Mapping) else {}
        if named or inner in lists or (inner == "particles" and isinstance(value, list)):
            values = value if isinstance(value, list) else [value]
            return with_value(suite, [*scope, name], lists | {inner: values})
    return with_value(suite, path, value)
