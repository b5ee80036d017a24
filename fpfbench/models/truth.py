"""Simulating the true signal and its observations, a block of cycles at a time."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.streams import Purpose, trial_generators
from fpfbench.models.base import Model
from fpfbench.models.clock import Clock
from fpfbench.models.faults import Faults, FaultSource


class TruthBlock(NamedTuple):
    states: Array
    """The state at the end of each cycle: `(trial, cycle, d)`."""
    increments: Array
    """ΔZ, or Y for discrete observations, in the model's own units: `(cycle, trial, 1, m)`."""
    faultless_increments: Array


class TruthSimulator:
    """The truth of a batch of trials. How it is cut into blocks changes nothing."""

    def __init__(
        self,
        model: Model,
        clock: Clock,
        seed: int,
        trials: Sequence[int],
        initial_state: Array | None = None,
        faults: Faults | None = None,
    ) -> None:
        self._model = model
        self._clock = clock
        self._signal = trial_generators(seed, trials, Purpose.TRUTH)
        self._sensor = trial_generators(seed, trials, Purpose.OBSERVATION)
        # Drawn even when fixed, so that fixing it leaves the later noise as it was.
        self.state = np.stack([model.prior.sample(rng, 1) for rng in self._signal])
        if initial_state is not None:
            self.state[:] = model.space.wrap(initial_state)
        self._faults = None
        if faults is not None and faults.times:
            generators = trial_generators(seed, trials, Purpose.FAULTS)
            self._faults = FaultSource(faults, clock, model.observation_dim, generators)

    def advance(self, cycles: range) -> TruthBlock:
        model, clock = self._model, self._clock
        shape = (len(cycles), clock.steps_per_cycle, 1, model.noise_dim)
        signal_noise = np.stack([rng.standard_normal(shape) for rng in self._signal], axis=2)
        sensor_shape = (len(cycles), 1, model.observation_dim)
        sensor_noise = np.stack([rng.standard_normal(sensor_shape) for rng in self._sensor], axis=1)
        states, seen = [], []
        for cycle, noises in zip(cycles, signal_noise, strict=True):
            before = self.state
            for time, noise in zip(clock.step_times(cycle), noises, strict=True):
                self.state = model.advance(self.state, time, clock.step, noise)
            observed = self.state if clock.discrete else before
            seen.append(model.observe(observed, clock.observation_time(cycle)))
            states.append(self.state)
        exposure = clock.exposure
        faultless = np.stack(seen) * exposure + model.colour(sensor_noise) * sqrt(exposure)
        increments = self._faults.spoil(faultless, cycles) if self._faults else faultless
        return TruthBlock(np.concatenate(states, axis=1), increments, faultless)
