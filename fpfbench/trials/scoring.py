"""Scoring one cell of a filter study as its blocks of cycles pass."""

from collections.abc import Callable

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters import Estimate, Filter, Gaussian
from fpfbench.filters.loop import Track
from fpfbench.metrics import Divergence, FilterMetric, Frame
from fpfbench.metrics.parts import MetricWithParts, all_values, part_variables
from fpfbench.models import Clock
from fpfbench.planning.batch import Batch
from fpfbench.planning.methods import particles_of
from fpfbench.planning.outputs import COLLAPSED_ESS, CellResult, Status, metric_name
from fpfbench.planning.problems import FilterProblem
from fpfbench.trials.feed import Block
from fpfbench.trials.recording import Recorder


class Scorer:
    """Sums each metric over time, watches for divergence, and keeps the trajectories.

    For each block: `begin`, then for each slice of trials `inspect` and `take`, then `finish`.
    """

    def __init__(self, batch: Batch, problem: FilterProblem, method: Filter) -> None:
        self._batch, self._problem = batch, problem
        self._particles = particles_of(method)
        self._keeps_particles = bool(batch.record.particles and self._particles)
        self._metrics = {
            metric_name(metric): metric
            for metric in batch.metrics
            if isinstance(metric, FilterMetric)
        }
        self._stepwise = {n: m for n, m in self._metrics.items() if m.needs_distribution}
        self._evaluates = evaluated_at(batch, problem.clock)
        trials, cycles = len(batch.trials), problem.clock.cycles
        self._variables = {n: [n, *part_variables(m)] for n, m in self._metrics.items()}
        self._totals = {n: np.zeros((len(v), trials)) for n, v in self._variables.items()}
        self._collapses, self._limited = np.zeros((2, trials))
        self._diverged_in = np.full(trials, np.inf)
        self._trajectories = Recorder(batch.recorded_trials, cycles, batch.stride)
        self._paths = Recorder(trials if batch.record.metrics else 0, cycles, batch.stride)

    @property
    def inspects(self) -> bool:
        return bool(self._stepwise) or self._keeps_particles

    def all_diverged(self, rows: slice) -> bool:
        return bool(np.isfinite(self._diverged_in[rows]).all())

    def start(self, rows: slice, estimate: Estimate) -> None:
        self._trajectories.put("filter_mean", -1, estimate.mean, rows)
        self._trajectories.put("filter_variance", -1, estimate.variance, rows)
        self._trajectories.put("filter_ess", -1, self._ess_share(estimate), rows)
        self._keep_particles(rows, -1, estimate)

    def begin(self, block: Block) -> None:
        self._block = block
        self._mean, self._variance = np.full((2, *block.truth.shape), np.nan)
        self._ess = np.full(block.truth.shape[:2], np.nan)
        self._log_likelihood = np.full_like(self._ess, np.nan)
        self._values = {
            name: np.full((len(variables), *self._ess.shape), np.nan)
            for name, variables in self._variables.items()
        }

    def inspect(self, rows: slice, cycle: int, estimate: Estimate) -> None:
        self._keep_particles(rows, cycle, estimate)
        if not (self._stepwise and self._evaluates(cycle)):
            return
        block = self._block
        at = cycle - block.cycles.start
        known = None if block.reference is None else block.reference.log_likelihood
        frame = Frame(
            estimate.space,
            block.truth[rows, at],
            estimate.mean,
            estimate.variance,
            self._ess_share(estimate),
            None if block.reference is None else block.reference.mean[rows, at],
            None if block.reference is None else block.reference.variance[rows, at],
            estimate.cloud(),
            None if block.densities is None else block.densities[at].select(rows),
            estimate.log_likelihood,
            None if known is None else known[rows, at],
            reference_slices=None if block.slices is None else block.slices[at].select(rows),
            gaussian=estimate if isinstance(estimate, Gaussian) else None,
        )
        for name, metric in self._stepwise.items():
            for kept, value in zip(self._values[name], all_values(metric, frame), strict=True):
                kept[rows, at] = value

    def take(self, rows: slice, track: Track, latest: Estimate) -> None:
        if latest.limited_updates is not None:
            self._limited[rows] = latest.limited_updates
        self._mean[rows], self._variance[rows] = track.mean, track.variance
        if track.ess is not None:
            self._ess[rows] = track.ess
        if track.log_likelihood is not None:
            self._log_likelihood[rows] = track.log_likelihood

    def finish(self) -> None:
        block, space = self._block, self._problem.model.space
        ess_share = np.where(np.isnan(self._ess), 1.0, self._ess / (self._particles or 1))
        reference = (None, None) if block.reference is None else block.reference[:2]
        known = None if block.reference is None else block.reference.log_likelihood
        parts: list = [block.truth, self._mean, self._variance, ess_share, *reference]
        parts += [None, None, self._log_likelihood, known]
        frame = Frame(space, *parts)
        self._note_divergence(frame)
        self._collapses += (self._ess < COLLAPSED_ESS).sum(axis=1)
        scored = [cycle in self._problem.clock.scored_cycles for cycle in block.cycles]
        wanted = np.flatnonzero([self._evaluates(cycle) for cycle in block.cycles])
        if len(wanted) < len(block.cycles):
            kept: list = [None if part is None else part.take(wanted, axis=1) for part in parts]
            frame = Frame(space, *kept)
        for name, metric in self._metrics.items():
            values = self._values[name]
            if len(wanted) and not metric.needs_distribution:
                for row, value in zip(values, all_values(metric, frame), strict=True):
                    row[:, wanted] = value
            if metric.at_end:
                self._totals[name] = values[..., -1]
            else:
                # A running sum, unlike a pairwise one, does not depend on where blocks begin.
                terms = np.dstack([self._totals[name], values[..., scored]])
                self._totals[name] = np.cumsum(terms, axis=-1)[..., -1]
            self._paths.put_block(f"{name}_path", block.cycles, values[0])
        self._trajectories.put_block("filter_mean", block.cycles, self._mean)
        self._trajectories.put_block("filter_variance", block.cycles, self._variance)
        self._trajectories.put_block("filter_ess", block.cycles, ess_share)

    def result(self, cpu_time: Array, unscorable_from: Array) -> CellResult:
        """`unscorable_from` is the first cycle without a truth or reference, or infinity."""
        clock = self._problem.clock
        scores: dict[str, Array] = {}
        for name, scorer in self._metrics.items():
            averages = list(self._totals[name] / (1 if scorer.at_end else len(clock.scored_cycles)))
            scores |= zip(self._variables[name], averages, strict=True)
            if isinstance(scorer, MetricWithParts):
                scores[name] = scorer.score(averages)
        status = np.full(len(cpu_time), Status.DONE, np.uint8)
        status[np.isfinite(unscorable_from)] = Status.NO_REFERENCE
        status[self._diverged_in < unscorable_from] = Status.DIVERGED
        done, diverged = status == Status.DONE, status == Status.DIVERGED
        # An undefined score says nothing about the filter, nor about the trial's other scores.
        values = {
            name: np.where(done & np.isfinite(score), score, np.nan)
            for name, score in scores.items()
        }
        for metric in self._batch.metrics:
            if isinstance(metric, Divergence):
                values[metric_name(metric)] = np.where(done | diverged, diverged, np.nan)
        timed = diverged & np.isfinite(self._diverged_in)
        values["diverged_at"] = np.where(
            timed, (self._diverged_in + 1) * clock.cycle_length, np.nan
        )
        values["collapses"] = self._collapses
        values["limited_updates"] = np.where(done, self._limited, np.nan)
        values["cpu_time"] = cpu_time
        for recorder in (self._trajectories, self._paths):
            recorder.blank_after(self._diverged_in)
            values |= recorder.values
        return CellResult(status, values)

    def _note_divergence(self, frame: Frame) -> None:
        limit = self._problem.diverged_beyond
        error = np.abs(frame.space.difference(frame.mean, frame.truth))
        healthy = (error <= limit) & (frame.variance <= limit * limit)
        if not healthy.all():
            first = first_failure(healthy, self._block.cycles)
            np.minimum(self._diverged_in, first, out=self._diverged_in)
        self._ess[np.array(self._block.cycles) > self._diverged_in[:, None]] = np.nan

    def _ess_share(self, estimate: Estimate) -> Array:
        if estimate.ess is None:
            return np.ones(len(estimate.mean))
        return estimate.ess / (self._particles or 1)

    def _keep_particles(self, rows: slice, cycle: int, estimate: Estimate) -> None:
        if self._keeps_particles and self._trajectories.wants(cycle, rows):
            cloud = estimate.cloud()
            equal = np.full(cloud.particles.shape[:2], 1 / cloud.particles.shape[1])
            weights = equal if cloud.weights is None else cloud.weights
            self._trajectories.put("particle_states", cycle, cloud.particles, rows)
            self._trajectories.put("particle_weights", cycle, weights, rows)


def evaluated_at(batch: Batch, clock: Clock) -> Callable[[int], bool]:
    """Whether a score, or a stored path of one, needs the metrics at a cycle."""
    at_end = any(isinstance(metric, FilterMetric) and metric.at_end for metric in batch.metrics)
    return lambda cycle: (
        cycle in clock.scored_cycles
        or (at_end and cycle == clock.cycles - 1)
        or (batch.record.metrics and (cycle + 1) % batch.stride == 0)
    )


def first_failure(healthy: Array, cycles: range) -> Array:
    """Each trial's first cycle at which `healthy` `(trial, cycle, d)` fails, or infinity."""
    failed = ~np.asarray(healthy.all(axis=-1))
    return np.where(failed.any(axis=1), cycles.start + failed.argmax(axis=1), np.inf)
