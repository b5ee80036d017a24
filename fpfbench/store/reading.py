"""Opening a store, as a folder, a URL or an exported zip. Reading never runs code from it."""

import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import fsspec
import xarray as xr
from zarr.storage import ZipStore

from fpfbench.core.errors import InputError
from fpfbench.core.views import with_view
from fpfbench.store.checked_store import CheckedStore, required_chunks
from fpfbench.store.checksums import SPARE_ROOT, Document, damaged, parse_root
from fpfbench.store.coordinates import is_sound
from fpfbench.store.layout import FORMAT_VERSION
from fpfbench.store.outages import is_outage, patiently
from fpfbench.store.patient_store import PatientStore
from fpfbench.store.shipped import locate, no_such_store, set_members

_METADATA = "zarr.json"
_FOREIGN = "not an fpfbench store"


def open_store(location: str | PathLike[str]) -> xr.DataTree:
    """The store as a lazy tree, with a group for each method.

    Args:
        location: A store's folder or URL, an exported zip, or a shipped dataset's name.

    Examples:
        >>> tree = fpfbench.open_store("enkbf-linear")
        >>> errors = tree["stochastic"]["mean_mse"].sel(particles=100)
        >>> errors.dims
        ('trial',)
    """
    name = os.fspath(location)
    if several := set_members(name):
        raise InputError(f"{name} is a set of datasets; name one of them: {', '.join(several)}")
    source, text = _find(locate(name))
    metadata = parse_root(text, name)
    _check_format(name, metadata)
    with reading(name):
        tree = xr.open_datatree(
            CheckedStore(source, name, required_chunks(metadata)),  # type: ignore[arg-type]
            engine="zarr",
            consolidated=bool(metadata.get("consolidated_metadata")),
            decode_times=False,
            decode_timedelta=False,
        )
        _check_whole(tree)
        _check_coordinates(tree, metadata)
    tree.encoding["source"] = name
    return with_view(tree, "store")


@contextmanager
def reading(location: str) -> Iterator[None]:
    """Report a failure to read or decode as damage. Codecs raise every kind of exception."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        if is_outage(error):
            cause = getattr(error, "strerror", None) or cause
            raise InputError(f"{location}: cannot be read: {cause}") from None
        raise damaged(location, cause) from None


def _find(name: str) -> tuple[Any, bytes]:
    """What xarray should open, and the root's metadata."""
    try:
        if "://" in name:
            files, path = fsspec.url_to_fs(name)
        else:
            files, path = fsspec.filesystem("file"), os.path.abspath(os.path.expanduser(name))
        local = "file" in files.protocol
        if (local or name.endswith(".zip")) and files.isfile(path):
            return _find_in_zip(name, path if local else _downloaded(files, path))
        try:
            text = patiently(files.cat_file, f"{path.rstrip('/')}/{_METADATA}")
            return PatientStore(path if local else name), text
        except FileNotFoundError:
            if files.exists(f"{path.rstrip('/')}/{SPARE_ROOT}"):
                raise damaged(name, f"{_METADATA} is missing") from None
            if not files.exists(path):
                raise InputError(f"{name}: {no_such_store(name)}") from None
            raise InputError(f"{name}: {_FOREIGN}: it has no {_METADATA}") from None
    except InputError:
        raise
    except Exception as error:  # Each remote file system has exceptions of its own.
        raise InputError(f"{name}: cannot be read: {error}") from None


def _downloaded(files: Any, path: str) -> str:
    """Zarr reads only a local zip. The copy is removed when the process ends."""
    with fsspec.filesystem("simplecache", fs=files, skip_instance_cache=False).open(path) as copy:
        return copy.name


def _find_in_zip(name: str, path: str) -> tuple[ZipStore, bytes]:
    with Path(path).open("rb") as file:
        start = file.read(2)
    if start != b"PK" and not (name.endswith(".zip") and len(start) < 2):
        hint = "; give the store that `fpfbench run` made of it" * name.endswith(".toml")
        raise InputError(f"{name}: {_FOREIGN}: it is neither a folder nor a zip{hint}")
    with reading(name), zipfile.ZipFile(path) as archive:
        # A member whose name is damaged in the zip's index would read as absent. Opening it
        # compares that name with the one beside its data.
        for member in archive.infolist():
            archive.open(member).close()
            if b"PK\x01\x02" in member.comment + member.extra:
                raise ValueError("the zip's index is corrupt")
        if _METADATA not in archive.namelist():
            raise InputError(f"{name}: {_FOREIGN}: the zip has no {_METADATA} at its top level")
        return ZipStore(path, mode="r"), archive.read(_METADATA)


def _check_format(name: str, metadata: Any) -> None:
    attrs = metadata.get("attributes") if isinstance(metadata, dict) else None
    version = attrs.get("format_version") if isinstance(attrs, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{name}: the store has format version {version}, newer than the version "
            f"{FORMAT_VERSION} that this fpfbench reads; upgrade fpfbench"
        )
    if not (attrs and isinstance(version, int) and {"suite", "definitions"} <= attrs.keys()):
        raise InputError(f"{name}: {_FOREIGN}: it is Zarr data without a format version and suite")


def _check_coordinates(tree: xr.DataTree, root: Document) -> None:
    for node in tree.subtree:
        attrs = {str(key): value for key, value in node.attrs.items()}
        for name, axis in node.coords.items():
            path = f"{node.path}/{name}".lstrip("/")
            if not is_sound(root, path, axis.values, attrs):
                raise ValueError(f"the coordinate {path} is wrong")


def _check_whole(tree: xr.DataTree) -> None:
    groups = {group.attrs.get("label"): group for group in tree.children.values()}
    for label in tree.attrs["suite"]["methods"]:
        if label not in groups or "status" not in groups[label]:
            raise ValueError(f"the results of {label!r} are missing")
