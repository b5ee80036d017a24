"""`fpfbench results`: results.md and its figures, from stored datasets alone."""

import re
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from fpfbench.analysis.cautions import few_trials_note
from fpfbench.analysis.claims import Judgement
from fpfbench.analysis.leaderboard import Board
from fpfbench.analysis.results import Results, load
from fpfbench.analysis.verdicts import judge
from fpfbench.core.errors import InputError
from fpfbench.planning.figures import FigureEntry
from fpfbench.planning.outline import Absent
from fpfbench.planning.presentation import figures_of
from fpfbench.report.grids import Sheet, as_markdown, markdown_rows, markdown_text
from fpfbench.report.leaderboard.sheets import sheet
from fpfbench.report.tables import partial_note
from fpfbench.report.verdicts import tally, verdict_grid
from fpfbench.results_page.findings import findings
from fpfbench.results_page.paper_figures import NUMERICAL_FIGURES, PaperFigure, mentioned

_DPI, _COLOURS, _WIDEST = 170, 256, 1250
_NUMBER = r"(\d+\.\d+)"
_IMAGE = r"!\[.*\]\((figures/[\w.-]+\.png)\)"
_STANDARD = r"standard\d+-"
_HEAD = """\
# Results

`fpfbench results` writes this page from the stored datasets. Intervals are 95%, and those of one
claim hold together. [Claims](claims.md) explains the verdicts, and [statistics](statistics.md) the
intervals."""
_SUITES = """\
## Suites

`fpfbench table NAME` prints a suite's scores, and `fpfbench verify NAME --details` every case of
its claims. CPU times were taken on: {hardware}."""


class _Study(NamedTuple):
    name: str
    results: Results
    judgements: list[Judgement]
    figures: dict[str, FigureEntry]

    def file(self, figure: str) -> str:
        return f"figures/{self.name}-{figure}.png"

    @property
    def link(self) -> str:
        return f"[{self.name}](#{self.name.lower()})"

    @property
    def is_standard(self) -> bool:
        """The standard set is shown as one leaderboard, with no section or figure for each."""
        return bool(re.match(_STANDARD, self.name))


def rebuild(datasets: Path, out: Path) -> Path:
    """Figures that only the previous page showed are removed."""
    from fpfbench.report.figures import drawings
    from fpfbench.report.figures.style import image

    studies, page = _studies(datasets), out / "results.md"
    drawn = [study for study in studies if not study.is_standard]
    files = {}
    for study in drawn:
        for name, _, figure, reason in drawings(study.results):
            if name in study.figures and figure is None:
                raise InputError(f"{study.results.location}: the figure {name}: {reason}")
            if figure:
                dpi = min(_DPI, round(_WIDEST / figure.get_figwidth()))
                files[study.file(name)] = image(figure, "png", dpi, _COLOURS)
    files[page.name] = _page(studies).encode()
    try:
        for old in re.findall(_IMAGE, page.read_text("utf-8")) if page.exists() else ():
            (out / old).unlink(missing_ok=True)
        (out / "figures").mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (out / name).write_bytes(content)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None
    return page


def differences(datasets: Path, out: Path) -> list[str]:
    """How the page on disk differs from a fresh one. Of the images, only that they exist."""
    page, fresh = out / "results.md", _page(_studies(datasets))
    if not page.is_file():
        return [f"{page} is missing"]
    lines = zip_longest(page.read_text("utf-8").splitlines(), fresh.splitlines(), fillvalue="")
    return [
        f"{page}:{index}\n  is:        {old}\n  should be: {new}"
        for index, (old, new) in enumerate(lines, 1)
        if not _alike(old, new)
    ] + [
        f"{out / name} is missing"
        for name in re.findall(_IMAGE, fresh)
        if not (out / name).exists()
    ]


def _alike(old: str, new: str) -> bool:
    """Equal but for one unit in the last digit of a decimal, which platforms may round apart."""
    parts = re.split(_NUMBER, old), re.split(_NUMBER, new)
    return parts[0][::2] == parts[1][::2] and all(
        abs(float(a) - float(b)) < 1.5 * 10.0 ** -max(len(x.partition(".")[2]) for x in (a, b))
        for a, b in zip(parts[0][1::2], parts[1][1::2], strict=True)
    )


