"""A store's Zarr metadata and coordinates: from a layout, and back.

Readers see a store through its root document, which holds the consolidated metadata. Replacing
that one file moves the whole store from one layout to the next.
"""

import json
import warnings
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BytesCodec, Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.store.checksums import (
    ROOT,
    SPARE_ROOT,
    Document,
    damaged,
    parse_root,
    sealed,
    write_root,
)
from fpfbench.store.coordinates import chunk_naming, is_sound, listed_coordinates
from fpfbench.store.files import BOOKKEEPING, Files, files_at
from fpfbench.store.grids import ZSTD_LEVEL, Grid, stored_grids
from fpfbench.store.layout import FORMAT_VERSION, ArrayLayout, GroupLayout
from fpfbench.store.leftovers import list_leftovers, remove_leftovers
from fpfbench.store.patient_store import PatientStore
from fpfbench.store.reading import reading
from fpfbench.store.repacking import (
    ChunkSources,
    planned_grids,
    remove_old_chunks,
    write_new_chunks,
)

_UNSETTLED = f"{BOOKKEEPING}/unsettled"


def write_layout(
    files: Files, groups: list[GroupLayout], sources: ChunkSources | None = None
) -> None:
    """Give the store this layout, in today's format, keeping the results of its arrays.

    If this is interrupted, the store is whole in one layout and `is_unsettled` says so.
    """
    before = root_document(files)
    old = stored_grids(before) if before else {}
    sources = sources or {}
    grids = planned_grids(groups, old, sources)
    documents = _render(groups, grids, before)
    root = json.loads(documents.pop(ROOT))
    nodes = {key: documents.pop(key) for key in list(documents) if key.endswith(f"/{ROOT}")}
    files.write(_UNSETTLED, b"")
    list_leftovers(files, before, root)
    for path, grid in grids.items():
        if path in sources:
            for index in grid.indices():
                files.write(grid.key(index), grid.encode(sources[path](grid, index)))
        else:
            write_new_chunks(files, grid, old.get(path))
    for key, data in documents.items():
        files.write(key, data)
    write_root(files, json.loads(sealed(root, coordinates=listed_coordinates(groups))))
    for key, data in nodes.items():
        files.write(key, data)
    for grid in grids.values():
        remove_old_chunks(files, grid)
    remove_leftovers(files, root["consolidated_metadata"]["metadata"])
    files.remove(_UNSETTLED)


def is_unsettled(files: Files) -> bool:
    """Whether a change of layout was interrupted, or the store is of an older format."""
    if files.read(_UNSETTLED) is not None:
        return True
    root = root_document(files)
    return root is not None and root["attributes"]["format_version"] < FORMAT_VERSION


def root_document(files: Files) -> Document | None:
    """With the metadata of every group and array, consolidated or not."""
    if (text := files.read(ROOT)) is None:
        return None
    root = parse_root(text, files.location)
    if not root.get("consolidated_metadata"):
        members = _opened(files).members(max_depth=None)
        nodes = {path: json.loads(files.read(f"{path}/{ROOT}") or b"") for path, _ in members}
        root["consolidated_metadata"] = {"metadata": nodes}
    return root


def open_root(files: Files) -> zarr.Group | None:
    """None where a store may be created. Refuses a place that holds something else."""
    text = files.read(ROOT)
    if files.read(SPARE_ROOT) is not None:
        if text is None:
            raise damaged(files.location, f"{ROOT} is missing")
        parse_root(text, files.location)
    elif text is None and (files.is_vacant() or is_unsettled(files)):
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
    return _opened(files)


def _opened(files: Files) -> zarr.Group:
    return zarr.open_group(PatientStore(files.location), mode="r")


def read_layout(root: zarr.Group, location: str) -> list[GroupLayout]:
    if not is_writable(root):
        raise InputError(
            f"{location} is an export or a rewritten copy, which can be read but not "
            "resumed; use the original store, or --out for a new one"
        )
    with reading(location):
        groups = [_group_layout(*member) for member in [("", root), *root.groups()]]
    # Or the next layout would seal the damage in.
    document = root_document(files_at(location)) or {}
    for group in groups:
        for name, values in group.coordinates.items():
            if not is_sound(
                document, path := f"{group.path}/{name}".lstrip("/"), values, group.attrs
            ):
                raise damaged(location, f"the coordinate {path} is wrong")
    return groups


def is_writable(root: zarr.Group) -> bool:
    groups = [root, *(group for _, group in root.groups())]
    arrays = (member for group in groups for member in group.arrays())
    return all(_dims(array) == (name,) or _is_writable(array) for name, array in arrays)


