"""Scores against a swept parameter, and against CPU time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from fpfbench.analysis.cautions import score_cautions
from fpfbench.analysis.intervals import Interval
from fpfbench.analysis.results import Results
from fpfbench.core.arrays import Array
from fpfbench.planning.entries import Statistic
from fpfbench.planning.figures import CostFigure, ScoreFigure
from fpfbench.planning.outline import Cell, curves, is_number, shown
from fpfbench.planning.outputs import COST
from fpfbench.report.figures.canvas import Canvas, Panel, spans_decades
from fpfbench.report.figures.floors import draw_floor
from fpfbench.report.figures.style import Slots, literal

LABELS = {"cpu_time": "CPU time per trial (s)", "cpu_time_per_step": "CPU time per step (s)"}
LABELS |= {"cpu_cost": "CPU cost per trial (s)", "cpu_cost_per_step": "CPU cost per step (s)"}

Measure = Callable[[Cell], Interval]


def draw_score(results: Results, entry: ScoreFigure, slots: Slots) -> Figure:
    x = entry.x_dimension(results)
    names = entry.score_names(results)
    costs = any(results.score(name).timing for name in names)
    canvas, floors = Canvas(results, entry, slots, names, x, costs=costs), []
    for panel in canvas:
        floors.append(draw_floor(canvas, panel, panel.row, x))
        draw_against(canvas, panel, x, _measure(results, panel.row, entry.statistic), entry.slope)
        canvas.label_axes(panel, x or "", LABELS.get(panel.row, panel.row))
    canvas.share_y()
    note = f"{_note(canvas, entry.statistic)} {max(floors)}".strip()
    return canvas.finish(note, legend=bool(_swept(canvas, x)) or any(floors))


def draw_against(
    canvas: Canvas, panel: Panel, x: str | None, measure: Measure, slope: float | None = None
) -> None:
    """Each cell's measure against the sweep `x`: lines for numbers, and otherwise dots."""
    values = _swept(canvas, x)
    log_y = spans_decades(_measured(canvas.cells, measure)[0])
    if x and values and all(map(is_number, values)):
        _lines(canvas, panel, x, measure)
        scale_to_sweep(canvas, panel.axes, x, log_y)
        if slope is not None:
            _slope_guide(canvas, panel.axes, slope)
    else:
        _dots(canvas, panel, x if values else None, values, measure)
        canvas.scale(panel.axes, False, log_y)
    _keep_to_estimates(panel.axes)


def scale_to_sweep(canvas: Canvas, axes: Axes, x: str, log_y: bool) -> None:
    values = _swept(canvas, x)
    canvas.scale(axes, _geometric(values), log_y)
    _tick_values(axes, values)


def draw_cost(results: Results, entry: CostFigure, slots: Slots) -> Figure:
    along = entry.along_dimension(results)
    canvas = Canvas(results, entry, slots, entry.score_names(results), along, costs=True)
    timing, floors = results.score(COST + "_per_step" * entry.per_step).name, []
    for panel in canvas:
        floors.append(draw_floor(canvas, panel, panel.row))
        for curve in curves(panel.cells, along):
            costs = _summaries(results, curve, timing, "mean")[0]
            summary = _summaries(results, curve, panel.row, entry.statistic)
            _series(canvas, panel.axes, curve, costs, summary, band=False)
        levels = _summaries(results, canvas.cells, panel.row, entry.statistic)[0]
        canvas.scale(panel.axes, True, spans_decades(levels, 4))
        _keep_to_estimates(panel.axes)
        canvas.label_axes(panel, LABELS[timing], LABELS.get(panel.row, panel.row))
    canvas.share_y()
    joined = f" Each line joins the values of {along}." * (along in results.keys)
    return canvas.finish(f"{_note(canvas, entry.statistic)}{joined} {max(floors)}".strip())


def _swept(canvas: Canvas, x: str | None) -> list[Any]:
    return list(dict.fromkeys(cell.at[x] for cell in canvas.cells if x in cell.at))


def _measure(results: Results, name: str, statistic: Statistic) -> Measure:
    return lambda cell: results.sample(cell, results.score(name)).summary(statistic)


def _measured(cells: Sequence[Cell], measure: Measure) -> Array:
    """Estimates, lower limits and upper limits."""
    found = np.array([measure(cell) for cell in cells]).T
    return np.where(np.isfinite(found), found, np.nan)


def _summaries(results: Results, cells: Sequence[Cell], name: str, statistic: Statistic) -> Array:
    return _measured(cells, _measure(results, name, statistic))


def _lines(canvas: Canvas, panel: Panel, x: str, measure: Measure) -> None:
    for curve in curves(panel.cells, x):
        summary = _measured(curve, measure)
        positions = [canvas.results.value(cell, x) for cell in curve]
        if all(map(is_number, positions)):
            _series(canvas, panel.axes, curve, np.array(positions), summary, band=len(curve) > 1)
            continue
        # The parameter does not apply to this method, so its score is a level.
        crowded = len({cell.method for cell in canvas.cells}) > 4
        style, (level, low, high) = canvas.style(curve[0], markers=crowded), summary[:, 0]
        if np.isfinite(level):
            across = np.linspace(0, 1, 9)
            place = panel.axes.get_yaxis_transform()
            line = Line2D(across, np.full(9, level), transform=place, markevery=(2, 4), **style)
            panel.axes.add_line(line)
            panel.axes.autoscale_view()
        if np.isfinite(high - low):
            panel.axes.axhspan(low, high, color=style["color"], alpha=0.1, linewidth=0)


