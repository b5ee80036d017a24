"""A figure's panels, legend and footnote, around whatever is drawn in them."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import product
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from fpfbench.analysis.costs import PER_TRIAL_MARK, cost_notes
from fpfbench.analysis.results import Results
from fpfbench.analysis.summary import reference_note
from fpfbench.planning.figures import FigureEntry
from fpfbench.planning.outline import Absent, Cell, is_number, point_name
from fpfbench.report.figures.style import Slots, line_style, literal
from fpfbench.report.numbers import number
from fpfbench.report.tables import partial_note

_MOST_PANELS, _MOST_LINES = 48, 60


class Panel(NamedTuple):
    axes: Axes
    row: Any
    cells: list[Cell]


class Canvas:
    """A panel for each of `rows` (scores, states, times) and each point of the panel sweeps.

    Whatever else tells cells apart, other than `along` and `consumed`, makes lines within a panel.
    A figure that shows `costs` marks the plug-ins that are called one trial at a time.
    """

    def __init__(
        self,
        results: Results,
        entry: FigureEntry,
        slots: Slots,
        rows: Sequence[Any] = (None,),
        along: str | None = None,
        cell_panels: bool = False,
        aspect: float = 0.75,
        consumed: str | None = None,
        costs: bool = False,
    ) -> None:
        self._costs = costs
        self.results, self.entry, self._slots = results, entry, slots
        self.cells = entry.cells(results)
        others = [name for name in results.keys if name not in (along, consumed)]
        self._varied = [name for name in others if len(_values(self.cells, name)) > 1]
        dimensions = entry.panel_dimensions(results)
        if dimensions is None:
            dimensions = [n for n in self._varied if n in results.problem_dimensions]
            dimensions = [*self._varied, "method"] if cell_panels else dimensions
        self._dimensions, self._along = dimensions, along
        self._facets = _facets(self.cells, dimensions)
        self._variants: dict[str, list[str]] = {}
        self._own = {
            label: [
                name
                for name in self._varied
                if name not in dimensions
                and len(_values([c for c in self.cells if c.method == label], name)) > 1
            ]
            for label in dict.fromkeys(cell.method for cell in self.cells)
        }
        for cell in self.cells:
            known = self._variants.setdefault(cell.method, [])
            known += [self.label(cell)] * (self.label(cell) not in known)
        lines = sum(map(len, self._variants.values()))
        if len(rows) * len(self._facets) > _MOST_PANELS or lines > _MOST_LINES:
            raise Absent("it would have too many panels or lines; narrow it with `where`")
        self._legend: dict[str, Artist] = {}
        self._rows = rows
        # Many lines need the height.
        self._make_axes(
            max(aspect, 1.15)
            if lines > 8 and len(self._facets) > 1 and "method" not in dimensions
            else aspect
        )

    def _make_axes(self, aspect: float) -> None:
        count = len(self._rows) * len(self._facets)
        across = len(self._facets) if min(len(self._rows), len(self._facets)) > 1 else count
        if across > 3 and (across == count or across > 5):
            across = 2 if count == 4 else 3 if count <= 9 else 4
        if aspect < 0.5 and len(self._facets) == 1:
            across = 1
        self._across, down = across, ceil(count / across)
        panel = {1: 6.4, 2: 4.2}.get(across, 3.2)
        height = panel * (min(aspect, 0.6) if across == 1 and aspect < 1 else max(aspect, 0.7))
        height = min(height, 5.0) * (0.7 if across == 1 and down > 1 else 1)
        self.figure = Figure((panel * across, height * down), layout="constrained")
        grid = self.figure.subplots(down, across, squeeze=False).ravel()
        for spare in grid[count:]:
            spare.remove()
        self.panels = []
        for axes, (row, (title, cells)) in zip(
            grid, product(self._rows, self._facets), strict=False
        ):
            axes.set_title(literal(_shortened(title, 90)), wrap=True)
            self.panels.append(Panel(axes, row, cells))

    def __iter__(self) -> Iterator[Panel]:
        return iter(self.panels)

    def label(self, cell: Cell) -> str:
        at = {name: cell.at[name] for name in self._own[cell.method]}
        mark = f" {PER_TRIAL_MARK}" * (self._costs and self.results.called_per_trial(cell))
        return (f"{cell.method} ({point_name(at)})" if at else cell.method) + mark

    def look(self, cell: Cell) -> dict[str, Any]:
        variants = self._variants[cell.method]
        return line_style(self._slots[cell.method], variants.index(self.label(cell)), len(variants))

    def style(self, cell: Cell, markers: bool = True) -> dict[str, Any]:
        """The keywords for the cell's line, which the legend then shows."""
        style = self.look(cell)
        style |= {} if markers else {"marker": ""}
        self.explain(self.label(cell), Line2D([], [], **style))
        return style

    def curve(self, axes: Axes, cell: Cell, x: Any, y: Any, **changes: Any) -> Any:
        """A dense line, with a few markers so that colour is not all that tells it apart."""
        marked = len(self._variants) > 1 and "method" not in self._dimensions
        style = self.style(cell, marked)
        stride = max(len(x) // 6, 1)
        start = int(stride * (0.38 * len(axes.lines) % 1))
        axes.plot(x, y, markevery=(start, stride), markersize=4, **style | changes)
        return style["color"]

    def explain(self, label: str, handle: Artist) -> None:
        self._legend.setdefault(label, handle)

    def label_axes(self, panel: Panel, x: str, y: str, heading: str = "") -> None:
        panel.axes.set_xlabel(literal(x if self.entry.x_label is None else self.entry.x_label))
        given = self.entry.y_label or [y]
        panel.axes.set_ylabel(literal(given[list(self._rows).index(panel.row) % len(given)]))
        if heading:
            title = ", ".join(filter(None, [panel.axes.get_title(), literal(heading)]))
            panel.axes.set_title(title, wrap=True)

    def share_y(self) -> None:
        """Within a row, unless the panels are different models and so on different scales."""
        shared = [n for n in self._dimensions if n in self.results.problem_dimensions]
        if all(is_number(value) for name in shared for value in _values(self.cells, name)):
            for start in range(0, len(self.panels), len(self._facets)):
                row = [panel.axes for panel in self.panels[start : start + len(self._facets)]]
                limits = np.array([axes.get_ylim() for axes in row if axes.has_data()] or [(1, 2)])
                for axes in row:
                    axes.set_ylim(limits.min(), limits.max())

    def scale(self, axes: Axes, log_x: bool = False, log_y: bool = False) -> None:
        """The entry's choice overrules the one given. An axis with nothing positive is linear."""
        if (log_x if self.entry.log_x is None else self.entry.log_x) and axes.dataLim.x1 > 0:
            axes.set_xscale("log")
        if (log_y if self.entry.log_y is None else self.entry.log_y) and axes.dataLim.y1 > 0:
            axes.set_yscale("log")

    def finish(self, note: str, legend: bool = True) -> Figure:
        for index, (axes, _, _) in enumerate(self.panels):
            if self.entry.x_range:
                axes.set_xlim(self.entry.x_range)
            if self.entry.y_range:
                axes.set_ylim(self.entry.y_range)
            _readable_ticks(axes)
            if index % self._across and axes.get_ylabel() == self._y_label(index):
                axes.yaxis.label.set_visible(False)
        fixed = {
            name: values[0]
            for name in self.results.keys
            if name != self._along and len(values := _values(self.cells, name)) == 1
        }
        notes = [
            partial_note(self.results, self.cells),
            f"{point_name(fixed)}." * bool(fixed),
            note,
        ]
        notes += cost_notes(self.results, self.cells) if self._costs else []
        notes += [reference_note(self.cells), self._failures()]
        self._frame(" ".join(filter(None, notes)), legend)
        return self.figure

    def _y_label(self, index: int) -> str:
        return self.panels[index - 1].axes.get_ylabel()

    def _failures(self) -> str:
        parts = []
        for label in self._variants:
            counts = self.results.counts(*(cell for cell in self.cells if cell.method == label))
            if counts.shortfall():
                parts.append(f"{label}: {counts.shortfall()} of {counts.total:,}.")
        return " ".join(parts)

    def _frame(self, note: str, with_legend: bool) -> None:
        """Add the title above the panels, and the legend and note below, growing the figure."""
        figure = self.figure
        width, height = figure.get_size_inches()
        lines_first = [label for labels in self._variants.values() for label in labels]
        legend = {label: self._legend[label] for label in lines_first if label in self._legend}
        legend = legend | self._legend if with_legend else {}
        labels = [_shortened(label, 70) for label in legend]
        widths = [0.7 + 0.068 * len(label) for label in labels]
        legend_rows = min(len(labels), 1)
        while legend_rows < len(labels) and width < sum(
            column.max() for column in np.array_split(widths, ceil(len(labels) / legend_rows))
        ):
            legend_rows += 1
        lines = textwrap.wrap(literal(note), int(width * 17))
        title = textwrap.wrap(literal(self.entry.title), int(width * 11))
        foot = 0.14 * len(lines) + 0.08
        below, above = foot + 0.2 * legend_rows + 0.08, 0.22 * len(title) + 0.08
        total = height + below + above
        height_share = (height if title else total - below - 0.05) / total
        figure.set_size_inches(width, total)
        figure.set_layout_engine("constrained", rect=(0.005, below / total, 0.99, height_share))
        if title:
            heading = figure.suptitle("\n".join(title), y=1 - 0.08 / total, fontsize=11)
            heading.set_in_layout(False)
        if labels:
            figure.legend(
                list(legend.values()),
                list(map(literal, labels)),
                loc="lower center",
                bbox_to_anchor=(0.5, foot / total),
                ncols=ceil(len(labels) / legend_rows),
                handlelength=2.6,
                columnspacing=1.4,
                labelspacing=0.4,
                borderaxespad=0,
            )
        figure.text(0.5, 0.05 / total, "\n".join(lines), ha="center", size=7.5, color="0.35")


def spans_decades(values: Any, ratio: float = 8) -> bool:
    finite = np.asarray(values, float)[np.isfinite(values)]
    return bool(len(finite) and finite.min() > 0 and finite.max() / ratio > finite.min())


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-most // 2 :]}"


def _readable_ticks(axes: Axes) -> None:
    """A logarithmic axis of few decades is labelled at 1, 2 and 5, in plain numbers."""
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        if axis.get_scale() != "log" or not isinstance(axis.get_major_locator(), LogLocator):
            continue
        if low > 0 and high / low < (30 if axis is axes.xaxis else 150):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high / low > 5 else MaxNLocator(4))
            axis.set_major_formatter(lambda value, _: number(value))
        axis.set_minor_formatter(NullFormatter())


def _values(cells: Sequence[Cell], name: str) -> list[Any]:
    places = (cell.at | {"method": cell.method} for cell in cells)
    return list(dict.fromkeys(at[name] for at in places if name in at))


def _facets(cells: list[Cell], dimensions: list[str]) -> list[tuple[str, list[Cell]]]:
    """A method that lacks one of the dimensions appears at each of its values."""
    used = [name for name in dimensions if _values(cells, name)]
    facets: dict[str, list[Cell]] = {}
    for point in product(*(_values(cells, name) for name in used)):
        at = dict(zip(used, point, strict=True))
        method = at.pop("method", None)
        members = [
            cell
            for cell in cells
            if method in (None, cell.method) and all(cell.at.get(n, v) == v for n, v in at.items())
        ]
        at = {name: value for name, value in at.items() if _values(members, name)}
        if members:
            facets[", ".join(filter(None, [method, point_name(at)]))] = members
    return list(facets.items())
