"""Filling the HTML templates. Whatever is put into one is escaped."""

from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from fpfbench.report.grids import Best, Sheet, display_name


def filled_template(template: str, /, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.tests["best"] = lambda entry: isinstance(entry, Best)
    safe = environment.filters["safe"]
    environment.filters["named"] = lambda text: safe(display_name(text).html)
    return environment.get_template(template).render(values)


def as_html(sheets: Sequence[Sheet]) -> str:
    """A fragment for a notebook's cell."""
    return filled_template("notebook.html", sheets=sheets)
