"""A small, portable copy of a store: one zip, with few and well-compressed chunks."""

import json
import tempfile
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec, ZstdCodec

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.store.checksums import ROOT, sealed
from fpfbench.store.reading import reading

Index = dict[str, int | slice]

_CHUNK_NUMBERS = 2**18
_TRAJECTORY_DIMENSIONS = {"time", "state", "particle", "point"}
_RELATIVE_BITS = 8
_PARTICLE_LEVELS = 2**12
_KEPT = "kept_in_export"


class Slice(NamedTuple):
    group: str
    variable: str
    at: Index


def write_export(tree: xr.DataTree, out: Path, slices: Sequence[Slice] | None) -> None:
    """Every per-trial value exactly, and of the trajectories only `slices`; all, if None."""
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out.parent, prefix=".export-") as scratch:
            folder, archive = Path(scratch, "store"), Path(scratch, "store.zip")
            _copy(tree, folder, slices)
            _seal(folder)
            _zip(folder, archive)
            archive.replace(out)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None


def was_kept(variable: xr.Variable, at: Index) -> bool:
    """False if `variable` is of an export that left this slice NaN."""
    wanted = _spans(variable, at)
    return _KEPT not in variable.attrs or any(
        all(a <= start and stop <= b for (a, b), (start, stop) in zip(kept, wanted, strict=True))
        for kept in variable.attrs[_KEPT]
    )


def _spans(variable: xr.Variable, at: Index) -> list[list[int]]:
    parts = ((at.get(str(name), slice(None)), size) for name, size in variable.sizes.items())
    return [list(p.indices(size)[:2]) if isinstance(p, slice) else [p, p + 1] for p, size in parts]


def _copy(tree: xr.DataTree, folder: Path, slices: Sequence[Slice] | None) -> None:
    location = tree.encoding.get("source", "the store")
    for node in tree.subtree:
        path = node.path.strip("/")
        attrs = {str(key): value for key, value in node.attrs.items()}
        group = zarr.create_group(folder, path=path, attributes=attrs)
        variables = {
            str(name): variable for name, variable in node.to_dataset(False).variables.items()
        }
        # A run may be writing, and writes a trial's status last, so that is copied first.
        for name in sorted(variables, key=lambda name: name != "status"):
            variable, kept = variables[name], None
            if (
                slices is not None
                and variable.ndim > 1
                and _TRAJECTORY_DIMENSIONS & {*variable.dims}
            ):
                mine = (_spans(variable, s.at) for s in slices if s[:2] == (path, name))
                kept = sorted({tuple(map(tuple, spans)) for spans in mine})
            array = _create(group, name, variable, kept)
            regions: Iterable[Any] = _chunk_spans(array) if kept is None else kept
            for spans in regions:
                region = tuple(slice(*span) for span in spans)
                with reading(location):
                    values = variable[region].values
                array[region] = values if kept is None else _coarse(name, values)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(folder)


def _create(group: zarr.Group, name: str, variable: xr.Variable, kept: Any) -> zarr.Array:
    sizes = dict(variable.sizes)
    if kept and all(np.diff(spans[variable.dims.index("trial")]) == 1 for spans in kept):
        sizes["trial"] = 1
    chunks: list[int] = []
    for size in reversed(sizes.values()):
        chunks.insert(0, max(min(size, _CHUNK_NUMBERS // prod(chunks)), 1))
    text = variable.dtype.kind in "OTU"
    codec = ZstdCodec() if text else BloscCodec(cname="zstd", clevel=7, shuffle="shuffle")
    return group.create_array(
        name,
        shape=variable.shape,
        chunks=tuple(chunks),
        dtype=str if text else variable.dtype,
        fill_value=np.nan if variable.dtype.kind == "f" else None,
        compressors=[codec, Crc32cCodec()],
        dimension_names=list(map(str, variable.dims)),
        attributes=variable.attrs | ({} if kept is None else {_KEPT: kept}),
    )


def _chunk_spans(array: zarr.Array) -> Iterator[tuple[tuple[int, int], ...]]:
    along = zip(array.shape, array.chunks, strict=True)
    return product(*([(at, at + step) for at in range(0, size, step)] for size, step in along))


def _coarse(name: str, values: Array) -> Array:
    """Bulky variables lose the digits that no figure shows, so that they compress."""
    if name.endswith("_path") or name in ("filter_ess", "particle_weights", "reference_density"):
        mantissa, exponent = np.frexp(values)
        return np.ldexp(np.round(mantissa * 2**_RELATIVE_BITS), exponent - _RELATIVE_BITS)
    finite = values[np.isfinite(values)]
    if name == "particle_states" and len(finite):
        # Quartiles, since a few runaway particles must not coarsen the rest.
        width = np.ptp(np.quantile(finite, [0.25, 0.75]))
        if width > 0:
            step = 2.0 ** np.ceil(np.log2(width / _PARTICLE_LEVELS))
            with np.errstate(over="ignore"):
                return np.round(values / step) * step
    return values


def _seal(folder: Path) -> None:
    """Blank chunks are left out, so the root lists the others."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ROOT)
    chunks = sorted(path.relative_to(folder).as_posix() for path in files)
    (folder / ROOT).write_bytes(sealed(json.loads((folder / ROOT).read_bytes()), chunks=chunks))


def _zip(folder: Path, out: Path) -> None:
    """With fixed dates and order, so that equal stores give equal files."""
    with zipfile.ZipFile(out, "w") as archive:
        for file in sorted(path for path in folder.rglob("*") if path.is_file()):
            entry = zipfile.ZipInfo(file.relative_to(folder).as_posix())
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, file.read_bytes(), zipfile.ZIP_DEFLATED, 9)
