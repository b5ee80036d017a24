"""A method's `tune` table: the grid of settings among which tuning chooses.

`tune = { radius = [3, 8], inflation = [1, 1.1] }` has four settings, the last key varying fastest.
Unlike a sweep, a grid adds no dimension to the store: only the chosen setting is scored.
"""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from math import prod
from typing import TYPE_CHECKING, Any

from fpfbench.components.parameters import Parameters
from fpfbench.components.registry import Registry
from fpfbench.core.errors import InputError, unknown
from fpfbench.filters import FILTERS
from fpfbench.gains import GAINS
from fpfbench.metrics.base import Metric
from fpfbench.planning.keys import Table, common, flattened, is_within, with_value, without
from fpfbench.planning.outputs import metric_name
from fpfbench.planning.root_mse import ROOT_MSE, SQUARES
from fpfbench.planning.suite import PROBLEM_KEYS, Suite
from fpfbench.planning.sweeps import Axis, Coordinates, points, read_axes

if TYPE_CHECKING:
    from fpfbench.planning.methods import Solver

_JUST_BEYOND = 1e-6


@dataclass(frozen=True)
class SettingGrid:
    """The settings of one variant of a method."""

    points: list[Coordinates]
    """Of each setting, by dotted key."""
    solvers: list["Solver"]
    written: dict[str, tuple[Any, ...]]
    values: dict[str, list[Any]]
    """Along each key, as the solvers resolve them."""
    open_ends: dict[str, list[float]]
    """Each key's least and greatest number, where the parameter could go further."""
    score: Metric
    budget: Table

    def shared(self) -> Table:
        """The parameters that are not tuned."""
        return reduce(without, self.values, common([one.resolved() for one in self.solvers]))

    def resolved(self) -> Table:
        """All that decides the choice, beside the problem and the seed."""
        tuning = self.budget | {"score": self.score.resolved()}
        return self.shared() | {"tune": self.values, "tuning": tuning}


def tuning_score(suite: Suite, metrics: Sequence[Metric]) -> Metric:
    by_name = {metric_name(metric): metric for metric in metrics}
    name = suite.tuning.score or next(iter(by_name))
    name = SQUARES if name == ROOT_MSE and name not in by_name and SQUARES in by_name else name
    if name not in by_name:
        raise InputError(unknown("metric of this suite", name, by_name), "tuning.score")
    return by_name[name]


def grid_axes(suite: Suite, spec: Any, tune: Any, swept: Collection[str]) -> list[Axis]:
    """`tune` is the method's table of that name. Without one, its code may carry a grid."""
    carried = tune is None
    axes = []
    for axis in read_axes(_carried(suite, spec) if carried else tune, "tune"):
        key = axis.key.removeprefix("gain.") if suite.study == "gain" else axis.key
        if reason := _why_untunable(suite, key):
            raise InputError(reason, f"tune.{axis.key}")
        is_swept = any(is_within(one, key) or (carried and is_within(key, one)) for one in swept)
        if not (is_swept or states(spec, key)):
            axes.append(replace(axis, key=key, dimension=key))
        elif not carried:
            how = "swept" if is_swept else "stated"
            raise InputError(f"this key is both {how} and tuned; keep one", f"tune.{axis.key}")
    return axes


def refuse_over_budget(suite: Suite, axes: Sequence[Axis], variants: int) -> None:
    """Counted before anything is built."""
    count = prod(len(axis.values) for axis in axes)
    budget, limit = suite.tuning.settings, suite.limits.cells
    if budget and count > budget:
        raise InputError(
            f"the grid has {count:,} settings, and tuning.settings allows each method {budget:,}; "
            "shorten its lists",
            "tune",
        )
    if count * variants > limit:
        raise InputError(
            f"the grid makes {count * variants:,} cells to try, past limits.cells = {limit:,}; "
            "raise that if you mean it",
            "tune",
        )


