"""The long-form table: a row for each cell and score."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from fpfbench.analysis.cautions import absolute_error_note
from fpfbench.analysis.choices import choice_columns
from fpfbench.analysis.results import Source, listed, load
from fpfbench.analysis.sets import each_of, stacked, stores_of
from fpfbench.core.views import frame_with_view
from fpfbench.planning.outline import Cell, Outline, Score

Selection = str | Iterable[str] | None
Filter = Mapping[str, Any] | None


def table(
    store: Source, *, metrics: Selection = None, methods: Selection = None, where: Filter = None
) -> pd.DataFrame:
    """Each cell's mean and median with 95% limits, and what became of its trials.

    A cell is one method at one value of each sweep. The table has a row for each cell and metric.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        metrics: A metric's name, or several; by default, all of the suite's.
        methods: A method's label, or several; by default, all.
        where: The swept values to keep, such as `{"particles": [20, 100]}`.

    Examples:
        >>> scores = fpfbench.table("enkbf-linear", metrics="mean_mse", methods="stochastic")
        >>> scores["particles"].tolist()
        [10, 20, 50, 100, 200, 500]
        >>> intervals = scores[["mean", "ci_low", "ci_high"]]
    """
    metrics, methods = listed(metrics), listed(methods)
    if stores := stores_of(store):
        one = partial(table, metrics=metrics, methods=methods, where=where)
        data = stacked(each_of(stores, one))
        return frame_with_view(data, "scores", store, metrics, methods, where)
    results = load(store)
    rows, is_tuned = [], any(cell.choice for cell in results.cells)
    for cell in results.select(methods, where):
        counts = results.counts(cell)
        for score in chosen_scores(results, metrics):
            sample = results.sample(cell, score)
            row: dict[str, Any] = {"metric": score.name}
            row |= zip(("mean", "ci_low", "ci_high"), sample.mean(), strict=True)
            row |= {"trials": int(sample.counted.sum()), "failed": counts.failed}
            row |= zip(("median", "median_low", "median_high"), sample.median(), strict=True)
            row |= {name: count for name, count in counts._asdict().items() if name != "done"}
            row["scored_against"] = reference_name(cell)
            if note := absolute_error_note(results, [cell], score):
                row["metric_note"] = note
            if any(one.timing for one in chosen_scores(results, metrics)):
                row["called_per_trial"] = results.called_per_trial(cell)
            row |= choice_columns(cell) if is_tuned else {}
            rows.append(joined(identity(results, cell), row))
    return frame_with_view(frame(rows, results), "scores", results, metrics, methods, where)


def chosen_scores(outline: Outline, metrics: Selection) -> list[Score]:
    names = listed(metrics) or outline.metrics
    return list(dict.fromkeys(outline.score(name, "metric") for name in names))


def identity(outline: Outline, cell: Cell, without: str | None = None) -> dict[str, Any]:
    values = {name: outline.value(cell, name) for name in outline.keys if name != without}
    return {"method": cell.method} | values


def joined(labels: Mapping[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    """A sweep with the name of one of the columns of values gets an underscore."""
    return {name + "_" * (name in values): label for name, label in labels.items()} | values


def frame(rows: list[dict[str, Any]], outline: Outline) -> pd.DataFrame:
    """A sweep of whole numbers stays whole, though some methods lack it."""
    data = pd.DataFrame(rows)
    for name in outline.keys.keys() & set(data.columns):
        values = [row[name] for row in rows]
        if None in values and all(type(value) is int for value in values if value is not None):
            data[name] = pd.array(values, dtype="Int64")
    return data


def reference_name(cell: Cell) -> str:
    """Empty where the only thing scored against is the true state."""
    if "density" in cell.problem:
        return "exact gain"
    reference = cell.problem.get("reference")
    if not reference:
        return ""
    if "particles" in reference:
        return f"{reference['kind']} with {reference['particles']} particles (approximate)"
    return reference["kind"]


def reference_note(cells: Iterable[Cell]) -> str:
    problems: dict[str, dict[str, None]] = {}
    for cell in cells:
        name = reference_name(cell) or "none (scored against the true state)"
        problems.setdefault(name, {})[cell.parameters.get("model.kind", "")] = None
    if len(problems) == 1:
        return f"Reference: {next(iter(problems))}."
    uses = [f"{name} for {', '.join(models)}" for name, models in problems.items()]
    return f"References: {'; '.join(uses)}."
