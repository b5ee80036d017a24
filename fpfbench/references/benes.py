"""The Beneš filter."""

from math import exp, log1p, sqrt
from typing import ClassVar, NamedTuple, cast

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import LINE
from fpfbench.densities import Tabulated
from fpfbench.filters import Cloud, Estimate, Filter, Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.models import Benes
from fpfbench.models.traits import Trait
from fpfbench.references.mixture import Mixture, whitening_of


class _Brownian(NamedTuple):
    """The posterior N(a, v) that the state would have with no drift."""

    mean: Array
    """`(trial, 1)`."""
    variance: Array | float
    """`(trial, 1)` once observations can be missing."""
    log_likelihood: Array
    time: float
    widest: float
    """A bound on `variance` that does not depend on any trial's gaps."""


def _benes(setting: Setting) -> Benes:
    return cast(Benes, setting.model)


class BenesPosterior(Filter):
    """The exact posterior of the `benes` model in continuous time (zhang2023 eq. 42, corrected).

    By Girsanov's theorem it is cosh(μx/σ)·N(x; a, v), where N(a, v) is the Kalman filter of the
    driftless signal: Gaussians of variance v at a ± μv/σ, with weights exp(±μa/σ). With g the
    slope of h over the observation noise, v = (σ/g)·tanh(gσt) under continuous observations.
    """

    kind: ClassVar[str] = "benes"

    def needs(self) -> Needs:
        return {Trait.BENES_FORM: "", Trait.GAUSSIAN_NOISE: ""}

    def start(self, setting: Setting) -> _Brownian:
        trials = len(setting.draws.trials)
        return _Brownian(np.full((trials, 1), _benes(setting).x0), 0.0, np.zeros(trials), 0.0, 0.0)

    def step(self, state: _Brownian, setting: Setting, observation: Observation) -> _Brownian:
        model, length, exposure = _benes(setting), setting.clock.cycle_length, observation.exposure
        slope, spread = model.h1 * whitening_of(observation), model.sigma**2 * length
        if setting.clock.discrete:
            growth = 1 + slope * slope * (state.variance + spread)
            variance = (state.variance + spread) / growth
            gain = slope * variance
        else:
            variance, gain = _riccati_step(state.variance, slope, model.sigma, length)
            # The increment sees the average of the path over the step.
            growth = 1 + slope * slope * length * (state.variance + spread / 3)
        innovation = (observation.increment - observation.h(state.mean[:, None]) * exposure)[:, 0]
        misfit = 0.5 * (np.square(innovation) / (exposure * growth) + np.log(growth))[:, 0]
        return _Brownian(
            state.mean + gain * innovation,
            variance,
            state.log_likelihood + (observation.log_normaliser() - misfit),
            (observation.cycle + 1) * length,
            float(variance)
            if observation.adjustment is None and np.ndim(variance) == 0
            else state.widest + spread,
        )

    def estimate(self, state: _Brownian, setting: Setting) -> Estimate:
        return _Tilted(state, _benes(setting))


class _Tilted(Estimate):
    """The two Gaussians. Their moments have a closed form, and the rest is built on demand."""

    space = LINE

    def __init__(self, state: _Brownian, model: Benes) -> None:
        self._state, self._tilt = state, model.mu / model.sigma
        tilt, shift = self._tilt, self._tilt * state.variance
        odds = tilt * state.mean
        size = np.abs(odds)
        lighter = np.exp(-2 * size)
        mass = 1 + lighter
        self.mean = state.mean + shift * np.tanh(odds)
        self.variance = state.variance + 4 * shift * shift * lighter / (mass * mass)
        # Girsanov's factor cosh(μx/σ)·exp(−μ²t/2)/cosh(μx₀/σ), averaged over N(a, v).
        first = abs(tilt * model.x0)
        level = 0.5 * (tilt * shift - model.mu**2 * state.time) - first - log1p(exp(-2 * first))
        self.log_likelihood = state.log_likelihood + (size + np.log(mass) + level)[:, 0]

    def full_covariance(self) -> Array:
        return self.variance[..., None]

    def cloud(self) -> Cloud:
        return self._mixture().cloud()

    def tabulated(self) -> Tabulated:
        return self._mixture().tabulated()

    def _mixture(self) -> Mixture:
        centre, variance, _, _, widest = self._state
        tilts = np.array([-self._tilt, self._tilt])
        separation = 2 * abs(self._tilt) * sqrt(widest)
        return Mixture(tilts * centre, centre + tilts * variance, variance * np.ones(2), separation)


def _riccati_step(
    variance: Array | float, slope: Array | float, sigma: float, length: float
) -> tuple[Array, Array]:
    """The solution of v′ = σ² − g²v², and the gain on an observation held constant meanwhile."""
    # The floor gives the limits of the ratios below where nothing is observed.
    angle = np.maximum(np.abs(slope) * (sigma * length), 1e-100)
    tangent = np.tanh(angle)
    effective = length * tangent / angle
    growth = 1 + slope * slope * effective * variance
    # 1 − sech a = tanh a · tanh(a/2), which neither cancels nor overflows.
    from_noise = sigma**2 * np.tanh(angle / 2) * length / angle
    gain = slope * (effective / length) * (variance + from_noise) / growth
    return (variance + sigma**2 * effective) / growth, gain
