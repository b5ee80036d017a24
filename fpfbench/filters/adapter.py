"""A user's filter that is written for one trial: `update(x, h, dz, dt)`."""

from contextlib import suppress
from functools import partial
from typing import Any, ClassVar

import numpy as np

from fpfbench.components.adapters import NUMERICAL_FAILURES, Adapter, adapt
from fpfbench.core.arrays import Array, finite_trials
from fpfbench.core.errors import InputError
from fpfbench.filters.base import FILTERS, Observation, ParticleFilter, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.hidden_resampling import ess_before_resampling


class FilterAdapter(Adapter, ParticleFilter):
    """The particles follow the signal, and the user's update conditions each trial's in turn."""

    entry: ClassVar[str] = "update"
    inputs: ClassVar[tuple[str, ...]] = ("x", "h", "dz", "dt")
    optional_inputs: ClassVar[tuple[str, ...]] = (
        *("weights", "rng", "observe", "time", "model"),
        "log_likelihood",
    )

    def needs(self) -> Needs:
        return {} if "log_likelihood" in self.target.extras else super().needs()

    def start(self, setting: Setting) -> Cloud:
        x = setting.draws.initial_particles(setting.model, self.particles)
        weighted = "weights" in self.target.extras
        weights = np.full(x.shape[:2], 1 / self.particles) if weighted else None
        cloud = Cloud(x, weights, setting.model.space)
        cloud.ess = np.full(len(x), float(self.particles))
        return cloud

    def predict(self, state: Cloud, setting: Setting, cycle: int) -> Cloud:
        cloud = Cloud(setting.propagate(state.particles, cycle), state.weights, state.space)
        cloud.ess = state.ess
        return cloud

    def update(self, state: Cloud, setting: Setting, observation: Observation) -> Cloud:
        x, h, seen = state.particles, observation.h(state.particles), observation.seen()
        moved = np.where(seen[:, None, None], np.nan, x)
        weights = None if state.weights is None else state.weights.copy()
        reset, stated = np.zeros(len(x), bool), np.full(len(x), np.nan)
        alive = seen & finite_trials(x) & finite_trials(h) & finite_trials(observation.increment)
        for trial in np.flatnonzero(alive).tolist():
            given = None if weights is None else weights[trial].copy()
            with suppress(*NUMERICAL_FAILURES):
                result = self.call(
                    x[trial].copy(),
                    h[trial].copy(),
                    observation.increment[trial, 0].copy(),
                    observation.exposure,
                    weights=given,
                    rng=setting.draws.generators()[trial],
                    observe=partial(_observe, observation, trial),
                    log_likelihood=partial(_log_likelihood, observation, trial),
                    time=observation.time,
                    model=setting.model,
                )
                if weights is not None:
                    own, stated[trial] = self._weights_and_ess(result)
                    handed_back = result[1] is given and np.array_equal(own, weights[trial])
                    reset[trial] = not handed_back and (own == own[0]).all()
                    result, weights[trial] = result[0], own / own.sum()
                    if not np.isfinite(weights[trial]).all():
                        continue
                moved[trial] = self.shaped(result, x.shape[1:], "particles (N, d)")
        cloud = Cloud(state.space.wrap(moved), weights, state.space)
        inferred = ess_before_resampling(state, cloud, observation, reset)
        cloud.ess = np.where(np.isnan(stated), inferred, stated)
        return cloud

    def _weights_and_ess(self, result: Any) -> tuple[Array, float]:
        """From `(x, weights)`, with NaN for the second, or from `(x, weights, ess)`."""
        if not (isinstance(result, tuple) and len(result) in (2, 3)):
            raise InputError(f"{self.kind} takes weights, so must return (x, weights)")
        ess = float(self.shaped(result[2], (), "an ESS, of shape")) if result[2:] else np.nan
        if ess < 1 - 1e-9 or ess > self.particles * (1 + 1e-9):
            raise InputError(f"{self.kind} returned an ESS of {ess:g}; it must be from 1 to N")
        return self.shaped(result[1], (self.particles,), "weights (N,)"), ess


def _log_likelihood(observation: Observation, trial: int, points: Array) -> Array:
    own = observation.select(slice(trial, trial + 1))
    return own.log_normaliser() - own.misfit(np.asarray(points, float)[None])[0]


def _observe(observation: Observation, trial: int, points: Array) -> Array:
    return observation.select(slice(trial, trial + 1)).h(points[None])[0]


FILTERS.adapter = lambda code: adapt(code, FilterAdapter)
