"""Scores in a paper's shape: methods down, the main sweep across."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, get_args

from fpfbench.analysis.cautions import score_cautions
from fpfbench.analysis.intervals import ALPHA
from fpfbench.analysis.results import Results, Source, listed, load
from fpfbench.analysis.samples import beats
from fpfbench.analysis.sets import each_of, stores_of
from fpfbench.analysis.summary import Filter, Selection, chosen_scores, reference_note, table
from fpfbench.core.errors import InputError, unknown
from fpfbench.planning.entries import Statistic
from fpfbench.planning.figures import main_dimension
from fpfbench.planning.outline import Cell, Score, cell_name, curves, is_number, point_name, shown
from fpfbench.report.choices import choice_notes, chosen_entries, with_tuned_keys
from fpfbench.report.grids import Best, Grid, Sheet, as_csv, as_markdown, as_text
from fpfbench.report.latex import as_latex
from fpfbench.report.marks import mark_notes, marks
from fpfbench.report.numbers import with_uncertainty
from fpfbench.store.entries import ENTRY, entry_notes

Format = Literal["text", "csv", "markdown", "latex"]

_ANY = "any"
"""The column of a method to which the parameter across the table does not apply."""

_EVENTS = {
    "collapsed": "the effective sample size fell below 2",
    "limited": "a safeguard changed an update, or an observation was out of reach",
}


def format_table(
    store: Source,
    format: Format = "text",
    *,
    metrics: Selection = None,
    methods: Selection = None,
    where: Filter = None,
    columns: str | None = None,
    statistic: Statistic = "mean",
    standalone: bool = False,
) -> str:
    """What `fpfbench table` prints.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        format: "text", "csv", "markdown" or "latex".
        metrics: A metric's name, or several; by default, all of the suite's.
        methods: A method's label, or several; by default, all.
        where: The swept values to keep, such as `{"particles": [20, 100]}`.
        columns: The swept key that runs across the table; by default, `particles`.
        statistic: "mean" or "median".
        standalone: Whether LaTeX is a whole document.

    Examples:
        >>> latex = fpfbench.format_table("enkbf-linear", "latex", metrics="mean_mse")
    """
    for what, given, choices in (("format", format, Format), ("statistic", statistic, Statistic)):
        if given not in get_args(choices):
            raise InputError(unknown(what, given, get_args(choices)))
    if format == "csv":
        return as_csv(table(store, metrics=metrics, methods=methods, where=where))
    if stores := stores_of(store):
        if standalone and format == "latex":
            raise InputError("a whole document holds one dataset; name one", "standalone")
        chosen: dict[str, Any] = {"metrics": metrics, "methods": methods, "where": where}
        one = partial(format_table, format=format, columns=columns, statistic=statistic, **chosen)
        return "\n".join(each_of(stores, one).values())
    results = load(store)
    cells = results.select(listed(methods), where)
    across = results.dimension(columns, "columns") if columns else None
    mark = "*" if format == "text" else "Bold"
    sheet = score_sheet(results, cells, chosen_scores(results, metrics), across, statistic, mark)
    return render(sheet, format, standalone)


def render(sheet: Sheet, format: Format, standalone: bool = False) -> str:
    if format == "latex":
        return as_latex(sheet, standalone)
    return as_markdown(sheet) if format == "markdown" else as_text(sheet)


def score_sheet(
    results: Results,
    cells: list[Cell],
    scores: Sequence[Score],
    across: str | None = None,
    statistic: Statistic = "mean",
    mark: str = "Bold",
    events_by_cell: bool = True,
) -> Sheet:
    layout = _Layout(results, cells, across or main_dimension(cells))
    entries = {s.name: _entries(results, layout, s, statistic) for s in scores}
    titles = {score.name: f"{score.name}: {score.description.rstrip('.')}" for score in scores}
    counts = results.counts(*cells)
    events = {name: words for name, words in _EVENTS.items() if getattr(counts, name)}
    for name, words in events.items() if events_by_cell else ():
        entries[name] = {cell: str(getattr(results.counts(cell), name)) for cell in cells}
        titles[name] = f"{name}: Trials in which {words}"
    if layout.across:
        grids = [layout.by_sweep(titles[name], entries[name]) for name in entries]
        notes = []
    else:
        grids, notes = [layout.by_score(entries)], [f"{title}." for title in titles.values()]
    grids += settings_grids(results, cells, layout.across)
    notes += [f"{statistic.capitalize()}s of {results.trials:,} trials, with 95% intervals."]
    notes += score_cautions(results, cells, scores, means=statistic == "mean")
    notes += [reference_note(cells), *mark_notes(results, cells, scores), *choice_notes(cells)]
    if any(isinstance(entry, Best) for column in entries.values() for entry in column.values()):
        pairing = " (paired trials)" * results.tree.attrs.get(ENTRY, {}).get("paired", True)
        notes.append(f"{mark}: significantly the best for its problem and column{pairing}.")
    notes += entry_notes(results.tree)
    if counts.diverged:
        fate = "ranked as the worst" if statistic == "median" else "left out of the mean"
        notes.append(f"†k: k trials diverged, and are {fate}.")
    if counts.errors or counts.no_reference or counts.not_run:
        notes.append("‡k: k trials were not run, ended in an error or had no reference.")
    if undefined := results.undefined_notes(cells, scores):
        notes += ["?k: the metric is undefined in k trials.", *undefined]
    if counts.shortfall():
        notes.append(f"Of {counts.total:,} trials in all, {counts.shortfall()}.")
    for name, words in () if events_by_cell else events.items():
        notes.append(f"In {getattr(counts, name):,} of {counts.total:,} trials, {words}.")
    if unfinished := partial_note(results, cells):
        notes.insert(0, unfinished)
    return Sheet(results.title + " (partial)" * bool(unfinished), grids, notes)


def settings_grids(results: Results, cells: list[Cell], across: str | None) -> list[Grid]:
    """What tuning chose; nothing if none of the cells is tuned."""
    if not (entries := chosen_entries(cells)):
        return []
    layout = _Layout(results, list(entries), across)
    grid = layout.by_sweep("", entries) if across else layout.by_score({"chosen": entries})
    return [with_tuned_keys(grid, layout.blocks.values())]


def partial_note(results: Results, cells: Sequence[Cell]) -> str:
    counts = results.counts(*cells)
    if not (missing := counts.not_run + counts.errors):
        return ""
    return f"Partial results: {missing:,} of {counts.total:,} trials are unfinished."


class _Layout:
    """Rows are grouped by problem. The cells of one problem and column are rivals."""

    def __init__(self, results: Results, cells: list[Cell], across: str | None) -> None:
        self.across = across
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

    def by_sweep(self, title: str, entries: dict[Cell, str]) -> Grid:
        values = list(dict.fromkeys(self.column.values()))
        values = sorted(filter(is_number, values)) + [v for v in values if not is_number(v)]
        header = [point_name({str(self.across): values[0]}), *map(shown, values[1:])]

        def row(cells: list[Cell]) -> list[str]:
            placed = {self.column[cell]: entries[cell] for cell in cells}
            return [placed.get(value, "") for value in values]

        return self._grid(title, header, row)

    def by_score(self, entries: dict[str, dict[Cell, str]]) -> Grid:
        return self._grid("", list(entries), lambda row: [e[row[0]] for e in entries.values()])

    def _grid(self, title: str, header: list[str], row: Callable[[list[Cell]], list[str]]) -> Grid:
        hidden = [*self.outer, self.across or ""]
        blocks = [
            [[*map(shown, problem), cell_name(cells[0], hidden), *row(cells)] for cells in rows]
            for problem, rows in self.blocks.items()
        ]
        return Grid(title, [*self.outer, "method", *header], blocks, len(self.outer) + 1)


def _entries(
    results: Results, layout: _Layout, score: Score, statistic: Statistic
) -> dict[Cell, str]:
    entries: dict[Cell, str] = {}
    for cells in layout.problems():
        samples = {cell: results.sample(cell, score) for cell in cells}
        for cell, sample in samples.items():
            counts = results.counts(cell)
            other = counts.total - counts.done - counts.diverged
            text = with_uncertainty(sample.summary(statistic))
            text += marks(results, cell, score)
            text += f" †{counts.diverged}" * bool(counts.diverged) + f" ‡{other}" * bool(other)
            text += f" ?{sample.undefined.sum()}" * bool(sample.undefined.any())
            # A method for which the metric never has a value is no rival.
            rivals = [samples[one] for one in cells if layout.compete(cell, one)]
            others = [one for one in rivals if not one.never_defined]
            alpha = ALPHA / max(len(others), 1)
            best = statistic == "mean" and others and all(beats(sample, o, alpha) for o in others)
            entries[cell] = Best(text) if best else text
    return entries
