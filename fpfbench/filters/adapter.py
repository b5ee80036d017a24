"""A user's filter that is written for one trial: `update(x, h, dz, dt)`."""

from contextlib import suppress
from functools import partial
from typing import ClassVar

import numpy as np

from fpfbench.components.adapters import NUMERICAL_FAILURES, Adapter, adapt
from fpfbench.core.arrays import Array, finite_trials
from fpfbench.core.errors import InputError
from fpfbench.filters.base import FILTERS, Observation, ParticleFilter, Setting
from fpfbench.filters.estimates import Cloud


class FilterAdapter(Adapter, ParticleFilter):
    """The particles follow the signal, and the user's update conditions each trial's in turn."""

    entry: ClassVar[str] = "update"
    inputs: ClassVar[tuple[str, ...]] = ("x", "h", "dz", "dt")
    optional_inputs: ClassVar[tuple[str, ...]] = ("weights", "rng", "observe", "time", "model")

    def start(self, setting: Setting) -> Cloud:
        x = setting.draws.initial_particles(setting.model, self.particles)
        weighted = "weights" in self.target.extras
        weights = np.full(x.shape[:2], 1 / self.particles) if weighted else None
        return Cloud(x, weights, setting.model.space)

    def predict(self, state: Cloud, setting: Setting, cycle: int) -> Cloud:
        return Cloud(setting.propagate(state.particles, cycle), state.weights, state.space)

    def update(self, state: Cloud, setting: Setting, observation: Observation) -> Cloud:
        x, h = state.particles, observation.h(state.particles)
        moved = np.full_like(x, np.nan)
        weights = None if state.weights is None else state.weights.copy()
        alive = finite_trials(x) & finite_trials(h) & finite_trials(observation.increment)
        for trial in np.flatnonzero(alive).tolist():
            with suppress(*NUMERICAL_FAILURES):
                result = self.call(
                    x[trial].copy(),
                    h[trial].copy(),
                    observation.increment[trial, 0].copy(),
                    observation.exposure,
                    weights=None if weights is None else weights[trial].copy(),
                    rng=setting.draws.generators()[trial],
                    observe=partial(_observe, observation, trial),
                    time=observation.time,
                    model=setting.model,
                )
                if weights is not None:
                    if not (isinstance(result, tuple) and len(result) == 2):
                        raise InputError(f"{self.kind} takes weights, so must return (x, weights)")
                    result, own = result[0], self.shaped(result[1], x.shape[1:2], "weights (N,)")
                    weights[trial] = own / own.sum()
                    if not np.isfinite(weights[trial]).all():
                        continue
                moved[trial] = self.shaped(result, x.shape[1:], "particles (N, d)")
        return Cloud(state.space.wrap(moved), weights, state.space)


def _observe(observation: Observation, trial: int, points: Array) -> Array:
    return observation.select(slice(trial, trial + 1)).h(points[None])[0]


FILTERS.adapter = lambda code: adapt(code, FilterAdapter)
