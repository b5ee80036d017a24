"""How results look in a notebook, which asks an object for `_repr_html_`.

The views are in `report/notebook.py`, and are loaded only when a notebook asks for one, so a script
pays nothing for them. A DataFrame or a tree gets its view as an attribute of that one object: its
type is unchanged, and whatever is computed from it shows as pandas or xarray would show it.
"""

from functools import partial
from importlib import import_module
from typing import Any, TypeVar

Result = TypeVar("Result")


def view(name: str, *arguments: Any) -> str:
    return getattr(import_module("fpfbench.report.notebook"), name)(*arguments)


def with_view(result: Result, name: str, *context: Any) -> Result:
    object.__setattr__(result, "_repr_html_", partial(view, name, result, *context))
    return result


def frame_with_view(data: Any, name: str, *context: Any) -> Any:
    """The view is of the frame as it is now, and gives way to pandas' once it is edited."""
    return with_view(data, "frame", data.copy(), name, *context)
