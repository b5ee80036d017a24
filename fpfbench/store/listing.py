"""Listing and removing the contents of a store's folders, on a disk or in object storage."""

import os
import shutil
from contextlib import suppress
from typing import Any

from fpfbench.store.files import Files, Folder
from fpfbench.store.outages import patiently, reaching


def names_in(files: Files, folder: str) -> list[str]:
    """Of the files and folders directly inside, sorted."""
    with suppress(FileNotFoundError, NotADirectoryError), reaching(files.location):
        if isinstance(files, Folder):
            return sorted(patiently(os.listdir, f"{files.location}/{folder}"))
        system, path = _remote(files, folder)
        return sorted(name.rstrip("/").rpartition("/")[2] for name in system.ls(path, detail=False))
    return []


def remove_folder(files: Files, folder: str) -> None:
    with suppress(FileNotFoundError), reaching(files.location):
        if isinstance(files, Folder):
            patiently(shutil.rmtree, f"{files.location}/{folder}")
        else:
            system, path = _remote(files, folder)
            system.rm(path, recursive=True)


def _remote(files: Files, folder: str) -> tuple[Any, str]:
    from fsspec.core import url_to_fs

    return url_to_fs(f"{files.location}/{folder}", use_listings_cache=False)
