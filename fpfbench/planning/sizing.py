"""How much work a plan is, how it is cut into tasks, and whether it is too big to start."""

from dataclasses import replace
from math import ceil, prod
from typing import NamedTuple

from fpfbench.core.errors import InputError
from fpfbench.filters import Filter
from fpfbench.filters.estimates import TABLE_POINTS
from fpfbench.planning.batch import Cell
from fpfbench.planning.methods import Method, Variant, particles_of
from fpfbench.planning.outputs import CURVE_POINTS, Output
from fpfbench.planning.plan import Plan
from fpfbench.planning.problems import FilterProblem, Problem

# Rough costs in seconds. They only size tasks, and must not be measured at run time: the
# split into batches depends on the suite alone.
_PARTICLE_STEP = 15e-9
_GAIN_PARTICLE = 2e-6
_CELL_STEP = 50e-6
_CELL_WRITE = 15e-3
_SHORTEST_TASK = 2.0
_LONGEST_TASK = 120.0
_FIXED_SHARE = 0.05

_FEWEST_TASKS = 4
_LARGEST_BATCH = 2000
_BATCH_BYTES = 400e6
_CHUNK_TRIALS = 2**16
_CHUNK_NUMBERS = 2**22


class Size(NamedTuple):
    cells: int
    trials: int
    """Summed over cells."""
    particle_steps: float
    batch: int
    tasks: int
    batch_bytes: float
    store_bytes: float
    """Before compression."""
    store_files: int
    """The chunks of results in a new store."""
    tuning_cells: int = 0
    """Each setting of each tuned cell. `particle_steps` and `batch_bytes` allow for them."""
    tuning_trials: int = 0
    tuning_batch: int = 1


def particle_steps(problem: Problem, cell: Cell) -> int:
    """The work of one trial, counting each coordinate of the state."""
    return max(particles_of(cell.solver), 1) * problem.state_dim * _steps(problem)


def measure(plan: Plan) -> Size:
    size = _measure(plan)
    if not any(method.grids for method in plan.methods):
        return size
    tuning = _measure(_tuning_plan(plan))
    return size._replace(
        particle_steps=size.particle_steps + tuning.particle_steps,
        batch_bytes=max(size.batch_bytes, tuning.batch_bytes),
        tuning_cells=tuning.cells,
        tuning_trials=tuning.trials,
        tuning_batch=min(tuning.batch, plan.suite.batch or tuning.batch),
    )


def _tuning_plan(plan: Plan) -> Plan:
    """A study of the same size as the tuning."""
    variants = [Variant({}, one) for cell in plan.cells if cell.grid for one in cell.solvers]
    record = plan.suite.record.model_copy(update={"trials": 0, "metrics": False})
    changes = {"trials": plan.suite.tuning.trials, "batch": None, "record": record}
    methods = [Method("", [], variants, frozenset())]
    return replace(plan, suite=plan.suite.model_copy(update=changes), methods=methods)


def _measure(plan: Plan) -> Size:
    trials, problems = plan.suite.trials, [problem for _, problem in plan.problems]
    work = [sum(particle_steps(problem, cell) for cell in plan.cells) for problem in problems]
    memory = max(_working_bytes(plan, problem) for problem in problems)
    scores, trajectories = _stored_bytes(plan)
    limit = plan.suite.record.trials
    recorded = trials if limit is None else min(limit, trials)
    batch = plan.suite.batch or _batch_size(
        plan, max(work), memory + scores, trajectories, recorded
    )
    batch = min(batch, trials)
    cells = len(problems) * len(plan.cells)
    return Size(
        cells=cells,
        trials=cells * trials,
        particle_steps=float(sum(work)) * trials,
        batch=batch,
        tasks=len(problems) * ceil(trials / batch),
        batch_bytes=batch * (memory + scores) + min(batch, recorded) * trajectories,
        store_bytes=len(problems) * (trials * scores + recorded * trajectories),
        store_files=len(problems) * _chunk_files(plan),
    )


