"""A metric or the effective sample size over time."""

import numpy as np
from matplotlib.figure import Figure

from fpfbench.analysis.intervals import mean_band
from fpfbench.analysis.results import Results
from fpfbench.core.arrays import Array
from fpfbench.planning.figures import OverTimeFigure
from fpfbench.planning.outline import Cell
from fpfbench.planning.outputs import Status
from fpfbench.report.figures.canvas import Canvas
from fpfbench.report.figures.frame import Onto
from fpfbench.report.figures.ticks import spans_decades
from fpfbench.report.figures.trial import TIME, trial_note

_NUMBERS_AT_ONCE = 4_000_000
_SHARES = ("filter_ess", "ess_path", "coverage_path", "set_probability_path")
_BANDS = {
    "interval": ", with 95% intervals",
    "deviation": ", ± one standard deviation",
    "none": "",
}


def draw_over_time(results: Results, entry: OverTimeFigure, onto: Onto) -> Figure:
    canvas = Canvas(results, entry, onto, entry.score_names(results))
    levels: dict[str, list[float]] = {}
    floors = []
    for panel in canvas:
        variable, floor = entry.variable(results, panel.row), np.inf
        for cell in (cell for cell in panel.cells if results.holds(cell, variable)):
            times = results.times(cell)
            mean, low, high = (
                _smoothed(p, entry.smooth) for p in _band(results, cell, variable, entry)
            )
            colour = canvas.curve(panel.axes, cell, times, mean)
            if entry.trial is None:
                canvas.legend.count_survivors(cell)
            if entry.band != "none" and entry.trial is None and not canvas.legend.is_muted(cell):
                panel.axes.fill_between(times, low, high, color=colour, alpha=0.16, linewidth=0)
            levels.setdefault(panel.row, []).extend(mean[1:])
            floor = min(floor, mean[mean > 0].min(initial=np.inf))
        for cell in (cell for cell in panel.rivals if results.holds(cell, variable)):
            mean = _smoothed(_band(results, cell, variable, entry)[0], entry.smooth)
            canvas.rival(panel.axes, results.times(cell), mean)
        floors.append(floor)
    for panel, floor in zip(canvas, floors, strict=True):
        log = panel.row != "ess" and spans_decades(levels.get(panel.row, []), 20)
        canvas.scale(panel.axes, log_y=log)
        if panel.axes.get_yscale() == "log" and np.isfinite(floor):
            # One wide interval would otherwise flatten the curves.
            bottom, ceiling = panel.axes.get_ylim()
            top = np.nanmax([np.nanmax(line.get_ydata(), initial=0) for line in panel.axes.lines])
            panel.axes.set_ylim(max(bottom, floor / 2), min(ceiling, 3 * top))
        panel.axes.margins(x=0)
        canvas.label_axes(panel, TIME, canvas.names.metric(panel.row))
    canvas.share()
    counts = sorted({_trials(results, entry.variable(results, row)) for row in levels})
    note = f"Means of {' or '.join(f'{n:,}' for n in counts)} trials{_BANDS[entry.band]}."
    note = note if entry.trial is None else trial_note(canvas, entry.trial)
    return canvas.finish(note + f" Moving averages of {entry.smooth} times." * (entry.smooth > 1))


def _trials(results: Results, variable: str) -> int:
    recorded = results.suite["record"]["trials"] if variable == "filter_ess" else None
    return min(results.trials, recorded or results.trials)


def _band(results: Results, cell: Cell, variable: str, entry: OverTimeFigure) -> Array:
    """The mean of the finished trials and its limits, a block of times at once."""
    if entry.trial is not None:
        return np.tile(results.trajectory(cell, variable, trial=entry.trial), (3, 1))
    trials = _trials(results, variable)
    done = results.status(cell)[:trials] == Status.DONE
    blocks, width = [], max(_NUMBERS_AT_ONCE // trials, 1)
    for start in range(0, len(results.times(cell)), width):
        index = {"trial": slice(0, trials), "time": slice(start, start + width)}
        values = results.trajectory(cell, variable, **index)[done]
        mean, low, high = mean_band(values)
        if entry.band == "deviation":
            spread = np.sqrt(np.square(values - mean).sum(axis=0) / max(len(values) - 1, 1))
            low, high = mean - spread, mean + spread
        blocks.append(
            np.clip([mean, low, high], 0, 1) if variable in _SHARES else [mean, low, high]
        )
    return np.concatenate(blocks, axis=1)


def _smoothed(path: Array, width: int) -> Array:
    known, window = np.isfinite(path), np.ones(min(width, len(path)))
    weight = np.maximum(np.convolve(known, window, "same"), 1)
    return np.where(known, np.convolve(np.where(known, path, 0), window, "same") / weight, np.nan)
