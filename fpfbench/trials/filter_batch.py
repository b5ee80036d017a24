"""Running a batch of a filter study.

The truth and reference advance a block of cycles, then every cell follows. Cells with equal N
take each slice of trials in turn, so that its noise is drawn once and is still in cache.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.densities.slices import MIXED_DIRECTIONS
from fpfbench.filters import Filter, Observation, Setting
from fpfbench.filters.draws import Draws, ProcessNoise
from fpfbench.filters.estimates import TABLE_POINTS
from fpfbench.filters.loop import FilterRun
from fpfbench.metrics import FilterMetric
from fpfbench.models import Clock
from fpfbench.planning.batch import Batch, Progress, even_slices, failed_cell
from fpfbench.planning.methods import particles_of
from fpfbench.planning.outputs import BatchResult, CellResult
from fpfbench.planning.problems import FilterProblem
from fpfbench.trials.feed import (
    Block,
    Feed,
    block_cycles,
    cycle_blocks,
    density_cycles,
    process_noise,
    step_range,
)
from fpfbench.trials.meter import Meter
from fpfbench.trials.recording import Recorder
from fpfbench.trials.replicates import Replicates
from fpfbench.trials.scoring import Scorer, evaluated_at, first_failure

_SLICE_NUMBERS = 1 << 22


class _CellRun:
    """One cell across its slices of trials. If it raises, the other cells go on."""

    def __init__(
        self, batch: Batch, problem: FilterProblem, method: Filter, meter: Meter, share: float
    ) -> None:
        """`share` is the part of the batch's work that one cycle of one trial is."""
        self.method, self._meter, self._share = method, meter, share
        self.scorer = Scorer(batch, problem, method)
        self.failure: CellResult | None = None
        self.cpu_time = np.zeros(len(batch.trials))
        self._contain_errors = batch.contain_errors
        self._runs: dict[int, FilterRun] = {}

    @contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            if self._meter.interrupted or not self._contain_errors:
                raise
            self.failure = failed_cell(len(self.cpu_time))
            self._runs.clear()

    def start(self, rows: slice, setting: Setting) -> None:
        self._runs[rows.start] = run = FilterRun(self.method, setting)
        self.scorer.start(rows, run.estimate)
        self._charge(rows, run.cpu_time)
        self._meter.add(self._share * (rows.stop - rows.start))

    def advance(self, rows: slice, observations: Sequence[Observation], noise_time: float) -> None:
        if self.scorer.all_diverged(rows):
            return
        run = self._runs[rows.start]
        before = run.cpu_time
        inspect = partial(self.scorer.inspect, rows) if self.scorer.inspects else None
        steps = self._meter.counting(observations, self._share * (rows.stop - rows.start))
        self.scorer.take(rows, run.advance(steps, inspect), run.estimate)
        # Each filter pays for the noise in full, as it would if it ran alone. A smoother has
        # drawn its own.
        self._charge(rows, run.cpu_time - before + noise_time * (not self.method.looks_ahead))

    def _charge(self, rows: slice, seconds: float) -> None:
        self.cpu_time[rows] += seconds / (rows.stop - rows.start)


class _Slice(NamedTuple):
    rows: slice
    noise: ProcessNoise
    numbers_a_step: int
    cells: list[_CellRun]


def run_filter_batch(batch: Batch, problem: FilterProblem, progress: Progress) -> BatchResult:
    clock = problem.clock
    methods = [cell.solver for cell in batch.cells if isinstance(cell.solver, Filter)]
    with_densities = _needs_densities(batch, problem, methods)
    sliced_at = _sliced_at(batch, problem)
    wanted = _tabulated_at(batch, clock)
    feed = Feed(problem, batch.seed, batch.trials, with_densities, wanted, sliced_at)
    shared = _SharedRecord(batch, problem, feed)
    replicates = Replicates(batch, problem)
    # Work is counted in particles, a Gaussian as one. A run of the reference, whose cost is not
    # known, counts as a middling method, and drawing the first particles as one more cycle.
    meter, sizes = Meter(progress), [max(particles_of(method), 1) for method in methods]
    references = (problem.reference is not None) + replicates.count
    work = (clock.cycles + 1) * (sum(sizes) + references * median(sizes))
    stepped = partial(meter.add, median(sizes) / work)
    cells = [
        _CellRun(batch, problem, method, meter, size / work / len(batch.trials))
        for method, size in zip(methods, sizes, strict=True)
    ]
    record = feed.whole_record() if any(method.looks_ahead for method in methods) else None
    slices = _start(batch, problem, cells, record)
    widest = max(piece.numbers_a_step for piece in slices)
    length = block_cycles(clock, widest)
    if sliced_at is not None:
        length = min(length, _sliced_cycles(batch, problem, sliced_at))
    scratch = np.empty(widest * length * clock.steps_per_cycle)
    for cycles in cycle_blocks(clock, length):
        meter.reach((cycles.start + 1) / (clock.cycles + 1))
        block = feed.advance(cycles, stepped)
        shared.take(block)
        replicates.take(block, stepped)
        for cell in _healthy(cells):
            cell.scorer.begin(block)
        for rows, noise, _, sharing in slices:
            noise_time = noise.timed_draw(step_range(clock, cycles), scratch)
            observations = _selected(block.observations, rows, len(batch.trials))
            for cell in _healthy(sharing):
                with cell.guarded():
                    cell.advance(rows, observations, noise_time)
        for cell in _healthy(cells):
            with cell.guarded():
                cell.scorer.finish()
        if not _healthy(cells):
            return BatchResult({}, [cell.failure for cell in cells if cell.failure])
    results = [
        cell.failure or cell.scorer.result(cell.cpu_time, shared.unscorable_from) for cell in cells
    ]
    return BatchResult(shared.recorder.values | replicates.errors(shared.unscorable_from), results)


