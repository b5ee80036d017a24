"""`fpfbench report`: a self-contained page for each store, and an index of several."""

import base64
import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from fpfbench.analysis.results import Results, Source, load
from fpfbench.analysis.sets import stores_of
from fpfbench.analysis.summary import reference_note, table
from fpfbench.analysis.verdicts import judge
from fpfbench.core.errors import InputError
from fpfbench.planning.keys import flattened
from fpfbench.planning.presentation import figures_of
from fpfbench.planning.suite_files import SuiteSource
from fpfbench.report.figures import Size, drawings, layout_keys
from fpfbench.report.figures.style import image
from fpfbench.report.grids import Grid, as_csv
from fpfbench.report.latex import as_latex
from fpfbench.report.markup import filled_template
from fpfbench.report.tables import partial_note, score_sheet
from fpfbench.report.verdicts import tallies, verdict_grid
from fpfbench.store.shipped import is_shipped

_MARK = b'<meta name="generator" content="fpfbench">'
_SET_UP = ("model", "density", "time", "truth", "faults", "reference", "sweep", "seed")
_PROVENANCE = ("created", "git_commit", "package_versions", "hardware", "format_version")
_PIXELS_PER_INCH = 135


def write_report(
    stores: Source | Sequence[Source],
    out: str | PathLike[str] | None = None,
    *,
    suite: SuiteSource | None = None,
    size: Size = None,
    title: bool = True,
    footnote: bool = True,
) -> Path:
    """Write an HTML report with its figures and tables, and return the path of its first page.

    Args:
        stores: A store, an exported zip or a shipped dataset's name; or a list, for a site.
        out: The folder; by default, one named after the store.
        suite: A suite whose figures and claims replace those in the store.
        size: The figures' width, or their width and height, in inches.
        title: Whether the figures keep their titles.
        footnote: Whether they keep their footnotes.

    Examples:
        >>> page = fpfbench.write_report("enkbf-linear", "report")
    """
    sources: Any = stores if isinstance(stores, list | tuple) else [stores]
    studies = [load(one, suite) for store in sources for one in stores_of(store) or [store]]
    if not studies:
        raise InputError("name at least one store")
    for results in studies:
        figures_of(results)  # A bad entry is refused before anything is written.
    folder = Path(out).expanduser() if out else _default_folder(studies)
    layout = layout_keys(size, title, footnote)
    try:
        _refuse_foreign(folder)
        if len(studies) == 1:
            _write_study(studies[0], folder, layout, in_site=False)
        else:
            named = _folder_names(studies)
            for name in named:
                _refuse_foreign(folder / name)
            rows = [_write_study(one, folder / n, layout, in_site=True) for n, one in named.items()]
            _write_page(folder, "index.html", title="fpfbench results", studies=rows)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    return folder / "index.html"


def _default_folder(studies: list[Results]) -> Path:
    if len(studies) > 1:
        return Path("report")
    path = Path(studies[0].location)
    local = "://" not in studies[0].location and path.name not in ("", "..")
    local = local and not is_shipped(path)
    return path.with_name(f"{path.stem}-report") if local else Path(f"{path.stem}-report")


def _refuse_foreign(folder: Path) -> None:
    page = folder / "index.html"
    ours = page.is_file() and _MARK in page.read_bytes()[:400]
    for name in () if ours else ("index.html", "table.csv", "table.tex"):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name}: not part of an fpfbench report; choose another --out"
            )


def _folder_names(studies: list[Results]) -> dict[str, Results]:
    named: dict[str, Results] = {}
    for results in studies:
        stem = re.sub(r"[^a-z0-9_-]+", "-", Path(results.location).stem.lower()) or "study"
        names = (stem + f"-{number}" * (number > 1) for number in range(1, len(studies) + 1))
        named[next(name for name in names if name not in named)] = results
    return named


def _write_study(
    results: Results, folder: Path, layout: dict[str, Any], in_site: bool
) -> dict[str, str]:
    """Return the study's row in the index."""
    scores = [results.score(name) for name in [*results.metrics, "cpu_cost"]]
    sheet, judgements = score_sheet(results, results.cells, scores), judge(results)
    files = {"table.csv": as_csv(table(results)).encode(), "table.tex": as_latex([sheet]).encode()}
    figures = []
    for drawing in drawings(results, **layout):
        shown = drawing._asdict() | {"png": ""}
        if drawing.figure:
            files[f"figures/{drawing.name}.png"] = picture = image(drawing.figure, "png", 300)
            files[f"figures/{drawing.name}.pdf"] = image(drawing.figure, "pdf")
            shown["png"] = base64.b64encode(picture).decode()
            shown["width"] = round(drawing.figure.get_figwidth() * _PIXELS_PER_INCH)
        figures.append(shown)
    shortfall = (counts := results.counts(*results.cells)).shortfall()
    overview = f"{results.trials:,} trials in each of {len(results.cells):,} cells"
    overview += f"; of all {counts.total:,}, {shortfall}. " if shortfall else ". "
    row = {
        "folder": folder.name,
        "title": results.title,
        "overview": overview + reference_note(results.cells),
        "partial": partial_note(results, results.cells),
        "verdicts": " ".join(tallies(judgements)) or "No claims.",
    }
    suite = results.suite
    set_up = {key: suite.get(key) for key in _SET_UP}
    set_up |= {f"method {label}": spec for label, spec in suite["methods"].items()}
    _write_page(
        folder,
        "study.html",
        **row,
        in_site=in_site,
        description=suite["description"],
        claims=verdict_grid(judgements) if judgements else None,
        figures=figures,
        scores=sheet,
        set_up=_facts(set_up),
        suite=json.dumps(suite, indent=2, ensure_ascii=False),
        provenance=_facts(_provenance(results.tree.attrs)),
    )
    (folder / "figures").mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return row


def _provenance(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """A store that was resumed or has grown may hold the work of several runs."""
    facts = {key: attrs.get(key) for key in _PROVENANCE}
    return facts | {f"run {number}": run for number, run in enumerate(attrs.get("runs", []), 1)}


def _facts(facts: Mapping[str, Any]) -> Grid:
    def text(value: Any) -> str:
        if isinstance(value, Mapping):
            pairs = flattened(value).items()
            return "; ".join(f"{key} = {text(item)}" for key, item in pairs if item is not None)
        written = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        return textwrap.shorten(written, 160, placeholder=" …")

    rows = [[key, text(value)] for key, value in facts.items() if value not in (None, {})]
    return Grid("", ["item", "value"], [[row] for row in rows], prose=(1,))


def _write_page(target: Path, template: str, /, **values: Any) -> None:
    page = filled_template(template, **values)
    target.mkdir(parents=True, exist_ok=True)
    (target / "index.html").write_text(page, encoding="utf-8")
