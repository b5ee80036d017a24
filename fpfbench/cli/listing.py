"""`fpfbench list`."""

import json
import textwrap
from importlib import import_module
from typing import Annotated, Any

from typer import Argument

from fpfbench.core.errors import InputError, unknown

_KINDS = ("models", "filters", "gains", "metrics", "references", "densities")
_CATEGORIES = ("suites", "datasets", *_KINDS)


def list_category(
    category: Annotated[
        str | None, Argument(help=f"One of {', '.join(_CATEGORIES)}; by default, all.")
    ] = None,
) -> None:
    """List the bundled suites and datasets, and every kind with its parameters."""
    for number, name in enumerate(_CATEGORIES if category is None else [_plural(category)]):
        print(end="\n" * bool(number))
        if name in _KINDS:
            _kinds(name)
        elif name == "suites":
            _suites()
        else:
            _datasets()


def _plural(word: str) -> str:
    for name in (lower := word.lower(), f"{lower}s", f"{lower[:-1]}ies"):
        if name in _CATEGORIES:
            return name
    raise InputError(unknown("category", word, _CATEGORIES))


def _suites() -> None:
    from fpfbench.planning.suite_files import bundled_suites, read_table

    print("Suites")
    for name, path in bundled_suites().items():
        _entry(name, read_table(path).get("title", ""))


def _datasets() -> None:
    from fpfbench.planning.suite_files import shipped_datasets

    print("Datasets, which `table` and the other readers take by name")
    names = "  ".join(shipped_datasets())
    print(textwrap.indent(textwrap.fill(names, 97, break_on_hyphens=False), "  "))


def _kinds(category: str) -> None:
    from fpfbench.plugins.discovery import installed

    registry = getattr(import_module(f"fpfbench.{category}"), category.upper())
    print(category.capitalize())
    for kind, cls in registry.kinds.items():
        _component(kind, cls)
    if points := installed(registry.role):
        print(f"\nInstalled {registry.role} plug-ins")
    for name in points:
        try:
            if name in registry.kinds:
                raise InputError("the built-in kind of this name hides it")
            _component(name, registry.resolve(name))
        except InputError as error:
            _entry(name, f"Unusable: {error.problem}")


def _component(kind: str, cls: Any) -> None:
    _entry(kind, (cls.__doc__ or "").strip().partition("\n")[0] or cls.__name__)
    _entry("", _parameters(cls))


def _parameters(cls: Any) -> str:
    from fpfbench.components.parameters import plain

    def shown(name: str, field: Any) -> str:
        if field.is_required() or (default := field.get_default(call_default_factory=True)) is None:
            return name
        return f"{name}={json.dumps(plain(default), separators=(',', ':'))}"

    hidden = ("name", *cls.refused_keys())
    return "  ".join(shown(*item) for item in cls.model_fields.items() if item[0] not in hidden)


def _entry(name: str, text: str) -> None:
    if name or text:
        head = f"  {name:<28} "
        lines = textwrap.wrap(text, 68, break_long_words=False) or [""]
        print(head + f"\n{' ' * 31}".join(lines))
