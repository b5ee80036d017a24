"""The datasets that come with fpfbench. A name stands for one unless a path of that name exists."""

import os
from os import PathLike
from pathlib import Path

from fpfbench.core.errors import InputError, nearest_name
from fpfbench.planning.standard_set import members
from fpfbench.planning.suite_files import shipped_datasets

_STANDARD = "standard"


def locate(store: str | PathLike[str]) -> str:
    """The path or URL that a reader should open."""
    name = os.fspath(store)
    if _is_bare(name) and (path := shipped_datasets().get(name)):
        return str(path)
    return name


def set_members(store: str | PathLike[str]) -> list[str] | None:
    """The datasets of a set, such as "standard"; None for anything else."""
    name = os.fspath(store)
    return members(name) if _is_bare(name) else None


def is_shipped(store: str | PathLike[str]) -> bool:
    """Whether this is a shipped dataset, by its name or by its path."""
    paths = {path.resolve() for path in shipped_datasets().values()}
    return bool(set_members(store)) or Path(locate(store)).expanduser().resolve() in paths


def refuse_shipped(store: str | PathLike[str]) -> None:
    if is_shipped(store):
        raise InputError(f"{os.fspath(store)}: this is shipped with fpfbench, and is never altered")


def no_such_store(name: str) -> str:
    """The cause, with the dataset that may have been meant."""
    if not _is_bare(name):
        return "no such store"
    stem = name.removesuffix(".zarr").removesuffix(".zip")
    if meant := nearest_name(stem, [*shipped_datasets(), _STANDARD]):
        return f"no such store; did you mean the shipped dataset {meant!r}?"
    return "no such store" + "; `fpfbench list` names the shipped datasets" * (stem == name)


def _is_bare(name: str) -> bool:
    return Path(name).name == name and not os.path.lexists(name)