def _start(
    batch: Batch, problem: FilterProblem, cells: list[_CellRun], record: list[Observation] | None
) -> list[_Slice]:
    model, total = problem.model, len(batch.trials)
    by_size: dict[tuple[int, int], list[_CellRun]] = defaultdict(list)
    for cell in cells:
        by_size[particles_of(cell.method), cell.method.slice_numbers(model, problem.clock)].append(
            cell
        )
    slices = []
    for (particles, numbers), sharing in by_size.items():
        width = particles * max(model.state_dim, model.observation_dim)
        for rows in even_slices(total, numbers // width if width else total):
            trials = batch.trials[rows]
            noise = process_noise(model, particles, batch.seed, trials if particles else ())
            slices.append(_Slice(rows, noise, len(trials) * particles * model.noise_dim, sharing))
            for cell in _healthy(sharing):
                ahead = _selected(record, rows, total) if record else None
                setting = Setting(model, problem.clock, Draws(batch.seed, trials, noise), ahead)
                with cell.guarded():
                    cell.start(rows, setting)
    return slices


def _healthy(cells: list[_CellRun]) -> list[_CellRun]:
    return [cell for cell in cells if cell.failure is None]


def _selected(observations: list[Observation], rows: slice, total: int) -> list[Observation]:
    if rows.stop - rows.start == total:
        return observations
    return [observation.select(rows) for observation in observations]


def _scores_densities(batch: Batch) -> bool:
    return any(
        isinstance(metric, FilterMetric) and metric.needs_reference and metric.needs_distribution
        for metric in batch.metrics
    )


def _sliced_at(batch: Batch, problem: FilterProblem) -> Callable[[int], bool] | None:
    if problem.state_dim == 1 or not _scores_densities(batch):
        return None
    return evaluated_at(batch, problem.clock)


def _sliced_cycles(batch: Batch, problem: FilterProblem, sliced_at: Callable[[int], bool]) -> int:
    """The length of a block whose marginals take little memory."""
    each = len(batch.trials) * (problem.state_dim + MIXED_DIRECTIONS) * TABLE_POINTS
    cycles = problem.clock.cycles
    gap = max(np.diff([c for c in range(cycles) if sliced_at(c)]).tolist(), default=cycles)
    return max(_SLICE_NUMBERS // each, 1) * gap


def _needs_densities(batch: Batch, problem: FilterProblem, methods: list[Filter]) -> bool:
    scored = _scores_densities(batch)
    kept = batch.record.particles and batch.recorded_trials > 0
    wanted = scored or kept or any(method.needs_reference for method in methods)
    return wanted and problem.model.state_dim == 1


def _tabulated_at(batch: Batch, clock: Clock) -> Callable[[int], bool] | None:
    wanted = density_cycles(batch, clock)
    if wanted is None or not any(getattr(metric, "at_end", False) for metric in batch.metrics):
        return wanted
    return lambda cycle: cycle == clock.cycles - 1 or wanted(cycle)


class _SharedRecord:
    """The truth and the reference at the stored times, and when either broke down."""

    def __init__(self, batch: Batch, problem: FilterProblem, feed: Feed) -> None:
        self.recorder = Recorder(batch.recorded_trials, problem.clock.cycles, batch.stride)
        self.unscorable_from: Array = np.full(len(batch.trials), np.inf)
        self._keeps_density = batch.record.particles
        self.recorder.put("truth", -1, feed.initial_truth)
        if feed.initial_reference is not None:
            self.recorder.put("reference_mean", -1, feed.initial_reference.mean)
            self.recorder.put("reference_variance", -1, feed.initial_reference.variance)
        if self._keeps_density and feed.initial_density is not None:
            self.recorder.put_density(-1, feed.initial_density)

    def take(self, block: Block) -> None:
        sound = np.isfinite(block.truth)
        self.recorder.put_block("truth", block.cycles, block.truth)
        if block.reference is not None:
            variance = block.reference.variance
            sound &= np.isfinite(block.reference.mean) & np.isfinite(variance) & (variance >= 0)
            self.recorder.put_block("reference_mean", block.cycles, block.reference.mean)
            self.recorder.put_block("reference_variance", block.cycles, block.reference.variance)
        if self._keeps_density and block.densities is not None:
            for cycle, density in zip(block.cycles, block.densities, strict=True):
                self.recorder.put_density(cycle, density)
        first = first_failure(sound, block.cycles)
        self.unscorable_from = np.minimum(self.unscorable_from, first)
