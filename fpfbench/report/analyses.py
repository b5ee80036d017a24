"""The DataFrames of `analyse` and `compare`, as tables."""

from dataclasses import replace

import pandas as pd

from fpfbench.analysis.intervals import Interval
from fpfbench.analysis.results import Results
from fpfbench.planning.outline import point_name
from fpfbench.report.grids import Grid, Named, Sheet, as_csv, frame_grid, joined_names
from fpfbench.report.latex import Style
from fpfbench.report.names import Names
from fpfbench.report.numbers import MISSING, with_limits
from fpfbench.report.tables import Format, render
from fpfbench.report.verdicts import store_notes

_INTERVALS = {
    "rate": ("ci_low", "ci_high"),
    "particles": ("ci_low", "ci_high"),
    "ratio": ("ratio_low", "ratio_high"),
    "difference": ("difference_low", "difference_high"),
}


def format_frame(
    data: pd.DataFrame, name: str, format: Format, style: Style, note: str, *stores: Results
) -> str:
    """The table of the analysis `name`, with each estimate and its limits in one column."""
    if format == "csv":
        return as_csv(data)
    data = data.copy()
    for column, limits in _INTERVALS.items():
        if {column, *limits} <= set(data.columns):
            rows = data[[column, *limits]].itertuples(index=False)
            data[column] = [with_limits(Interval(*map(float, row))) for row in rows]
            data = data.drop(columns=list(limits))
    data = data.loc[:, [not all(pd.isna(v) or v == "" for v in data[n]) for n in data.columns]]
    notes = list(dict.fromkeys([note, *(text for one in stores for text in store_notes(one))]))
    if format != "latex":
        return render([Sheet("", [frame_grid(data)], notes)], format)
    # A page is narrow, so counts that never vary go in a note, and each metric gets a table.
    counts = [n for n in data if n == "trials" or str(n).endswith("failed")]
    same = {
        n: data[n].iloc[0]
        for n in counts
        if n not in stores[0].keys and data[n].nunique(dropna=False) == 1
    }
    data = data.drop(columns=list(same))
    notes[0] = note.replace("`versus`", "its rival")
    notes[1:1] = [f"In every row, {point_name(same).replace('_', ' ')}."] * bool(same)
    groups = data.groupby("metric", sort=False) if "metric" in data else [("", data)]
    grids = [_named_grid(rows, str(metric), stores[0]) for metric, rows in groups]
    return render([Sheet(stores[0].title, grids, notes, f"{stores[0].name}-{name}")], format, style)


def _named_grid(data: pd.DataFrame, metric: str, results: Results) -> Grid:
    names, columns = Names(results), list(data.columns)
    leading = [name in ("method", "versus", *results.keys) for name in columns]
    labels = columns.index("metric") if metric else [*leading, False].index(False)
    title: list[str] = [Named(metric, names.metric(metric))]
    moved = ["metric"] * bool(metric)
    if "versus" in data and len(rivals := set(data["versus"])) == 1:
        title.append(Named("against", "against " + names.method(*rivals)))
        labels -= columns.index("versus") < labels
        moved.append("versus")
    data = data.drop(columns=moved)
    grid = frame_grid(data, joined_names(", ", title), labels)

    def heading(column: str) -> str:
        return Named(
            column, names.symbol(column) if column in results.keys else column.replace("_", " ")
        )

    def entry(column: str, text: str, value: object) -> str:
        if column in ("method", "versus"):
            return Named(text, names.method(text))
        if column in results.keys and column in grid.header[:labels] and text != MISSING:
            return Named(text, names.value(column, value))
        return text

    values = data.astype(object).itertuples(index=False)
    rows = [list(map(entry, grid.header, *row)) for row in zip(grid.blocks[0], values, strict=True)]
    return replace(grid, header=list(map(heading, grid.header)), blocks=[rows], key=metric)
