"""The newcomer among its rivals, with a panel for each problem."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from fpfbench.analysis.results import Results
from fpfbench.entering.contrasts import by_problem, size
from fpfbench.planning.outline import Cell, curves
from fpfbench.report.figures.frame import TEXT_WIDTH
from fpfbench.report.figures.lettering import font_size, small_size, wrapped
from fpfbench.report.figures.style import COLOURS, Picture, house_style, literal
from fpfbench.report.figures.ticks import readable_ticks, tick_values
from fpfbench.report.names import Name, Names

Look = dict[str, Any]

_EXACT = 1e-20
"""A rival below this is the reference itself, which no logarithmic axis can show."""
_OWN: Look = {"color": COLOURS[1], "marker": "o", "linewidth": 1.6, "zorder": 4}
_BEST: Look = {"color": COLOURS[0], "marker": "s", "markersize": 3.5, "zorder": 3}
_RIVAL: Look = {"color": "0.65", "marker": ".", "markersize": 4, "linewidth": 0.8}


def draw_entry(studies: Sequence[Results], label: str) -> Figure:
    panels = [
        _Panel(results, name, cells, label)
        for results in studies
        for name, cells in by_problem(results).items()
        if any(cell.method == label for cell in cells)
    ]
    listed = max((len(panel.cells) for panel in panels if not panel.has_curves), default=0)
    most = 2 if listed else 3
    rows = ceil(len(panels) / most)
    columns, height = ceil(len(panels) / rows), max(2.1, 0.14 * listed + 0.7)
    width = TEXT_WIDTH if columns > 1 else 4.5
    trials = " or ".join(dict.fromkeys(f"{one.trials:,}" for one in studies))
    note = f"Means of {trials} trials, with 95% intervals."
    if any(size(cell) is None for panel in panels if panel.has_curves for cell in panel.cells):
        note += " Dashed: a method with no particles."
    if any(any(panel.failed.values()) for panel in panels):
        note += " Hollow: some trials failed, and are left out."
    with house_style(), np.errstate(all="ignore"):
        figure = Picture((width, height * rows + 0.7), layout="constrained")
        for index, panel in enumerate(panels, 1):
            panel.draw(figure.add_subplot(rows, columns, index), width / columns - 0.5)
        looks = {literal(label): _OWN, "Best rival at the largest $N$": _BEST, "Others": _RIVAL}
        handles = [Line2D([], [], **look) for look in looks.values()]
        figure.legend(handles, looks, loc="outside upper center", ncols=3)
        figure.supxlabel(wrapped(note, width - 0.2, small_size()), fontsize=small_size())
    return figure


class _Panel:
    """The score against N; where no method sweeps N, a row for each method."""

    def __init__(self, results: Results, name: str, cells: list[Cell], label: str) -> None:
        self.label, self.score = label, results.score(None)
        self.names = Names(results)
        self.shared = results.problem_dimensions
        point = self.names.point({key: cells[0].at[key] for key in self.shared})
        self.name = Name.joined(": ", [name.partition(" (")[0], point])
        self.means = {cell: results.sample(cell, self.score).mean() for cell in cells}
        self.failed = {cell: bool(results.counts(cell).failed) for cell in cells}
        self.cells = [c for c in cells if c.method == label or abs(self.means[c].estimate) > _EXACT]
        self.curves = curves(self.cells, "particles")
        self.has_curves = any(len(curve) > 1 for curve in self.curves)
        self.sizes = sorted({size(cell) for cell in self.cells} - {None})
        own = [size(cell) for cell in cells if cell.method == label and size(cell)]
        largest = None, max(own or self.sizes, default=None)
        rivals = [c for c in self.cells if c.method != label and size(c) in largest]
        self.best = min((c for c in rivals if not self.failed[c]), key=self._loss, default=None)

    def draw(self, axes: Axes, width: float) -> None:
        self.width = width
        axes.set_title(wrapped(self.name, width, font_size("axes.titlesize")))
        shown = np.array([self.means[cell].estimate for cell in self.cells])
        shown = shown[np.isfinite(shown)]
        is_wide = len(shown) and 0 < 10 * shown.min() < shown.max()
        draw = self._draw_curves if self.has_curves else self._draw_rows
        draw(axes, "log" if is_wide else "linear")
        readable_ticks(axes)

    def _draw_curves(self, axes: Axes, scale: str) -> None:
        across = "$N$"
        for curve in self.curves:
            look, (mean, low, high) = self._look(curve), np.array([self.means[c] for c in curve]).T
            if look is _BEST:
                best = Name("Best rival: ", self._name(curve[0]))
                across += "\n" + wrapped(best, self.width, font_size("axes.labelsize"))
            if size(curve[0]) is None:
                level: Look = look | {"marker": "", "linestyle": "--"}
                axes.axhline(mean[0], **level)
                continue
            x, failed = np.array([size(c) for c in curve]), [self.failed[c] for c in curve]
            axes.plot(x, mean, **look)
            axes.plot(x[failed], mean[failed], **_hollow(look))
            if look is not _RIVAL:
                axes.vlines(x, low, high, color=look["color"], linewidth=1, zorder=look["zorder"])
        axes.set(xscale="log", yscale=scale, xlabel=across)
        axes.set_ylabel(literal(self.names.metric(self.score.name)))
        tick_values(axes, self.sizes, list(map(str, self.sizes)), self.width)

    def _draw_rows(self, axes: Axes, scale: str) -> None:
        cells = sorted(self.cells, key=self._loss, reverse=True)
        for row, cell in enumerate(cells):
            look, (mean, low, high) = self._look([cell]), self.means[cell]
            axes.hlines(row, low, high, color=look["color"], linewidth=1)
            axes.plot([mean], [row], **(_hollow(look) if self.failed[cell] else look))
        names = [
            self._name(cell) + f", N = {size(cell)}" * bool(len(self.sizes) > 1 and size(cell))
            for cell in cells
        ]
        axes.set_yticks(range(len(cells)), map(literal, names))
        at = f", N = {self.sizes[0]}" if len(self.sizes) == 1 else ""
        axes.set(
            xscale=scale,
            xlabel=literal(self.names.metric(self.score.name) + at),
            ylim=(-0.6, len(cells) - 0.4),
        )
        if scale == "log":
            axes.xaxis.set_minor_formatter(NullFormatter())
        else:
            axes.locator_params(axis="x", nbins=3)

    def _name(self, cell: Cell) -> str:
        if cell.method == self.label:
            hidden = [*self.shared, "particles"]
            at = {name: value for name, value in cell.at.items() if name not in hidden}
            return Name.joined(", ", [self.label, self.names.point(at)])
        return self.names.cell(cell, [*self.shared, "particles"])

    def _look(self, curve: list[Cell]) -> Look:
        return _OWN if curve[0].method == self.label else _BEST if self.best in curve else _RIVAL

    def _loss(self, cell: Cell) -> float:
        loss = self.means[cell].estimate * (-1 if self.score.better == "higher" else 1)
        return np.inf if np.isnan(loss) else loss


def _hollow(look: Look) -> Look:
    return look | {"linestyle": "", "markerfacecolor": "white", "markersize": 4.5}
