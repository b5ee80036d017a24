"""Cutting a table into panels that fit the text of a portrait page.

TeX cannot be asked, so sizes are estimated: widths in digits and heights in rows. Both are those of
the `article` class at its tightest, which is 12 pt. Columns that do not fit go into further panels,
each with the rows' names again, and rows go on to further pages. Names wrap if that saves room.
"""

from collections.abc import Iterator, Sequence
from math import ceil, sqrt
from typing import NamedTuple

from fpfbench.report.grids import Grid
from fpfbench.report.latex.entries import Entry, valued, worded

PAGE_WIDTH, PAGE_ROWS = 77.0, 36.0
_GAP = 1.9
_WIDEST_VALUE = 28.0
_NAME_WIDTHS = 48, 40, 34, 30, *range(27, 8, -1)

Row = list[Entry]


class Panel(NamedTuple):
    widths: list[float]
    header: Row
    blocks: list[list[Row]]

    def height(self, row: Row) -> int:
        return max(map(lines, (entry.width for entry in row), self.widths))


def lines(length: float, room: float) -> int:
    """A ragged line leaves part of a word's width unused."""
    return 1 if length <= room else ceil(length / max(room - 3.5, 0.7 * room, 1))


def panels(grid: Grid) -> list[Panel]:
    def entries(row: list[str]) -> Row:
        return [
            worded(text) if at < grid.labels or at in grid.prose else valued(text)
            for at, text in enumerate(row)
        ]

    header = list(map(worded, grid.header))
    blocks = [list(map(entries, block)) for block in grid.blocks]
    columns = list(zip(header, *(row for block in blocks for row in block), strict=True))
    if grid.prose:
        return [Panel(_prose_widths(columns, grid.prose), header, blocks)]
    options = (_cut(grid, widths, header, blocks) for widths in _widths(columns, grid.labels))
    return min(options, key=_untidiness)


def _untidiness(found: list[Panel]) -> tuple[float, float]:
    """By how much they are too wide, then how tall they are. A wrapped name counts for more."""
    excess = max(_span(one.widths) - PAGE_WIDTH - _GAP for one in found)
    rows = (one.height(row) ** 1.2 for one in found for block in one.blocks for row in block)
    return max(excess, 0), sum(rows) + sum(one.height(one.header) + 4 for one in found)


def _cut(grid: Grid, widths: list[float], header: Row, blocks: list[list[Row]]) -> list[Panel]:
    labels, found = list(range(grid.labels)), []
    for part in _parts(widths, grid.labels, grid.together):
        kept = [*labels, *part]
        # A method that has nothing in these columns needs no row here.
        filled = [
            [[row[at] for at in kept] for row in block if any(row[at].latex for at in part or kept)]
            for block in blocks
        ]
        names = [header[at] for at in kept]
        found.append(Panel([widths[at] for at in kept], names, list(filter(None, filled))))
    return found


def pages(found: list[Panel], heading: float, footing: float) -> list[list[Panel]]:
    """`heading` is the height of the caption, and `footing` that of the notes on the last page."""
    filled: list[list[Panel]] = [[]]
    left = PAGE_ROWS - heading
    for panel in found:
        top, is_open = panel.height(panel.header) + 2.5, False
        pieces = list(_unbroken(panel, PAGE_ROWS - max(heading, 1.5) - top))
        for number, (rows, starts_block) in enumerate(pieces, 1):
            height = sum(map(panel.height, rows)) + 0.4 * starts_block
            notes = footing * (panel is found[-1] and number == len(pieces))
            if filled[-1] and height + top * (not is_open) + notes > left:
                filled.append([])
                left, is_open = PAGE_ROWS - 1.5, False
            if not is_open:
                filled[-1].append(panel._replace(blocks=[]))
                left -= top
            blocks = filled[-1][-1].blocks
            blocks += [[]] if starts_block or not is_open else []
            blocks[-1] += rows
            left, is_open = left - height, True
    return filled if filled[0] else [found]


def _unbroken(panel: Panel, room: float) -> Iterator[tuple[list[Row], bool]]:
    """The rows that stay on one page, and whether they begin a block. A short block stays whole."""
    for block in panel.blocks:
        if sum(map(panel.height, block)) <= room / 2:
            yield block, True
        else:
            yield from (([row], at == 0) for at, row in enumerate(block))


def _span(widths: Sequence[float]) -> float:
    return sum(widths) + _GAP * len(widths)


def _natural(column: Sequence[Entry]) -> float:
    return max((entry.width for entry in column), default=0.0)


def _narrowest(column: Sequence[Entry]) -> float:
    return min(max(entry.longest_word for entry in column) + 0.5, _natural(column))


def _widths(columns: Sequence[Sequence[Entry]], labels: int) -> Iterator[list[float]]:
    """With nothing wrapped, then with headings wrapped and the rows' names ever narrower."""
    yield list(map(_natural, columns))
    values = [
        max(min(_natural(column[1:]), _WIDEST_VALUE), _narrowest(column))
        for column in columns[labels:]
    ]
    for cap in _NAME_WIDTHS:
        yield [max(min(_natural(one), cap), _narrowest(one)) for one in columns[:labels]] + values


def _prose_widths(columns: Sequence[Sequence[Entry]], prose: Sequence[int]) -> list[float]:
    """A column's share grows as the root of its text's length, which makes the fewest lines."""
    widths = [0.0 if at in prose else _natural(column) for at, column in enumerate(columns)]
    spare = PAGE_WIDTH + _GAP - _span(widths)
    weights = {at: sqrt(sum(entry.width for entry in columns[at])) for at in prose}
    for at, weight in weights.items():
        widths[at] = spare * weight / sum(weights.values())
    return widths


def _parts(widths: list[float], labels: int, together: int) -> list[list[int]]:
    """The fewest runs of columns that fit beside the labels, and as even as they can be."""
    room = PAGE_WIDTH + _GAP - _span(widths[:labels])
    units = [list(range(at, at + together)) for at in range(labels, len(widths), together)]

    def packed(most: int) -> list[list[int]]:
        parts: list[list[int]] = [[]]
        for unit in units:
            wider = [*parts[-1], *unit]
            if parts[-1] and (len(wider) > most or _span([widths[at] for at in wider]) > room):
                parts.append([])
            parts[-1] += unit
        return parts

    return min(map(packed, range(1, len(widths) + 1)), key=len)
