"""What `enter` returns: the newcomer's place among its rivals, as tables and a figure."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import pandas as pd

from fpfbench.analysis.claims.margins import DEFAULT_MARGIN
from fpfbench.analysis.leaderboard import Board
from fpfbench.analysis.leaderboard.long_form import long_form
from fpfbench.analysis.results import Results, load
from fpfbench.analysis.sets import stacked
from fpfbench.analysis.summary import table
from fpfbench.core.errors import InputError, unknown
from fpfbench.entering.contrasts import Contrast, competitor, contrast_grids, contrasts, size
from fpfbench.entering.ranks import rank_sheets
from fpfbench.planning.figures import main_dimension
from fpfbench.report.choices import choice_notes
from fpfbench.report.grids import Grid, Sheet, as_csv
from fpfbench.report.latex import Style
from fpfbench.report.markup import as_html
from fpfbench.report.tables import Format, render, score_sheet, settings_grids
from fpfbench.store.entries import ENTRY, entry_notes, skipped_datasets

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEGEND = (
    "The intervals of one problem hold together at 95%. Better or worse is significantly so, by "
    f"over {DEFAULT_MARGIN:.0%}; any other comparison is unresolved."
)
_MARKS = {
    "†": "†: one of the two has no score in some trials, which the ratio leaves out.",
    "†!": "†!: one diverges significantly more often, and is the worse whatever the ratio.",
    "Δ": "Δ: a difference, where the scores have no ratio.",
}


class Entry:
    """A newcomer's results. It prints as `fpfbench enter` does, and readers take it as a store."""

    def __init__(
        self, folder: Path, label: str, stores: Sequence[Path], skipped: dict[str, str]
    ) -> None:
        self.folder, self.label, self.stores = folder, label, list(stores)
        self.skipped = skipped
        """The reason, for each problem that the newcomer cannot serve."""

    def __fspath__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        return self.format()

    def _repr_html_(self) -> str:
        return as_html(self._with_notes_last(self._sheets()))

    def table(self) -> pd.DataFrame:
        """The long-form table of the newcomer and its rivals."""
        tables = {results.name: table(results) for results in self._studies}
        return stacked(tables) if len(tables) > 1 else next(iter(tables.values()))

    def ranks(self) -> pd.DataFrame:
        """The leaderboard in long form, with the newcomer among its rivals."""
        return long_form(self._board, None, None)

    def comparisons(self) -> pd.DataFrame:
        """A row for each problem, N and rival, by the problem's first metric."""
        rows = [
            {"problem": one.problem, "particles": size(one.own) or size(one.rival)}
            | {"method": competitor(results, one.own), "rival": competitor(results, one.rival)}
            | {"metric": results.metrics[0], "measure": one.measure}
            | dict(zip(("estimate", "ci_low", "ci_high"), one.interval, strict=True))
            | {"outcome": one.outcome, "by_divergences": one.by_divergences}
            | {"paired": _is_paired(results)}
            for results, found in zip(self._studies, self._contrasts, strict=True)
            for one in found
        ]
        return pd.DataFrame(rows)

    def figure(self) -> "Figure":
        """For each problem, the newcomer among its rivals."""
        from fpfbench.entering.figure import draw_entry

        return draw_entry(self._studies, self.label)

    @property
    def notes(self) -> list[str]:
        """What the numbers rest on."""
        notes = entry_notes(*(results.tree for results in self._studies))
        return notes + [f"Skipped {name}: {reason}" for name, reason in self.skipped.items()]

    def format(
        self, format: Format = "text", *, standalone: bool = False, booktabs: bool = False
    ) -> str:
        """What `fpfbench enter` prints."""
        if format not in get_args(Format):
            raise InputError(unknown("format", format, get_args(Format)))
        if format == "csv":
            return as_csv(self.table())
        if format != "latex":
            return render(self._with_notes_last(self._sheets()), format)
        # A float may land anywhere, so each must stand alone.
        sheets = [
            replace(
                sheet,
                notes=list(dict.fromkeys([*sheet.notes, *self.notes])),
                name=f"{self.label}-{sheet.name}",
            )
            for sheet in self._sheets()
        ]
        return render(sheets, format, Style(standalone, booktabs))

    def _sheets(self) -> list[Sheet]:
        grids = [
            grid
            for results, found in zip(self._studies, self._contrasts, strict=True)
            for grid in contrast_grids(results, found, _is_paired(results))
        ]
        notes = [_LEGEND, *(text for mark, text in _MARKS.items() if _shows(grids, mark))]
        sheets = [
            Sheet(f"{self.label} against each rival", grids, notes, "rivals"),
            *self._tuning_sheets(),
        ]
        try:
            sheets += rank_sheets(self._board, self.label)
        except InputError as error:
            sheets.append(Sheet("", [], [f"No ranks: {error.problem}."]))
        return sheets

    def _with_notes_last(self, sheets: list[Sheet]) -> list[Sheet]:
        sheets = [replace(s, notes=[n for n in s.notes if n not in self.notes]) for s in sheets]
        sheets[-1].notes.extend(self.notes)
        return sheets

    def _tuning_sheets(self) -> list[Sheet]:
        own = {results: results.select([self.label]) for results in self._studies}
        grids = [
            replace(grid, title=results.name, key=results.name)
            for results, cells in own.items()
            for grid in settings_grids(results, cells, main_dimension(cells))
        ]
        notes = choice_notes([cell for cells in own.values() for cell in cells])
        return [Sheet(f"Settings chosen for {self.label}", grids, notes, "tuning")] * bool(grids)

    def write(self) -> list[Path]:
        """The figure, and the ranks, comparisons and scores as LaTeX, in the entry's folder."""
        from fpfbench.report.figures.style import image

        figure = self.figure()
        scores = [score_sheet(one, one.cells, [one.score(None)]) for one in self._studies]
        scores = [replace(sheet, name=f"{self.label}-{sheet.name}") for sheet in scores]
        files = {
            "figure.png": image(figure, "png"),
            "figure.pdf": image(figure, "pdf"),
            "ranks.tex": self.format("latex").encode(),
            "table.tex": render(scores, "latex").encode(),
        }
        try:
            for name, content in files.items():
                (self.folder / name).write_bytes(content)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be written: {error.strerror}") from None
        return [self.folder / name for name in files]

    @cached_property
    def _studies(self) -> list[Results]:
        return [load(store) for store in self.stores]

    @cached_property
    def _contrasts(self) -> list[list[Contrast]]:
        return [contrasts(results, self.label) for results in self._studies]

    @cached_property
    def _board(self) -> Board:
        board = Board([*self._studies, *skipped_datasets(self.folder)])
        for contest in board.contests.values():
            contest.refused |= {self.label} - contest.runs.keys()
        return board


def _is_paired(results: Results) -> bool:
    return bool(results.tree.attrs[ENTRY]["paired"])


def _shows(grids: list[Grid], mark: str) -> bool:
    return any(mark in text for grid in grids for row in grid.blocks[0] for text in row[1:])
