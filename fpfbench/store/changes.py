"""Refusing a request that does not fit the results which a store holds."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.planning.keys import Table
from fpfbench.store.differences import Defaults, differences
from fpfbench.store.growth import Groups, definitions, grown

_MOST_SHOWN = 12


def union_of(
    stored: Groups, wanted: Groups, used: Collection[str], defaults: Defaults, location: str
) -> Groups:
    """The store grown to hold the request. `used` holds the paths of the groups with results."""
    _refuse(_changed_arrays(stored, wanted, defaults), location)
    union = grown(stored, wanted, used)
    changes = [*_changed_results(stored, wanted, union, used, defaults)]
    _refuse(changes or _changed_times(stored, wanted), location)
    return union


def _refuse(changes: Iterable[str], location: str) -> None:
    found = dict.fromkeys(changes)
    # The truth follows the model unless it is told otherwise.
    if lines := [line for line in found if line.partition("truth.")[2] not in found]:
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"and {len(lines) - _MOST_SHOWN} more"]
        raise InputError(
            f"{location} holds a different study; undo the change, or use --out for a new store"
            + "".join(f"\n  {line}" for line in lines)
        )


def _changed_arrays(stored: Groups, wanted: Groups, defaults: Defaults) -> Iterator[str]:
    before, now = (groups[""].attrs["suite"] for groups in (stored, wanted))
    for key in ("study", "record"):
        yield from differences(key, before[key], now[key], defaults)
    yield from differences("metrics", sorted(_metrics(stored)), sorted(_metrics(wanted)), {})
    folded = {path.casefold(): group for path, group in stored.items()}
    for path, group in wanted.items():
        if other := folded.get(path.casefold()):
            label = group.attrs.get("label")
            # Some file systems ignore case.
            yield from differences("a method's label", other.attrs.get("label"), label, {})
            keys = [sorted(one.attrs["sweep_keys"].values()) for one in (other, group)]
            if keys[0] == keys[1]:
                keys = [sorted(one.attrs["sweep_keys"]) for one in (other, group)]
            yield from differences(f"swept keys of {label or 'the problem'}", keys[0], keys[1], {})


def _changed_results(
    stored: Groups, wanted: Groups, union: Groups, used: Collection[str], defaults: Defaults
) -> Iterator[str]:
    if used:
        seeds = [groups[""].attrs["definitions"]["seed"] for groups in (stored, wanted)]
        yield from differences("seed", seeds[0], seeds[1], {})
        yield from differences("metrics", _metrics(stored), _metrics(wanted), defaults)
    for path in [path for path in wanted if path in used]:
        key = f"methods.{wanted[path].attrs['label']}" if path else ""
        held = definitions(stored[path], union[path])
        for at, now in definitions(wanted[path], union[path]).items():
            before = held.get(at, now)
            # A reference that no metric needs comes and goes with the methods that use it.
            if not path and None in (before.get("reference"), now.get("reference")):
                before, now = before | {"reference": None}, now | {"reference": None}
            yield from differences(key, before, now, defaults)


def _changed_times(stored: Groups, wanted: Groups) -> Iterator[str]:
    before, now = _times(stored), _times(wanted)
    shared = min(len(before), len(now))
    if not np.array_equal(before[:shared], now[:shared]):
        yield f"stored times: every {before[1]:g} in the store, every {now[1]:g} now"


def _times(groups: Groups) -> Array:
    axes = [group.coordinates["time"] for group in groups.values() if "time" in group.coordinates]
    return max(axes, key=len, default=np.empty(0))


def _metrics(groups: Groups) -> Table:
    listed = groups[""].attrs["definitions"]["metrics"]
    return {metric.get("name") or metric["kind"]: metric for metric in listed}
