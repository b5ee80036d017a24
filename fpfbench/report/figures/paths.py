"""One trial over time: means, variances, tracks, particles and their harmonics."""

from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fpfbench.analysis.results import Results
from fpfbench.core.arrays import Array
from fpfbench.core.spaces import TURN, wrap_angle
from fpfbench.planning.figures import (
    HarmonicsFigure,
    ParticlesFigure,
    PathsFigure,
    TrackFigure,
)
from fpfbench.planning.outline import Cell
from fpfbench.report.figures.canvas import Canvas, Panel
from fpfbench.report.figures.frame import Onto
from fpfbench.report.figures.style import EXACT, TRUTH, thinner
from fpfbench.report.figures.trial import (
    TIME,
    broken_at_wraps,
    on_circle,
    one_per_problem,
    state_name,
    trial_note,
)
from fpfbench.report.names import Name

_WIDE = 0.45
_EXACT_PATHS = {
    "mean": {"truth": ("Truth", TRUTH), "reference_mean": ("Reference", EXACT)},
    "variance": {"reference_variance": ("Reference", EXACT)},
    "error": {"reference_mean": ("Reference", EXACT)},
}


def draw_paths(results: Results, entry: PathsFigure, onto: Onto) -> Figure:
    rows = list(product(entry.show, entry.states))
    canvas = Canvas(results, entry, onto, rows, aspect=_WIDE)
    for panel in canvas:
        show, state = panel.row
        index = {"trial": entry.trial, "state": state}
        for cell in panel.cells:
            variable = "filter_variance" if show == "variance" else "filter_mean"
            times, path = results.times(cell), _path(results, cell, variable, show, index)
            colour = canvas.curve(panel.axes, cell, times, path, linewidth=thinner(0.7), zorder=5)
            if entry.band and show != "variance":
                reach = 2 * np.sqrt(results.trajectory(cell, "filter_variance", **index))
                low, high = path - reach, path + reach
                panel.axes.fill_between(times, low, high, color=colour, alpha=0.15, linewidth=0)
        _exact_paths(canvas, panel, show, index)
        name = "" if show == "mean" else show.capitalize()
        angles = show == "mean" and on_circle(panel.cells[0], state)
        _finish_panel(canvas, panel, state_name(canvas, state, name), angles)
    canvas.share()
    band = " Bands are ± 2 standard deviations." * entry.band
    return canvas.finish(trial_note(canvas, entry.trial) + band)


def draw_particles(results: Results, entry: ParticlesFigure, onto: Onto) -> Figure:
    canvas = Canvas(results, entry, onto, cell_panels=True, aspect=_WIDE)
    index = {"trial": entry.trial, "state": entry.state}
    for panel in canvas:
        for cell in panel.cells:
            states = results.trajectory(
                cell, "particle_states", particle=slice(entry.count), **index
            )
            states = broken_at_wraps(states) if on_circle(cell, entry.state) else states
            colour = canvas.legend.style(cell, marker="")["color"]
            panel.axes.plot(results.times(cell), states, color=colour, linewidth=0.5, alpha=0.35)
        _exact_paths(canvas, panel, "mean", index)
        angles = on_circle(panel.cells[0], entry.state)
        _finish_panel(canvas, panel, state_name(canvas, entry.state), angles)
    canvas.share()
    return canvas.finish(f"{trial_note(canvas, entry.trial)} At most {entry.count} particles.")


def draw_harmonics(results: Results, entry: HarmonicsFigure, onto: Onto) -> Figure:
    canvas = Canvas(results, entry, onto, entry.orders, aspect=_WIDE)
    for panel in canvas:
        for cell in panel.cells:
            angles = results.trajectory(
                cell, "particle_states", trial=entry.trial, state=entry.state
            )
            weights = results.trajectory(cell, "particle_weights", trial=entry.trial)
            power = _power(angles, weights, panel.row)
            canvas.curve(panel.axes, cell, results.times(cell), power)
        for cell in one_per_problem(canvas, panel.cells) * results.has("reference_density"):
            angles = results.trajectory(cell, "reference_position", trial=entry.trial)
            density = results.trajectory(cell, "reference_density", trial=entry.trial)
            power = _power(angles, density, panel.row)
            canvas.legend.explain(
                "Reference", panel.axes.plot(results.times(cell), power, **EXACT)[0]
            )
        order = panel.row if panel.row > 1 else ""
        _finish_panel(canvas, panel, Name.parse(rf"$|\mathrm{{E}}\,e^{{{order}i\theta}}|^2$"))
    canvas.share()
    return canvas.finish(trial_note(canvas, entry.trial))


def draw_track(results: Results, entry: TrackFigure, onto: Onto) -> Figure:
    canvas = Canvas(results, entry, onto, aspect=1.0)

    def track(cell: Cell, variable: str) -> list[Array]:
        indices = [{"trial": entry.trial, "state": state} for state in entry.states]
        return [_path(results, cell, variable, "mean", index) for index in indices]

    for panel in canvas:
        axes = panel.axes
        for cell in panel.cells:
            canvas.curve(axes, cell, *track(cell, "filter_mean"))
        for cell in one_per_problem(canvas, panel.cells):
            x, y = track(cell, "truth")
            canvas.legend.explain(
                "Truth", axes.plot(x, y, color="black", linewidth=0.9, zorder=1.5)[0]
            )
            canvas.legend.explain(
                "Start", axes.plot(x[0], y[0], "ko", markerfacecolor="white", ms=5)[0]
            )
            if (
                marks := cell.parameters.get("model.sensors")
                if entry.marks is None
                else entry.marks
            ):
                canvas.legend.explain(
                    entry.marks_label, axes.plot(*np.transpose(marks), "k*", ms=8)[0]
                )
        if not (entry.x_range or entry.y_range or entry.log_x or entry.log_y):
            axes.set_aspect("equal", adjustable="datalim")
        canvas.scale(axes)
        canvas.label_axes(panel, *(state_name(canvas, state) for state in entry.states))
    return canvas.finish(trial_note(canvas, entry.trial))


def _path(results: Results, cell: Cell, variable: str, show: str, index: dict[str, int]) -> Array:
    path, angle = results.trajectory(cell, variable, **index), on_circle(cell, index["state"])
    if show == "error":
        path = path - results.trajectory(cell, "truth", **index)
        path = wrap_angle(path) if angle else path
    return broken_at_wraps(path) if angle and show != "variance" else path


def _exact_paths(canvas: Canvas, panel: Panel, show: str, index: dict[str, int]) -> None:
    results = canvas.results
    for cell, (variable, (label, style)) in product(
        one_per_problem(canvas, panel.cells), _EXACT_PATHS[show].items()
    ):
        if results.holds(cell, variable):
            path = _path(results, cell, variable, show, index)
            canvas.legend.explain(label, panel.axes.plot(results.times(cell), path, **style)[0])


def _power(angles: Array, weights: Array, order: int) -> Array:
    with np.errstate(invalid="ignore"):
        total = np.nansum(weights * np.exp(1j * order * angles), axis=1)
        return np.square(np.abs(total) / np.nansum(weights, axis=1))


def _finish_panel(canvas: Canvas, panel: Panel, y_label: str, angles: bool = False) -> None:
    panel.axes.margins(x=0)
    canvas.scale(panel.axes)
    if angles:
        _angle_ticks(panel.axes)
    canvas.label_axes(panel, TIME, y_label)


def _angle_ticks(axes: Axes) -> None:
    axes.set_yticks([0, np.pi, TURN], ["0", "π", "2π"])
    axes.set_ylim(0, TURN)
