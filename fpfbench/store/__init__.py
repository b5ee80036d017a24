"""The Zarr layout of a study and its version. The only code that imports zarr."""
