"""Comparing a store with a request: what is kept, what is added, and what is refused.

Asking a store of 8 particles for 8 and 16 keeps one cell and adds another. Asking for another
seed is refused, since the old trials and the new would not be one study. `compare` only decides;
`growth` turns its answer into the store's next layout.
"""

import shlex
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.planning.keys import Table
from fpfbench.planning.per_trial import PER_TRIAL
from fpfbench.store.layout import GroupLayout, Groups
from fpfbench.store.parameter_differences import Defaults, differences
from fpfbench.store.sweep_positions import Definitions, Sweeps, definitions, joined_sweeps

EVERY_METHOD = ""
_MOST_SHOWN = 12


class Refusal(NamedTuple):
    group: str
    """The path of the method at fault; empty if it is something that all methods share."""
    reason: str
    redo: str | None = None
    """The method or metric whose recomputation would lift it, or `EVERY_METHOD`."""


def redo_flags(names: Iterable[str]) -> str:
    return " ".join(f"--redo {shlex.quote(name)}" for name in names)


def explained(
    opening: str, refusals: Collection[Refusal], way_back: str, labels: Iterable[str]
) -> str:
    """Names the remedy and lists the reasons. `labels` are of the methods with results."""
    found = dict.fromkeys(refusal.reason for refusal in refusals)
    # The truth follows the model unless it is told otherwise.
    lines = [line for line in found if line.partition("truth.")[2] not in found]
    if len(lines) > _MOST_SHOWN:
        lines[_MOST_SHOWN:] = [f"and {len(lines) - _MOST_SHOWN} more"]
    names = dict.fromkeys(refusal.redo for refusal in refusals)
    if None in names:
        remedy = way_back
    elif EVERY_METHOD in names:
        remedy = f"every method rests on what changed, so add {redo_flags(labels)}, {way_back}"
    else:
        flags = redo_flags(map(str, names))
        remedy = f"add {flags} to compute that again and keep the rest, {way_back}"
    listed = "".join(f"\n  {line}" for line in lines)
    return f"{opening}; {remedy}, or use --out for a new store{listed}"


@dataclass(frozen=True)
class Decision:
    """What becomes of one group: a method's, or the root, which holds the problems."""

    has_results: bool
    sweeps: Sweeps
    """The store's values, then the request's new ones."""
    kept: Definitions
    """Stored definitions that stand. Without results, they give way to the request's."""
    added: Definitions
    refusals: tuple[Refusal, ...]


@dataclass(frozen=True)
class Comparison:
    stored: Groups
    wanted: Groups
    decisions: dict[str, Decision]
    """By path, the root first. Empty if the arrays differ so that cells cannot be matched."""
    refusals: tuple[Refusal, ...]
    """The whole study's, and every group's."""

    def raise_if_refused(self, location: str) -> None:
        if self.refusals:
            opening = f"{location} holds a different study"
            used = [path for path, one in self.decisions.items() if path and one.has_results]
            labels = [self.stored[path].attrs["label"] for path in used]
            raise InputError(explained(opening, self.refusals, "undo the change", labels))


def compare(
    stored: Groups, wanted: Groups, with_results: Collection[str], defaults: Defaults
) -> Comparison:
    """`with_results` holds the paths of the methods that have finished any trial."""
    if refusals := tuple(_changed_arrays(stored, wanted, defaults)):
        return Comparison(stored, wanted, {}, refusals)
    root = _decide(stored[""], wanted[""], {}, bool(with_results), defaults)
    decisions = {"": root} | {
        path: _decide(
            stored.get(path), wanted.get(path), root.sweeps, path in with_results, defaults
        )
        for path in stored | wanted
        if path
    }
    refusals = (
        *(_changed_settings(stored, wanted, defaults) if with_results else ()),
        *(refusal for path in wanted for refusal in decisions[path].refusals),
    )
    return Comparison(stored, wanted, decisions, refusals or tuple(_changed_times(stored, wanted)))


