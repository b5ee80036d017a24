"""A store's Zarr metadata and coordinates: from a layout, and back.

Readers see a store through its root document, which holds the consolidated metadata. Replacing
that one file moves the whole store from one layout to the next.
"""

import json
import warnings
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BytesCodec, ZstdCodec
from zarr.storage import MemoryStore

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.store.chunk_writer import ZSTD_LEVEL
from fpfbench.store.files import BOOKKEEPING, Files
from fpfbench.store.layout import FORMAT_VERSION, ArrayLayout, GroupLayout

_ROOT = "zarr.json"
_UNSETTLED = f"{BOOKKEEPING}/unsettled"

# Growth can turn whole labels into real or textual ones. Each type keeps its chunks under other
# names, so that the old root still finds its own until the new root replaces it.
_CHUNK_NAMES: dict[str, Any] = {
    "f": {"name": "default", "separator": "."},
    "U": {"name": "v2", "separator": "."},
}


def write_layout(files: Files, groups: list[GroupLayout]) -> None:
    """If this is interrupted, the store is whole in one layout and `is_unsettled` says so."""
    documents = _render(groups)
    root = documents.pop(_ROOT)
    nodes = {key: documents.pop(key) for key in list(documents) if key.endswith(f"/{_ROOT}")}
    files.write(_UNSETTLED, b"")
    for key, data in (documents | {_ROOT: root} | nodes).items():
        files.write(key, data)
    files.remove(_UNSETTLED)


def is_unsettled(files: Files) -> bool:
    return files.read(_UNSETTLED) is not None


def open_root(files: Files) -> zarr.Group | None:
    """None where a store may be created. Refuses a place that holds something else."""
    text = files.read(_ROOT)
    if text is None and (files.is_vacant() or is_unsettled(files)):
        return None
    try:
        attrs = json.loads(text or b"")["attributes"]
        version, _ = int(attrs["format_version"]), attrs["chunk_trials"]
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{files.location} holds something that is not an fpfbench store; "
            "choose another place with --out"
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(f"{files.location} has store format {version}; upgrade fpfbench to use it")
    return zarr.open_group(files.location, mode="r")


def read_layout(root: zarr.Group, location: str) -> list[GroupLayout]:
    groups = [("", root), *root.groups()]
    for _, group in groups:
        for name, array in group.arrays():
            if _dims(array) != (name,) and not _is_writable(array, root.attrs["chunk_trials"]):
                raise InputError(
                    f"{location} is an export or a rewritten copy, which can be read but not "
                    "resumed; use the original store, or --out for a new one"
                )
    return [_group_layout(*member) for member in groups]


def record_run(files: Files, run: dict[str, Any]) -> None:
    """Add a run's provenance to the root, or replace the entry with its `id`."""
    document = json.loads(files.read(_ROOT) or b"")
    attrs = document["attributes"]
    attrs["runs"] = [other for other in attrs.get("runs", []) if other["id"] != run["id"]] + [run]
    files.write(_ROOT, json.dumps(document).encode())


def _dims(array: Any) -> tuple[str, ...]:
    return tuple(array.metadata.dimension_names or ())


def _is_writable(array: Any, chunk_trials: Any) -> bool:
    """Whether its chunks are cut and encoded as tasks write them."""
    if "trial" not in (dims := _dims(array)):
        return False
    *cells, rows = array.chunks[: dims.index("trial") + 1]
    codecs = [type(codec) for codec in array.metadata.codecs]
    return set(cells) <= {1} and chunk_trials % rows == 0 and codecs == [BytesCodec, ZstdCodec]


def _group_layout(path: str, group: zarr.Group) -> GroupLayout:
    coordinates, arrays = {}, []
    for name, array in group.arrays():
        if (dims := _dims(array)) == (name,):
            coordinates[name] = np.asarray(array[:])
        else:
            stored = (array.shape, array.chunks, str(array.dtype), float(array.fill_value))
            arrays.append(ArrayLayout(name, dims, *stored, dict(array.attrs)))
    return GroupLayout(path, dict(group.attrs), coordinates, arrays)


def _render(groups: list[GroupLayout]) -> dict[str, bytes]:
    buffers: dict[str, Any] = {}
    store = MemoryStore(buffers)
    for layout in groups:
        group = zarr.create_group(store, path=layout.path, attributes=layout.attrs)
        for name, values in layout.coordinates.items():
            _create_coordinate(group, name, values)
        for array in layout.arrays:
            group.create_array(
                array.name,
                shape=array.shape,
                chunks=array.chunks,
                dtype=array.dtype,
                fill_value=array.fill_value,
                dimension_names=array.dims,
                attributes=array.attrs,
                serializer=BytesCodec(endian="little"),
                compressors=ZstdCodec(level=ZSTD_LEVEL),
            )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(store)
    return {key: buffer.to_bytes() for key, buffer in buffers.items()}


def _create_coordinate(group: zarr.Group, name: str, values: Array) -> None:
    kind = values.dtype.kind
    array = group.create_array(
        name,
        shape=values.shape,
        # Whatever the length, so that a longer coordinate also reads as the shorter one.
        chunks=(8192 if name in ("trial", "time") else 256,),
        dtype=str if kind == "U" else values.dtype,
        dimension_names=[name],
        chunk_key_encoding=_CHUNK_NAMES.get(kind),
        config={"write_empty_chunks": True},
    )
    array[:] = values
