"""Choosing a setting from its tuning trials, and the record of that choice in a store.

Every setting meets the same trials. The fewest failures win, since a mean that leaves failures out
would flatter a fragile setting. Among equals, the best mean over the trials that they all finished
wins, and then the setting that is listed first.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.planning.grids import SettingGrid
from fpfbench.planning.keys import Table
from fpfbench.planning.outputs import Status, metric_name
from fpfbench.planning.sweeps import Coordinates, read_axes

CHOICES = "choices"
"""The attribute of a method's group that lists them, each with its cell's `position`."""

FIRST_TUNING_TRIAL = 2**62
"""A trial's number keys its random streams, and no store can hold so many scored trials."""


class Tried(NamedTuple):
    """A setting's tuning trials."""

    status: Array
    scores: Array
    error: str | None = None
    """What it raised, which rules it out."""


def choose(grid: SettingGrid, tried: Mapping[int, Tried]) -> Table:
    """The record of the choice. `tried` has the settings that serve, and not all have raised."""
    ran = {index: one for index, one in sorted(tried.items()) if not one.error}
    counted = np.all([one.status != Status.NO_REFERENCE for one in ran.values()], axis=0)
    scores = {
        index: np.where((one.status == Status.DONE) & np.isfinite(one.scores), one.scores, np.nan)
        for index, one in ran.items()
    }
    scores = {index: values[counted] for index, values in scores.items()}
    failed = {index: int(np.isnan(values).sum()) for index, values in scores.items()}
    sound = [index for index in ran if failed[index] == min(failed.values())]
    shared = ~np.isnan([scores[index] for index in sound]).any(axis=0)
    sign = -1 if grid.score.better == "higher" else 1
    chosen = min(sound, key=lambda index: sign * scores[index][shared].sum())

    def outcome(index: int) -> Table | None:
        if index not in ran:
            return {"error": tried[index].error} if index in tried else None
        gaps = _summary(scores[index] - scores[chosen])
        return {"failed": failed[index], "mean": _summary(scores[index])[0], "gap": gaps}

    return {
        "chosen": chosen,
        "parameters": grid.solvers[chosen].resolved(),
        "score": metric_name(grid.score),
        "trials": int(counted.sum()),
        "grid": {key: _shown(grid, key) for key in grid.values},
        "open_ends": grid.open_ends,
        "outcomes": [outcome(index) for index in range(len(grid.solvers))],
    }


def choice_in(attrs: Mapping[str, Any], position: tuple[int, ...]) -> Table | None:
    """From a group's attributes. An axis that is newer than the choice comes last, at index 0."""
    for one in attrs.get(CHOICES, ()):
        if (*one["position"], *[0] * (len(position) - len(one["position"]))) == position:
            return one
    return None


def choice_at(attrs: Mapping[str, Any], at: Coordinates) -> Table | None:
    if CHOICES not in attrs:
        return None
    axes = read_axes(attrs["sweep_values"])
    return choice_in(attrs, tuple(axis.labels.index(at[axis.key]) for axis in axes))


def is_tuned(parameters: Table) -> bool:
    """Of a stored definition."""
    return isinstance(parameters.get("tune"), dict) and "tuning" in parameters


def _summary(values: Array) -> list[Any]:
    """The mean, its standard error and the count, over the trials that have a value."""
    known = values[~np.isnan(values)]
    with np.errstate(all="ignore"):
        mean = known.mean() if len(known) else np.nan
        error = known.std(ddof=1) / np.sqrt(len(known)) if len(known) > 1 else np.nan
    return [*(float(one) if np.isfinite(one) else None for one in (mean, error)), len(known)]


def _shown(grid: SettingGrid, key: str) -> list[Any]:
    """A number stays one, though its label is text in a list that also has a name."""
    labels = dict.fromkeys(at[key] for at in grid.points)
    pairs = zip(grid.values[key], labels, strict=True)
    return [value if type(value) in (int, float) else label for value, label in pairs]
