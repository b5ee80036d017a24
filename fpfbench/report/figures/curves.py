"""Curves over the state: densities, and gains."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fpfbench.analysis.results import Results
from fpfbench.core.arrays import Array
from fpfbench.core.spaces import TURN, wrap_angle
from fpfbench.planning.figures import DensityFigure, GainFigure
from fpfbench.planning.outline import Cell
from fpfbench.report.figures.canvas import Canvas, Panel
from fpfbench.report.figures.frame import Onto
from fpfbench.report.figures.style import EXACT, SHADE, TRUTH, thinner
from fpfbench.report.figures.trial import on_circle, one_per_problem, state_name, trial_note
from fpfbench.report.names import Name

_POINTS, _BINS = 301, 40
_MOST_DOTS = 300


def draw_density(results: Results, entry: DensityFigure, onto: Onto) -> Figure:
    cells = entry.cells(results)
    times = results.times(cells[0])
    end = min(cell.problem["time"]["horizon"] for cell in cells)
    wanted = [t for t in entry.times or [end / 3, 2 * end / 3, end] if t <= times[-1]] or [end]
    rows = list(dict.fromkeys(int(np.abs(times - time).argmin()) for time in wanted))
    canvas = Canvas(results, entry, onto, rows)
    for panel in canvas:
        _densities(canvas, panel, entry)
        canvas.scale(panel.axes)
        canvas.label_axes(
            panel,
            state_name(canvas, entry.state),
            "Density",
            Name.parse(f"$t$ = {times[panel.row]:g}"),
        )
    canvas.share(every_row=True)
    note = "Histograms" if entry.style == "histogram" else "Kernel estimates"
    return canvas.finish(f"{trial_note(canvas, entry.trial)} {note} of the weighted particles.")


def _densities(canvas: Canvas, panel: Panel, entry: DensityFigure) -> None:
    results, axes = canvas.results, panel.axes
    index = {"trial": entry.trial, "time": panel.row}
    clouds = {cell: _cloud(results, cell, entry.state, index) for cell in panel.cells}
    clouds = {cell: cloud for cell, cloud in clouds.items() if len(cloud[0])}
    widths = {cell: entry.bandwidth or _bandwidth(*cloud) for cell, cloud in clouds.items()}
    ends: list[float] = []
    for cell, (states, weights) in clouds.items():
        held = np.quantile(states, [0.002, 0.998], weights=weights, method="inverted_cdf")
        ends += [held[0] - 2.5 * widths[cell], held[1] + 2.5 * widths[cell]]
    for cell in one_per_problem(canvas, panel.cells):
        if results.has("reference_density"):
            x = results.trajectory(cell, "reference_position", **index)
            density = results.trajectory(cell, "reference_density", **index)
            canvas.legend.explain("Reference", axes.fill_between(x, density, **SHADE))
            ends += x[density > 2e-3 * density.max()].tolist()
        truth = results.trajectory(cell, "truth", state=entry.state, **index)
        if np.isfinite(truth):
            canvas.legend.explain("Truth", axes.axvline(float(truth), linestyle=":", **TRUTH))
    periodic = on_circle(panel.cells[0], entry.state)
    span = (0, TURN) if periodic else (min(ends, default=0), max(ends, default=1))
    span = entry.x_range or span
    for cell, (states, weights) in clouds.items():
        if entry.style == "histogram":
            mass, edges = np.histogram(states, _BINS, span, weights=weights)
            style: dict[str, Any] = canvas.legend.unmarked(cell, solid=True)
            style = style | {"linewidth": thinner(1), "zorder": 3}
            del style["marker"]
            axes.stairs(mass / np.diff(edges), edges, **style)
        else:
            x = np.linspace(*span, _POINTS)
            canvas.curve(axes, cell, x, kernel_density(x, states, weights, widths[cell], periodic))
    axes.set_xlim(span)
    if not entry.log_y:
        axes.set_ylim(bottom=0)
    if periodic and not entry.x_range:
        axes.set_xticks([0, np.pi, TURN], ["0", "π", "2π"])


def _cloud(results: Results, cell: Cell, state: int, index: dict[str, int]) -> tuple[Array, Array]:
    states = results.trajectory(cell, "particle_states", state=state, **index)
    weights = results.trajectory(cell, "particle_weights", **index)
    kept = np.isfinite(states) & (weights > 0)
    return states[kept], weights[kept] / weights[kept].sum()


def _bandwidth(states: Array, weights: Array) -> float:
    """Silverman's rule on the shortest interval with a quarter of the mass.

    Unlike the standard deviation, that is not widened by a second mode or by the circle's cut.
    """
    order = np.argsort(states)
    states, mass = states[order], np.cumsum(weights[order])
    last = np.searchsorted(mass, mass + 0.25)
    inside = last < len(states)
    # A normal density's shortest quarter is 0.637 standard deviations long.
    spread = (states[last[inside]] - states[inside]).min(initial=np.ptp(states)) / 0.637
    spread = max(spread, 0.05 * states.std()) or 1e-3 * max(abs(states[0]), 1)
    return float(1.06 * spread * np.square(weights).sum() ** 0.2)


def kernel_density(x: Array, states: Array, weights: Array, width: float, periodic: bool) -> Array:
    gaps = (wrap_angle(point - states) if periodic else point - states for point in x)
    return np.array([weights @ np.exp(-0.5 * (gap / width) ** 2) for gap in gaps]) / (
        width * np.sqrt(TURN)
    )


def draw_gain(results: Results, entry: GainFigure, onto: Onto) -> Figure:
    canvas = Canvas(results, entry, onto)
    for panel in canvas:
        axes, levels = panel.axes, []
        for cell in one_per_problem(canvas, panel.cells):
            x, density, exact = (
                results.trajectory(cell, f"curve_{name}", trial=entry.trial)
                for name in ("position", "density", "exact_gain")
            )
            # The density has no axis of its own: it is scaled to sit under the gain.
            height = 0.4 * np.abs(exact[density > 0.03 * density.max()]).max(initial=0)
            canvas.legend.explain(
                "Density (scaled)", axes.fill_between(x, height * density / density.max(), **SHADE)
            )
            canvas.legend.explain("Exact gain", axes.plot(x, exact, **EXACT)[0])
            levels.append(exact[density > 1e-3 * density.max()])
        for cell in panel.cells:
            x, density, gain = (
                results.trajectory(cell, f"curve_{name}", trial=entry.trial)
                for name in ("position", "density", "gain")
            )
            dots = entry.at_particles and results.holds(cell, "particle_gains")
            dots = dots and _gain_at_particles(canvas, panel, cell, entry.trial)
            canvas.curve(axes, cell, x, gain, linewidth=thinner(0.7 if dots else 1))
            levels.append(gain[density > 0.03 * density.max()])
        canvas.scale(axes)
        axes.margins(x=0)
        if axes.get_yscale() == "linear":
            _keep_to_the_mass(panel, np.concatenate(levels))
        canvas.label_axes(panel, Name.parse("State $x$"), Name.parse("Gain $K(x)$"))
    canvas.share()
    dotted = entry.at_particles and results.has("particle_gains")
    return canvas.finish(trial_note(canvas, entry.trial) + " Dots are at the particles." * dotted)


def _gain_at_particles(canvas: Canvas, panel: Panel, cell: Cell, trial: int) -> bool:
    states, gains = (
        canvas.results.trajectory(cell, name, trial=trial, state=0, particle=slice(_MOST_DOTS))
        for name in ("particle_states", "particle_gains")
    )
    colour = canvas.legend.look(cell)["color"]
    panel.axes.plot(states, gains, ".", color=colour, markersize=3, markeredgewidth=0)
    return bool(np.isfinite(gains).any())


def _keep_to_the_mass(panel: Panel, levels: Array) -> None:
    """A polynomial gain is huge in the tails, where there are no particles to move."""
    levels = np.append(levels[np.isfinite(levels)], 0)
    if margin := 0.07 * np.ptp(levels):
        panel.axes.set_ylim(levels.min() - margin, levels.max() + margin)
