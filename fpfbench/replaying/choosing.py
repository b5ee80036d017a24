"""Which method, cell and trial of a store to replay."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fpfbench.core.errors import InputError, unknown
from fpfbench.planning.outputs import Status

if TYPE_CHECKING:
    import xarray as xr


def choose(
    tree: "xr.DataTree", method: str | None, trial: int | None, at: Mapping[str, Any]
) -> "xr.Dataset":
    """The stored values of one trial. What is not named comes from the first that failed."""
    groups = {group.attrs["label"]: group.to_dataset() for group in tree.children.values()}
    labels = list(tree.attrs["suite"]["methods"])
    labels += [label for label in groups if label not in labels]
    if method is not None and method not in groups:
        raise InputError(unknown("method", method, groups), "method")
    if method is not None:
        labels = [method]
    elif at:
        labels = [one for one in labels if at.keys() <= set(groups[one].dims)] or labels
    candidates = [_narrowed(groups[label], trial, at) for label in labels]
    if trial is not None and len(candidates) == 1 and candidates[0]["status"].size == 1:
        return _first(candidates[0], np.ones_like(candidates[0]["status"].values, bool))
    for status in (Status.DIVERGED, Status.ERROR):
        for data in candidates:
            if (failed := data["status"].values == status).any():
                return _first(data, failed)
    data = candidates[0]
    needed = ["--method"] * (len(candidates) > 1) + ["--trial"] * (trial is None)
    for dimension in data["status"].dims:
        if dimension != "trial" and data.sizes[dimension] > 1:
            needed.append(f"--at {dimension}={'|'.join(map(str, data[dimension].values))}")
    raise InputError(f"no trial here diverged, so name one with {' '.join(needed)}")


def _narrowed(data: "xr.Dataset", trial: int | None, at: Mapping[str, Any]) -> "xr.Dataset":
    keys = data.attrs["sweep_keys"]
    dimensions = {key: name for name, key in keys.items()} | {name: name for name in keys}
    for key, value in at.items():
        if key not in dimensions:
            raise InputError(unknown("swept dimension", key, keys), "at")
        labels = data[dimensions[key]].values.tolist()
        found = [index for index, label in enumerate(labels) if label in (value, str(value))]
        if not found:
            raise InputError(f"{key} is never {value!r}; choose from: {labels}", "at")
        data = data.isel({dimensions[key]: found[:1]})
    if trial is None:
        return data
    count = data.sizes["trial"]
    if isinstance(trial, bool) or not isinstance(trial, int | np.integer) or not 0 <= trial < count:
        raise InputError(f"the store has trials 0 to {count - 1}, got {trial!r}", "trial")
    return data.isel(trial=[trial])


def _first(data: "xr.Dataset", wanted: Any) -> "xr.Dataset":
    return data.isel(dict(zip(data["status"].dims, np.argwhere(wanted)[0], strict=True)))