def record_run(files: Files, run: dict[str, Any]) -> None:
    """Add a run's provenance to the root, or replace the entry with its `id`."""
    document = parse_root(files.read(ROOT) or b"", files.location)
    attrs = document["attributes"]
    attrs["runs"] = [other for other in attrs.get("runs", []) if other["id"] != run["id"]] + [run]
    write_root(files, document)


def record_attribute(files: Files, name: str, values: dict[str, Any]) -> None:
    """Set one attribute of some groups, by their paths. As `write_layout`, if it is interrupted."""
    document = parse_root(files.read(ROOT) or b"", files.location)
    nodes = {path: document["consolidated_metadata"]["metadata"][path] for path in values}
    for path, node in nodes.items():
        node["attributes"][name] = values[path]
    files.write(_UNSETTLED, b"")
    write_root(files, document)
    for path, node in nodes.items():
        alone = {key: value for key, value in node.items() if key != "consolidated_metadata"}
        files.write(f"{path}/{ROOT}", json.dumps(alone, indent=2).encode())
    files.remove(_UNSETTLED)


def _dims(array: Any) -> tuple[str, ...]:
    return tuple(array.metadata.dimension_names or ())


def _is_writable(array: Any) -> bool:
    """Whether its chunks are cut and encoded as `grids` writes them."""
    if "trial" not in (dims := _dims(array)):
        return False
    codecs = [type(codec) for codec in array.metadata.codecs]
    known = codecs in ([BytesCodec, ZstdCodec], [BytesCodec, ZstdCodec, Crc32cCodec])
    return known and set(array.chunks[: dims.index("trial")]) <= {1}


def _group_layout(path: str, group: zarr.Group) -> GroupLayout:
    coordinates, arrays = {}, []
    for name, array in group.arrays():
        if (dims := _dims(array)) == (name,):
            coordinates[name] = np.asarray(array[:])
        else:
            stored = (array.shape, str(array.dtype), float(array.fill_value))
            arrays.append(ArrayLayout(name, dims, *stored, dict(array.attrs)))
    return GroupLayout(path, dict(group.attrs), coordinates, arrays)


def _render(
    groups: list[GroupLayout], grids: dict[str, Grid], before: Document | None
) -> dict[str, bytes]:
    buffers: dict[str, Any] = {}
    store = MemoryStore(buffers)
    for layout in groups:
        attrs = layout.attrs | ({} if layout.path else {"format_version": FORMAT_VERSION})
        group = zarr.create_group(store, path=layout.path, attributes=attrs)
        for name, values in layout.coordinates.items():
            _create_coordinate(group, name, values, chunk_naming(before, layout.path, name, values))
        for array in layout.arrays:
            grid = grids[f"{layout.path}/{array.name}".lstrip("/")]
            naming: Any = dict(zip(("name", "separator"), grid.naming, strict=True))
            group.create_array(
                array.name,
                shape=array.shape,
                chunks=grid.chunk,
                chunk_key_encoding=naming,
                dtype=array.dtype,
                fill_value=array.fill_value,
                dimension_names=array.dims,
                attributes=array.attrs,
                serializer=BytesCodec(endian="little"),
                compressors=[ZstdCodec(level=ZSTD_LEVEL), Crc32cCodec()],
            )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(store)
    return {key: buffer.to_bytes() for key, buffer in buffers.items()}


def coordinate_chunk(name: str) -> int:
    """Whatever the length, so that a longer coordinate also reads as the shorter one."""
    return 8192 if name in ("trial", "time") else 256


def coordinate_files(name: str, values: Array, naming: Any) -> dict[str, bytes]:
    """The chunks of a coordinate, by their keys within its group."""
    buffers: dict[str, Any] = {}
    _create_coordinate(zarr.create_group(MemoryStore(buffers)), name, values, naming)
    return {key: data.to_bytes() for key, data in buffers.items() if not key.endswith(ROOT)}


def _create_coordinate(group: zarr.Group, name: str, values: Array, naming: Any) -> None:
    kind = values.dtype.kind
    array = group.create_array(
        name,
        shape=values.shape,
        chunks=(coordinate_chunk(name),),
        dtype=str if kind == "U" else values.dtype,
        dimension_names=[name],
        chunk_key_encoding=naming,
        # Unlike a further codec, this checksum leaves the chunk readable under an older root.
        compressors=ZstdCodec(checksum=True),
        config={"write_empty_chunks": True},
    )
    array[:] = values
