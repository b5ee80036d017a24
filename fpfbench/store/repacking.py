"""The chunks that a new layout needs: blank ones for new room, and old results cut anew.

Nothing that the old root refers to is touched until the new root has replaced it.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

from fpfbench.core.arrays import Array
from fpfbench.store.chunk_writer import read_region
from fpfbench.store.files import Files
from fpfbench.store.grids import Grid, Index, fitted_grid, recorded_trials
from fpfbench.store.layout import GroupLayout
from fpfbench.store.listing import names_in, remove_folder

ChunkSources = Mapping[str, Callable[[Grid, Index], Array]]
"""For the arrays whose values are replaced, by path: what gives each chunk."""


def planned_grids(
    groups: Iterable[GroupLayout], old: dict[str, Grid], replaced: Collection[str] = ()
) -> dict[str, Grid]:
    # Like chunks without checksums, those that are replaced are never used again.
    old = old | {path: replace(old[path], is_checked=False) for path in replaced if path in old}
    by_path = {group.path: group for group in groups}
    recorded = recorded_trials(by_path[""].attrs)
    arrays = {f"{at}/{a.name}".lstrip("/"): a for at, one in by_path.items() for a in one.arrays}
    return {path: fitted_grid(path, a, recorded, old.get(path)) for path, a in arrays.items()}


def write_new_chunks(files: Files, grid: Grid, old: Grid | None) -> None:
    """Where `grid` has a swept dimension that `old` lacks, the old results come first along it."""
    held = set() if old is None else old.keys()
    blank = None
    for index in grid.indices():
        if (key := grid.key(index)) in held:
            continue
        if old is not None and old.naming != grid.naming and _inherits(grid, index, old):
            spans = zip(grid.dims, index, grid.chunk, strict=True)
            region = {dim: slice(at * width, (at + 1) * width) for dim, at, width in spans}
            values = read_region(files, old, [region[dim] for dim in old.dims])
            files.write(key, grid.encode(values))
        else:
            blank = blank or grid.encode(grid.blank())
            files.write(key, blank)


def remove_old_chunks(files: Files, grid: Grid) -> None:
    """Everything in the array's folder that `grid` does not name."""
    wanted = grid.keys() | {f"{grid.path}/zarr.json"}
    for name in names_in(files, grid.path):
        if name == "c":
            remove_folder(files, f"{grid.path}/c")
        elif f"{grid.path}/{name}" not in wanted and name.removeprefix("c.")[:1].isdigit():
            files.remove(f"{grid.path}/{name}")


def _inherits(grid: Grid, index: Index, old: Grid) -> bool:
    added = [at for dim, at in zip(grid.dims, index, strict=True) if dim not in old.dims]
    return set(old.dims) <= set(grid.dims) and not any(added)