def build_grid(
    suite: Suite, table: Any, axes: Sequence[Axis], score: Metric, build: Callable[[Any], "Solver"]
) -> SettingGrid:
    """`table` is the method at one point of its sweeps."""
    ats, tables = zip(*points(table, axes), strict=True)
    with blaming_grid(axes):
        solvers = list(map(build, tables))
    values, open_ends = {}, {}
    for axis in axes:
        key = axis.key
        firsts = [[at[key] for at in ats].index(label) for label in axis.labels]
        values[key] = [_value(solvers[index].resolved(), key) for index in firsts]
        numbers = sorted(
            (value, index)
            for value, index in zip(values[key], firsts, strict=True)
            if type(value) in (int, float)
        )
        is_whole = all(type(value) is int for value, _ in numbers)
        open_ends[key] = [
            value
            for (value, index), way in zip(numbers[:1] + numbers[-1:], (-1, 1), strict=False)
            if _accepts(build, tables[index], key, value + way * _step(value, is_whole))
        ]
    written, budget = {axis.key: axis.values for axis in axes}, suite.tuning.resolved()
    return SettingGrid(list(ats), solvers, written, values, open_ends, score, budget)


@contextmanager
def blaming_grid(axes: Sequence[Axis]) -> Iterator[None]:
    """An error in a tuned parameter is put where the user wrote it."""
    try:
        yield
    except InputError as error:
        if any(is_within(error.key, axis.key) for axis in axes):
            raise InputError(error.problem, f"tune.{error.key}") from None
        if error.key == "tune":
            raise InputError("expected a table of keys and their lists of values", "tune") from None
        raise


def states(spec: Any, key: str) -> bool:
    """Whether a method's table or object gives this dotted key a value."""
    first, _, rest = key.partition(".")
    if isinstance(spec, Parameters):
        given = first in getattr(spec, "__pydantic_fields_set__", ())
        return given and (not rest or states(getattr(spec, first), rest))
    if not isinstance(spec, Mapping):
        return False
    if first in spec:
        return not rest or states(spec[first], rest)
    return states(spec.get("kind"), key)


def _why_untunable(suite: Suite, key: str) -> str | None:
    if key == "particles":
        return "more particles would always win; sweep them, and each N is tuned apart"
    if key == "kind":
        return "each kind is a method of its own; list them apart"
    if key.partition(".")[0] in PROBLEM_KEYS[suite.study]:
        return "this belongs to the problem, which every method faces alike; it cannot be tuned"
    return None


def _carried(suite: Suite, spec: Any) -> Table:
    if suite.study == "gain":
        return _attribute(GAINS, spec)
    grid = _attribute(FILTERS, spec)
    if isinstance(spec, Mapping) and spec.get("kind") == "fpf":
        grid |= {f"gain.{key}": one for key, one in _attribute(GAINS, spec.get("gain")).items()}
    return grid


def _attribute(registry: Registry[Any], spec: Any) -> Table:
    """The `tune` of a class or function. An object has had its parameters chosen already."""
    code = spec.get("kind") if isinstance(spec, Mapping) else spec
    try:
        code = registry.find(code) if isinstance(code, str) else code
    except InputError:
        return {}  # Building the method reports it, under the right key.
    is_definition = isinstance(code, type) or inspect.isfunction(code)
    grid = getattr(code, "tune", None) if is_definition else None
    return flattened(grid) if isinstance(grid, Mapping) else {}


def _value(table: Any, key: str) -> Any:
    for part in key.split("."):
        table = table.get(part) if isinstance(table, dict) else None
    return table


def _step(value: float, is_whole: bool) -> float:
    return 1 if is_whole else _JUST_BEYOND * (abs(value) or 1)


def _accepts(build: Callable[[Any], "Solver"], table: Any, key: str, value: float) -> bool:
    try:
        build(with_value(table, key.split("."), value))
    except Exception:  # A user's class may refuse a value with any exception.
        return False
    return True
