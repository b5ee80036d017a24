"""What a request changes in a store beyond appending: methods redone, metrics and axes added.

`edited` only decides. It gives the layout as if the edit had been made, so that the usual
comparison and growth apply to it; `staging` then moves the numbers.
"""

import shlex
from collections.abc import Collection
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fpfbench.core.errors import InputError, unknown
from fpfbench.metrics.parts import part_variables
from fpfbench.planning.outputs import COST, FLOORS, metric_name
from fpfbench.planning.plan import Plan
from fpfbench.planning.sweeps import describe
from fpfbench.store.comparison import redo_flags
from fpfbench.store.layout import GroupLayout, Groups
from fpfbench.store.new_axes import with_axes_of
from fpfbench.store.parameter_differences import Defaults
from fpfbench.store.sweep_positions import labels_of

if TYPE_CHECKING:
    from fpfbench.store.target import Target


@dataclass(frozen=True)
class Edit:
    """Methods are named by the paths of their groups."""

    redone: frozenset[str] = frozenset()
    kept: frozenset[str] = frozenset()
    """The methods whose results stay."""
    widened: frozenset[str] = frozenset()
    """Those that gain an axis."""
    metrics: tuple[str, ...] = ()
    """To be computed for every trial that is kept."""
    variables: frozenset[str] = frozenset()
    """What those metrics store."""

    @property
    def needs_trials(self) -> bool:
        """Whether something must be computed before the layout may change."""
        return bool(self.redone or (self.metrics and self.kept))


def check_names(redo: Collection[str], plan: Plan) -> None:
    known = [*(method.label for method in plan.methods), *map(metric_name, plan.metrics)]
    switches = {COST: "timing", FLOORS: "floors"}
    for name in redo:
        if name not in (*known, *switches):
            raise InputError(unknown("method or metric", name, [*known, *switches]), "--redo")
        if name not in known and not getattr(plan.suite, switches[name]):
            raise InputError(f"{name} needs {switches[name]} = true in the suite", "--redo")


def edited(
    stored: Groups,
    wanted: Groups,
    used: Collection[str],
    plan: Plan,
    redo: Collection[str],
    defaults: Defaults,
) -> tuple[Groups, Groups, Edit]:
    """The stored and the wanted layout, made comparable. `used` groups have finished trials."""
    # Coordinates are shared and not copied: NumPy 2.2.0 crashes on a deep copy of strings.
    axes = {id(axis): axis for group in stored.values() for axis in group.coordinates.values()}
    stored, wanted = deepcopy(stored, axes), dict(wanted)
    tables, asked = (side[""].attrs["suite"]["methods"] for side in (stored, wanted))
    shared = stored[""].sweep_values.keys() | wanted[""].sweep_values.keys()
    redone, widened = set(), set()
    for path in [path for path in stored if path and path in wanted]:
        label = stored[path].attrs["label"]
        if label != wanted[path].attrs["label"]:
            continue
        if label in redo:
            del stored[path]
            tables[label] = asked[label]
            redone.add(path)
            continue
        if wider := with_axes_of(stored[path], wanted[path], shared, defaults):
            stored[path], tables[label] = wider, _with_old_values(asked[label], wider)
            widened.add(path)
        wanted[path] = with_axes_of(wanted[path], stored[path], shared, defaults) or wanted[path]
    metrics = _take_metrics(stored[""], wanted[""], set(redo) - asked.keys())
    variables = frozenset(
        name
        for one in plan.metrics
        if metric_name(one) in metrics
        for name in (metric_name(one), f"{metric_name(one)}_path", *part_variables(one))
    )
    for path in stored.keys() & wanted.keys() - {""} if metrics else ():
        # A redone metric may have fewer parts than it had.
        names = {COST, *(array.name for array in wanted[path].arrays)} - variables
        arrays = [one for one in stored[path].arrays if one.name in names]
        stored[path] = replace(stored[path], arrays=arrays)
    kept = frozenset(used) - redone
    return stored, wanted, Edit(frozenset(redone), kept, frozenset(widened), metrics, variables)


def refuse_partial_metrics(target: "Target") -> None:
    """A finished trial has every score, so a new metric needs all that made the stored trials."""
    asked = {place for row in target.places for place in row}
    for path, group in target.union.items() if target.edit.metrics else ():
        finished = np.argwhere(target.finished(path).any(axis=-1)).tolist() if path else []
        label, values = group.attrs.get("label", ""), labels_of(group.sweep_values).items()
        opening = f"{', '.join(target.edit.metrics)} must be computed for every stored trial"
        if path not in target.wanted:
            raise InputError(
                f"{opening}, and the suite leaves out the method {label!r}; put it back, or "
                f"remove it with `fpfbench drop {shlex.join([target.files.location, label])}`"
            )
        for position in finished:
            if (path, tuple(position)) not in asked:
                at = {dim: along[i] for (dim, along), i in zip(values, position, strict=True)}
                raise InputError(
                    f"{opening}, and the suite leaves out {label} at {describe(at)}; sweep over "
                    f"that too, or add {redo_flags([label])} to keep only what the suite asks for"
                )


def _take_metrics(stored: GroupLayout, wanted: GroupLayout, redo: set[str]) -> tuple[str, ...]:
    """Put the request's new and redone metrics in the stored root, and name them."""
    held, asked = stored.attrs["definitions"], wanted.attrs["definitions"]
    before, now = (
        {one.get("name") or one["kind"]: one for one in side["metrics"]} for side in (held, asked)
    )
    if names := tuple(name for name in now if name not in before or name in redo):
        held["metrics"] = list((before | {name: now[name] for name in names}).values())
        held["numerics"] = held.get("numerics", {}) | {n: asked["numerics"][n] for n in names}
        stored.attrs["suite"]["metrics"] = held["metrics"]
        stored.attrs.pop(FLOORS, None)
    return names


def _with_old_values(table: dict[str, Any], group: GroupLayout) -> dict[str, Any]:
    held = {key: group.sweep_values[dim] for dim, key in group.attrs["sweep_keys"].items()}
    if "sweep" not in table:
        return table
    return table | {"sweep": {key: held.get(key, []) for key in table["sweep"]}}
