"""Paired comparisons: of the methods in a store, and of two stores of one suite."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from fpfbench.analysis.intervals import ALPHA
from fpfbench.analysis.results import Results, Source, listed, load
from fpfbench.analysis.samples import Sample, difference, order, ratio
from fpfbench.analysis.summary import Filter, Selection, chosen_scores, frame, identity, joined
from fpfbench.core.errors import InputError
from fpfbench.planning.outline import Cell
from fpfbench.planning.outputs import Status

_ROUND_OFF = 1e-9
_OUTCOMES = {-1: "lower", 0: "unresolved", 1: "higher"}


def compare_methods(
    store: Source,
    versus: str | None = None,
    *,
    metrics: Selection = None,
    methods: Selection = None,
    where: Filter = None,
) -> pd.DataFrame:
    """Each method against `versus`, or every pair, at equal sweep values.

    The intervals of one metric hold together with 95% confidence.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        versus: The label of the method that the others are set against.
        metrics: A metric's name, or several; by default, all of the suite's.
        methods: A method's label, or several; by default, all.
        where: The swept values to keep, such as `{"particles": [20, 100]}`.

    Examples:
        >>> pairs = fpfbench.compare_methods(
        ...     "yang2013-linear", "bootstrap", metrics="variance_mse", methods="fpf"
        ... )
        >>> set(pairs["outcome"])
        {'lower'}
    """
    results = load(store)
    cells = results.select(listed(methods), where)
    candidates: Any = combinations(cells, 2)
    if versus is not None:
        rivals = results.select([versus], where, ("versus", "where"))
        candidates = ((cell, rival) for cell in cells for rival in rivals)
    pairs = [
        (cell, rival)
        for cell, rival in candidates
        if cell.method != rival.method and all(rival.at.get(n, v) == v for n, v in cell.at.items())
    ]
    if not pairs:
        raise InputError("no two methods share their sweep values, so there is nothing to compare")
    rows = []
    for cell, rival in pairs:
        names = {"method": cell.method, "versus": rival.method}
        at = dict.fromkeys(results.keys) | rival.at | cell.at
        failed = {"failed": results.counts(cell).failed}
        failed["versus_failed"] = results.counts(rival).failed
        for score in chosen_scores(results, metrics):
            samples = results.sample(cell, score), results.sample(rival, score)
            rows.append(joined(names | at, _paired(*samples, ALPHA / len(pairs)) | failed))
    return frame(rows, results)


def compare(
    first: Source,
    second: Source,
    *,
    metrics: Selection = None,
    methods: Selection = None,
    where: Filter = None,
) -> pd.DataFrame:
    """The second store against the first, trial by trial, in the cells that both have.

    Use it on two runs of one suite, as from two machines or two versions of your code.

    Args:
        first: A store, an exported zip or a shipped dataset's name.
        second: Another, of the same suite.
        metrics: A metric's name, or several; by default, all that both have, and the costs.
        methods: A method's label, or several; by default, all.
        where: The swept values to keep, such as `{"particles": [20, 100]}`.

    Examples:
        >>> same = fpfbench.compare("enkbf-linear", "enkbf-linear", metrics="mean_mse")
        >>> set(same["outcome"])
        {'identical'}
    """
    old, new = load(first), load(second)
    theirs = {_key(cell): cell for cell in new.cells}
    cells = old.select(listed(methods), where)
    pairs = [(cell, theirs[_key(cell)]) for cell in cells if _key(cell) in theirs]
    every = [*old.metrics, "cpu_cost", "cpu_time"]
    names = listed(metrics) or [name for name in every if name in new.scores]
    # A cost is set only against a cost.
    names = listed(min(old, new, key=lambda one: one.timed).score(n, "metric").name for n in names)
    kinds = [{"model.kind", "density.kind"} & set(_changes(*pair)) for pair in pairs]
    if not pairs or any(kinds):
        cause = "their problems differ" if pairs else "they have no cell in common"
        raise InputError(f"{old.location} and {new.location} are not of one suite: {cause}")
    trials = min(old.trials, new.trials)
    reseeded = ["seed"] * (old.suite["seed"] != new.suite["seed"])
    rows = []
    for before, after in pairs:
        for name in names:
            a, b = _first_trials(old, before, name, trials), _first_trials(new, after, name, trials)
            row = _paired(b, a, ALPHA / len(pairs))
            row["outcome"] = _sameness(a, b) or row["outcome"]
            row["first_failed"] = int(np.count_nonzero(a.status > Status.DONE))
            row["second_failed"] = int(np.count_nonzero(b.status > Status.DONE))
            row["changed"] = " ".join(reseeded + _changes(before, after))
            rows.append(joined(identity(old, before), row))
    return frame(rows, old)


def _paired(first: Sample, second: Sample, alpha: float) -> dict[str, Any]:
    row: dict[str, Any] = {"metric": first.score.name}
    for name, measure in (("ratio", ratio), ("difference", difference)):
        columns = (name, f"{name}_low", f"{name}_high")
        row |= dict(zip(columns, measure(first, second, alpha), strict=True))
    found = order(first, second, alpha)
    outcome = ", ".join(filter(None, [_OUTCOMES[found.sign], found.note]))
    return row | {"outcome": outcome, "trials": int((first.counted & second.counted).sum())}


def _sameness(first: Sample, second: Sample) -> str:
    ran = (first.status != Status.NOT_RUN) & (second.status != Status.NOT_RUN)
    if not ran.any() or (first.status != second.status)[ran].any():
        return ""
    a, b = first.values[ran], second.values[ran]
    if np.array_equal(a, b, equal_nan=True):
        return "identical"
    return "equal to round-off" * np.allclose(a, b, rtol=_ROUND_OFF, atol=0, equal_nan=True)


def _first_trials(results: Results, cell: Cell, name: str, trials: int) -> Sample:
    return results.sample(cell, results.score(name, "metric")).first(trials)


def _key(cell: Cell) -> tuple[str, frozenset]:
    return cell.method, frozenset(cell.at.items())


def _changes(first: Cell, second: Cell) -> list[str]:
    a, b = first.parameters, second.parameters
    changed = [key for key in a | b if a.get(key) != b.get(key)]
    return [key for key in changed if key.removeprefix("truth.") not in {*changed} - {key}]
