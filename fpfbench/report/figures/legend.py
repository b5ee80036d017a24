"""Which line is which: the name and the style of each of a figure's lines."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from fpfbench.analysis.costs import PER_TRIAL_MARK
from fpfbench.analysis.results import Results
from fpfbench.planning.outline import Cell
from fpfbench.report.figures.looks import BLIND, DASHES, dashes_of, line_style, looks_of
from fpfbench.report.figures.style import MUTED
from fpfbench.report.names import Name, Names


class Legend:
    """`varied` holds, for each method, the sweeps that give it several lines in a panel.

    `titled` says that each method has panels of its own.
    """

    def __init__(
        self,
        results: Results,
        names: Names,
        cells: Sequence[Cell],
        varied: Mapping[str, list[str]],
        highlight: Sequence[str] | None,
        costs: bool,
        titled: bool,
    ) -> None:
        self._results, self._names, self._varied, self._costs = results, names, varied, costs
        self._shown = [label for label in varied if label in (highlight or varied)]
        self._looks = looks_of(results, names)
        self._dashes = dashes_of({label: self._looks[label] for label in self._shown})
        if titled:
            self._dashes = dict.fromkeys(self._dashes, 0)
        self._variants: dict[str, list[tuple]] = {}
        for cell in cells:
            known = self._variants.setdefault(cell.method, [])
            known += [self._line(cell)] * (self._line(cell) not in known)
        self.lines = sum(map(len, self._variants.values()))
        self._drawn: dict[tuple, tuple[Name, Artist]] = {}
        self._others: dict[str, Artist] = {}
        self._levels: dict[tuple, int] = {}
        self._fewest: dict[tuple, tuple[int, int]] = {}

    def label(self, cell: Cell) -> Name:
        at = {name: cell.at[name] for name in self._varied[cell.method]}
        mark = f" {PER_TRIAL_MARK}" * (self._costs and self._results.called_per_trial(cell))
        return Name.joined(", ", [self._names.method(cell.method), self._names.point(at)]) + mark

    def is_muted(self, cell: Cell) -> bool:
        return cell.method not in self._shown

    def is_blind(self, cell: Cell) -> bool:
        return self._looks[cell.method] == BLIND

    def look(self, cell: Cell) -> dict[str, Any]:
        if self.is_muted(cell):
            return MUTED | {"marker": "."}
        variants, look = self._variants[cell.method], self._looks[cell.method]
        variant = variants.index(self._line(cell))
        return line_style(look, self._dashes[cell.method], variant, len(variants))

    def style(self, cell: Cell, **changes: Any) -> dict[str, Any]:
        """The keywords for the cell's line, which the legend then shows."""
        style = self.look(cell) | changes
        if self.is_muted(cell):
            self.explain("Other methods", Line2D([], [], **style))
        else:
            self._drawn.setdefault(self._line(cell), (self.label(cell), Line2D([], [], **style)))
        return style

    def unmarked(self, cell: Cell, solid: bool = False) -> dict[str, Any]:
        """For a line with no markers, which has dashes of its own. The first may be `solid`."""
        if self.is_muted(cell) or self.is_blind(cell):
            return self.style(cell, marker="")
        turn = self._levels.setdefault(self._line(cell), len(self._levels))
        dashes = DASHES if solid else DASHES[1:]
        return self.style(cell, marker="", linestyle=dashes[turn % len(dashes)])

    def explain(self, label: str, handle: Artist) -> None:
        self._others.setdefault(label, handle)

    def count_survivors(self, cell: Cell) -> None:
        """For a mean with no marker to make hollow: its label says how few trials it rests on."""
        counts, line = self._results.counts(cell), self._line(cell)
        if counts.failed:
            found = counts.done, counts.done + counts.failed
            self._fewest[line] = min(found, self._fewest.get(line, found))

    def entries(self, titled: bool) -> dict[str, Artist]:
        """Without the methods whose name says all, if the panels are `titled` with it."""
        entries: dict[str, Artist] = {}
        for method, lines in self._variants.items():
            for line in (one for one in lines if one in self._drawn):
                label, handle = self._drawn[line]
                if line in self._fewest:
                    label += " ({:,}/{:,} trials)".format(*self._fewest[line])
                if not titled or label != self._names.method(method):
                    entries[label + f" ({method})" * (label in entries)] = handle
        return entries | {k: handle for k, handle in self._others.items() if k not in entries}

    def _line(self, cell: Cell) -> tuple:
        return cell.method, *(cell.at[name] for name in self._varied[cell.method])
