"""A table as rows of text, and its forms in plain text, Markdown and CSV."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from fpfbench.report.names import Name
from fpfbench.report.numbers import MISSING, number

BEST_MARK = "Bold"
"""Begins the note that explains `Best`. Plain text has a star instead."""


class Best(str):
    """An entry that is significantly the best of its rivals."""


class Named(str):
    """Text as users type it, which LaTeX and HTML replace with a display name."""

    name: Name

    def __new__(cls, typed: str, name: str = "") -> Self:
        text = super().__new__(cls, typed)
        text.name = Name(name)
        return text


def display_name(text: str) -> Name:
    return text.name if isinstance(text, Named) else Name(text)


def joined_names(separator: str, parts: Iterable[str]) -> Named:
    """As `str.join`, in both forms, of the parts that are not empty."""
    kept = list(filter(None, parts))
    return Named(separator.join(kept), Name.joined(separator, map(display_name, kept)))


def with_names(sentence: str, words: Mapping[str, str]) -> Named:
    """The sentence, with each of the `words` in it replaced by its `Named` form."""
    return joined_names("", (words.get(part, part) for part in re.split(r"(\w+)", sentence)))


@dataclass(frozen=True)
class Grid:
    title: str
    header: list[str]
    blocks: list[list[list[str]]]
    """Groups of rows, such as those of one problem."""
    labels: int = 1
    """How many of the first columns name the row."""
    prose: tuple[int, ...] = ()
    """The columns of running text, which may wrap."""
    key: str = ""
    """Tells it from its sheet's other grids, in a LaTeX label."""
    across: str = ""
    """In LaTeX and HTML, a heading over the columns of values."""
    together: int = 1
    """A grid that is too wide is cut only between groups of so many columns."""


@dataclass(frozen=True)
class Sheet:
    title: str
    grids: list[Grid]
    notes: list[str] = field(default_factory=list)
    name: str = ""
    """For LaTeX labels."""


def one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def as_text(sheet: Sheet) -> str:
    parts = [one_line(sheet.title)] * bool(sheet.title)
    for grid in sheet.grids:
        blocks = [
            [[one_line(entry) + " *" * isinstance(entry, Best) for entry in row] for row in block]
            for block in [[grid.header], *grid.blocks]
        ]
        columns = zip(*(row for block in blocks for row in block), strict=True)
        widths = [max(map(len, column)) for column in columns]
        lines = [one_line(grid.title)] * bool(grid.title)
        for index, block in enumerate(blocks):
            if index == 1 or (index > 1 and len(block) > 1):
                lines.append("  ".join("-" * width for width in widths))
            lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in block]
        parts.append("\n".join(lines))
    notes = (re.sub(f"^{BEST_MARK}:", "*:", one_line(note)) for note in sheet.notes)
    parts += ["\n".join(notes)] * bool(sheet.notes)
    return "\n\n".join(parts) + "\n"


def markdown_text(text: str) -> str:
    """Underscores inside a word mean nothing to Markdown, so `mean_mse` stays readable."""
    special = r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])|^[#+]|^-(?= )"
    return re.sub(special, lambda match: "\\" + match[0], one_line(text))


def markdown_rows(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Of entries that are already Markdown."""
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def as_markdown(sheet: Sheet) -> str:
    def entry(text: str) -> str:
        return f"**{markdown_text(text)}**" if isinstance(text, Best) else markdown_text(text)

    parts = [f"## {markdown_text(sheet.title)}"] * bool(sheet.title)
    for grid in sheet.grids:
        rows = [list(map(entry, row)) for block in grid.blocks for row in block]
        parts += [markdown_text(grid.title)] * bool(grid.title)
        parts.append(markdown_rows(list(map(entry, grid.header)), rows))
    parts += [" ".join(map(markdown_text, sheet.notes))] * bool(sheet.notes)
    return "\n\n".join(parts) + "\n"


def as_csv(data: pd.DataFrame) -> str:
    """Numbers keep every digit. Text that a spreadsheet would run gets a leading apostrophe."""

    def field(value: Any) -> Any:
        if isinstance(value, str):
            runs = value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r")
            return "'" * runs + value
        return "" if pd.isna(value) else value

    text = io.StringIO()
    rows = [data.columns, *data.astype(object).itertuples(index=False)]
    csv.writer(text, lineterminator="\n").writerows(map(field, row) for row in rows)
    return text.getvalue()


def frame_grid(data: pd.DataFrame, title: str = "", labels: int = 1) -> Grid:
    def entry(value: Any) -> str:
        if pd.isna(value):
            return MISSING
        return number(value, 4) if isinstance(value, float) else str(value)

    rows = [list(map(entry, row)) for row in data.astype(object).itertuples(index=False)]
    return Grid(title, list(map(str, data.columns)), [rows], labels)
