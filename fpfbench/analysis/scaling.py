"""How scores scale: rates, the cost of reaching an error, and the trials for a precision."""

from math import ceil, isfinite
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from fpfbench.analysis.intervals import ALPHA
from fpfbench.analysis.results import Results, Source, listed, load
from fpfbench.analysis.samples import log_contrast, slope_weights
from fpfbench.analysis.summary import Filter, Selection, chosen_scores, frame, identity, joined
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.planning.outline import Cell, Score, curves, is_number
from fpfbench.planning.outputs import COST


def rates(
    store: Source,
    along: str = "particles",
    *,
    metrics: Selection = None,
    methods: Selection = None,
    where: Filter = None,
) -> pd.DataFrame:
    """The least-squares slope of log mean against the log of a swept parameter.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        along: The swept key.
        metrics: A metric's name, or several; by default, all of the suite's.
        methods: A method's label, or several; by default, all.
        where: The swept values to keep, such as `{"particles": [20, 100]}`.

    Examples:
        A squared error that falls as 1/N has the rate −1:

        >>> slopes = fpfbench.rates("enkbf-linear", metrics="mean_mse", methods="stochastic")
        >>> round(slopes["rate"].item())
        -1
    """
    results = load(store)
    along = results.dimension(along, "along")
    rows = []
    for curve in _curves(results, along, methods, where):
        weights = slope_weights(_positions(curve, along).tolist())
        for score in chosen_scores(results, metrics):
            slope = log_contrast([results.sample(cell, score) for cell in curve], weights, ALPHA)
            row: dict[str, Any] = {"metric": score.name}
            row |= dict(zip(("rate", "ci_low", "ci_high"), slope, strict=True))
            rows.append(joined(identity(results, curve[0], along), row | _lacking(results, curve)))
    return frame(rows, results)


def cost_to_reach(
    store: Source,
    error: float,
    *,
    metric: str | None = None,
    methods: Selection = None,
    where: Filter = None,
) -> pd.DataFrame:
    """The particles, and the CPU seconds per trial, at which each method's mean falls to `error`.

    The limits are where the ends of the mean's interval fall to it.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        error: The mean score to reach.
        metric: The metric's name; by default, the suite's first.
        methods: A method's label, or several; by default, all.
        where: The swept values to keep, such as `{"particles": [20, 100]}`.

    Examples:
        >>> costs = fpfbench.cost_to_reach("enkbf-linear", 0.001, metric="mean_mse")
    """
    results = load(store)
    score = results.score(metric, "metric")
    if not (isfinite(error) and error > 0):
        raise InputError(f"expected a positive number, got {error}", "error")
    if not score.is_error:
        raise InputError(f"{score.name!r} is not an error that falls with the particles", "metric")
    along = results.dimension("particles", "")
    rows = []
    for curve in _curves(results, along, methods, where):
        row = {"metric": score.name} | reach(results, curve, score, error)
        rows.append(joined(identity(results, curve[0], along), row | _lacking(results, curve)))
    return frame(rows, results)


def trials_needed(
    store: Source,
    precision: float = 0.05,
    *,
    metrics: Selection = None,
    methods: Selection = None,
    where: Filter = None,
) -> pd.DataFrame:
    """The trials, (1.96 s / (precision · mean))², for a 95% interval of ± precision · mean.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        precision: Half the interval's width, as a share of the mean.
        metrics: A metric's name, or several; by default, all of the suite's.
        methods: A method's label, or several; by default, all.
        where: The swept values to keep, such as `{"particles": [20, 100]}`.

    Examples:
        >>> needed = fpfbench.trials_needed("enkbf-linear", 0.01, metrics="mean_mse")
        >>> enough = needed["trials_needed"].max()
    """
    if not 1e-6 <= precision < 1:
        raise InputError(
            f"expected a share of the mean, such as 0.05, got {precision}", "precision"
        )
    results, rows = load(store), []
    for cell in results.select(listed(methods), where):
        for score in chosen_scores(results, metrics):
            sample, needed = results.sample(cell, score), None
            values = sample.values[sample.counted]
            if len(values) > 1 and values.any() and values.mean():
                spread = (values / values.mean()).std(ddof=1)
                needed = max(ceil((special.ndtri(1 - ALPHA / 2) * spread / precision) ** 2), 2)
            row = {"metric": score.name, "trials": len(values), "trials_needed": needed}
            rows.append(joined(identity(results, cell), row | _lacking(results, [cell])))
    return frame(rows, results).astype({"trials_needed": "Int64"})


def _curves(results: Results, along: str, methods: Selection, where: Filter) -> list[list[Cell]]:
    found = [one for one in curves(results.select(listed(methods), where), along) if len(one) > 1]
    if not found:
        raise InputError(f"no method has two or more values of {along}")
    return found


def _positions(curve: list[Cell], along: str) -> Array:
    values = [cell.at[along] for cell in curve]
    if not all(is_number(value) and float(value) > 0 for value in values):
        raise InputError(f"a rate needs positive numbers for {along}; choose them with --where")
    return np.array(values, float)


def _lacking(results: Results, cells: list[Cell]) -> dict[str, int]:
    counts = results.counts(*cells)
    return {"failed": counts.failed, "not_run": counts.not_run}


def reach(results: Results, curve: list[Cell], score: Score, error: float) -> dict[str, Any]:
    """Only from the N beyond which no trial failed, since failures have not reached the error."""
    samples = [results.sample(cell, score) for cell in curve]
    unsound = [i for i, s in enumerate(samples) if s.dropped.any() or not s.counted.any()]
    start = max(unsound, default=-1) + 1
    curve, samples = curve[start:], samples[start:]
    sizes, found, basis = np.log(_positions(curve, "particles")), np.full(3, np.nan), "not reached"
    seconds = dict.fromkeys([results.score(COST).name, "cpu_time"], np.nan)
    if curve:
        # The last three sizes give the rate beyond the sweep, where an error may be levelling off.
        slope = np.nan
        if len(curve) > 1:
            fit = log_contrast(samples[-3:], slope_weights(np.exp(sizes[-3:]).tolist()), ALPHA)
            slope = fit.estimate if fit.high < 0 else np.nan
        with np.errstate(divide="ignore"):
            excess = np.log(np.array([sample.mean() for sample in samples]).T / error)
            costs = {
                name: np.log([results.sample(c, results.score(name)).mean()[0] for c in curve])
                for name in seconds
            }
        found = np.array([_crossing(sizes, one, slope) for one in excess])
        for name, each in costs.items():
            seconds[name] = np.interp(found[0], sizes, each)
            if found[0] > sizes[-1]:
                seconds[name] += (found[0] - sizes[-1]) * np.diff(each)[-1] / np.diff(sizes)[-1]
        if np.isfinite(found[0]):
            basis = "extrapolated" if found[0] > sizes[-1] else "interpolated"
            basis = "at most" if excess[0, 0] <= 0 else basis
    with np.errstate(over="ignore"):
        particles = dict(zip(("particles", "ci_low", "ci_high"), np.exp(found), strict=True))
        return particles | {name: np.exp(log) for name, log in seconds.items()} | {"basis": basis}


def _crossing(sizes: Array, excess: Array, slope: float) -> float:
    """The first log N at which `excess`, the log of the score over the target, reaches zero."""
    if not (excess <= 0).any():
        return sizes[-1] - excess[-1] / slope
    after = int(np.argmax(excess <= 0))
    if after == 0 or np.isinf(excess[after]):
        return sizes[after]
    share = excess[after - 1] / (excess[after - 1] - excess[after])
    return sizes[after - 1] + share * (sizes[after] - sizes[after - 1])
