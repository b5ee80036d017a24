"""What a study holds, without its numbers: the same view of a plan and of a store."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

from fpfbench.core.errors import InputError, unknown
from fpfbench.metrics import METRICS
from fpfbench.planning.choices import choice_at
from fpfbench.planning.keys import Table, flattened
from fpfbench.planning.root_mse import ROOT_MSE, SQUARES, root_position
from fpfbench.planning.sweeps import Coordinates, Label


class Absent(InputError):
    """The study lacks what was asked for, as it may after `--quick` or `--set`."""


class UnknownName(Absent):
    """A method, score or parameter that the study does not have is most likely a misspelling."""


class Group(NamedTuple):
    """The metadata of the root or of one method."""

    attrs: Mapping[str, Any]
    coordinates: Mapping[str, list[Label]]
    variables: Mapping[str, Mapping[str, Any]]
    """Each variable's attributes."""


@dataclass(frozen=True)
class Score:
    name: str
    description: str
    better: str = "lower"
    scores_diverged: bool = False
    timing: bool = False
    root_of: str | None = None
    """The stored score, if this one is the root of its mean over trials."""

    @property
    def is_error(self) -> bool:
        """Whether more particles, or more time, should lower it."""
        return self.better == "lower" and not self.timing


@dataclass(frozen=True, eq=False)
class Cell:
    """One method at one point of the sweeps."""

    method: str
    at: Coordinates
    index: dict[str, int]
    problem: Table
    parameters: Table
    """The problem's and the method's, by dotted key."""
    solver: Table = field(default_factory=dict)
    """The method's own table. Here and in `parameters`, a tuned cell has its chosen setting."""
    choice: Table | None = None


_TIMINGS = (
    Score("cpu_cost", "CPU seconds per trial, in a full batch", timing=True),
    Score("cpu_cost_per_step", "CPU seconds per time step, in a full batch", timing=True),
    Score("cpu_time", "CPU seconds per trial", timing=True),
    Score("cpu_time_per_step", "CPU seconds per time step of a trial", timing=True),
)
_ROOT_MSE = Score(
    ROOT_MSE, "Root of the mean squared error, over trials and times", root_of=SQUARES
)
_COLLAPSES = Score("collapses", "Cycles in which the effective sample size fell below 2")


