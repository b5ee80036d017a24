"""Drawing a suite's figures. Importing this loads seaborn and matplotlib."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fpfbench.analysis.results import Results, Source, load
from fpfbench.core.errors import InputError, unknown
from fpfbench.planning.entries import build_entry
from fpfbench.planning.figures import FIGURES, FigureEntry
from fpfbench.planning.outline import Absent
from fpfbench.planning.presentation import figures_of, with_names
from fpfbench.planning.suite_files import SuiteSource
from fpfbench.report.figures import budgets, calibration, curves, over_time, paths, scores
from fpfbench.report.figures.frame import Onto
from fpfbench.report.figures.style import house_style

Size = float | Sequence[float] | None

_DRAWERS: dict[str, Callable[[Results, Any, Onto], Figure]] = {
    "score": scores.draw_score,
    "cost": scores.draw_cost,
    "needed": budgets.draw_needed,
    "budget": budgets.draw_budget,
    "spread": calibration.draw_spread,
    "ranks": calibration.draw_ranks,
    "over_time": over_time.draw_over_time,
    "paths": paths.draw_paths,
    "track": paths.draw_track,
    "particles": paths.draw_particles,
    "harmonics": paths.draw_harmonics,
    "density": curves.draw_density,
    "gain": curves.draw_gain,
}


class Drawing(NamedTuple):
    name: str
    entry: FigureEntry
    figure: Figure | None
    reason: str = ""
    """Why there is no figure."""


def plot(
    store: Source,
    kind: str = "score",
    *,
    ax: Axes | Iterable[Axes] | None = None,
    figure: str | None = None,
    names: dict[str, str] | None = None,
    **keys: Any,
) -> Figure:
    """Draw one figure of a store.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        kind: What to draw, such as `"score"`, `"cost"`, `"over_time"` or `"paths"`.
        ax: Your own axes, one for each panel. By default a new figure is made.
        figure: The name of one of the suite's figures, whose kind and keys are the defaults.
        names: Display names, added to the suite's `[names]`.
        **keys: Those of a `[[figures]]` entry, such as `score`, `methods`, `where`, `highlight`,
            `size` (a width, or a width and a height, in inches), `title` and `footnote`.

    Returns:
        The matplotlib figure, which a notebook shows by itself.

    Examples:
        >>> figure = fpfbench.plot("yang2013-linear", where={"drift": 0.5}, size=3.4)
        >>> figure.savefig("error.pdf")
    """
    results = load(store)
    if names:
        results = Results(results.tree, results.suite | {"names": with_names(results, names)})
    if figure is None:
        return _draw(results, build_entry(FIGURES, {"kind": kind} | keys), _listed(ax))
    if figure not in (entries := figures_of(results)):
        raise InputError(unknown("figure", figure, entries), "figure")
    keys = keys if ax is None else {"size": None} | keys
    return _draw(results, _changed(entries[figure], keys), _listed(ax))


def draw_figures(
    store: Source,
    *,
    suite: SuiteSource | None = None,
    size: Size = None,
    title: bool = True,
    footnote: bool = True,
) -> dict[str, Figure]:
    """Draw the figures that a store's suite lists.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        suite: A suite whose figures and names replace the stored ones.
        size: A width, or a width and a height, in inches.
        title: Whether the figures keep their titles.
        footnote: Whether they keep their footnotes.

    Returns:
        The figures by name, without those whose cells the store lacks.

    Examples:
        >>> figures = fpfbench.draw_figures("enkbf-linear", title=False)
        >>> figures["error"].savefig("error.pdf")
    """
    drawn = drawings(load(store, suite), **layout_keys(size, title, footnote))
    return {one.name: one.figure for one in drawn if one.figure}


def layout_keys(size: Size, title: bool, footnote: bool) -> dict[str, Any]:
    """The keys to change in every figure, checked."""
    keys = {"size": size, "title": title, "footnote": footnote}
    keys = {key: value for key, value in keys.items() if value is not None and value is not True}
    build_entry(FIGURES, {"kind": "score"} | keys)
    return keys


def drawings(results: Results, **changes: Any) -> Iterator[Drawing]:
    for name, entry in figures_of(results).items():
        try:
            yield Drawing(name, entry, _draw(results, _changed(entry, changes), None))
        except Absent as error:
            yield Drawing(name, entry, None, error.problem)


def _changed(entry: FigureEntry, keys: dict[str, Any]) -> FigureEntry:
    keys = {key: value for key, value in keys.items() if key != "title" or value is not True}
    return type(entry)(**{key: getattr(entry, key) for key in entry.model_fields_set} | keys)


def _listed(ax: Any) -> Onto:
    if ax is None:
        return None
    given = [ax] if isinstance(ax, Axes) or not np.iterable(ax) else list(ax)
    axes = list(np.ravel(np.array(given, object)))
    if not all(isinstance(one, Axes) for one in axes):
        raise InputError("expected matplotlib axes, or a list of them", "ax")
    return axes


def _draw(results: Results, entry: FigureEntry, onto: Onto) -> Figure:
    entry.check(results)
    with house_style(onto is None), np.errstate(all="ignore"):
        return _DRAWERS[entry.kind](results, entry, onto)