def _decide(
    stored: GroupLayout | None,
    wanted: GroupLayout | None,
    shared: Sweeps,
    has_results: bool,
    defaults: Defaults,
) -> Decision:
    present = [group for group in (stored, wanted) if group]
    sweeps = joined_sweeps(present[0], present[-1], shared)
    asked = definitions(wanted, sweeps) if wanted else {}
    kept = definitions(stored, sweeps) if stored and (has_results or not wanted) else {}
    added = {at: now for at, now in asked.items() if at not in kept}
    refusals = tuple(
        refusal
        for at, now in asked.items()
        if at in kept
        for refusal in _changed_cell(
            present[-1], kept[at]["parameters"], now["parameters"], defaults
        )
    )
    kept |= {at: _with_reference(kept[at], now) for at, now in asked.items() if at in kept}
    kept |= {at: kept[at] | {PER_TRIAL: True} for at in kept if PER_TRIAL in asked.get(at, ())}
    return Decision(has_results, sweeps, kept, added, refusals)


def _with_reference(stored: Table, wanted: Table) -> Table:
    """A problem's definition takes up the reference that a new method or metric brings."""
    reference = wanted["parameters"].get("reference")
    if not reference or stored["parameters"].get("reference", True):
        return stored
    revision = {"reference": wanted.get("numerics", {}).get("reference", 0)}
    return {
        "parameters": stored["parameters"] | {"reference": reference},
        "numerics": stored.get("numerics", {}) | revision,
    }


def _changed_cell(
    group: GroupLayout, before: Table, now: Table, defaults: Defaults
) -> Iterator[Refusal]:
    # A reference that no metric needs comes and goes with the methods that use it.
    if not group.path and None in (before.get("reference"), now.get("reference")):
        before, now = before | {"reference": None}, now | {"reference": None}
    label = group.attrs.get("label", EVERY_METHOD)
    reasons = differences(f"methods.{label}" if group.path else "", before, now, defaults)
    return (Refusal(group.path, reason, label) for reason in reasons)


def _changed_arrays(stored: Groups, wanted: Groups, defaults: Defaults) -> Iterator[Refusal]:
    for reason in _changed_outputs(stored, wanted, defaults):
        yield Refusal("", reason)
    # Some file systems ignore case.
    folded = {path.casefold(): group for path, group in stored.items()}
    for path, group in wanted.items():
        if other := folded.get(path.casefold()):
            label = group.attrs.get("label")
            redo = label if label == other.attrs.get("label") else None
            yield from (Refusal(path, reason, redo) for reason in _changed_names(other, group))


def _changed_outputs(stored: Groups, wanted: Groups, defaults: Defaults) -> Iterator[str]:
    before, now = (groups[""].attrs["suite"] for groups in (stored, wanted))
    for key in ("study", "record"):
        yield from differences(key, before[key], now[key], defaults)
    for name in sorted(_metrics(stored).keys() - _metrics(wanted).keys()):
        yield f"metrics: {name} is in the store, and must stay in the suite"


def _changed_names(stored: GroupLayout, wanted: GroupLayout) -> Iterator[str]:
    label = wanted.attrs.get("label")
    yield from differences("a method's label", stored.attrs.get("label"), label, {})
    keys = [sorted(one.attrs["sweep_keys"].values()) for one in (stored, wanted)]
    if keys[0] == keys[1]:
        keys = [sorted(one.attrs["sweep_keys"]) for one in (stored, wanted)]
    yield from differences(f"swept keys of {label or 'the problem'}", keys[0], keys[1], {})


def _changed_settings(stored: Groups, wanted: Groups, defaults: Defaults) -> Iterator[Refusal]:
    seeds = [groups[""].attrs["definitions"]["seed"] for groups in (stored, wanted)]
    for reason in differences("seed", seeds[0], seeds[1], {}):
        yield Refusal("", reason, EVERY_METHOD)
    for name, now in _metrics(wanted).items():
        for reason in differences(f"metrics.{name}", _metrics(stored).get(name), now, defaults):
            yield Refusal("", reason, name)


def _changed_times(stored: Groups, wanted: Groups) -> Iterator[Refusal]:
    before, now = _times(stored), _times(wanted)
    shared = min(len(before), len(now))
    if not np.array_equal(before[:shared], now[:shared]):
        yield Refusal("", f"stored times: every {before[1]:g} in the store, every {now[1]:g} now")


def _times(groups: Groups) -> Array:
    axes = [group.coordinates["time"] for group in groups.values() if "time" in group.coordinates]
    return max(axes, key=len, default=np.empty(0))


def _metrics(groups: Groups) -> Table:
    listed = groups[""].attrs["definitions"]["metrics"]
    return {metric.get("name") or metric["kind"]: metric for metric in listed}
