"""Scores against a swept parameter, and against CPU time."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fpfbench.analysis.cautions import estimate_notes, score_cautions
from fpfbench.analysis.intervals import UNKNOWN, Interval
from fpfbench.analysis.results import Results
from fpfbench.analysis.samples import ratio
from fpfbench.core.arrays import Array
from fpfbench.planning.entries import Statistic
from fpfbench.planning.figures import CostFigure, ScoreFigure
from fpfbench.planning.outline import Cell, curves, is_number
from fpfbench.planning.outputs import COST
from fpfbench.report.figures.canvas import Canvas, Panel
from fpfbench.report.figures.floors import draw_floor
from fpfbench.report.figures.frame import Onto
from fpfbench.report.figures.lettering import Tag, font_size, inches, shortened
from fpfbench.report.figures.series import JOINED_FROM, draw_level, draw_series, failures_note
from fpfbench.report.figures.style import EXACT, literal
from fpfbench.report.figures.ticks import is_geometric, spans_decades, tick_values
from fpfbench.report.names import Name

_MOST_TAGS = 16
_POWERS: dict[Any, int] = {10**power: power for power in range(4, 10)}


class Measure(NamedTuple):
    of: Callable[[Cell], Interval]
    of_survivors: bool = True
    """Whether it leaves out the trials that failed."""

    def __call__(self, cells: Sequence[Cell]) -> Array:
        """Estimates, lower limits and upper limits."""
        found = np.array([self.of(cell) for cell in cells]).T
        return np.where(np.isfinite(found), found, np.nan)


def draw_score(results: Results, entry: ScoreFigure, onto: Onto) -> Figure:
    x, names = entry.x_dimension(results), entry.score_names(results)
    costs = any(results.score(name).timing for name in names)
    apart = not any(x in cell.at for cell in entry.cells(results))
    canvas, floors = Canvas(results, entry, onto, names, x, costs=costs, apart=apart), []
    for panel in canvas:
        label = canvas.names.metric(panel.row)
        if entry.versus:
            rival, measure = (
                canvas.names.method(entry.versus),
                _ratio(results, panel.row, entry.versus),
            )
            canvas.legend.explain(rival, panel.axes.axhline(1, **EXACT))
            label = Name(label, " (ratio)")
            floors.append(f"Each is divided by that of {rival}, on the same trials.")
        else:
            measure = _measure(results, panel.row, entry.statistic)
            floors.append(draw_floor(canvas, panel, panel.row, x))
        draw_against(canvas, panel, x, measure, entry.slope)
        canvas.label_axes(panel, axis_name(canvas, x), label)
    canvas.share()
    canvas.share("x", every_row=True)
    return canvas.finish(f"{_note(canvas, entry.statistic)} {max(floors)}".strip(), titled=apart)


def draw_against(
    canvas: Canvas, panel: Panel, x: str | None, measure: Measure, slope: float | None = None
) -> None:
    """Each cell's measure against the sweep `x`: lines for numbers, and otherwise dots."""
    values = _swept(canvas, x)
    log_y = spans_decades(measure(canvas.cells)[0])
    if x and values and all(map(is_number, values)):
        _lines(canvas, panel, x, measure)
        scale_to_sweep(canvas, panel.axes, x, log_y)
        if slope is not None:
            _slope_guide(canvas, panel.axes, slope)
    else:
        _dots(canvas, panel, x if values else None, values, measure)
        canvas.scale(panel.axes, False, log_y)
    _keep_to_estimates(panel.axes)


def axis_name(canvas: Canvas, x: str | None) -> str:
    return canvas.names.key(x) if x and _swept(canvas, x) else ""


def scale_to_sweep(canvas: Canvas, axes: Axes, x: str, log_y: bool) -> None:
    values = sorted(_swept(canvas, x))
    # A panel of levels alone, or of failures, has the same axis as its neighbours.
    axes.update_datalim([(value, 1) for value in values], updatey=False)
    canvas.scale(axes, is_geometric(values), log_y)
    axes.autoscale_view()
    labels = [canvas.names.value(x, value) for value in values]
    tick_values(axes, values, labels, canvas.frame.panel_size[0])


