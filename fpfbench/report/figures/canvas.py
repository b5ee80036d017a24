"""A figure's panels, legend and footnote, around whatever is drawn in them."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fpfbench.analysis.costs import cost_notes
from fpfbench.analysis.results import Results
from fpfbench.analysis.summary import reference_note
from fpfbench.planning.figures import FigureEntry
from fpfbench.planning.outline import Absent, Cell
from fpfbench.report.default_names import spelled_out
from fpfbench.report.figures import crowds
from fpfbench.report.figures.frame import GivenFrame, Onto, OwnFrame
from fpfbench.report.figures.legend import Legend
from fpfbench.report.figures.lettering import Tag, font_size, place_tags, shortened, wrapped
from fpfbench.report.figures.style import MUTED
from fpfbench.report.figures.ticks import readable_ticks, share_limits
from fpfbench.report.names import Name, Names
from fpfbench.report.tables import partial_note

_MOST_PANELS, _MOST_LINES = 48, 60


class Panel(NamedTuple):
    axes: Axes
    row: Any
    cells: list[Cell]
    title: Name
    rivals: list[Cell]
    """In one method's panel, the other methods' cells for the same problem."""


class Canvas:
    """A panel for each of `rows` (scores, states, times) and each point of the panel sweeps.

    Whatever else tells cells apart, other than `along` and `consumed`, makes lines within a panel.
    A figure that shows `costs` marks the plug-ins that are called one trial at a time. One whose
    methods stand `apart` along the axis can hold any number of them.
    """

    def __init__(
        self,
        results: Results,
        entry: FigureEntry,
        onto: Onto,
        rows: Sequence[Any] = (None,),
        along: str | None = None,
        cell_panels: bool = False,
        aspect: float = 0.75,
        consumed: str | None = None,
        costs: bool = False,
        apart: bool = False,
    ) -> None:
        self.results, self.entry, self.names = results, entry, Names(results)
        self._rows, self._along, self._costs, self._chosen = rows, along, costs, ""
        self.cells = cells = entry.cells(results)
        varied = [n for n in results.keys if n not in (along, consumed) and _varies(cells, n)]
        dimensions, highlight = entry.panel_dimensions(results), entry.highlight
        if dimensions is None:
            dimensions = [n for n in varied if n in results.problem_dimensions]
            dimensions = [*varied, "method"] if cell_panels else dimensions
        if not (apart or cell_panels) and crowds.is_crowded(entry, cells):
            if onto is None and crowds.has_room_for_multiples(cells, dimensions, len(rows)):
                dimensions = [*dimensions, "method"]
            else:
                highlight = self._leaders()
        self._titled = "method" in dimensions
        own = {
            label: [
                name
                for name in varied
                if name not in dimensions and _varies([c for c in cells if c.method == label], name)
            ]
            for label in _values(cells, "method")
        }
        self.legend = Legend(results, self.names, cells, own, highlight, costs, self._titled)
        facets = _facets(self.names, cells, dimensions)
        count = len(rows) * len(facets)
        if count > _MOST_PANELS or self.legend.lines > _MOST_LINES:
            raise Absent("it would have too many panels or lines; narrow it with `where`")
        # Many lines need the height.
        aspect = max(aspect, 0.95) if self.legend.lines > 6 and not self._titled else aspect
        self.frame = (
            OwnFrame(entry, len(rows), len(facets), aspect)
            if onto is None
            else GivenFrame(entry, onto, count)
        )
        self.panels = [
            Panel(axes, row, *facet)
            for axes, (row, facet) in zip(self.frame.axes, product(rows, facets), strict=True)
        ]
        self.tags: list[Tag] = []
        self.shows_rivals = False

    def __iter__(self) -> Iterator[Panel]:
        return iter(self.panels)

    def curve(self, axes: Axes, cell: Cell, x: Any, y: Any, **changes: Any) -> Any:
        """A dense line, with a few markers so that colour is not all that tells it apart."""
        alone = self._titled or not _varies(self.cells, "method") or self.legend.is_muted(cell)
        style = self.legend.style(cell, **({"marker": ""} if alone else {}))
        stride = max(len(x) // 6, 1) if len(x) > 15 else 1
        every = int(stride * (0.38 * len(axes.lines) % 1)), stride
        size = 0.85 * mpl.rcParams["lines.markersize"]
        axes.plot(x, y, markevery=every, markersize=size, **changes | style)
        return style["color"]

    def rival(self, axes: Axes, x: Any, y: Any) -> None:
        """Another method's line, behind that of the panel's own."""
        self.shows_rivals = True
        axes.plot(x, y, gid="rival", **MUTED)

    def label_axes(self, panel: Panel, x: str, y: str, heading: str = "") -> None:
        (width, height), size = self.frame.panel_size, font_size("axes.labelsize")
        given = self.entry.y_label or [y]
        x = x if self.entry.x_label is None else self.entry.x_label
        y = given[list(self._rows).index(panel.row) % len(given)]
        panel.axes.set_xlabel(wrapped(x, width + 0.1, size))
        panel.axes.set_ylabel(wrapped(y, height - 0.15, size))
        if title := shortened(Name.joined(", ", [panel.title, heading]), 90):
            panel.axes.set_title(wrapped(title, width + 0.05, font_size("axes.titlesize")))

    def share(self, which: str = "y", every_row: bool = False) -> None:
        """Panels of one quantity get one scale: those of a row, or those of `every_row`."""
        size = len(self.panels) // (1 if every_row else len(self._rows))
        for start in range(0, len(self.panels) * (self.entry.share_y or which == "x"), size):
            share_limits([panel.axes for panel in self.panels[start : start + size]], which)

    def scale(self, axes: Axes, log_x: bool = False, log_y: bool = False) -> None:
        """The entry's choice overrules the one given. An axis with nothing positive is linear."""
        if (log_x if self.entry.log_x is None else self.entry.log_x) and axes.dataLim.x1 > 0:
            axes.set_xscale("log")
        if (log_y if self.entry.log_y is None else self.entry.log_y) and axes.dataLim.y1 > 0:
            axes.set_yscale("log")

    def finish(self, note: str, titled: bool = False) -> Figure:
        """`titled` says that the methods are named already, so the legend need not."""
        for axes in self.frame.axes:
            if self.entry.x_range:
                axes.set_xlim(self.entry.x_range)
            if self.entry.y_range:
                axes.set_ylim(self.entry.y_range)
            readable_ticks(axes)
        fixed = {
            name: values[0]
            for name in self.results.keys
            # The reference has a note of its own.
            if name not in (self._along, "reference")
            and len(values := _values(self.cells, name)) == 1
        }
        notes = [
            partial_note(self.results, self.cells),
            (self.names.point(fixed) + ".") if fixed else "",
        ]
        notes += [
            note,
            self._chosen,
            *(cost_notes(self.results, self.cells) if self._costs else []),
        ]
        notes += ["Grey: the other methods." * self.shows_rivals]
        notes += [spelled_out(reference_note(self.cells))]
        entries = self.legend.entries(titled or self._titled) if self.entry.legend else {}
        self.frame.finish(entries, Name.joined(" ", [*notes, *self._failures()]))
        if self.tags:
            self.frame.settle()
            place_tags(self.tags)
        return self.frame.figure

    def _leaders(self) -> list[str]:
        metric = next((row for row in self._rows if row in self.results.metrics), None)
        name = self.names.metric(self.results.score(metric).name)
        self._chosen = Name("In colour: the methods that rank best by ", name, ".")
        return crowds.leaders(self.results, self.cells, metric)

    def _failures(self) -> Iterator[Name | str]:
        # A reference fails for every method alike, so that is said once.
        unscored = {self.results.counts(cell).no_reference for cell in self.cells}
        if most := max(unscored, default=0):
            bound = "Up to " * (len(unscored) > 1)
            yield f"{bound}{most:,} of {self.results.trials:,} trials had no reference."
        for label in _values(self.cells, "method"):
            counts = self.results.counts(*(cell for cell in self.cells if cell.method == label))
            if own := counts._replace(no_reference=0).shortfall():
                yield self.names.method(label) + f": {own} of {counts.total:,}."


def _values(cells: Sequence[Cell], name: str) -> list[Any]:
    places = (cell.at | {"method": cell.method} for cell in cells)
    return list(dict.fromkeys(at[name] for at in places if name in at))


def _varies(cells: Sequence[Cell], name: str) -> bool:
    return len(_values(cells, name)) > 1


def _facets(
    names: Names, cells: list[Cell], dimensions: list[str]
) -> list[tuple[list[Cell], Name, list[Cell]]]:
    """A method that lacks one of the dimensions appears at each of its values."""
    used = [name for name in dimensions if _values(cells, name)]
    facets = {}
    for point in product(*(_values(cells, name) for name in used)):
        at = dict(zip(used, point, strict=True))
        method = at.pop("method", None)
        there = [cell for cell in cells if all(cell.at.get(n, v) == v for n, v in at.items())]
        members = [cell for cell in there if method in (None, cell.method)]
        at = {name: value for name, value in at.items() if _values(members, name)}
        if members:
            title = Name.joined(", ", [names.method(method) if method else "", names.point(at)])
            facets[method, *at.items()] = members, title, [c for c in there if c not in members]
    return list(facets.values())
