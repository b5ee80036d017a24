"""What `enter` returns: the newcomer's place among its rivals, as tables and a figure."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import pandas as pd

from fpfbench.analysis.results import Results, load
from fpfbench.analysis.sets import stacked
from fpfbench.analysis.summary import table
from fpfbench.core.errors import InputError, unknown
from fpfbench.entering.contrasts import Contrast, contrast_grids, contrasts, size
from fpfbench.report.grids import Grid, Sheet, as_csv
from fpfbench.report.tables import Format, render, score_sheet
from fpfbench.store.entries import ENTRY, entry_notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEGEND = (
    "The intervals of one problem hold together at 95%, and a comparison marked neither better "
    "nor worse is unresolved."
)
_MARKS = {
    "†": "†: one of the two diverged in some trials, which the ratio leaves out.",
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

    def table(self) -> pd.DataFrame:
        """The long-form table of the newcomer and its rivals."""
        tables = {results.name: table(results) for results in self._studies}
        return stacked(tables) if len(tables) > 1 else next(iter(tables.values()))

    def comparisons(self) -> pd.DataFrame:
        """A row for each problem, N and rival, by the problem's first metric."""
        rows = [
            {"problem": one.problem, "particles": size(one.own) or size(one.rival)}
            | {"rival": one.rival.method, "metric": results.metrics[0], "measure": one.measure}
            | dict(zip(("estimate", "ci_low", "ci_high"), one.interval, strict=True))
            | {"outcome": one.outcome, "paired": _is_paired(results)}
            for results, found in zip(self._studies, self._contrasts, strict=True)
            for one in found
        ]
        return pd.DataFrame(rows)

    def figure(self) -> "Figure":
        from fpfbench.entering.figure import draw_entry

        return draw_entry(self._studies, self.label)

    @property
    def notes(self) -> list[str]:
        """What the numbers rest on. One that holds for only some datasets names them."""
        holders: dict[str, list[str]] = {}
        for results in self._studies:
            for note in entry_notes(results.tree):
                holders.setdefault(note, []).append(results.name)
        notes = [
            note if len(names) == len(self._studies) else f"{', '.join(names)}: {note}"
            for note, names in holders.items()
        ]
        return notes + [f"Skipped {name}: {reason}" for name, reason in self.skipped.items()]

    def format(self, format: Format = "text") -> str:
        """What `fpfbench enter` prints."""
        if format not in get_args(Format):
            raise InputError(unknown("format", format, get_args(Format)))
        if format == "csv":
            return as_csv(self.table())
        grids = [
            grid
            for results, found in zip(self._studies, self._contrasts, strict=True)
            for grid in contrast_grids(results, found, _is_paired(results))
        ]
        notes = [_LEGEND, *(text for mark, text in _MARKS.items() if _shows(grids, mark))]
        ranks = self._rank_sheet
        sheets = [
            Sheet(f"{self.label} against each rival", grids, notes),
            Sheet(ranks.title, ranks.grids, [*ranks.notes, *self.notes]),
        ]
        return "\n".join(render(sheet, format) for sheet in sheets)

    def write(self) -> list[Path]:
        """The figure, and the ranks, comparisons and scores as LaTeX, in the entry's folder."""
        from fpfbench.report.figures.style import image

        figure = self.figure()
        scores = (score_sheet(one, one.cells, [one.score(None)]) for one in self._studies)
        files = {
            "figure.png": image(figure, "png"),
            "figure.pdf": image(figure, "pdf"),
            "ranks.tex": self.format("latex").encode(),
            "table.tex": "\n".join(map(_named_latex, scores)).encode(),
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
    def _rank_sheet(self) -> Sheet:
        return Sheet("", [])


def _is_paired(results: Results) -> bool:
    return bool(results.tree.attrs[ENTRY]["paired"])


def _shows(grids: list[Grid], mark: str) -> bool:
    return any(mark in text for grid in grids for row in grid.blocks[0] for text in row[1:])


def _named_latex(sheet: Sheet) -> str:
    """A caption is made of the notes, and would not say which problem it is about."""
    return render(Sheet(sheet.title, sheet.grids, [f"{sheet.title}.", *sheet.notes]), "latex")
