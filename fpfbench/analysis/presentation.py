"""A suite's figures and claims, read and checked against its study."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fpfbench.analysis.claims import CLAIMS, Claim
from fpfbench.analysis.entries import Entry, build_entry
from fpfbench.analysis.figure_entries import FIGURES, FigureEntry, default_figures
from fpfbench.analysis.outline import Absent, Group, Outline, UnknownName
from fpfbench.core.errors import InputError, join_key
from fpfbench.core.registry import Registry
from fpfbench.store.layout import plan_layout
from fpfbench.study.plan import Plan


def validate_presentation(plan: Plan, *, as_written: bool | None = None) -> None:
    """Raise `InputError` for a `[[figures]]` or `[[claims]]` entry that is wrong.

    An entry may lack its cells, metric or recordings, as `--quick` and `--set` can remove them,
    but by default may not name a method, score or parameter that is unknown. With
    `as_written=True` it may lack nothing; with `as_written=False`, anything.
    """
    root, *groups = (
        Group(
            layout.attrs,
            {name: values.tolist() for name, values in layout.coordinates.items()},
            {array.name: array.attrs for array in layout.arrays},
        )
        for layout in plan_layout(plan, 1)
    )
    outline = Outline(plan.resolved(), root, groups)
    figures = list(figures_of(outline).values()) if plan.suite.figures else []
    entries: dict[str, list[Any]] = {"figures": figures, "claims": claims_of(outline)}
    for key, listed in entries.items():
        for index, entry in enumerate(listed):
            with _in_entry(key, index):
                _check(entry, outline, as_written)


def claims_of(outline: Outline) -> list[Claim]:
    return _built(CLAIMS, outline.suite["claims"], "claims")


def figures_of(outline: Outline) -> dict[str, FigureEntry]:
    """By the name that their files take. The first is the main figure."""
    figures = _built(FIGURES, outline.suite["figures"], "figures") or default_figures(outline)
    given = [figure.name.casefold() if figure.name else None for figure in figures]
    named: dict[str, FigureEntry] = {}
    for index, figure in enumerate(figures):
        if figure.name and given.index(given[index]) < index:
            raise InputError(f"{figure.name!r} names two figures", f"figures[{index}].name")
        name, number = figure.name or figure.kind.replace("_", "-"), 1
        while not figure.name and (name in named or name in given):
            number += 1
            name = f"{figure.kind.replace('_', '-')}-{number}"
        named[name] = figure
    return named


def _check(entry: Entry, outline: Outline, as_written: bool | None) -> None:
    try:
        entry.check(outline)
    except Absent as error:
        if as_written or (as_written is None and isinstance(error, UnknownName)):
            raise


def _built(registry: Registry, tables: Any, key: str) -> list[Any]:
    if not isinstance(tables, list):
        raise InputError(f"expected [[{key}]] tables", key)
    entries = []
    for index, table in enumerate(tables):
        with _in_entry(key, index):
            entries.append(build_entry(registry, table))
    return entries


@contextmanager
def _in_entry(key: str, index: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.problem, join_key(f"{key}[{index}]", error.key)) from None
