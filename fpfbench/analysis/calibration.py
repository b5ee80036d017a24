"""Whether a filter knows its own error: spread against error, and the rank histogram."""

from itertools import count, takewhile
from typing import Any

import numpy as np
import pandas as pd

from fpfbench.analysis.intervals import ALPHA, Interval, mean_band
from fpfbench.analysis.results import Results, Source, listed, load
from fpfbench.analysis.samples import Sample, exponential, log_contrast
from fpfbench.analysis.summary import Filter, Selection, frame, identity, joined
from fpfbench.core.arrays import Array
from fpfbench.planning.outline import Cell, Score


def spread_to_error(
    store: Source, *, methods: Selection = None, where: Filter = None
) -> pd.DataFrame:
    """The root of the mean variance over the mean squared error: 1 for an exact filter.

    Both means are over coordinates, times and finished trials. It needs the metric `spread`.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        methods: A method's label, or several; by default, all.
        where: The swept values to keep, such as `{"particles": [20, 100]}`.

    Examples:
        >>> ratios = fpfbench.spread_to_error("mine.zarr", where={"particles": 100})
    """
    results, rows = load(store), []
    name = results.metric_of_kind("spread")
    for cell in results.select(listed(methods), where):
        roots = [np.sqrt(one.mean().estimate) for one in _squares(results, cell, name)]
        row: dict[str, Any] = dict(zip(("pooled_spread", "pooled_error"), roots, strict=True))
        row |= zip(("ratio", "ratio_low", "ratio_high"), spread_ratio(results, cell), strict=True)
        counts = results.counts(cell)
        row |= {"failed": counts.failed, "not_run": counts.not_run}
        rows.append(joined(identity(results, cell), row))
    return frame(rows, results)


def spread_ratio(results: Results, cell: Cell) -> Interval:
    squares = _squares(results, cell, results.metric_of_kind("spread"))
    return exponential(log_contrast(squares, [0.5, -0.5], ALPHA))


def rank_heights(results: Results, cell: Cell, name: str) -> tuple[Array, Array, Array]:
    """The histogram of all finished trials, 1 if flat, and the band in which flat ones stay.

    Ranks at nearby times and coordinates are correlated, so a binomial band would be too narrow.
    Trials are independent: their scatter gives each bin's margins, which hold together.
    """
    variables = takewhile(results.has, (f"{name}_bin_{k}" for k in count()))
    shares = np.column_stack([_part(results, cell, variable).values for variable in variables])
    bins = shares.shape[1]
    heights, low, high = mean_band(bins * shares, ALPHA / bins, keep_positive=False)
    return heights, 1 - (high - heights), 1 + (heights - low)


def _squares(results: Results, cell: Cell, name: str) -> list[Sample]:
    return [_part(results, cell, f"{name}_{part}") for part in ("variance", "mse")]


def _part(results: Results, cell: Cell, variable: str) -> Sample:
    return results.sample(cell, Score(variable, "", "neither"))