class Outline:
    def __init__(self, suite: Table, root: Group, groups: Iterable[Group]) -> None:
        self.suite, self.root = suite, root
        by_label = {group.attrs["label"]: group for group in groups}
        self.methods: list[str] = list(dict.fromkeys([*suite["methods"], *by_label]))
        self.groups = {label: by_label[label] for label in self.methods}
        self.problem_dimensions: list[str] = list(root.attrs["sweep_keys"])
        self.keys: dict[str, str] = {}
        """The suite's key for each swept dimension."""
        self.scores: dict[str, Score] = {}
        for group in self.groups.values():
            self.keys |= group.attrs["sweep_keys"]
            self.scores |= {
                name: Score(
                    name, attrs["long_name"], attrs["better"], bool(attrs["scores_diverged"])
                )
                for name, attrs in group.variables.items()
                if "metric" in attrs
            }
        listed = [m.get("name") or m["kind"] for m in root.attrs["definitions"]["metrics"]]
        self.metrics = [n for n in dict.fromkeys([*listed, *self.scores]) if n in self.scores]
        if SQUARES in self.scores and ROOT_MSE not in self.scores:
            self.scores[ROOT_MSE] = _ROOT_MSE
            if (position := root_position(suite.get("metrics") or ())) is not None:
                self.metrics.insert(position, ROOT_MSE)
        self.scores |= {score.name: score for score in _TIMINGS}
        if self.has("collapses"):
            self.scores["collapses"] = _COLLAPSES
        self.cells = [cell for label in self.methods for cell in self._cells(label)]

    def has(self, variable: str) -> bool:
        return any(variable in group.variables for group in (self.root, *self.groups.values()))

    def score(self, name: str | None, key: str = "score") -> Score:
        """By default, the suite's first metric."""
        if name is None:
            return self.scores[self.metrics[0]]
        if name in self.scores:
            return self.scores[name]
        if name == ROOT_MSE:
            raise Absent(f"{name!r} needs {SQUARES!r} among the metrics", key)
        if name in METRICS.kinds:
            raise Absent(f"{name!r} is not among the metrics: {', '.join(self.metrics)}", key)
        raise UnknownName(unknown("score", name, self.scores), key)

    def metric_of_kind(self, kind: str, name: str | None = None) -> str:
        """The name of the suite's first metric of this kind, or `name` if that is one."""
        for metric in self.root.attrs["definitions"]["metrics"]:
            own = metric.get("name") or metric["kind"]
            if metric["kind"] == kind and "fingerprint" not in metric and name in (None, own):
                return str(own)
        raise Absent(f"needs {kind!r} among the metrics" + f", named {name!r}" * bool(name))

    def problem_axis(self, name: str | None, key: str) -> str:
        """A sweep of numbers over the problem; by default, the one with the most values."""
        values = {n: self.root.coordinates[n] for n in self.problem_dimensions}
        numeric = [n for n in values if all(map(is_number, values[n]))]
        if name is None and not numeric:
            raise Absent("needs a sweep of numbers over the problem, such as its dimension", key)
        if name is None:
            return max(numeric, key=lambda n: len(values[n]))
        if (dimension := self.dimension(name, key)) not in numeric:
            raise InputError(f"{name!r} is not a sweep of numbers over the problem", key)
        return dimension

    def dimension(self, name: str, key: str) -> str:
        """The dimension for its name or for its key in the suite."""
        for dimension, swept in self.keys.items():
            if name == dimension or (name not in self.keys and name in (swept, f"gain.{swept}")):
                return dimension
        if any(_parameter(cell, name) is not None for cell in self.cells):
            raise Absent(f"{name!r} is not swept", key)
        raise UnknownName(unknown("swept parameter", name, {*self.keys, *self.keys.values()}), key)

    def value(self, cell: Cell, dimension: str) -> Label | None:
        """The cell's coordinate, or else its method's fixed value of that parameter."""
        if dimension in cell.at:
            return cell.at[dimension]
        fixed = cell.parameters.get(self.keys.get(dimension, dimension))
        return fixed if isinstance(fixed, bool | int | float | str) else None

    def select(
        self,
        methods: Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
        keys: tuple[str, str] = ("methods", "where"),
    ) -> list[Cell]:
        """`where` narrows sweeps, so a method that does not sweep one of its keys stays."""
        for label in methods or ():
            if label not in self.methods:
                raise UnknownName(unknown("method", label, self.methods), keys[0])
        cells = [c for label in methods or self.methods for c in self.cells if c.method == label]
        for name, given in flattened(where or {}).items():
            wanted = list(given) if isinstance(given, list | tuple) else [given]
            cells = self._narrowed(cells, name, wanted, f"{keys[1]}.{name}")
        return cells

    def _narrowed(self, cells: list[Cell], name: str, wanted: list[Any], key: str) -> list[Cell]:
        try:
            dimension = self.dimension(name, key)
            values = [cell.at.get(dimension) for cell in cells]
        except UnknownName:
            raise
        except Absent:
            values = [_parameter(cell, name) for cell in cells]
        held = [value for value in values if value is not None]
        if held and not any(value in wanted for value in held):
            there = ", ".join(dict.fromkeys(map(shown, held)))
            asked = " or ".join(map(shown, wanted))
            raise Absent(f"no cell has {name} = {asked}; there is {there}", key)
        return [c for c, value in zip(cells, values, strict=True) if value in [None, *wanted]]

    def _cells(self, label: str) -> Iterable[Cell]:
        group = self.groups[label]
        problems = _by_point(self.root.attrs["definitions"]["problems"])
        variants = _by_point(group.attrs["definitions"])
        dimensions = list(group.attrs["sweep_keys"])
        for positions in product(*(_in_order(group.coordinates[name]) for name in dimensions)):
            index = dict(zip(dimensions, positions, strict=True))
            at = {name: group.coordinates[name][position] for name, position in index.items()}
            shared = {name: at[name] for name in self.problem_dimensions}
            problem = problems.get(frozenset(shared.items()), {})
            own = variants.get(frozenset(at.items() - shared.items()), {})
            if choice := choice_at(group.attrs, at):
                own = choice["parameters"]
            parameters = flattened(problem) | flattened(own)
            yield Cell(label, at, index, problem, parameters, own, choice)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def shown(value: Any) -> str:
    """A sweep's value as a suite would write it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def point_name(at: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {shown(value)}" for name, value in at.items())


def cell_name(cell: Cell, without: Iterable[str] = ()) -> str:
    hidden = set(without)
    at = {name: value for name, value in cell.at.items() if name not in hidden}
    return f"{cell.method} ({point_name(at)})" if at else cell.method


def curves(cells: Iterable[Cell], along: str | None) -> list[list[Cell]]:
    """The cells, grouped so that those of a group differ only in `along`."""
    groups: dict[Any, list[Cell]] = {}
    for cell in cells:
        rest = tuple(item for item in cell.at.items() if item[0] != along)
        groups.setdefault((cell.method, rest), []).append(cell)
    return list(groups.values())


def _parameter(cell: Cell, name: str) -> Any:
    matches = (v for key, v in cell.parameters.items() if key.endswith(f".{name}"))
    return cell.parameters.get(name, next(matches, None))


def _by_point(definitions: list[Table]) -> dict[frozenset, Table]:
    return {frozenset(one["at"].items()): one["parameters"] for one in definitions}


def _in_order(labels: list[Any]) -> list[int]:
    """A store that has grown keeps its values in the order in which they came."""
    positions = list(range(len(labels)))
    return sorted(positions, key=labels.__getitem__) if all(map(is_number, labels)) else positions
