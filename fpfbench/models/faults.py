"""Observation faults: shifts and extra noise that no filter is told about, and drop-outs."""

from collections.abc import Sequence
from math import sqrt
from typing import Literal

import numpy as np

from fpfbench.components.parameters import NonNegative, Numbers, Parameters, Positive, Share
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.models.clock import Clock
from fpfbench.models.matrices import as_vector


class Faults(Parameters):
    """From each of `times`, for `duration`, the sensor sees h + shift in additional noise."""

    times: tuple[NonNegative, ...] = ()
    duration: Positive | None = None
    """By default, one observation."""
    shift: Numbers = 0.0
    random_shift: NonNegative = 0.0
    """The standard deviation of a further shift, drawn once for each fault and trial."""
    noise: NonNegative = 0.0
    """The standard deviation of the additional noise, in the units of `observation_noise`."""
    dropout: Share = 0.0
    """The chance that an observation is missing, at any time. Filters know when one is."""
    dropout_of: Literal["observations", "components"] = "observations"
    """Whether observations go missing whole, or each component by itself."""
    reference_sees_them: bool = True
    """If false, the reference filters the observations as they would have been."""

    def check(self, clock: Clock, observation_dim: int) -> None:
        as_vector(self.shift, observation_dim, "shift")
        for time, cycles in zip(self.times, self.cycles(clock), strict=True):
            if not cycles:
                raise InputError(f"no observation falls in the fault at time {time:g}", "times")

    def present(self, shape: tuple[int, ...], generators: Sequence[np.random.Generator]) -> Array:
        """Which of some increments `(cycle, trial, 1, m)` do not drop out."""
        own = (shape[0], 1, shape[3] if self.dropout_of == "components" else 1)
        chances = np.stack([rng.random(own) for rng in generators], axis=1)
        return np.broadcast_to(chances >= self.dropout, shape)

    def cycles(self, clock: Clock) -> list[range]:
        """For each fault, the cycles whose observation it spoils."""

        def first_from(time: float) -> int:
            return int(np.ceil(time / clock.cycle_length - 1e-9)) - clock.discrete

        duration = self.duration or clock.cycle_length
        return [
            range(max(first_from(time), 0), min(first_from(time + duration), clock.cycles))
            for time in self.times
        ]


class FaultSource:
    """What the faults add to each observation of a batch of trials."""

    def __init__(
        self, faults: Faults, clock: Clock, size: int, generators: Sequence[np.random.Generator]
    ) -> None:
        self._spans = faults.cycles(clock)
        self._generators = generators
        self._size = size
        self._spread = faults.noise * sqrt(clock.exposure)
        shift = as_vector(faults.shift, size, "shift")
        self._shifts = [
            (shift + faults.random_shift * self._normal()) * clock.exposure for _ in self._spans
        ]

    def spoil(self, increments: Array, cycles: range) -> Array:
        """`increments` `(cycle, trial, 1, m)` as the faulty sensor reports them."""
        spoiled = increments.copy()
        for row, cycle in enumerate(cycles):
            for span, shift in zip(self._spans, self._shifts, strict=True):
                if cycle in span:
                    spoiled[row] += shift + self._spread * self._normal()
        return spoiled

    def _normal(self) -> Array:
        return np.stack([rng.standard_normal((1, self._size)) for rng in self._generators])
