"""The floor under a problem's scores: what a better posterior scores against its reference."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import TURN
from fpfbench.densities import Tabulated
from fpfbench.filters import Cloud, Estimate, Filter
from fpfbench.metrics.base import Metric
from fpfbench.metrics.sliced import SlicedWasserstein
from fpfbench.metrics.wasserstein import Wasserstein
from fpfbench.planning.batch import Batch, Progress
from fpfbench.planning.outputs import Status, metric_name, scored_against_reference
from fpfbench.planning.problems import FilterProblem, Problem
from fpfbench.planning.suite import Record
from fpfbench.references.finer import finer_than, floor_cause
from fpfbench.trials.feed import Block, Feed, SoloRun, cycle_blocks
from fpfbench.trials.run_batch import warm_up
from fpfbench.trials.scoring import Scorer, evaluated_at, first_failure

_ATTEMPTS = 3
_BLOCK_CYCLES = 16
_DISTANCE_TIMES = 32
_POINTS_A_CELL = 16


def has_floor(problem: Problem, metrics: list[Metric]) -> bool:
    if not (isinstance(problem, FilterProblem) and scored_against_reference(metrics)):
        return False
    return floor_cause(problem.reference, problem.model, problem.clock) is not None


def measure_floor(batch: Batch, progress: Progress = lambda share: None) -> dict[str, Any]:
    """Its `cause`, its `scores`, and the number of `trials` that they are the means of."""
    problem = batch.problem
    assert isinstance(problem, FilterProblem) and problem.reference is not None
    # Both filters must see the same observations.
    faults = problem.faults.model_copy(update={"reference_sees_them": True})
    parts = problem.reference, problem.model, problem.clock
    metrics, record = scored_against_reference(batch.metrics), Record(trials=0)
    warm_up(problem, [])
    with threadpool_limits(limits=1), np.errstate(all="ignore"):
        finer, count = finer_than(*parts)
        for first in range(0, _ATTEMPTS * count, count):
            some = replace(batch, trials=range(first, first + count), record=record)
            values, sound = _scores(some, replace(problem, faults=faults), finer, metrics, progress)
            if sound.any():
                break
    known = {name: each[sound & np.isfinite(each)] for name, each in values.items()}
    scores = {name: float(np.abs(each).mean()) for name, each in known.items() if len(each)}
    return {"cause": floor_cause(*parts), "trials": int(sound.sum()), "scores": scores}


def _scores(
    batch: Batch, problem: FilterProblem, finer: Filter, metrics: list[Metric], progress: Progress
) -> tuple[dict[str, Array], Array]:
    """Each metric's value in each trial, and the trials in which neither filter failed."""
    clock, rows, scalar = problem.clock, slice(0, len(batch.trials)), problem.state_dim == 1
    # As a cloud, a density is a quarter of its spacing from itself, so distances are taken apart.
    distances = [one for one in metrics if type(one) in (Wasserstein, SlicedWasserstein)]
    batch = replace(batch, metrics=[one for one in metrics if one not in distances])
    scorer, scored = Scorer(batch, problem, finer), evaluated_at(batch, clock)
    stride = -(-len(clock.scored_cycles) // _DISTANCE_TIMES)
    sampled = clock.scored_cycles[stride // 2 :: stride] if distances else range(0)

    def read(cycle: int) -> bool:
        return cycle in sampled or (scorer.inspects and scored(cycle))

    def inspect(block: Block, cycle: int, estimate: Estimate) -> None:
        if cycle in sampled:
            gaps.append(_distance(estimate, block, cycle - block.cycles.start))
        if scorer.inspects and scored(cycle):
            scorer.inspect(rows, cycle, _finely_sampled(estimate) if scalar else estimate)

    wanted = scorer.inspects or bool(distances)
    sliced_at = read if wanted and not scalar else None
    feed = Feed(problem, batch.seed, batch.trials, wanted and scalar, read, sliced_at)
    run = SoloRun(finer, problem.model, clock, batch.seed, batch.trials, None)
    gaps: list[Array] = []
    failed_in = np.full(rows.stop, np.inf)
    for cycles in cycle_blocks(clock, _BLOCK_CYCLES):
        progress(cycles.start / clock.cycles)
        scorer.begin(block := feed.advance(cycles))
        scorer.take(rows, run.advance(block.observations, partial(inspect, block)), run.estimate)
        scorer.finish()
        assert block.reference is not None
        failed_in = np.minimum(failed_in, first_failure(np.isfinite(block.reference.mean), cycles))
    status, values, _ = scorer.result(np.zeros(rows.stop), failed_in)
    values |= {metric_name(one): np.mean(gaps, axis=0) for one in distances}
    return {name: values[name] for name in map(metric_name, metrics)}, status == Status.DONE


def _finely_sampled(estimate: Estimate) -> Cloud:
    table = estimate.tabulated()
    within = (np.arange(_POINTS_A_CELL) + 0.5) / _POINTS_A_CELL - 0.5
    x = (table.points + table.spacing[:, None, None] * within).reshape(len(table.start), -1, 1)
    weights = np.repeat(table.weights, _POINTS_A_CELL, axis=1) / _POINTS_A_CELL
    cloud = Cloud(table.space.wrap(x), weights, table.space, sampled=False)
    cloud.log_likelihood = estimate.log_likelihood
    return cloud


def _distance(estimate: Estimate, block: Block, at: int) -> Array:
    """W₁ from the reference in each trial; for a vector state, its mean over the directions."""
    if block.slices is None:
        assert block.densities is not None
        return _between(estimate.tabulated(), block.densities[at])
    theirs = block.slices[at]
    ours = estimate.slices(theirs.directions)
    shift = theirs.project(ours.origin[:, None]).ravel()
    moved = replace(ours.densities, start=ours.densities.start + shift)
    return _between(moved, theirs.densities).reshape(len(ours.origin), -1).mean(axis=1)


def _between(first: Tabulated, second: Tabulated) -> Array:
    """∫|F − G| for each row, with the mass of a cell spread evenly over it."""
    found, periodic = np.empty(len(first.start)), first.space.periodic
    for row in range(len(found)):
        curves = []
        for table in (first, second):
            below = np.append(0, np.cumsum(table.weights[row]))
            edges = table.start[row] + table.spacing[row] * (np.arange(len(below)) - 0.5)
            curves.append((edges, below))
        ends = [edge for edges, _ in curves[: 1 if periodic else 2] for edge in edges[[0, -1]]]
        x = np.linspace(min(ends), max(ends), 4 * sum(len(edges) for edges, _ in curves))
        if periodic:
            # Less its mean slope, a distribution function on the circle repeats.
            f, g = (np.interp(x, e[1:], (b - e / TURN)[1:], period=TURN) for e, b in curves)
            gap = f - g - np.median(f - g)
        else:
            gap = np.interp(x, *curves[0]) - np.interp(x, *curves[1])
        found[row] = np.abs(gap).mean() * (x[-1] - x[0])
    return found
