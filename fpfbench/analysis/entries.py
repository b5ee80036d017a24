"""What `[[figures]]` and `[[claims]]` entries have in common."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from fpfbench.analysis.outline import Outline
from fpfbench.core.parameters import Component
from fpfbench.study.keys import Table, flattened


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


Names = Annotated[list[str], BeforeValidator(as_list), Field(min_length=1)]
Where = Annotated[Table, BeforeValidator(_sweep_values)]


class Entry(Component):
    where: Where = Field(default_factory=dict)

    def check(self, outline: Outline) -> None:
        """Raise `Absent` if the study lacks what this needs, `InputError` if it makes no sense."""
        raise NotImplementedError
