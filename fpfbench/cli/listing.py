"""`fpfbench list`."""

import json
import textwrap
from typing import Any

from fpfbench.core.errors import InputError


def list_everything() -> None:
    """List the bundled suites and datasets, and every kind with its parameters."""
    from fpfbench.densities import DENSITIES
    from fpfbench.filters import FILTERS
    from fpfbench.gains import GAINS
    from fpfbench.metrics import METRICS
    from fpfbench.models import MODELS
    from fpfbench.planning.suite_files import bundled_suites, read_table, shipped_datasets
    from fpfbench.plugins.discovery import installed
    from fpfbench.references import REFERENCES

    print("Suites")
    for name, path in bundled_suites().items():
        _entry(name, read_table(path).get("title", ""))
    print("\nDatasets, which `table` and the other readers take by name")
    names = "  ".join(shipped_datasets())
    print(textwrap.indent(textwrap.fill(names, 97, break_on_hyphens=False), "  "))
    for heading, registry in (
        ("Models", MODELS),
        ("Filters", FILTERS),
        ("Gains", GAINS),
        ("Metrics", METRICS),
        ("References", REFERENCES),
        ("Densities", DENSITIES),
    ):
        print(f"\n{heading}")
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

    return "  ".join(shown(*item) for item in cls.model_fields.items() if item[0] != "name")


def _entry(name: str, text: str) -> None:
    if name or text:
        head = f"  {name:<28} "
        lines = textwrap.wrap(text, 68, break_long_words=False) or [""]
        print(head + f"\n{' ' * 31}".join(lines))
