"""A user's observations, as arrays, masked arrays, pandas or xarray, with their gaps."""

import sys
from typing import Any, NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError


class ObservedData(NamedTuple):
    values: Array
    """`(trial, K, m)`, with NaN for what is missing."""
    batched: bool
    """Whether the user gave a trial axis."""
    index: Any
    """The pandas index of the K rows, if they came with one."""


def read_observations(given: Any, size: int) -> ObservedData:
    """`size` is m, the number of components that the model observes."""
    index = None
    # An object of these libraries can exist only if they are loaded, and they are slow to load.
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if xarray and isinstance(given, xarray.DataArray):
        given, index = _from_xarray(given)
    elif pandas and isinstance(given, pandas.Series | pandas.DataFrame):
        index = given.index
    array = _as_floats(given, pandas)
    values = array[:, None] if array.ndim == 1 else array
    if values.ndim not in (2, 3) or values.shape[-1] != size or values.size == 0:
        raise InputError(f"expected shape (K, {size}) or (trials, K, {size}), got {array.shape}")
    if np.isinf(values).any():
        first = tuple(np.argwhere(np.isinf(array))[0].tolist())
        raise InputError(f"the value at index {first} is infinite; mark a missing one with NaN")
    return ObservedData(values.reshape(-1, *values.shape[-2:]), values.ndim == 3, index)


def _from_xarray(data: Any) -> tuple[Any, Any]:
    """With its time axis where an array would have it."""
    dated = [dim for dim in data.dims if dim == "time" or data[dim].dtype.kind in "mM"]
    position = int(data.ndim == 3)
    if dated and data.ndim in (2, 3):
        others = [dim for dim in data.dims if dim != dated[0]]
        others.sort(key=lambda dim: dim != "trial")
        data = data.transpose(*others[:position], dated[0], *others[position:])
        if others == ["trial"]:
            return data.values.T[..., None], data.indexes.get(dated[0])
    return data.values, data.indexes.get(data.dims[position]) if data.ndim else None


def _as_floats(given: Any, pandas: Any) -> Array:
    try:
        if isinstance(given, list | tuple) and any(map(np.ma.isMaskedArray, given)):
            given = np.ma.stack([np.ma.asarray(row) for row in given])
        array = np.ma.asarray(given)
        if array.dtype.kind in "cmM":
            raise TypeError(f"they have the type {array.dtype}")
        if pandas and array.dtype == object:
            array = np.ma.masked_where(pandas.isna(array.data), array)
        numbers = np.full(array.shape, np.nan)
        shown = ~np.ma.getmaskarray(array)
        numbers[shown] = array.data[shown]
    except (TypeError, ValueError) as error:
        raise InputError(f"not an array of real numbers: {error}") from None
    return numbers
