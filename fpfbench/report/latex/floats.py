"""Sheets as `table` floats."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

from fpfbench.core.errors import InputError
from fpfbench.report.grids import Grid, Sheet, joined_names
from fpfbench.report.latex.entries import COMPACT_NOTE, Entry, worded
from fpfbench.report.latex.fitting import PAGE_WIDTH, Panel, Row, lines, pages, panels

_QUEUED_FLOATS = 12
"""LaTeX gives up when too many floats wait for a page."""


@dataclass(frozen=True)
class Style:
    standalone: bool = False
    booktabs: bool = False
    label: str | None = None
    """By default, one is made from the sheet's name."""

    def __post_init__(self) -> None:
        if self.label is not None and not re.fullmatch(r"[A-Za-z0-9:._/-]+", self.label):
            raise InputError(
                f"expected letters, digits and : . _ / -, as in tab:errors; got {self.label!r}",
                "label",
            )


PLAIN = Style()


def as_latex(sheets: Sequence[Sheet], style: Style = PLAIN) -> str:
    """A numbered `table` for each grid, to `\\input`; or a whole document."""
    tables = [(sheet, grid) for sheet in sheets for grid in sheet.grids]
    floats = [
        one
        for (sheet, grid), label in zip(tables, _labels(tables, style.label), strict=True)
        for one in _floats(sheet, grid, label, style.booktabs)
    ]
    text = []
    for number, one in enumerate(floats):
        text += [r"\clearpage"] * (number > 0 and number % _QUEUED_FLOATS == 0) + one
    text += [worded(note).latex for sheet in sheets if not sheet.grids for note in sheet.notes]
    if style.standalone:
        packages = [r"\usepackage[a4paper,margin=25mm]{geometry}"]
        packages += [r"\usepackage{booktabs}"] * style.booktabs
        text = [
            r"\documentclass{article}",
            *packages,
            r"\begin{document}",
            *text,
            r"\end{document}",
        ]
    elif style.booktabs:
        text.insert(0, r"% Needs \usepackage{booktabs}.")
    return "\n".join(text) + "\n"


def _labels(tables: list[tuple[Sheet, Grid]], given: str | None) -> list[str]:
    """A label names its table's content, so it outlasts a change in the other tables."""
    if given and len(tables) == 1:
        return [given]
    several, labels = len({sheet.name for sheet, _ in tables}) > 1, []
    for sheet, grid in tables:
        words = f"{sheet.name * (several or not given)} {grid.key}"
        slug = "-".join(re.findall(r"[a-z0-9]+", words.lower())) or "results"
        stem = f"{given}-{slug}" if given else f"tab:{slug}"
        options = (stem + f"-{number}" * (number > 1) for number in count(1))
        labels.append(next(label for label in options if label not in labels))
    return labels


def _floats(sheet: Sheet, grid: Grid, label: str, booktabs: bool) -> Iterator[list[str]]:
    found = panels(grid)
    titles = (title for title in (sheet.title, grid.title) if title)
    sentences = (joined_names("", [one, "." * (one[-1] not in ".?!")]) for one in titles)
    caption = worded(joined_names(" ", sentences))
    compact = any(e.is_compact for one in found for rows in one.blocks for row in rows for e in row)
    notes = worded(joined_names(" ", [*sheet.notes, *[COMPACT_NOTE] * compact]))
    # A caption is in the larger type of the text.
    heading = 1.1 * lines(1.2 * caption.width + 10, PAGE_WIDTH) + 0.8
    filled = pages(found, heading, 0.9 * lines(notes.width, PAGE_WIDTH) + 1)
    for number, page in enumerate(filled, 1):
        text = [r"\begin{table}[htbp]"]
        if number == 1:
            text += [f"  \\caption{{{caption.latex}}}", f"  \\label{{{label}}}"]
        else:
            text.append(f"  {{\\centering\\tablename~\\ref{{{label}}}, continued.\\par}}")
        text.append(r"  \centering\footnotesize")
        text.append(r"  \setlength{\tabcolsep}{0.47em}\renewcommand{\arraystretch}{1.25}")
        for panel in page:
            text += [r"  \par\medskip", *_tabular(grid, panel, booktabs)]
        if number == len(filled) and notes.latex:
            text += [r"  \par\medskip", f"  \\parbox{{\\linewidth}}{{\\raggedright {notes.latex}}}"]
        yield [*text, r"\end{table}"]


def _tabular(grid: Grid, panel: Panel, booktabs: bool) -> list[str]:
    top, middle, bottom = (
        [r"\toprule", r"\midrule", r"\bottomrule"] if booktabs else [r"\hline"] * 3
    )
    between = r"\addlinespace" if booktabs else middle
    size, body = len(panel.header), [top]

    def line(row: Row, align: str = "t") -> str:
        cells = (
            _cell(e, w, align, bool(grid.prose)) for e, w in zip(row, panel.widths, strict=True)
        )
        return " & ".join(cells) + r" \\"

    if grid.across:
        room = max(sum(panel.widths[grid.labels :]), PAGE_WIDTH - 2 * size - sum(panel.widths))
        name = _cell(worded(grid.across), room, "b", False)
        body.append(
            "& " * grid.labels + f"\\multicolumn{{{size - grid.labels}}}{{c}}{{{name}}} \\\\"
        )
        body.append((r"\cmidrule(l)" if booktabs else r"\cline") + f"{{{grid.labels + 1}-{size}}}")
    body += [line(panel.header, "b"), middle]
    for number, block in enumerate(panel.blocks):
        body += [between] * (number > 0 and (len(block) > 1 or bool(grid.prose)))
        body += map(line, block if grid.prose else _without_repeats(block, grid.labels - 1))
    indented = (f"    {one}" for one in [*body, bottom])
    return [f"  \\begin{{tabular}}{{@{{}}{'l' * size}@{{}}}}", *indented, r"  \end{tabular}"]


def _without_repeats(block: list[Row], labels: int) -> Iterator[Row]:
    """Leading names that the row above has too are left blank."""
    above: Row = []
    for row in block:
        same = sum(row[: at + 1] == above[: at + 1] for at in range(labels))
        yield [worded("")] * same + row[same:]
        above = row


def _cell(entry: Entry, room: float, align: str, stretches: bool) -> str:
    """A `\\parbox` can be ragged with no package, which a `p` column cannot."""
    if entry.width <= room:
        return entry.latex
    size = f"{room / PAGE_WIDTH:.3f}\\linewidth" if stretches else f"{room / 2:.1f}em"
    text = re.sub(r"\\_|/", lambda match: match[0] + r"\allowbreak{}", entry.latex)
    return f"\\parbox[{align}]{{{size}}}{{\\raggedright\\strut {text}\\strut}}"
