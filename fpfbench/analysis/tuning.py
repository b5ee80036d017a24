"""How each setting of a grid scored in the tuning trials."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fpfbench.analysis.choices import Choice
from fpfbench.analysis.results import Source, listed, load
from fpfbench.analysis.sets import each_of, stacked, stores_of
from fpfbench.analysis.summary import Filter, Selection, frame, identity, joined
from fpfbench.planning.outline import Absent, point_name

_GAP = ("difference", "difference_low", "difference_high")


def tuning_scores(
    store: Source, *, methods: Selection = None, where: Filter = None
) -> pd.DataFrame:
    """A row for each setting of each tuned cell, with its `mean` and `failed` tuning trials.

    `difference` is the setting's paired mean less the `chosen` one's, with 95% limits. The chosen
    row names in `at_grid_edge` the keys along which a wider grid might do better.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        methods: A method's label, or several; by default, all.
        where: The swept values to keep, such as `{"particles": [20, 100]}`.

    Examples:
        >>> tried = fpfbench.tuning_scores("standard1-growth", methods="regularised")
    """
    if stores := stores_of(store):
        return stacked(each_of(stores, partial(tuning_scores, methods=methods, where=where)))
    results = load(store)
    rows = [
        joined(identity(results, cell), row)
        for cell in results.select(listed(methods), where)
        if cell.choice
        for row in _rows(Choice(cell.choice))
    ]
    if not rows:
        raise Absent("no method here has been tuned; give one a `tune` table")
    return frame(rows, results).astype({"failed": "Int64"})


def _rows(choice: Choice) -> Iterator[dict[str, Any]]:
    for index, outcome in enumerate(choice.outcomes):
        chosen, mean = index == choice.index, outcome.get("mean")
        row = {"metric": choice.score, "setting": point_name(choice.settings[index])}
        yield (
            row
            | {"chosen": chosen, "mean": np.nan if mean is None else mean}
            | {"trials": choice.trials, "failed": outcome.get("failed")}
            | dict(zip(_GAP, [np.nan] * 3 if chosen else choice.gap(index), strict=True))
            | {"at_grid_edge": ", ".join(choice.edges()) * chosen}
            | {"left_out": outcome.get("error", "") if outcome else "cannot serve the problem"}
        )
