"""The files of a store, in a folder or behind an fsspec URL. Every write is all or nothing."""

import os
import uuid
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

from fpfbench.core.errors import InputError
from fpfbench.store.outages import patiently, reaching

BOOKKEEPING = "trial/fpfbench"
"""Holds what is not Zarr. It lies inside an array, because Zarr warns of strangers in a group."""


class Files(Protocol):
    location: str
    """An absolute path or a URL, which means the same to a worker."""

    def read(self, key: str) -> bytes | None: ...

    def write(self, key: str, data: bytes) -> None: ...

    def create(self, key: str, data: bytes) -> None:
        """Write, or raise `FileExistsError`."""

    def remove(self, key: str) -> None: ...

    def is_vacant(self) -> bool:
        """Whether nothing is here but bookkeeping."""


def files_at(location: str | PathLike[str]) -> Files:
    text = os.fspath(location).removeprefix("file://")
    return Bucket(text) if "://" in text else Folder(text)


class Folder:
    def __init__(self, path: str) -> None:
        self.location = os.path.abspath(os.path.expanduser(path))

    def read(self, key: str) -> bytes | None:
        try:
            return patiently(_read, f"{self.location}/{key}")
        except FileNotFoundError:
            return None
        except NotADirectoryError:
            if os.path.exists(self.location):
                return None
            raise

    def write(self, key: str, data: bytes) -> None:
        path = f"{self.location}/{key}"
        beside = f"{self.location}/{BOOKKEEPING}/zarr.json" if key.endswith("zarr.json") else path
        partial = f"{beside}.{uuid.uuid4().hex}.partial"
        try:
            patiently(_write_new, partial, data)
            try:
                patiently(os.replace, partial, path)
            except FileNotFoundError:
                os.makedirs(os.path.dirname(path), exist_ok=True)
                patiently(os.replace, partial, path)
        except BaseException:
            with suppress(OSError):
                os.remove(partial)
            raise

    def create(self, key: str, data: bytes) -> None:
        patiently(_write_new, f"{self.location}/{key}", data)

    def remove(self, key: str) -> None:
        with suppress(FileNotFoundError):
            patiently(os.remove, f"{self.location}/{key}")

    def is_vacant(self) -> bool:
        folder = Path(self.location)
        for part in BOOKKEEPING.split("/"):
            if not os.path.lexists(folder):
                return True
            if not folder.is_dir() or any(entry.name != part for entry in folder.iterdir()):
                return False
            folder /= part
        return True


def _read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def _write_new(path: str, data: bytes) -> None:
    if not os.path.isdir(folder := os.path.dirname(path)):
        os.makedirs(folder, exist_ok=True)
    file = open(path, "xb")  # noqa: SIM115  (a file that was there already must not be removed)
    try:
        # NFS may report a fault only on closing, and Windows removes no file that is open.
        with file:
            file.write(data)
    except OSError:
        with suppress(OSError):
            os.remove(path)
        raise


class Bucket:
    """Object storage, where a put is atomic. Credentials come from fsspec's own settings."""

    def __init__(self, url: str) -> None:
        from fsspec.core import url_to_fs

        if "::" in url.rpartition("://")[2]:
            raise InputError(f"{url}: '::' in a URL chains file systems; choose a name without it")
        self.location = url.rstrip("/")
        self._system: Any
        try:
            self._system, self._root = url_to_fs(self.location, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f"{url}: {error}") from None

    def read(self, key: str) -> bytes | None:
        try:
            with reaching(self.location):
                return self._system.cat_file(f"{self._root}/{key}")
        except FileNotFoundError:
            return None

    def write(self, key: str, data: bytes) -> None:
        with reaching(self.location):
            self._system.pipe_file(f"{self._root}/{key}", data)

    def create(self, key: str, data: bytes) -> None:
        with reaching(self.location):
            self._system.pipe_file(f"{self._root}/{key}", data, mode="create")

    def remove(self, key: str) -> None:
        with suppress(FileNotFoundError), reaching(self.location):
            self._system.rm_file(f"{self._root}/{key}")

    def is_vacant(self) -> bool:
        ours = f"{self._root}/{BOOKKEEPING}/"
        with reaching(self.location):
            paths = self._system.find(self._root)
        return all(path.startswith(ours) or path == f"{self._root}/" for path in paths)
