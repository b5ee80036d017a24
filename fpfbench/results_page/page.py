"""`fpfbench results`: results.md and its figures, from stored datasets alone."""

import re
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from fpfbench.analysis.claims import Judgement
from fpfbench.analysis.costs import leaders
from fpfbench.analysis.results import Results, load
from fpfbench.analysis.verdicts import judge
from fpfbench.core.errors import InputError
from fpfbench.planning.figures import FigureEntry
from fpfbench.planning.outline import Absent, point_name
from fpfbench.planning.presentation import figures_of
from fpfbench.report.grids import Sheet, as_markdown, markdown_rows, markdown_text
from fpfbench.report.numbers import number, with_limits, with_uncertainty
from fpfbench.report.tables import score_sheet
from fpfbench.report.verdicts import tally, verdict_grid
from fpfbench.results_page.paper_figures import NUMERICAL_FIGURES, PaperFigure, mentioned

_DPI, _COLOURS, _WIDEST = 120, 256, 1250
_NUMBER = r"(\d+\.\d+)"
_IMAGE = r"!\[.*\]\((figures/[\w.-]+\.png)\)"
_HEAD = """\
# Results

`fpfbench results` writes this page from the stored datasets, with no simulation. Intervals are 95%;
those of one claim hold together. [Claims](claims.md) explains the verdicts, and
[statistics](statistics.md) the intervals. `fpfbench table` and `fpfbench report` on a dataset give
every metric. Claims: {tally}. CPU times were taken on: {hardware}."""
_BUDGETS = """\
## The best filter per CPU second

For each problem and budget of CPU seconds per trial, the filter with the lowest mean error,
read off its sweep of particles. A filter whose sweep ends below the budget stands at its best,
and neither a setting in which a trial failed nor a gain that reads the reference can lead. The
lead is the runner-up's error over the leader's; the leader is bold where that is significant."""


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


def rebuild(datasets: Path, out: Path) -> Path:
    """Figures that only the previous page showed are removed."""
    from fpfbench.report.figures import drawings
    from fpfbench.report.figures.style import assign_slots, image

    studies, page = _studies(datasets), out / "results.md"
    slots = assign_slots(study.results.methods for study in studies)
    files = {}
    for study in studies:
        for name, _, figure, reason in drawings(study.results, slots):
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
    head = _HEAD.format(
        tally=tally(one.verdict for study in studies for one in study.judgements) or "none",
        hardware=markdown_text("; ".join(dict.fromkeys(name or "unknown" for name in processors))),
    )
    parts = [head, "## The papers' figures", _paper_rows(studies), *_budgets(studies), "## Suites"]
    return "\n\n".join(parts + [part for study in studies for part in _section(study)]) + "\n"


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
                if any(map(figure.overlaps, mentioned(one.claim.source)))
            )
            rows.append((figure, [study.link, ", ".join(ours), verdicts or "no claim cites it"]))
    missing = [one for one in NUMERICAL_FIGURES if not any(one.overlaps(row[0]) for row in rows)]
    rows += [(figure, ["none", "", ""]) for figure in missing]
    rows.sort(key=lambda row: row[0].position())
    header = ["paper's figure", "suite", "our figure", "verdicts"]
    return markdown_rows(header, [[str(figure), *rest] for figure, rest in rows])


def _budgets(studies: list[_Study]) -> list[str]:
    parts = []
    for study in studies:
        results = study.results
        errors = [s for s in map(results.score, results.metrics) if s.better == "lower"]
        swept = len({cell.at["particles"] for cell in results.cells if "particles" in cell.at}) > 1
        if not (results.suite["study"] == "filter" and swept and errors and results.methods[1:]):
            continue
        model = results.cells[0].parameters["model.kind"]
        rows = [
            [
                markdown_text(point_name(one.problem) or model),
                number(one.seconds),
                ("**{}**" if one.lead.low > 1 else "{}").format(markdown_text(one.method)),
                with_uncertainty(one.score),
                markdown_text(one.runner_up),
                markdown_text(with_limits(one.lead)),
            ]
            for one in leaders(results, errors[0])
        ]
        header = ["problem", "budget (s)", "leader", errors[0].name, "runner-up", "lead"]
        if rows:
            parts += [f"{study.link}: {markdown_text(results.title)}", markdown_rows(header, rows)]
    return [_BUDGETS, *parts] if parts else []


def _section(study: _Study) -> list[str]:
    results = study.results
    parts = [f"### {study.name}"]
    parts.append(markdown_text(f"{results.title}. {results.suite['description']}".strip()))
    parts += [
        f"![{markdown_text(entry.title or name)}]({study.file(name)})"
        for name, entry in study.figures.items()
    ]
    if study.judgements:
        parts.append(as_markdown(Sheet("", [verdict_grid(study.judgements)])).rstrip())
    sheet = score_sheet(results, results.cells, [results.score(None)], events_by_cell=False)
    return [*parts, as_markdown(Sheet("", sheet.grids, sheet.notes)).rstrip()]
