"""A method's table and its sweeps, expanded into one variant for each point."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from fpfbench.components.parameters import Count, Parameters
from fpfbench.core.errors import InputError, under_key
from fpfbench.filters import FILTERS, Filter, ParticleFilter
from fpfbench.filters.compatibility import require_compatible
from fpfbench.gains import GAINS, Gain
from fpfbench.metrics.base import Metric
from fpfbench.planning.grids import (
    SettingGrid,
    blaming_grid,
    build_grid,
    grid_axes,
    refuse_over_budget,
    states,
)
from fpfbench.planning.keys import Table, with_value
from fpfbench.planning.outputs import metric_name
from fpfbench.planning.problems import FilterProblem, Problem
from fpfbench.planning.suite import PROBLEM_KEYS, Suite
from fpfbench.planning.sweeps import Axis, Coordinates, points, read_axes, with_distinct_dimensions


class GainMethod(Parameters):
    """A gain and the number of particles that it is given."""

    gain: Gain
    particles: Count = 100

    def resolved(self) -> Table:
        return self.gain.resolved() | {"particles": self.particles}


Solver = Filter | GainMethod


class Variant(NamedTuple):
    coordinates: Coordinates
    solver: Solver
    """Of a tuned method, its first setting."""


@dataclass(frozen=True)
class Method:
    label: str
    axes: list[Axis]
    """The sweeps over this method's own parameters, with keys relative to its table."""
    variants: list[Variant]
    suite_keys: frozenset[str]
    """The keys of the suite's `[sweep]` that reached this method."""
    grids: list[SettingGrid] = field(default_factory=list)
    """Of each variant, if the method is tuned."""

    @property
    def particles(self) -> int:
        """The most that any variant has; 0 for a method without particles."""
        return max(particles_of(variant.solver) for variant in self.variants)


def particles_of(solver: Solver) -> int:
    return solver.particles if isinstance(solver, ParticleFilter | GainMethod) else 0


def refusal(problem: Problem, solver: Solver) -> InputError | None:
    """Why the solver cannot serve the problem, if it cannot."""
    try:
        if isinstance(problem, FilterProblem):
            assert isinstance(solver, Filter)
            require_compatible(solver, problem.model, problem.clock, FILTERS.kinds.values())
        else:
            assert isinstance(solver, GainMethod)
            solver.gain.check(solver.particles, problem.state_dim, problem.density.space)
    except InputError as error:
        return error
    return None


def expand_method(
    suite: Suite, label: str, offered: Sequence[Axis], taken: Sequence[str], score: Metric
) -> Method:
    """`offered` are the suite's axes outside the problem; a method takes those that it has."""
    spec, own_axes, tune = suite.methods[label], [], None
    with under_key(f"methods.{label}"):
        if isinstance(spec, Mapping):
            spec = dict(spec)
            own_axes = [_relative(suite, axis) for axis in read_axes(spec.pop("sweep", {}))]
            # Anything else may be a plug-in's own parameter of that name.
            tune = spec.pop("tune") if isinstance(spec.get("tune"), Mapping) else None
        for axis in own_axes:
            if axis.key.partition(".")[0] in PROBLEM_KEYS[suite.study]:
                raise InputError(
                    "every method faces the same problems; sweep this in the suite's [sweep]",
                    f"sweep.{axis.key}",
                )
        if suite.study == "gain" and isinstance(spec, Gain):
            spec = {"kind": spec}
        own_keys = {axis.key for axis in own_axes}
        tuned = grid_axes(suite, spec, tune, own_keys)
        with blaming_grid(tuned):
            probe = _build(suite, next(points(spec, own_axes + tuned))[1])
        fixed = states(spec, "particles") or "particles" in own_keys
        reached = {}
        for axis in offered:
            addressed = axis.key.startswith(f"methods.{label}.")
            mine = _relative(suite, replace(axis, key=axis.key.removeprefix(f"methods.{label}.")))
            if addressed or _has(probe, mine.key):
                overruled = mine.key in own_keys or (axis.key == "particles" and fixed)
                reached[axis.key] = None if overruled else mine
        axes = [axis for axis in reached.values() if axis] + own_axes
        axes = with_distinct_dimensions(axes, taken)
        if suite.particles and not fixed and _has(probe, "particles"):
            spec = with_value(spec, ["particles"], suite.particles)
        tables = list(points(spec, axes))
        # Only now is it known which of the suite's sweeps reach this method.
        if not (tuned := grid_axes(suite, spec, tune, [axis.key for axis in axes])):
            variants = [Variant(at, _build(suite, table)) for at, table in tables]
            return Method(label, axes, variants, frozenset(reached))
        refuse_over_budget(suite, tuned, len(tables))
        if score.better == "neither":
            raise InputError(
                f"{metric_name(score)} is best neither low nor high, so it cannot choose a "
                "setting; name another metric as tuning.score",
                "tune",
            )
        build = partial(_build, suite)
        grids = [build_grid(suite, table, tuned, score, build) for _, table in tables]
    variants = [Variant(at, grid.solvers[0]) for (at, _), grid in zip(tables, grids, strict=True)]
    return Method(label, axes, variants, frozenset(reached), grids)


def group_name(label: str, taken: Collection[str]) -> str:
    """The label itself wherever Zarr and xarray allow it, and otherwise an escaped form."""
    unsafe = r"[/\\\x00-\x1f]|^[.]|^_(?=_)|^z(?=arr\.json$)"
    name = re.sub(unsafe, lambda match: f"%{ord(match[0]):02X}", label)
    return f"{name}_method" if name in taken else name


def _relative(suite: Suite, axis: Axis) -> Axis:
    """In a gain study the method is the gain, so "gain.epsilon" is its "epsilon"."""
    return replace(axis, key=axis.key.removeprefix("gain.")) if suite.study == "gain" else axis


def _has(solver: Solver, key: str) -> bool:
    table: Any = solver.resolved()
    for part in key.split("."):
        if not isinstance(table, dict) or part not in table:
            return False
        table = table[part]
    return True


def _build(suite: Suite, spec: Any) -> Solver:
    if suite.study == "filter":
        return FILTERS.build(spec)
    if isinstance(spec, GainMethod):
        return spec
    if isinstance(spec, Mapping) and "particles" in spec:
        spec = dict(spec)
        return GainMethod(particles=spec.pop("particles"), gain=GAINS.build(spec))
    return GainMethod(gain=GAINS.build(spec))
