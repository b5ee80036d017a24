"""The exception for a run that could not finish."""


class RunError(RuntimeError):
    """A run stopped early, or some of its batches failed. What finished is in the store.

    Commands print it as one message and exit with code 1.

    Examples:
        >>> try:
        ...     tree = fpfbench.run("yang2013-linear", "mine.zarr", quick=True)
        ... except fpfbench.RunError:
        ...     tree = fpfbench.open_store("mine.zarr")
    """
