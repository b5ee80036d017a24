"""Opening a store, as a folder, a URL or an exported zip. Reading never runs code from it."""

from os import PathLike

import xarray as xr


def open_store(location: str | PathLike[str]) -> xr.DataTree:
    """The store as a lazy tree: a group for each method."""
    return xr.open_datatree(str(location), engine="zarr")
