"""The newcomer among its rivals: a panel for each problem, with the score against N."""

from collections.abc import Sequence
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from fpfbench.analysis.results import Results
from fpfbench.entering.contrasts import by_problem, size
from fpfbench.planning.outline import Cell, cell_name, curves
from fpfbench.report.figures.style import COLOURS, house_style, literal

_MOST_COLUMNS = 4
_EXACT = 1e-20
"""A rival below this is the reference itself, which no logarithmic axis can show."""
_OWN = {"color": COLOURS[1], "marker": "o", "linewidth": 1.8, "zorder": 4}
_BEST = {"color": COLOURS[0], "marker": "s", "markersize": 3.5, "zorder": 3}
_RIVAL = {"color": "0.7", "marker": ".", "markersize": 3, "linewidth": 0.8}


def draw_entry(studies: Sequence[Results], label: str, note: str) -> Figure:
    panels = [
        (results, name, cells)
        for results in studies
        for name, cells in by_problem(results).items()
        if any(cell.method == label for cell in cells)
    ]
    rows = ceil(len(panels) / _MOST_COLUMNS)
    columns = ceil(len(panels) / rows)
    with house_style(), np.errstate(all="ignore"):
        figure = Figure((max(2.7 * columns, 5), 2.4 * rows + 0.9), layout="constrained")
        for index, (results, name, cells) in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, index)
            axes.set_title(literal(name).replace(" (", "\n("))
            _draw_panel(axes, results, cells, label)
        looks = {literal(label): _OWN, "best rival at the largest N": _BEST, "other rivals": _RIVAL}
        handles = [Line2D([], [], **look) for look in looks.values()]  # type: ignore[arg-type]
        figure.legend(handles, looks, loc="outside upper center", ncols=3)
        figure.supxlabel(literal(note), fontsize="small", wrap=True)
    return figure


def _draw_panel(axes: Axes, results: Results, cells: list[Cell], label: str) -> None:
    score = results.score(None)
    means = {cell: results.sample(cell, score).mean() for cell in cells}
    lines = [
        curve
        for curve in curves(cells, "particles")
        if curve[0].method == label or any(abs(means[cell].estimate) > _EXACT for cell in curve)
    ]
    sizes = sorted({size(cell) for cell in cells} - {None})
    largest = max((size(cell) or 0 for cell in cells if cell.method == label), default=0)
    largest = largest or max(sizes, default=0)
    sign = -1 if score.better == "higher" else 1
    finalists = {
        index: sign * means[cell].estimate
        for index, curve in enumerate(lines)
        for cell in curve
        if cell.method != label
        and size(cell) in (None, largest)
        and not results.counts(cell).failed
    }
    best = min(finalists, key=finalists.__getitem__, default=None)
    for index, curve in enumerate(lines):
        is_own = curve[0].method == label
        look: dict = _OWN if is_own else _BEST if index == best else _RIVAL
        mean, low, high = np.transpose([means[cell] for cell in curve])
        if size(curve[0]) is None:
            axes.axhline(mean[0], **look | {"marker": "", "linestyle": "--"})
            continue
        x = [size(cell) for cell in curve]
        axes.plot(x, mean, **look)
        if look is not _RIVAL:
            axes.vlines(x, low, high, color=look["color"], linewidth=1, zorder=look["zorder"])
            failed = np.array([results.counts(cell).failed > 0 for cell in curve])
            hollow = look | {"linestyle": "", "markerfacecolor": "white"}
            axes.plot(np.array(x)[failed], mean[failed], **hollow)
    if best is not None:
        name = cell_name(lines[best][0], [*results.problem_dimensions, "particles"])
        axes.set_xlabel(literal(f"N; best rival: {name}"))
    else:
        axes.set_xlabel("N")
    shown = [means[cell].estimate for curve in lines for cell in curve]
    if np.nanmin([*shown, np.inf]) > 0 and np.isfinite(shown).any():
        axes.set_yscale("log")
    axes.set_xscale("log")
    axes.set_xticks(sizes, map(str, sizes))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_ylabel(literal(score.name))
