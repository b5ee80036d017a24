"""Simulating the true signal and its observations, a block of cycles at a time."""

from collections.abc import Sequence
from contextlib import suppress
from math import sqrt
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array, apply_to_rows, finite_trials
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
    present: Array | None = None
    """Which of the increments reach the filters; None without drop-outs."""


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
        self._dropouts = None
        if faults is not None and faults.dropout:
            self._dropouts = faults, trial_generators(seed, trials, Purpose.DROPOUTS)

    def advance(self, cycles: range) -> TruthBlock:
        model, clock = self._model, self._clock
        shape = (len(cycles), clock.steps_per_cycle, 1, model.noise_dim)
        signal_noise = np.stack([rng.standard_normal(shape) for rng in self._signal], axis=2)
        states, observed = [], []
        for cycle, noises in zip(cycles, signal_noise, strict=True):
            before = self.state
            for time, noise in zip(clock.step_times(cycle), noises, strict=True):
                self.state = model.advance(self.state, time, clock.step, noise)
            observed.append(
                (self.state if clock.discrete else before, clock.observation_time(cycle))
            )
            states.append(self.state)
        faultless = self._in_noise(observed) if model.gaussian_noise else self._sampled(observed)
        increments = self._faults.spoil(faultless, cycles) if self._faults else faultless
        present = None
        if self._dropouts is not None:
            faults, generators = self._dropouts
            present = faults.present(faultless.shape, generators)
        return TruthBlock(np.concatenate(states, axis=1), increments, faultless, present)

    def _in_noise(self, observed: list[tuple[Array, float]]) -> Array:
        model, exposure = self._model, self._clock.exposure
        shape = (len(observed), 1, model.observation_dim)
        noise = np.stack([rng.standard_normal(shape) for rng in self._sensor], axis=1)
        if model.observation_factor(0.0) is None:
            noise = model.colour(noise)
        else:
            factors = np.array([model.observation_factor(time) for _, time in observed])
            noise = apply_to_rows(factors[:, None], noise)
        return np.stack([model.observe(*at) for at in observed]) * exposure + noise * sqrt(exposure)

    def _sampled(self, observed: list[tuple[Array, float]]) -> Array:
        model, exposure = self._model, self._clock.exposure
        seen = np.full((len(observed), len(self._sensor), 1, model.observation_dim), np.nan)
        for row, (states, time) in zip(seen, observed, strict=True):
            for trial in np.flatnonzero(finite_trials(states)):
                # A sampler may refuse the parameters of a truth that has run away.
                with suppress(OverflowError):
                    rng = self._sensor[trial]
                    row[trial] = model.sample_observation(states[trial], time, exposure, rng)
        return seen