def draw_cost(results: Results, entry: CostFigure, onto: Onto) -> Figure:
    along = entry.along_dimension(results)
    canvas = Canvas(results, entry, onto, entry.score_names(results), along, costs=True)
    timing, floors = results.score(COST + "_per_step" * entry.per_step).name, []
    cost = _measure(results, timing, "mean")
    for panel in canvas:
        axes, measure = panel.axes, _measure(results, panel.row, entry.statistic)
        floors.append(draw_floor(canvas, panel, panel.row))
        for curve in curves(panel.cells, along):
            costs, summary = cost(curve)[0], measure(curve)
            alone = {"linestyle": ""} if len(curve) == 1 else {}
            draw_series(canvas, axes, curve, costs, summary, False, measure.of_survivors, **alone)
            _tag_sizes(canvas, panel, curve, along, costs, summary[0])
        for curve in curves(panel.rivals, along):
            canvas.rival(axes, cost(curve)[0], _sound(canvas, curve, measure))
        axes.margins(0.1)
        canvas.scale(axes, True, spans_decades(measure(canvas.cells)[0], 4))
        _keep_to_estimates(axes)
        canvas.label_axes(panel, canvas.names.metric(timing), canvas.names.metric(panel.row))
    canvas.share()
    canvas.share("x", every_row=True)
    tagged = Name("Numbers beside the points give ", canvas.names.symbol(along), ".")
    notes = _note(canvas, entry.statistic), tagged if canvas.tags else "", max(floors)
    return canvas.finish(Name.joined(" ", notes))


def _tag_sizes(
    canvas: Canvas, panel: Panel, curve: list[Cell], along: str, x: Array, y: Array
) -> None:
    """Every point's value of `along`; in a full panel, only that of each curve's ends."""
    known = np.flatnonzero(np.isfinite(x + y))
    value = [canvas.results.value(cell, along) for cell in curve]
    if not len(known) or value[0] is None or canvas.legend.is_muted(curve[0]):
        return
    roomy = len(panel.cells) <= _MOST_TAGS and canvas.frame.panel_size[0] > 2.5
    colour = canvas.legend.look(curve[0])["color"]
    for at in known if roomy else dict.fromkeys(known[[0, -1]]):
        first = not any(tag.axes is panel.axes for tag in canvas.tags)
        text = (canvas.names.setting if first else canvas.names.value)(along, value[at])
        if not first and (power := _POWERS.get(value[at])):
            text = Name.parse(f"$10^{power}$")
        canvas.tags.append(Tag(panel.axes, x[at], y[at], text, colour))


def _swept(canvas: Canvas, x: str | None) -> list[Any]:
    return list(dict.fromkeys(cell.at[x] for cell in canvas.cells if x in cell.at))


def _measure(results: Results, name: str, statistic: Statistic) -> Measure:
    score = results.score(name)
    drops = statistic == "mean" and not (score.timing or score.scores_diverged)
    return Measure(lambda cell: results.sample(cell, score).summary(statistic), drops)


def _ratio(results: Results, name: str, versus: str) -> Measure:
    """To the cell of `versus` at the same point of the sweeps, where there is exactly one."""
    score, rivals = results.score(name), results.select([versus])

    def to_rival(cell: Cell) -> Interval:
        same = [c for c in rivals if all(results.value(cell, n) == v for n, v in c.at.items())]
        if len(same) != 1:
            return UNKNOWN
        return ratio(results.sample(cell, score), results.sample(same[0], score))

    return Measure(to_rival)


def _sound(canvas: Canvas, curve: list[Cell], measure: Measure) -> Array:
    """The estimates, without those that rest on a few survivors."""
    counts = map(canvas.results.counts, curve)
    few = np.array([one.done < JOINED_FROM * (one.done + one.failed) for one in counts])
    return np.where(few & measure.of_survivors, np.nan, measure(curve)[0])


