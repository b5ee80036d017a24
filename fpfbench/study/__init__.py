"""Suites, their expansion into a plan, and the running of one batch. Knows no Dask and no Zarr."""
