"""The truth, observations and reference of a batch, computed once and handed out in blocks."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.streams import Purpose, trial_generators
from fpfbench.densities import Tabulated
from fpfbench.densities.slices import slice_directions
from fpfbench.filters import Estimate, Filter, Observation, Setting
from fpfbench.filters.draws import Draws, ProcessNoise
from fpfbench.filters.loop import FilterRun, Track
from fpfbench.filters.observation import observations_of
from fpfbench.models import Clock, Model
from fpfbench.models.truth import TruthBlock, TruthSimulator
from fpfbench.planning.batch import Batch
from fpfbench.planning.methods import particles_of
from fpfbench.planning.problems import FilterProblem

REFERENCE_FAMILY = 1
_BLOCK_STEPS = 64
_BLOCK_NUMBERS = 1 << 21


def block_cycles(clock: Clock, numbers_a_step: int) -> int:
    """Enough cycles to spread a block's fixed cost, and few enough to keep its noise small."""
    steps = min(_BLOCK_STEPS, _BLOCK_NUMBERS // max(numbers_a_step, 1))
    return max(steps // clock.steps_per_cycle, 1)


def cycle_blocks(clock: Clock, length: int) -> Iterator[range]:
    for first in range(0, clock.cycles, length):
        yield range(first, min(first + length, clock.cycles))


def process_noise(
    model: Model, particles: int, seed: int, trials: Sequence[int], family: int = 0
) -> ProcessNoise:
    generators = trial_generators(seed, trials, Purpose.PROCESS_NOISE, family)
    return ProcessNoise(generators, (particles, model.noise_dim))


def step_range(clock: Clock, cycles: range) -> range:
    return range(cycles.start * clock.steps_per_cycle, cycles.stop * clock.steps_per_cycle)


def density_cycles(batch: Batch, clock: Clock) -> Callable[[int], bool] | None:
    """Whether a score or the record reads a cycle's density; None if a method reads them all."""
    if any(isinstance(cell.solver, Filter) and cell.solver.needs_reference for cell in batch.cells):
        return None
    recorded = batch.record.metrics or (batch.record.particles and batch.recorded_trials > 0)
    return lambda cycle: (
        cycle in clock.scored_cycles or (recorded and (cycle + 1) % batch.stride == 0)
    )


class SoloRun:
    """A filter that shares its process noise with no other."""

    def __init__(
        self,
        method: Filter,
        model: Model,
        clock: Clock,
        seed: int,
        trials: Sequence[int],
        record: list[Observation] | None,
        family: int = 0,
    ) -> None:
        particles = particles_of(method)
        self._clock = clock
        self._noise = process_noise(model, particles, seed, trials if particles else (), family)
        self._numbers = len(trials) * particles * model.noise_dim
        self._length = block_cycles(clock, self._numbers)
        self._scratch = np.empty(self._numbers * self._length * clock.steps_per_cycle)
        draws = Draws(seed, trials, self._noise, family)
        self._run = FilterRun(method, Setting(model, clock, draws, record))

    @property
    def estimate(self) -> Estimate:
        return self._run.estimate

    def advance(
        self,
        observations: Sequence[Observation],
        inspect: Callable[[int, Estimate], None] | None = None,
    ) -> Track:
        """Step through `observations`, showing `inspect` each cycle's number and estimate."""
        tracks = []
        for first in range(0, len(observations), self._length):
            some = observations[first : first + self._length]
            steps = step_range(self._clock, range(some[0].cycle, some[-1].cycle + 1))
            self._noise.draw(steps, self._scratch)
            tracks.append(self._run.advance(some, inspect))
        return Track(*map(_joined, zip(*tracks, strict=True)))


def _joined(parts: Sequence[Any]) -> Any:
    return None if parts[0] is None else np.concatenate(parts, axis=1)


class Block(NamedTuple):
    cycles: range
    observations: list[Observation]
    truth: Array
    """At the end of each cycle: `(trial, cycle, d)`."""
    reference: Track | None
    densities: list[Any] | None
    """The reference's `Tabulated` at the end of each cycle, or None where nothing reads it."""
    slices: list[Any] | None = None
    """Likewise its `Slices`, for a vector state."""
    reference_observations: Sequence[Observation] = ()
    """They differ from `observations` if the reference is spared the faults."""


class Feed:
    """Only a smoother makes it hold a whole run at once.

    Given `wanted`, it tabulates the reference at those cycles alone, and shows it to no method.
    Given `sliced_at`, it takes the reference's marginals at those cycles.
    """

    def __init__(
        self,
        problem: FilterProblem,
        seed: int,
        trials: Sequence[int],
        with_densities: bool,
        wanted: Callable[[int], bool] | None = None,
        sliced_at: Callable[[int], bool] | None = None,
    ) -> None:
        self._wanted, self._sliced_at = wanted, sliced_at
        self._directions = slice_directions(problem.model.natural_axes)
        self._problem, self._seed, self._trials = problem, seed, trials
        self._truth = self._simulator()
        self.initial_truth = self._truth.state[:, 0]
        self.initial_reference: Estimate | None = None
        self.initial_density: Tabulated | None = None
        self._reference = None
        if (reference := problem.reference) is not None:
            faultless = not problem.faults.reference_sees_them
            record = self.whole_record(faultless) if reference.looks_ahead else None
            self._reference = SoloRun(
                reference, problem.model, problem.clock, seed, trials, record, REFERENCE_FAMILY
            )
            self.initial_reference = self._reference.estimate
            if with_densities:
                self.initial_density = self.initial_reference.tabulated()
        self._density = self.initial_density

    def whole_record(self, faultless: bool = False) -> list[Observation]:
        cycles = range(self._problem.clock.cycles)
        truth = self._simulator().advance(cycles)
        return self._observed(cycles, truth, faultless)

    def advance(self, cycles: range, stepped: Callable[[], None] = lambda: None) -> Block:
        """`stepped` is called after each of the reference's cycles."""
        truth = self._truth.advance(cycles)
        seen = observations = self._observed(cycles, truth, faultless=False)
        if self._reference is None:
            return Block(cycles, observations, truth.states, None, None)
        if not self._problem.faults.reference_sees_them:
            seen = self._observed(cycles, truth, faultless=True)
        densities: list[Any] = []
        slices: list[Any] = []

        def tabulate(cycle: int, estimate: Estimate) -> None:
            stepped()
            if self._density is not None:
                wanted = self._wanted is None or self._wanted(cycle)
                densities.append(estimate.tabulated() if wanted else None)
            if self._sliced_at is not None:
                slices.append(estimate.slices(self._directions) if self._sliced_at(cycle) else None)

        reference = self._reference.advance(seen, tabulate)
        if densities and self._wanted is None:
            before = zip(observations, [self._density, *densities], strict=False)
            observations = [one._replace(reference=density) for one, density in before]
            self._density = densities[-1]
        return Block(
            cycles, observations, truth.states, reference, densities or None, slices or None, seen
        )

    def _observed(self, cycles: range, truth: TruthBlock, faultless: bool) -> list[Observation]:
        model, clock = self._problem.model, self._problem.clock
        if faultless:
            return observations_of(model, clock, cycles, truth.faultless_increments)
        return observations_of(model, clock, cycles, truth.increments, truth.present)

    def _simulator(self) -> TruthSimulator:
        problem = self._problem
        return TruthSimulator(
            problem.truth_model,
            problem.clock,
            self._seed,
            self._trials,
            problem.initial_state,
            problem.faults,
        )
