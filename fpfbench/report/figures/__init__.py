"""Drawing a suite's figures. Importing this loads seaborn and matplotlib."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from fpfbench.analysis.results import Results, Source, load
from fpfbench.planning.entries import build_entry
from fpfbench.planning.figures import FIGURES, FigureEntry
from fpfbench.planning.outline import Absent
from fpfbench.planning.presentation import figures_of
from fpfbench.planning.suite_files import SuiteSource
from fpfbench.report.figures import budgets, calibration, curves, over_time, paths, scores
from fpfbench.report.figures.style import Slots, assign_slots, house_style

_DRAWERS: dict[str, Callable[[Results, Any, Slots], Figure]] = {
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


def plot(store: Source, kind: str = "score", **keys: Any) -> Figure:
    """One figure, from the keys of a `[[figures]]` entry.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        kind: The kind of figure, such as "score", "cost" or "paths".
        **keys: The entry's other keys, such as `score`, `methods` and `where`.

    Examples:
        >>> figure = fpfbench.plot("yang2013-linear", score="variance_mse", where={"drift": 0.5})
        >>> figure.savefig("error.pdf")
    """
    return _draw(load(store), build_entry(FIGURES, {"kind": kind} | keys), None)


def draw_figures(store: Source, *, suite: SuiteSource | None = None) -> dict[str, Figure]:
    """The suite's figures by name, without those whose cells the store lacks.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        suite: A suite whose figures replace those in the store.

    Examples:
        >>> figures = fpfbench.draw_figures("enkbf-linear")
        >>> figures["error"].savefig("error.pdf")
    """
    return {one.name: one.figure for one in drawings(load(store, suite)) if one.figure}


def drawings(results: Results, slots: Slots | None = None) -> Iterator[Drawing]:
    for name, entry in figures_of(results).items():
        try:
            yield Drawing(name, entry, _draw(results, entry, slots))
        except Absent as error:
            yield Drawing(name, entry, None, error.problem)


def _draw(results: Results, entry: FigureEntry, slots: Slots | None) -> Figure:
    entry.check(results)
    with house_style(), np.errstate(all="ignore"):
        return _DRAWERS[entry.kind](results, entry, slots or assign_slots([results.methods]))
