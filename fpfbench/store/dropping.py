"""Removing methods from a store."""

from os import PathLike

from fpfbench.core.errors import InputError, unknown
from fpfbench.store.failures import forget_failures
from fpfbench.store.files import Files, files_at
from fpfbench.store.journal import recover
from fpfbench.store.layout import Groups
from fpfbench.store.leftovers import listed_leftovers
from fpfbench.store.lock import locked
from fpfbench.store.shipped import refuse_shipped
from fpfbench.store.zarr_metadata import open_root, read_layout, write_layout


def drop(store: str | PathLike[str], *labels: str) -> None:
    """Remove the methods with these labels from a store, with their results, and keep the rest.

    Args:
        store: The store's folder or URL. A shipped dataset is refused.
        *labels: The labels of the methods.

    Examples:
        >>> fpfbench.drop("mine.zarr", "bootstrap", "blind")
    """
    refuse_shipped(store)
    files = files_at(store)
    try:
        # Before the lock, which would leave a file in a place that is no store.
        _without(files, labels)
        with locked(files):
            recover(files)
            kept, gone = _without(files, labels)
            forget_failures(files, gone)
            write_layout(files, list(kept.values()))
    except OSError as error:
        raise InputError(f"cannot change {files.location}: {error.strerror or error}") from None


def _without(files: Files, labels: tuple[str, ...]) -> tuple[Groups, set[str]]:
    if (root := open_root(files)) is None:
        raise InputError(f"{files.location}: no such store")
    groups = {group.path: group for group in read_layout(root, files.location)}
    paths = {group.attrs["label"]: path for path, group in groups.items() if path}
    if not labels:
        raise InputError(f"name a method to drop: one of {', '.join(paths)}")
    # An interrupted drop has only files left to remove.
    known = {*paths, *listed_leftovers(files).values()}
    for label in labels:
        if label not in known:
            raise InputError(unknown("method", label, paths))
    if paths.keys() <= set(labels):
        raise InputError(f"that would leave no method in {files.location}; delete the store")
    suite, own = groups[""].attrs["suite"], tuple(f"methods.{label}." for label in labels)
    suite["methods"] = {k: v for k, v in suite["methods"].items() if k not in labels}
    suite["sweep"] = {k: v for k, v in suite["sweep"].items() if not k.startswith(own)}
    gone = {paths[label] for label in labels if label in paths}
    return {path: group for path, group in groups.items() if path not in gone}, gone
