"""The time grid of a run."""

from functools import cached_property

import numpy as np

from fpfbench.components.parameters import Count, NonNegative, Parameters, Positive
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError


def whole_multiple(length: float, unit: float, key: str, unit_name: str) -> int:
    """How many times `unit` goes into `length`, which it must do exactly."""
    ratio = length / unit
    if not 0.5 < ratio < 2**53 or abs(ratio - round(ratio)) > 1e-9 * ratio:
        raise InputError(f"{length:g} is not a whole multiple of {unit_name} ({unit:g})", key)
    return round(ratio)


class Clock(Parameters):
    """A run is a sequence of cycles, each with one observation and ending in one estimate.

    With continuous observations a cycle is one step, from t to t + Δt, and its observation is
    ΔZ = h(X_t)Δt + σΔW. With `observation_interval` set, a cycle is that long, and ends in the
    observation Y = h(X) + σW with W standard normal.
    """

    step: Positive
    horizon: Positive
    burn_in: NonNegative = 0.0
    observation_interval: Positive | None = None
    score_every: Count = 1
    """Cycles between scored times, counted from time 0."""

    def validate_together(self) -> None:
        if self.steps_per_cycle and self.unscored_cycles >= self.cycles:
            raise InputError(f"must be below the horizon ({self.horizon:g})", "burn_in")
        if not self.scored_cycles:
            raise InputError(
                f"leaves no time to score: no multiple of {self.score_every} lies after the "
                f"burn-in ({self.unscored_cycles} cycles) and within the run ({self.cycles})",
                "score_every",
            )

    @cached_property
    def discrete(self) -> bool:
        return self.observation_interval is not None

    @cached_property
    def cycle_length(self) -> float:
        return self.observation_interval or self.step

    @cached_property
    def steps_per_cycle(self) -> int:
        return whole_multiple(self.cycle_length, self.step, "observation_interval", "the step")

    @cached_property
    def cycles(self) -> int:
        unit = "the observation interval" if self.discrete else "the step"
        return whole_multiple(self.horizon, self.cycle_length, "horizon", unit)

    @cached_property
    def unscored_cycles(self) -> int:
        return int(self.burn_in / self.cycle_length + 1e-9)

    @cached_property
    def scored_cycles(self) -> range:
        """The cycles whose estimates enter a score."""
        every = self.score_every
        return range((self.unscored_cycles // every + 1) * every - 1, self.cycles, every)

    @cached_property
    def exposure(self) -> float:
        """τ in `increment = h·τ + √τ·noise`, which covers both kinds of observation."""
        return 1.0 if self.discrete else self.step

    def times(self) -> Array:
        """Time 0, and the end of each cycle."""
        return np.arange(self.cycles + 1) * self.cycle_length

    def observation_time(self, cycle: int) -> float:
        """The time of the state that the cycle's observation sees."""
        return (cycle + self.discrete) * self.cycle_length

    def step_times(self, cycle: int) -> list[float]:
        """The times at which the cycle's steps begin."""
        first = cycle * self.steps_per_cycle
        return [step * self.step for step in range(first, first + self.steps_per_cycle)]
