"""The plan: a suite expanded into problems and methods, every cell of it validated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

from fpfbench.components.parameters import plain
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError, under_key, unknown
from fpfbench.filters import Filter
from fpfbench.metrics import METRICS, FilterMetric, GainMetric
from fpfbench.metrics.base import Metric
from fpfbench.metrics.parts import part_variables
from fpfbench.models import Clock
from fpfbench.planning import outputs, stored_times
from fpfbench.planning.batch import Batch, Cell, cells_of
from fpfbench.planning.grids import tuning_score
from fpfbench.planning.keys import Table, common, flattened
from fpfbench.planning.methods import Method, expand_method, group_name
from fpfbench.planning.outputs import Output, metric_name
from fpfbench.planning.problems import FilterProblem, Problem, filter_problem, gain_problem
from fpfbench.planning.root_mse import stored_metrics, with_root
from fpfbench.planning.suite import PROBLEM_KEYS, Record, Suite
from fpfbench.planning.sweeps import (
    RESERVED_DIMENSIONS,
    Axis,
    Coordinates,
    describe,
    points,
    read_axes,
    with_distinct_dimensions,
)
from fpfbench.references.base import replicates_of

_DEFAULT_METRICS = {"filter": ["rmse"], "gain": ["gain_error", "wrong_sign"]}


class PlacedProblem(NamedTuple):
    coordinates: Coordinates
    problem: Problem


@dataclass(frozen=True)
class Plan:
    suite: Suite
    metrics: list[Metric]
    axes: list[Axis]
    """The sweeps over the problem, which every method shares."""
    problems: list[PlacedProblem]
    methods: list[Method]

    @cached_property
    def cells(self) -> list[Cell]:
        """The cells of any one problem."""
        return [cell for method in self.methods for cell in cells_of(method)]

    @cached_property
    def _filter_problems(self) -> list[FilterProblem]:
        return [one for _, one in self.problems if isinstance(one, FilterProblem)]

    @cached_property
    def clocks(self) -> list[Clock]:
        """Of each problem; none in a gain study."""
        return [problem.clock for problem in self._filter_problems]

    @cached_property
    def interval(self) -> float | None:
        """The time between stored points; None in a gain study."""
        return stored_times.stored_interval(self.suite.record, self.clocks) if self.clocks else None

    @cached_property
    def times(self) -> Array | None:
        return stored_times.stored_times(self.interval, self.clocks) if self.interval else None

    @cached_property
    def state_dim(self) -> int:
        """The largest over the problems."""
        return max(problem.state_dim for _, problem in self.problems)

    def shared_outputs(self) -> list[Output]:
        reference = any(problem.reference is not None for problem in self._filter_problems)
        suite = self.suite
        shared = outputs.shared_outputs(suite.study, suite.record, reference, self.state_dim == 1)
        if any(replicates_of(problem.reference) for problem in self._filter_problems):
            shared += outputs.reference_errors(self.metrics)
        return shared

    def method_outputs(self, method: Method) -> list[Output]:
        suite, sized, timed = self.suite, method.particles > 0, bool(self.suite.timing)
        return outputs.method_outputs(suite.study, suite.record, self.metrics, sized, timed)

    def group_name(self, label: str) -> str:
        """The name of a method's group in the store."""
        return group_name(label, [*_reserved_names(), *(axis.dimension for axis in self.axes)])

    def batch(
        self, placed: PlacedProblem, trials: Sequence[int], cells: Sequence[Cell] | None = None
    ) -> Batch:
        coordinates, problem = placed
        stride = 1
        if self.interval and isinstance(problem, FilterProblem):
            stride = stored_times.stride(self.interval, problem.clock)
        suite, cells = self.suite, self.cells if cells is None else cells
        return Batch(
            suite.seed, problem, coordinates, cells, trials, self.metrics, suite.record, stride
        )

    def resolved(self) -> Table:
        """The suite as plain data, with overrides applied and defaults filled in."""
        table = self.suite.resolved()
        table["metrics"] = with_root(plain(self.metrics), self.suite.metrics or ())
        table["sweep"] = flattened(table["sweep"])
        tables = common([problem.resolved() for _, problem in self.problems])
        # The truth and the reference follow from the model, so they stay as written.
        table |= {key: tables[key] for key in ("model", "time", "density") if tables.get(key)}
        for method in self.methods:
            written = table["methods"][method.label]
            fixed = [grid.shared() for grid in method.grids]
            shared = common(fixed or [variant.solver.resolved() for variant in method.variants])
            if any(axis.key == "particles" for axis in method.axes):
                shared.pop("particles", None)
            written = written if isinstance(written, dict) else {}
            sweep = {"sweep": flattened(written["sweep"])} if "sweep" in written else {}
            table["methods"][method.label] = written | shared | sweep
            if method.grids:
                table["methods"][method.label]["tune"] = plain(method.grids[0].written)
        return table


