"""Timing a filter on the first cycles of a run, and scaling that to the whole horizon.

The first cycles are unlike the rest: a window has yet to fill, or a wide prior calls for many
sub-steps. So they count once, as they were measured, and the cycles that were not run are
charged at the rate of the prefix's later half.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import finite_trials
from fpfbench.filters import Filter, Observation, Setting
from fpfbench.filters.draws import Draws
from fpfbench.filters.loop import FilterRun
from fpfbench.models import Clock
from fpfbench.planning.methods import particles_of
from fpfbench.planning.problems import FilterProblem
from fpfbench.trials.feed import Feed, block_cycles, process_noise, step_range

_CYCLES, _SHARE = 64, 8
"""A prefix has at most so many cycles, or one part in so many of a longer run."""
_ENOUGH = ((16, 0.07), (6, 0.4), (2, 2.0))
"""It ends sooner once it has so many cycles and has taken so many seconds."""
_ROUGH_CYCLES = 8
_LOST_SHARE = 0.25
_FEED_CYCLES = 8


class Timing(NamedTuple):
    cost: float
    """CPU seconds for one whole trial."""
    spent: float
    """What the measurement itself took."""


class Rehearsal:
    """The observations of a problem's first trials, simulated as far as some filter asks."""

    def __init__(
        self, problem: FilterProblem, seed: int, trials: int, reference: bool, rough: bool
    ) -> None:
        self._longest = _ROUGH_CYCLES if rough else max(_CYCLES, problem.clock.cycles // _SHARE)
        self._problem, self._seed = problem, seed
        source = problem if reference else replace(problem, reference=None)
        self._feed = Feed(source, seed, range(trials), reference and problem.state_dim == 1)
        self._observations: list[Observation] = []
        self._quickest: dict[tuple[object, ...], float] = {}

    def time(self, method: Filter, trials: int) -> Timing:
        clock, longest = self._problem.clock, self._longest
        if not method.looks_ahead:
            return self._pass(method, trials, clock, longest)
        # A smoother does its work at the start, for the whole record, so it gets a shorter one.
        cycles = min(longest, clock.cycles)
        short = Clock(
            step=clock.step,
            horizon=cycles * clock.cycle_length,
            observation_interval=clock.observation_interval,
        )
        cost, spent = self._pass(method, trials, short, cycles)
        return Timing(cost * clock.cycles / cycles, spent)

    def _pass(self, method: Filter, trials: int, clock: Clock, longest: int) -> Timing:
        model, particles = self._problem.model, particles_of(method)
        window = getattr(method, "window", 0)
        filling = window if isinstance(window, int) else 0
        last = min(filling + longest, clock.cycles)
        noise = process_noise(model, particles, self._seed, range(trials) if particles else ())
        numbers = trials * particles * model.noise_dim
        length = block_cycles(clock, numbers)
        # Filled, so that no timed draw pays for fresh pages.
        scratch = np.ones(numbers * min(length, last) * clock.steps_per_cycle)
        record = self._seen(range(clock.cycles), trials) if method.looks_ahead else None
        draws = Draws(self._seed, range(trials), noise)
        run = FilterRun(method, Setting(model, clock, draws, record))
        ends, times = [0], [self._least(run.cpu_time, method, "start")]
        drawn, drawing = 0, 0.0
        while (done := ends[-1]) < last and not _is_enough(done - filling, run.cpu_time):
            if done == drawn:
                drawn = min(done + length, last)
                seconds = noise.timed_draw(step_range(clock, range(done, drawn)), scratch)
                drawing += self._least(seconds, method, "noise", done)
            cycles = range(done, min(done + max(done // 6, 1), drawn))
            before = run.cpu_time
            run.advance(self._seen(cycles, trials))
            # A trial that has diverged may cost nothing, or far more than a sound one.
            if done and np.mean(~finite_trials(run.estimate.mean)) >= _LOST_SHARE:
                break
            ends.append(cycles.stop)
            times.append(times[-1] + self._least(run.cpu_time - before, method, "steps", done))
        later = min(int(np.searchsorted(ends, (filling + ends[-1]) // 2)), len(ends) - 2)
        rate = (times[-1] - times[later]) / (ends[-1] - ends[later])
        total = times[-1] + rate * (clock.cycles - ends[-1])
        # A smoother has drawn its own noise.
        total += drawing * clock.cycles / drawn * (not method.looks_ahead)
        return Timing(total / trials, run.cpu_time + drawing)

    def _least(self, seconds: float, method: Filter, *piece: object) -> float:
        """Over the passes so far, which all do the same work in the same pieces."""
        key = (id(method), *piece)
        # A coarse clock reads 0 for some pieces, and that is no evidence of speed.
        self._quickest[key] = min(seconds, self._quickest.get(key) or seconds)
        return self._quickest[key]

    def _seen(self, cycles: range, trials: int) -> list[Observation]:
        while (have := len(self._observations)) < cycles.stop:
            more = range(have, min(have + _FEED_CYCLES, self._problem.clock.cycles))
            self._observations += self._feed.advance(more).observations
        return [self._observations[cycle].select(slice(0, trials)) for cycle in cycles]


def _is_enough(cycles: int, seconds: float) -> bool:
    return any(cycles >= fewest and seconds >= least for fewest, least in _ENOUGH)
