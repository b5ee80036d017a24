"""Scores in a paper's shape: methods down, the main sweep across."""

from collections.abc import Sequence
from html import escape
from typing import Literal, get_args

from fpfbench.analysis.cautions import estimate_notes, score_cautions
from fpfbench.analysis.intervals import ALPHA
from fpfbench.analysis.results import Results, Source, listed, load
from fpfbench.analysis.samples import beats
from fpfbench.analysis.sets import each_of, stores_of
from fpfbench.analysis.summary import Filter, Selection, chosen_scores, reference_note, table
from fpfbench.core.errors import InputError, unknown
from fpfbench.planning.entries import Statistic
from fpfbench.planning.figures import main_dimension
from fpfbench.planning.outline import Cell, Score
from fpfbench.report.choices import choice_notes, chosen_entries, with_tuned_keys
from fpfbench.report.default_names import spelled_out
from fpfbench.report.grids import (
    BEST_MARK,
    Best,
    Grid,
    Named,
    Sheet,
    as_csv,
    as_markdown,
    as_text,
    joined_names,
    with_names,
)
from fpfbench.report.latex import PLAIN, Style, as_latex
from fpfbench.report.layout import Layout
from fpfbench.report.marks import mark_notes, marks
from fpfbench.report.numbers import with_uncertainty
from fpfbench.store.entries import ENTRY, entry_notes

Format = Literal["text", "csv", "markdown", "latex"]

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
    booktabs: bool = False,
    label: str | None = None,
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
        booktabs: Whether LaTeX uses the rules of the booktabs package.
        label: The label by which LaTeX refers to the table.

    Examples:
        >>> latex = fpfbench.format_table("enkbf-linear", "latex", metrics="mean_mse")
    """
    for what, given, choices in (("format", format, Format), ("statistic", statistic, Statistic)):
        if given not in get_args(choices):
            raise InputError(unknown(what, given, get_args(choices)))
    if format == "csv":
        return Printed(as_csv(table(store, metrics=metrics, methods=methods, where=where)))
    style = Style(standalone, booktabs, label)
    sheets = score_sheets(store, metrics, methods, where, columns, statistic)
    return render(sheets, format, style)


class Printed(str):
    """A table as text, which a notebook shows as a table. It is pickled as plain text."""

    sheets: Sequence[Sheet] = ()

    def _repr_html_(self) -> str:
        from fpfbench.report.markup import as_html

        if self.sheets:
            return as_html(self.sheets)
        return f'<pre class="tex2jax_ignore mathjax_ignore">{escape(self)}</pre>'

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)


def render(sheets: Sequence[Sheet], format: Format, style: Style = PLAIN) -> str:
    """LaTeX is there to be copied, so a notebook shows its source."""
    if format == "latex":
        return Printed(as_latex(sheets, style))
    text = Printed("\n".join(map(as_markdown if format == "markdown" else as_text, sheets)))
    text.sheets = sheets
    return text


def score_sheets(
    store: Source,
    metrics: Selection = None,
    methods: Selection = None,
    where: Filter = None,
    columns: str | None = None,
    statistic: Statistic = "mean",
) -> list[Sheet]:
    """One for the store, or for each store of a set."""

    def one(results: Results) -> Sheet:
        cells = results.select(listed(methods), where)
        across = results.dimension(columns, "columns") if columns else None
        return score_sheet(results, cells, chosen_scores(results, metrics), across, statistic)

    stores = stores_of(store)
    return list(each_of(stores, one).values()) if stores else [one(load(store))]


def score_sheet(
    results: Results,
    cells: list[Cell],
    scores: Sequence[Score],
    across: str | None = None,
    statistic: Statistic = "mean",
    events_by_cell: bool = True,
) -> Sheet:
    layout = Layout(results, cells, across or main_dimension(cells))
    entries = {s.name: _entries(results, layout, s, statistic) for s in scores}
    meanings = {score.name: score.description.rstrip(".") for score in scores}
    counts = results.counts(*cells)
    events = {name: words for name, words in _EVENTS.items() if getattr(counts, name)}
    for name, words in events.items() if events_by_cell else ():
        entries[name] = {cell: str(getattr(results.counts(cell), name)) for cell in cells}
        meanings[name] = f"Trials in which {words}"
    titles = {name: joined_names(": ", [layout.metric(name), meanings[name]]) for name in entries}
    notes: list[str] = []
    if layout.across:
        grids = [layout.by_sweep(titles[name], entries[name], name) for name in entries]
    else:
        grids = [layout.by_score(entries)]
        notes += [joined_names("", [title, "."]) for title in titles.values()]
    grids += settings_grids(results, cells, layout.across)
    notes += estimate_notes(results, scores, statistic)
    notes += score_cautions(results, cells, scores, means=statistic == "mean")
    notes += [Named(references := reference_note(cells), spelled_out(references))]
    metrics = {score.name: layout.metric(score.name) for score in scores}
    notes += [with_names(note, metrics) for note in mark_notes(results, cells, scores)]
    notes += choice_notes(cells)
    if any(isinstance(entry, Best) for column in entries.values() for entry in column.values()):
        pairing = " (paired trials)" * results.tree.attrs.get(ENTRY, {}).get("paired", True)
        notes.append(f"{BEST_MARK}: significantly the best for its problem and column{pairing}.")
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
    return Sheet(results.title + " (partial)" * bool(unfinished), grids, notes, results.name)


def settings_grids(results: Results, cells: list[Cell], across: str | None) -> list[Grid]:
    """What tuning chose; nothing if none of the cells is tuned."""
    if not (entries := chosen_entries(cells)):
        return []
    layout = Layout(results, list(entries), across)
    grid = layout.by_sweep("", entries) if across else layout.by_score({"chosen": entries})
    return [with_tuned_keys(grid, layout.blocks.values())]


def partial_note(results: Results, cells: Sequence[Cell]) -> str:
    counts = results.counts(*cells)
    if not (missing := counts.not_run + counts.errors):
        return ""
    return f"Partial results: {missing:,} of {counts.total:,} trials are unfinished."


def _entries(
    results: Results, layout: Layout, score: Score, statistic: Statistic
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