def make_plan(table: Mapping[str, Any]) -> Plan:
    suite = Suite(**table)
    with under_key("metrics"):
        metrics = _metrics(suite)
    keys = PROBLEM_KEYS[suite.study]
    taken = [name for metric in metrics for name in (metric_name(metric), *part_variables(metric))]
    swept = read_axes(suite.sweep)
    _refuse_too_many_cells(suite, swept)
    axes = [axis for axis in swept if axis.key.partition(".")[0] in keys]
    offered = [axis for axis in swept if axis not in axes]
    axes = with_distinct_dimensions(axes, taken)
    taken += [axis.dimension for axis in axes]
    score = tuning_score(suite, metrics)
    methods = [expand_method(suite, label, offered, taken, score) for label in suite.methods]
    _refuse_unused(offered, methods, suite)
    solvers = [one for method in methods for cell in cells_of(method) for one in cell.solvers]
    filters = [solver for solver in solvers if isinstance(solver, Filter)]
    problems = []
    for coordinates, tables in points({key: getattr(suite, key) for key in keys}, axes):
        try:
            problem = filter_problem(tables, metrics, filters) if filters else gain_problem(tables)
        except InputError as error:
            raise _located(error, coordinates) from None
        problems.append(PlacedProblem(coordinates, problem))
    _check_methods(problems, methods, suite.skip_inapplicable)
    plan = Plan(suite, metrics, axes, problems, methods)
    _refuse_clashing_groups(plan)
    if plan.interval:
        for clock in plan.clocks:
            stored_times.stride(plan.interval, clock)
    return plan


def _reserved_names() -> set[str]:
    everything = Record(particles=True)
    variables = [
        output.name
        for study in PROBLEM_KEYS
        for output in outputs.shared_outputs(study, everything, reference=True, scalar=True)
        + outputs.method_outputs(study, everything, [], particles=True)
    ]
    return {*variables, "trial", "time", "state", "particle", "point"}


def _metrics(suite: Suite) -> list[Metric]:
    specs = stored_metrics(suite.metrics or _DEFAULT_METRICS[suite.study])
    metrics = [METRICS.build(spec) for spec in specs]
    names = [metric_name(metric) for metric in metrics]
    parts = {part for metric in metrics for part in part_variables(metric)}
    for name, metric in zip(names, metrics, strict=True):
        if isinstance(metric, GainMetric if suite.study == "filter" else FilterMetric):
            raise InputError(f'{metric.kind!r} is not a metric of study = "{suite.study}"')
        if names.count(name) > 1:
            raise InputError(f"{name!r} is listed twice; give one of them a `name`")
        reserved = name in _reserved_names() | RESERVED_DIMENSIONS | {"particles"} | parts
        reserved |= name in map(outputs.reference_error_name, names)
        if reserved or not name.isidentifier() or name.startswith("_") or name.endswith("_path"):
            raise InputError(f"{name!r} cannot name a score; give the metric another `name`")
    return metrics


def _refuse_too_many_cells(suite: Suite, swept: list[Axis]) -> None:
    """Counted before anything is built, so that a huge product is refused at once."""
    own = 0
    for label, spec in suite.methods.items():
        with under_key(f"methods.{label}"):
            axes = read_axes(spec.get("sweep", {})) if isinstance(spec, Mapping) else []
        own += prod(len(axis.values) for axis in axes)
    cells = own * prod(len(axis.values) for axis in swept)
    if cells > suite.limits.cells:
        raise InputError(
            f"the sweeps make up to {cells:,} cells, past the limit of {suite.limits.cells:,}; "
            "raise it if you mean that",
            "limits.cells",
        )


def _refuse_unused(offered: list[Axis], methods: list[Method], suite: Suite) -> None:
    known = {key for m in methods for key in flattened(m.variants[0].solver.resolved())}
    known |= {f"{key}.*" for key in PROBLEM_KEYS[suite.study]}
    for axis in offered:
        if axis.key != "particles" and not any(axis.key in m.suite_keys for m in methods):
            last = axis.key.rpartition(".")[2]
            for key in PROBLEM_KEYS[suite.study]:
                if isinstance(table := getattr(suite, key), Mapping) and last in table:
                    known = {f"{key}.{last}"}
            raise InputError(unknown("parameter", axis.key, known), "sweep")


def _check_methods(problems: list[PlacedProblem], methods: list[Method], lenient: bool) -> None:
    """If `lenient`, only a problem that no method serves is refused."""
    for at, problem in problems:
        refusals = [
            (cell.label, at | cell.coordinates, cell.refusal(problem))
            for method in methods
            for cell in cells_of(method)
        ]
        refused = [(label, where, error) for label, where, error in refusals if error]
        if refused and (not lenient or len(refused) == len(refusals)):
            label, where, error = refused[0]
            with under_key(f"methods.{label}"):
                raise _located(error, where)


def _located(error: InputError, coordinates: Coordinates) -> InputError:
    where = f" (at {describe(coordinates)})" if coordinates else ""
    return InputError(error.problem + where, error.key)


def _refuse_clashing_groups(plan: Plan) -> None:
    seen: dict[str, str] = {}
    for method in plan.methods:
        name = plan.group_name(method.label)
        if not name.strip() or len(name.encode()) > 200:
            raise InputError(f"a label needs 1 to 200 characters, got {method.label!r}", "methods")
        # Some file systems ignore case.
        if (other := seen.setdefault(name.casefold(), method.label)) != method.label:
            raise InputError(f"the labels {other!r} and {method.label!r} are too alike", "methods")
