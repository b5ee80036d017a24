"""Running trials: from a batch to arrays. Knows no Dask and no Zarr."""
