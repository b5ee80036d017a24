"""What `[[figures]]` and `[[claims]]` entries have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from fpfbench.components.parameters import Component
from fpfbench.components.registry import Registry
from fpfbench.core.errors import InputError, join_key, unknown
from fpfbench.planning.keys import Table, flattened
from fpfbench.planning.outline import Outline


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _sweep_values(table: Any) -> Any:
    if not isinstance(table, dict):
        raise ValueError(f"expected a table such as {{ particles = 100 }}, got {table!r}")
    table = flattened(table)
    for name, given in table.items():
        values = as_list(given)
        if not values or not all(isinstance(one, bool | int | float | str) for one in values):
            raise ValueError(f"{name!r} needs a value of its sweep or a list of them, got {given}")
    return table


Statistic = Literal["mean", "median"]
Names = Annotated[list[str], BeforeValidator(as_list), Field(min_length=1)]
Where = Annotated[Table, BeforeValidator(_sweep_values)]


class Entry(Component):
    where: Where = Field(default_factory=dict)

    def check(self, outline: Outline) -> None:
        """Raise `Absent` if the study lacks what this needs, `InputError` if it makes no sense."""
        raise NotImplementedError


def build_entry(registry: Registry, table: Any) -> Any:
    """Only built-in kinds: entries come from stores too, and reading one must load no code."""
    if not isinstance(table, dict):
        raise InputError(f"expected a table, got {table!r}")
    keys = dict(table)
    kind = keys.pop("kind", None)
    if not isinstance(kind, str):
        raise InputError(f"this key is required: one of {', '.join(registry.kinds)}", "kind")
    if kind not in registry.kinds:
        raise InputError(unknown(f"kind of {registry.role}", kind, registry.kinds), "kind")
    return registry.kinds[kind](**keys)


def built_entries(registry: Registry, tables: Any, key: str) -> list[Any]:
    if not isinstance(tables, list):
        raise InputError(f"expected [[{key}]] tables", key)
    entries = []
    for index, table in enumerate(tables):
        with in_entry(key, index):
            entries.append(build_entry(registry, table))
    return entries


@contextmanager
def in_entry(key: str, index: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        # Its class is kept, since a study may be allowed to lack what an entry names.
        raise type(error)(error.problem, join_key(f"{key}[{index}]", error.key)) from None
