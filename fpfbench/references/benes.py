"""The Beneš filter."""

from math import exp, expm1, sqrt, tanh
from typing import ClassVar, NamedTuple, cast

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters import Filter, Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.models import Benes
from fpfbench.models.traits import Trait
from fpfbench.references.mixture import Mixture


class _Brownian(NamedTuple):
    """The posterior N(a, v) that the state would have with no drift."""

    mean: Array
    """`(trial, 1, 1)`."""
    variance: float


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
        return {Trait.BENES_FORM: ""}

    def start(self, setting: Setting) -> _Brownian:
        return _Brownian(np.full((len(setting.draws.trials), 1, 1), _benes(setting).x0), 0.0)

    def step(self, state: _Brownian, setting: Setting, observation: Observation) -> _Brownian:
        model, length = _benes(setting), setting.clock.cycle_length
        slope = model.h1 * model.whiten.matrix[0, 0]
        rate = abs(slope) * model.sigma
        if setting.clock.discrete or not rate:
            variance = state.variance + model.sigma**2 * length
            variance /= 1 + slope * slope * variance
            gain = slope * variance
        else:
            before, after = rate * observation.time, rate * (observation.time + length)
            variance = model.sigma**2 / rate * tanh(after)
            # An observation held constant closes 1 − cosh(before)/cosh(after) of the gap to it.
            closed = expm1(-rate * length) * expm1(-before - after) / (1 + exp(-2 * after))
            gain = closed / (slope * length)
        innovation = observation.increment - observation.h(state.mean) * observation.exposure
        return _Brownian(state.mean + gain * innovation, variance)

    def estimate(self, state: _Brownian, setting: Setting) -> Mixture:
        model, centre, variance = _benes(setting), state.mean[:, 0], state.variance
        tilts = np.array([-1, 1]) * model.mu / model.sigma
        separation = 2 * abs(tilts[0]) * sqrt(variance)
        return Mixture(tilts * centre, centre + tilts * variance, np.full(2, variance), separation)