def _studies(datasets: Path) -> list[_Study]:
    """A suite file of the dataset's name, in the folder above, gives its claims and figures."""
    studies = []
    for path in sorted(datasets.glob("*.zip"), key=lambda path: path.stem):
        suite = datasets.resolve().parent / f"{path.stem}.toml"
        results = load(path, suite if suite.is_file() else None)
        figures = figures_of(results)
        for name, entry in figures.items():
            try:
                entry.check(results)
            except Absent as error:
                raise InputError(f"{path}: the figure {name}: {error}") from None
        studies.append(_Study(re.sub(r"[^\w-]", "-", path.stem), results, judge(results), figures))
    if not studies:
        raise InputError(f"{datasets}: no datasets (*.zip) here; `fpfbench export` makes them")
    return studies


def _page(studies: list[_Study]) -> str:
    processors = (
        study.results.tree.attrs.get("hardware", {}).get("processor") for study in studies
    )
    hardware = markdown_text("; ".join(dict.fromkeys(name or "unknown" for name in processors)))
    suites = [study for study in studies if not study.is_standard]
    parts = [
        _HEAD,
        *findings([(study.link, one) for study in suites for one in study.judgements]),
        *_leaderboard([study.results for study in studies if study.is_standard]),
        "## The papers' figures",
        _paper_rows(suites),
        _SUITES.format(hardware=hardware),
        *(part for study in suites for part in _section(study)),
    ]
    return "\n\n".join(parts) + "\n"


def _leaderboard(standard: list[Results]) -> list[str]:
    """The section on the standard set, from its datasets."""
    if not standard:
        return []
    board = Board(standard)
    overall = sheet(board, board.headline, summary=False)
    return [
        "## Leaderboard",
        "Every filter on the [standard set](leaderboard.md). `fpfbench leaderboard` gives the "
        "ranks on each problem.",
        as_markdown(Sheet("", overall.grids, overall.notes)).rstrip(),
    ]


def _paper_rows(studies: list[_Study]) -> str:
    rows: list[tuple[PaperFigure, list[str]]] = []
    for study in studies:
        links: dict[PaperFigure, list[str]] = {}
        for name, entry in study.figures.items():
            for figure in (one for text in entry.reproduces for one in mentioned(text)):
                links.setdefault(figure, []).append(f"[{name}]({study.file(name)})")
        for figure, ours in links.items():
            verdicts = tally(
                one.verdict
                for one in study.judgements
                if one.claim.origin != "ours"
                and any(map(figure.overlaps, mentioned(one.claim.source)))
            )
            rows.append((figure, [study.link, ", ".join(ours), verdicts or "none tested"]))
    missing = [one for one in NUMERICAL_FIGURES if not any(one.overlaps(row[0]) for row in rows)]
    rows += [(figure, ["none", "", ""]) for figure in missing]
    rows.sort(key=lambda row: row[0].position())
    header = ["paper's figure", "suite", "our figure", "the paper's claims"]
    return markdown_rows(header, [[str(figure), *rest] for figure, rest in rows])


def _section(study: _Study) -> list[str]:
    results = study.results
    parts = [f"### {study.name}"]
    title = results.title + "." * (not results.title.endswith(("?", ".")))
    counts = results.counts(*results.cells)
    size = f"{results.trials:,} trials a cell"
    size += f"; of all {counts.total:,}, {counts.shortfall()}." if counts.shortfall() else "."
    notes = partial_note(results, results.cells), size, few_trials_note(results)
    parts.append(
        markdown_text(" ".join(filter(None, [title, results.suite["description"], *notes])))
    )
    parts += [
        f"![{markdown_text(entry.title or name)}]({study.file(name)})"
        for name, entry in study.figures.items()
    ]
    if study.judgements:
        parts.append(as_markdown(Sheet("", [verdict_grid(study.judgements)])).rstrip())
    return parts
