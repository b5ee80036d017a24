"""The figures that a study is to have, and its display names."""

from fpfbench.core.errors import InputError, unknown
from fpfbench.metrics import METRICS
from fpfbench.planning.entries import built_entries
from fpfbench.planning.figures import FIGURES, FigureEntry, default_figures
from fpfbench.planning.keys import Table, flattened
from fpfbench.planning.outline import Outline, UnknownName
from fpfbench.planning.suite import Suite


def figures_of(outline: Outline) -> dict[str, FigureEntry]:
    """By the name that their files take. The first is the main figure."""
    figures = built_entries(FIGURES, outline.suite["figures"], "figures") or default_figures(
        outline
    )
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


def with_names(outline: Outline, names: Table) -> Table:
    """The suite's names and these, which are checked as a suite's are."""
    added = Suite(methods=outline.suite["methods"], names=names).names
    check_names(outline, added)
    return flattened(outline.suite.get("names", {})) | added


def check_names(outline: Outline, names: Table) -> None:
    """Raise `UnknownName` for a key of `[names]` that names nothing in the study."""
    parameters = {key for cell in outline.cells for key in cell.parameters}
    parameters |= {*outline.keys, *outline.keys.values(), "state"}
    parameters |= {key.rpartition(".")[2] for key in parameters}
    known = {*outline.methods, *outline.scores, *METRICS.kinds}
    for key in names:
        if key not in known and key.partition("=")[0].strip() not in parameters:
            offered = {*outline.methods, *outline.metrics, *outline.keys}
            raise UnknownName(unknown("method, metric or parameter", key, offered), "names")