def _lines(canvas: Canvas, panel: Panel, x: str, measure: Measure) -> None:
    axes, drops = panel.axes, measure.of_survivors
    for curve in curves([*panel.cells, *panel.rivals], x):
        places = np.array([canvas.results.value(cell, x) for cell in curve])
        # However many particles the blind filter has, it stands for one level.
        blind = canvas.legend.is_blind(curve[0]) and x not in curve[0].at
        level = blind or not all(map(is_number, places.tolist()))
        if curve[0] in panel.rivals:
            if not level:
                canvas.rival(axes, places, _sound(canvas, curve, measure))
        elif level:
            draw_level(canvas, axes, curve[0], measure(curve)[:, 0], drops)
        else:
            alone = {"linestyle": ""} if len(curve) == 1 else {}
            draw_series(canvas, axes, curve, places, measure(curve), not alone, drops, **alone)


def _dots(canvas: Canvas, panel: Panel, x: str | None, values: list[Any], measure: Measure) -> None:
    """For a sweep of names, or no sweep: dots side by side."""
    axes, lines = panel.axes, curves(panel.cells, x)
    # A method has the same place in every panel.
    names = list(dict.fromkeys(map(canvas.legend.label, canvas.cells)))
    names = [canvas.names.value(x, value) for value in values] if x else names
    for index, curve in enumerate(lines):
        if x:
            curve = curve if x in curve[0].at else curve * len(values)
            places = [values.index(c.at[x]) if x in c.at else i for i, c in enumerate(curve)]
            at = np.array(places) + 0.6 * ((index + 0.5) / len(lines) - 0.5)
        else:
            at = np.array([names.index(canvas.legend.label(curve[0]))], float)
        draw_series(
            canvas, axes, curve, at, measure(curve), False, measure.of_survivors, linestyle=""
        )
    labels = [shortened(name, 40) for name in names]
    widest = max(inches(label, font_size("xtick.labelsize")) for label in labels)
    axes.set_xticks(range(len(names)), list(map(literal, labels)))
    if widest * len(names) > 0.9 * canvas.frame.panel_size[0]:
        axes.set_xticklabels(map(literal, labels), rotation=40, ha="right", rotation_mode="anchor")
        canvas.frame.height += 0.5 * widest * (panel is canvas.panels[0])
    axes.set_xlim(-0.6, len(names) - 0.4)
    axes.grid(False, axis="x")


def _keep_to_estimates(axes: Axes) -> None:
    """A lower limit near zero would otherwise stretch a logarithmic axis by decades."""
    drawn = [
        np.ravel(line.get_ydata())
        for line in axes.lines
        if line.get_gid() not in ("lost", "interval")
    ]
    levels = np.concatenate([*drawn, []]).astype(float)
    if axes.get_yscale() == "log" and (levels > 0).any():
        axes.set_ylim(bottom=max(axes.get_ylim()[0], levels[levels > 0].min() / 3))


def _slope_guide(canvas: Canvas, axes: Axes, slope: float) -> None:
    lines = [np.asarray(line.get_xydata()) for line in axes.lines if line.get_gid() == "estimates"]
    points = np.concatenate([*lines, np.empty((0, 2))])
    x, y = points[(points > 0).all(axis=1)].T
    if len(x):
        span = np.geomspace(x.min(), x.max(), 30)
        guide = 0.6 * (y / x**slope).min() * span**slope
        (line,) = axes.plot(span, guide, color="black", linestyle=(0, (6, 3)), linewidth=0.6)
        canvas.legend.explain(f"Slope {slope:g}", line)


def _note(canvas: Canvas, statistic: Statistic) -> str:
    results, cells, names = canvas.results, canvas.cells, canvas.names
    rows = list(dict.fromkeys(panel.row for panel in canvas))
    scores = [results.score(name) for name in rows]
    drops = any(_measure(results, name, statistic).of_survivors for name in rows)
    notes = [*estimate_notes(results, scores, statistic), failures_note(canvas, drops)]
    notes += dict.fromkeys(
        score_cautions(
            results,
            cells,
            scores,
            statistic == "mean",
            lambda _: "a point",
            lambda cell: names.method(cell.method),
        )
    )
    return " ".join(filter(None, [*notes, *results.undefined_notes(cells, scores)]))