def _dots(canvas: Canvas, panel: Panel, x: str | None, values: list[Any], measure: Measure) -> None:
    """For a sweep of names, or no sweep: dots side by side."""
    lines = curves(panel.cells, x)
    names = list(map(shown, values)) if x else [canvas.label(curve[0]) for curve in lines]
    for index, curve in enumerate(lines):
        positions = np.array([index], float)
        if x:
            curve = curve if x in curve[0].at else curve * len(values)
            places = [values.index(c.at[x]) if x in c.at else i for i, c in enumerate(curve)]
            positions = np.array(places) + 0.6 * ((index + 0.5) / len(lines) - 0.5)
        summary = _measured(curve, measure)
        _series(canvas, panel.axes, curve, positions, summary, band=False, linestyle="")
    slanted = sum(map(len, names)) > (60 if len(canvas.panels) == 1 else 26)
    labels = [literal(name if len(name) < 32 else name[:30] + "…") for name in names]
    panel.axes.set_xticks(range(len(names)), labels)
    if slanted:
        panel.axes.set_xticklabels(labels, rotation=35, ha="right", rotation_mode="anchor")
    panel.axes.set_xlim(-0.6, len(names) - 0.4)
    panel.axes.grid(False, axis="x")


def _series(
    canvas: Canvas,
    axes: Axes,
    cells: Sequence[Cell],
    x: Array,
    summary: Array,
    band: bool,
    **changes: Any,
) -> None:
    style, (estimate, low, high) = canvas.style(cells[0]) | changes, summary
    if band:
        axes.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)
    else:
        axes.vlines(x, low, high, color=style["color"], linewidth=1)
    axes.plot(x, estimate, gid="estimates", **style)
    lacking = np.array([bool(canvas.results.counts(cell).shortfall()) for cell in cells])
    if lacking.any():
        style |= {"linestyle": "", "markerfacecolor": "white", "markeredgewidth": 1.1}
        axes.plot(x[lacking], estimate[lacking], markersize=5.5, **style)


def _keep_to_estimates(axes: Axes) -> None:
    """A lower limit near zero would otherwise stretch a logarithmic axis by decades."""
    drawn = [np.ravel(line.get_ydata()) for line in axes.lines]
    levels = np.concatenate([*drawn, []]).astype(float)
    if axes.get_yscale() == "log" and (levels > 0).any():
        axes.set_ylim(bottom=max(axes.get_ylim()[0], levels[levels > 0].min() / 3))


def _geometric(values: list[Any]) -> bool:
    """Whether the values are spread more evenly on a logarithmic axis."""
    if not spans_decades(values, 4):
        return False
    plain, logs = np.diff(np.sort(values)), np.diff(np.log(np.sort(values)))
    return bool(logs.std() / logs.mean() <= plain.std() / plain.mean())


def _tick_values(axes: Axes, values: list[Any]) -> None:
    """At the swept values, where their labels have room."""
    ordered = np.sort(values)
    places = np.log(ordered) if axes.get_xscale() == "log" and ordered[0] > 0 else ordered
    labels = [shown(value) for value in sorted(values)]
    room = 0.028 * (1 + max(map(len, labels)))
    if len(values) == 1 or np.diff(places).min() >= room * (places[-1] - places[0]):
        axes.set_xticks(ordered, labels)
        axes.xaxis.set_minor_locator(NullLocator())


def _slope_guide(canvas: Canvas, axes: Axes, slope: float) -> None:
    lines = [np.asarray(line.get_xydata()) for line in axes.lines if line.get_gid() == "estimates"]
    points = np.concatenate([*lines, np.empty((0, 2))])
    x, y = points[(points > 0).all(axis=1)].T
    if len(x):
        span = np.geomspace(x.min(), x.max(), 30)
        guide = 0.6 * (y / x**slope).min() * span**slope
        (line,) = axes.plot(span, guide, color="0.3", linestyle=":", linewidth=1)
        canvas.explain(f"slope {slope:g}", line)


def _note(canvas: Canvas, statistic: Statistic) -> str:
    note = f"{statistic.capitalize()}s of {canvas.results.trials:,} trials, with 95% intervals."
    lacking = canvas.results.counts(*canvas.cells).shortfall()
    results = canvas.results
    scores = [results.score(name) for name in dict.fromkeys(panel.row for panel in canvas)]
    note += " Hollow markers lack trials." * bool(lacking)
    cautions = score_cautions(results, canvas.cells, scores, means=statistic == "mean")
    return " ".join([note, *cautions, *results.undefined_notes(canvas.cells, scores)])