def chunk_rows(trials: int, numbers: int) -> int:
    """Trials in one chunk of a variable that keeps so many `numbers` for each of `trials`."""
    # A power of two, so that a store that grows in small steps is seldom cut anew.
    room = 1 << max(trials - 1, 0).bit_length()
    return max(min(room, _CHUNK_TRIALS, _CHUNK_NUMBERS // max(numbers, 1)), 1)


def kept_trials(name: str, dims: tuple[str, ...], trials: int, recorded: int | None) -> int:
    """How many trials keep a variable whose `dims` follow `trial`, given `record.trials`."""
    return trials if recorded is None or _for_every_trial(name, dims) else min(recorded, trials)


def refuse_oversized(plan: Plan, size: Size) -> None:
    """Apply the limits that do not depend on where the store is."""
    import psutil

    limits = plan.suite.limits
    memory_gb = limits.memory_gb or psutil.virtual_memory().total / 2e9
    for key, what, amount, limit in (
        ("cells", "cells, with the settings to tune", size.cells + size.tuning_cells, limits.cells),
        ("trials", "trials over all cells", size.trials + size.tuning_trials, limits.trials),
        ("memory_gb", "GB of memory for one batch", size.batch_bytes / 1e9, memory_gb),
        ("particle_steps", "particle-steps", size.particle_steps, limits.particle_steps),
        ("store_gb", "GB of store", size.store_bytes / 1e9, limits.store_gb or float("inf")),
    ):
        if amount > limit:
            raise InputError(
                f"the study needs {amount:.3g} {what}, past the limit of {limit:.3g}; make it "
                f"smaller, or raise the limit with --set limits.{key}=…",
                f"limits.{key}",
            )


def _steps(problem: Problem) -> int:
    if isinstance(problem, FilterProblem):
        return problem.clock.cycles * problem.clock.steps_per_cycle
    return 1


def _batch_size(plan: Plan, work: int, memory: float, trajectories: float, recorded: int) -> int:
    trials, problems = plan.suite.trials, len(plan.problems)
    trial_seconds = work * (_PARTICLE_STEP if plan.interval else _GAIN_PARTICLE)
    steps = max(_steps(problem) for _, problem in plan.problems)
    fixed_seconds = len(plan.cells) * (steps * _CELL_STEP + _CELL_WRITE)
    seconds = min(max(fixed_seconds / _FIXED_SHARE, _SHORTEST_TASK), _LONGEST_TASK)
    if recorded * trajectories > _BATCH_BYTES:
        memory += trajectories
    most = max(int(min(seconds / trial_seconds, _BATCH_BYTES / memory, _LARGEST_BATCH)), 1)
    pieces = max(ceil(trials / most), ceil(_FEWEST_TASKS / problems))
    # An odd number of a few long tasks would leave one of two cores idle at the end.
    pieces += (pieces * problems) % 2
    return ceil(trials / pieces)


def _working_bytes(plan: Plan, problem: Problem) -> float:
    """Of one trial. Every filter holds its state throughout; gains are fitted one at a time."""
    solvers = [solver for cell in plan.cells for solver in cell.solvers]
    if not isinstance(problem, FilterProblem):
        return max(
            solver.gain.memory(solver.particles, problem.state_dim)
            for solver in solvers
            if not isinstance(solver, Filter)
        )
    model, clock = problem.model, problem.clock
    settings = [[one for one in cell.solvers if isinstance(one, Filter)] for cell in plan.cells]
    filters = [max(grid, key=lambda one: one.memory(model, clock)) for grid in settings]
    filters += [problem.reference] if problem.reference else []
    block = 64 * 8 * (4 * len(filters) * model.state_dim + TABLE_POINTS)
    noise = 8 * clock.steps_per_cycle * model.noise_dim * max(map(particles_of, filters))
    return block + noise + sum(method.memory(model, clock) for method in filters)


def _for_every_trial(name: str, dims: tuple[str, ...]) -> bool:
    return not dims or name.endswith("_path")


def _chunk_files(plan: Plan) -> int:
    """Of one problem."""
    sizes = _sizes(plan)

    def files(output: Output, particles: int) -> int:
        kept = kept_trials(output.name, output.dims, plan.suite.trials, plan.suite.record.trials)
        numbers = prod((sizes | {"particle": particles})[dim] for dim in output.dims)
        return ceil(kept / chunk_rows(kept, numbers))

    return sum(files(output, 0) for output in plan.shared_outputs()) + sum(
        len(method.variants) * files(output, method.particles)
        for method in plan.methods
        for output in (*plan.method_outputs(method), Output("status", ""))
    )


def _sizes(plan: Plan) -> dict[str, int]:
    sizes = {"state": plan.state_dim, "point": CURVE_POINTS}
    if plan.interval:
        sizes["time"] = int(max(clock.horizon for clock in plan.clocks) / plan.interval + 1e-9) + 1
    return sizes


def _stored_bytes(plan: Plan) -> tuple[float, float]:
    """For one trial of one problem: what every trial keeps, and what only recorded trials add."""
    sizes = _sizes(plan)
    totals = {True: 0.0, False: 0.0}

    def add(outputs: list[Output], particles: int) -> None:
        for output in outputs:
            numbers = prod((sizes | {"particle": particles})[dim] for dim in output.dims)
            totals[_for_every_trial(output.name, output.dims)] += 8.0 * numbers

    add(plan.shared_outputs(), 0)
    for method in plan.methods:
        for variant in method.variants:
            add(plan.method_outputs(method), particles_of(variant.solver))
    return totals[True], totals[False]
