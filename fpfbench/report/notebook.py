"""What a notebook shows for each kind of result. `core/views.py` calls these by name."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from fpfbench.analysis.claims import Judgement
from fpfbench.analysis.leaderboard import Board, By
from fpfbench.analysis.results import Results, Source
from fpfbench.analysis.summary import Filter, Selection
from fpfbench.core.errors import InputError
from fpfbench.report.grids import Grid, Sheet
from fpfbench.report.leaderboard.sheets import sheets
from fpfbench.report.markup import as_html
from fpfbench.report.numbers import number
from fpfbench.report.tables import score_sheets
from fpfbench.report.verdicts import verdict_sheet

if TYPE_CHECKING:
    from fpfbench.trials.filter_result import FilterResult

_MOST_ROWS = 12


def store(tree: xr.DataTree) -> str:
    try:
        (sheet,) = score_sheets(tree)
    except (InputError, KeyError):
        # It was edited or closed.
        return xr.DataTree._repr_html_(tree)
    hint = f"This is an xarray.DataTree, with the groups {', '.join(tree.children)}."
    return as_html([replace(sheet, notes=[*sheet.notes, hint, "print() lists their arrays."])])


def frame(data: pd.DataFrame, original: pd.DataFrame, name: str, *context: Any) -> str | None:
    """The table that the command prints, with the frame's own rows folded away beneath it."""
    rows = pd.DataFrame._repr_html_(data)
    if rows is None or not data.equals(original):
        return rows
    summary = f"The DataFrame: {len(data):,} rows and {len(data.columns):,} columns"
    folded = f'<details class="tex2jax_ignore mathjax_ignore"><summary>{summary}</summary>'
    return f"{as_html(_FRAMES[name](*context))}{folded}{rows}</details>"


def _scores(store: Source, metrics: Selection, methods: Selection, where: Filter) -> list[Sheet]:
    return score_sheets(store, metrics, methods, where)


def _verdicts(results: Results, judgements: list[Judgement], details: bool) -> list[Sheet]:
    return [verdict_sheet(results, judgements, details)]


def _ranks(board: Board, problems: Selection, by: By | None) -> list[Sheet]:
    named: Any = problems or board.headline
    return sheets(board, board.problems(named), by)


_FRAMES: dict[str, Any] = {"scores": _scores, "verdicts": _verdicts, "ranks": _ranks}


def filter_result(result: "FilterResult") -> str:
    """The last estimate, and what happened on the way to it."""
    size, is_batch = result.mean.shape[-1], result.mean.ndim > 2
    means, variances = (one[..., -1, :].reshape(-1, size) for one in (result.mean, result.variance))
    rows = []
    for index in range(min(means.size, _MOST_ROWS)):
        trial, axis = divmod(index, size)
        mean, deviation = means[trial, axis], np.sqrt(max(variances[trial, axis], 0))
        rows.append([*[str(trial)] * is_batch, str(axis), number(mean, 4), number(deviation, 4)])
    header = [*["trial"] * is_batch, "coordinate", "mean", "standard deviation"]
    last = Grid(f"At the last time, t = {result.time[-1]:g}", header, [rows], 1 + is_batch)
    facts = {"observations": f"{len(result.time) - 1:,}"}
    if result.particles is not None:
        facts["particles"] = f"{result.particles.shape[-2]:,}"
    if result.log_likelihood is not None:
        facts["log-likelihood"] = _span(result.log_likelihood[..., -1])
    if result.ess is not None:
        facts["least effective sample size"] = _span(np.fmin.reduce(result.ess, axis=-1))
    facts["limited updates"] = f"{int(np.sum(result.limited_updates)):,}"
    diverged = np.count_nonzero(result.diverged)
    facts["diverged"] = f"{diverged} of {len(means)}" if is_batch else "yes" if diverged else "no"
    notes = [f"The first {len(rows)} of {means.size:,} rows."] * (means.size > len(rows))
    notes.append(f"The whole paths are .mean and .variance, of shape {result.mean.shape}.")
    run = Grid("", list(facts), [[list(facts.values())]], labels=0)
    return as_html([Sheet("Filter result", [run, last], notes)])


def _span(values: Any) -> str:
    """Over the trials of a batch."""
    ends = (extreme.reduce(np.ravel(values)) for extreme in (np.fmin, np.fmax))
    return " to ".join(dict.fromkeys(number(float(end), 5) for end in ends))


def conformance(title: str, findings: list[tuple[str, str, str]]) -> str:
    rows = [[outcome, check, message] for check, outcome, message in findings]
    grid = Grid("", ["outcome", "check", "finding"], [rows], 2, prose=(2,), key="verdicts")
    return as_html([Sheet(title, [grid])])
