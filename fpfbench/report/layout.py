"""Where each method and setting stands in a table of scores."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fpfbench.analysis.results import Counts, Results
from fpfbench.planning.outline import Cell, cell_name, curves, is_number, point_name, shown
from fpfbench.report.grids import Grid, Named
from fpfbench.report.names import Names

_ANY = "any"
"""The column of a method to which the parameter across the table does not apply."""


class Layout:
    """Rows are grouped by problem. The cells of one problem and column are rivals."""

    def __init__(self, results: Results, cells: list[Cell], across: str | None) -> None:
        self.across, self._names = across, Names(results)
        self.outer = [name for name in results.problem_dimensions if name != across]
        self.blocks: dict[tuple, list[list[Cell]]] = {}
        for row in curves(cells, across):
            self.blocks.setdefault(tuple(row[0].at[name] for name in self.outer), []).append(row)
        self.column: dict[Cell, Any] = {}
        for cell in cells:
            value = results.value(cell, across) if across else None
            self.column[cell] = _ANY if value is None else value

    def problems(self) -> list[list[Cell]]:
        return [[cell for row in rows for cell in row] for rows in self.blocks.values()]

    def compete(self, first: Cell, second: Cell) -> bool:
        """For cells of one problem. A method outside the sweep stands in every column."""
        columns = self.column[first], self.column[second]
        return first is not second and (columns[0] == columns[1] or _ANY in columns)

    def metric(self, name: str) -> str:
        is_count = name in Counts._fields
        return Named(name, name.capitalize() if is_count else self._names.metric(name))

    def by_sweep(self, title: str, entries: dict[Cell, str], key: str = "") -> Grid:
        values = list(dict.fromkeys(self.column.values()))
        values = sorted(filter(is_number, values)) + [v for v in values if not is_number(v)]
        across = str(self.across)
        typed = [point_name({across: values[0]}), *map(shown, values[1:])]
        header: list[str] = [
            Named(text, _ANY if value is _ANY else self._names.value(across, value))
            for text, value in zip(typed, values, strict=True)
        ]

        def row(cells: list[Cell]) -> list[str]:
            placed = {self.column[cell]: entries[cell] for cell in cells}
            return [placed.get(value, "") for value in values]

        heading = Named(across, self._names.key(across))
        return replace(self._grid(title, header, row), key=key, across=heading)

    def by_score(self, entries: dict[str, dict[Cell, str]]) -> Grid:
        header = list(map(self.metric, entries))
        return self._grid("", header, lambda row: [e[row[0]] for e in entries.values()])

    def _grid(self, title: str, header: list[str], row: Callable[[list[Cell]], list[str]]) -> Grid:
        hidden, names = [*self.outer, self.across or ""], self._names

        def labels(cell: Cell) -> list[str]:
            problem = (Named(shown(cell.at[n]), names.value(n, cell.at[n])) for n in self.outer)
            return [*problem, Named(cell_name(cell, hidden), names.cell(cell, hidden))]

        blocks = [
            [labels(cells[0]) + row(cells) for cells in rows] for rows in self.blocks.values()
        ]
        outer = [Named(name, names.symbol(name)) for name in self.outer]
        return Grid(title, [*outer, "method", *header], blocks, len(outer) + 1)
