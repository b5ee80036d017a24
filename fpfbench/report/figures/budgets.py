"""Against a swept parameter: what it takes to reach a score, and the score within a budget."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fpfbench.analysis.costs import cost, within_budget
from fpfbench.analysis.intervals import UNKNOWN
from fpfbench.analysis.results import Results
from fpfbench.analysis.scaling import reach
from fpfbench.core.arrays import Array
from fpfbench.planning.figures import BudgetFigure, NeededFigure
from fpfbench.planning.outline import Cell, curves
from fpfbench.planning.outputs import COST
from fpfbench.report.figures.canvas import Canvas, Panel
from fpfbench.report.figures.floors import draw_floor
from fpfbench.report.figures.frame import Onto
from fpfbench.report.figures.scores import scale_to_sweep
from fpfbench.report.figures.series import HOLLOW
from fpfbench.report.figures.ticks import spans_decades
from fpfbench.report.names import Name

_BOUNDS = {
    "at most": (r"$\downarrow$", "at most this: no smaller N to compare with"),
    "not reached": (r"$\uparrow$", "not reached by the largest N"),
}


def draw_needed(results: Results, entry: NeededFigure, onto: Onto) -> Figure:
    x, score = results.problem_axis(entry.x, "x"), results.score(entry.score)
    costs, seconds = entry.y != "particles", results.score(COST).name
    canvas = Canvas(results, entry, onto, along=x, consumed="particles", costs=costs)
    names = canvas.names
    for panel in canvas:
        for positions, sweeps in _lines(panel, x):
            found = [reach(results, sweep, score, entry.error) for sweep in sweeps]
            basis = np.array([one["basis"].replace("extrapolated", "not reached") for one in found])
            keys = [seconds] * 3 if costs else ("particles", "ci_low", "ci_high")
            y, low, high = np.array([[one[key] for one in found] for key in keys], float)
            largest = [_size(results, sweep[-1], entry.y) for sweep in sweeps]
            y = np.where(basis == "not reached", largest, y)
            # An upper limit beyond the sweep is drawn to the sweep's end.
            limits = np.where(basis == "interpolated", [low, np.fmin(high, largest)], np.nan)
            style = canvas.legend.style(sweeps[0][0])
            _line(panel.axes, positions, np.where(basis == "not reached", np.nan, y), limits, style)
            for name, (marker, words) in _BOUNDS.items():
                look = {"marker": marker, "markersize": 10, "linestyle": "", "markeredgewidth": 0.3}
                _mark(canvas, panel.axes, positions, y, basis == name, style | look, words)
        scale_to_sweep(canvas, panel.axes, x, True)
        label = names.metric(seconds) if costs else names.symbol("particles")
        goal = Name(label, " needed for ", names.metric(score.name), f" = {entry.error:g}")
        canvas.label_axes(panel, names.key(x), goal)
    canvas.share()
    limits_note = ", with 95% intervals cut at the ends of the sweep" * (entry.y == "particles")
    return canvas.finish(
        f"Where the mean of {results.trials:,} trials falls to {entry.error:g}, by log-log "
        f"interpolation in the number of particles{limits_note}."
    )


def draw_budget(results: Results, entry: BudgetFigure, onto: Onto) -> Figure:
    x, score = results.problem_axis(entry.x, "x"), results.score(entry.score)
    canvas = Canvas(results, entry, onto, entry.seconds, x, consumed="particles", costs=True)
    floors = []
    for panel in canvas:
        levels: list[float] = []
        floors.append(draw_floor(canvas, panel, score.name, x))
        for positions, sweeps in _lines(panel, x):
            samples = [within_budget(results, sweep, score, panel.row) for sweep in sweeps]
            y, *limits = np.array([one.mean() if one else UNKNOWN for one in samples]).T
            style = canvas.legend.style(sweeps[0][0])
            _line(panel.axes, positions, y, np.array(limits), style)
            spare = [cost(results, s[-1]) < panel.row and "particles" in s[0].at for s in sweeps]
            words = "the largest N leaves time unspent"
            _mark(canvas, panel.axes, positions, y, np.array(spare), style | HOLLOW, words)
            levels += y.tolist()
        scale_to_sweep(canvas, panel.axes, x, spans_decades(levels))
        canvas.label_axes(
            panel,
            canvas.names.key(x),
            canvas.names.metric(score.name),
            f"{panel.row:g} s of CPU a trial",
        )
    canvas.share(every_row=True)
    return canvas.finish(
        f"The lowest mean of {results.trials:,} trials within the budget, by log-log interpolation "
        "in CPU time, with 95% intervals. A point is missing where every N costs more, or has "
        f"failed trials. {max(floors)}".strip()
    )


def _lines(panel: Panel, x: str) -> Iterator[tuple[Array, list[list[Cell]]]]:
    """For each line, its positions along `x`, and at each the cells of all sizes."""
    lines: dict[tuple, list[list[Cell]]] = {}
    for sweep in curves(panel.cells, "particles"):
        rest = [item for item in sweep[0].at.items() if item[0] not in (x, "particles")]
        lines.setdefault((sweep[0].method, *rest), []).append(sweep)
    for sweeps in lines.values():
        yield np.array([sweep[0].at[x] for sweep in sweeps], float), sweeps


def _size(results: Results, cell: Cell, measure: str) -> float:
    return float(cell.at["particles"]) if measure == "particles" else cost(results, cell)


def _line(axes: Axes, x: Array, y: Array, limits: Array, style: dict[str, Any]) -> None:
    # Missing points keep their place on the axis.
    axes.update_datalim(np.column_stack([x, x]), updatey=False)
    axes.vlines(x, limits[0], limits[1], color=style["color"], linewidth=1)
    axes.plot(x, y, gid="estimates", **style)


def _mark(
    canvas: Canvas, axes: Axes, x: Array, y: Array, chosen: Array, look: dict[str, Any], words: str
) -> None:
    if np.isfinite(y[chosen]).any():
        axes.plot(x[chosen], y[chosen], gid=words, **look)
        grey: dict[str, Any] = look | {"color": "0.3"}
        canvas.legend.explain(words[0].upper() + words[1:], Line2D([], [], **grey))
