"""Batched plug-ins as a user of release 919a290 wrote them. Never adapt them to a later change.

Each restates a built-in through the documented hooks, so that the built-in is its check.
"""

from typing import ClassVar

import numpy as np

from fpfbench import InputError, densities, filters, gains, metrics, models


class Decay(models.Model):
    rate: float = 1.0
    affine_observation: ClassVar[bool] = True

    @property
    def prior(self):
        return models.GaussianPrior(1.0, 1.0, 1)

    def drift_at(self, x, t):
        return -self.rate * x

    def diffusion_at(self, x, t):
        return np.eye(1)

    def observe(self, x, t):
        return 3 * x

    def drift_jacobian(self, x, t):
        return -self.rate * np.eye(1)

    def observation_jacobian(self, x, t):
        return 3 * np.eye(1)

    def drift_step(self, x, t, step):
        return (1 - self.rate * step) * x

    def drift_step_jacobian(self, x, t, step):
        return (1 - self.rate * step) * np.eye(1)

    def validate_together(self):
        super().validate_together()
        if self.rate < 0:
            raise InputError("the rate must not be negative")


class CovarianceField(gains.GainField):
    def __init__(self, x, h):
        self.deviations = x - x.mean(axis=1, keepdims=True)
        self.values = self.solve(h)

    def solve(self, f):
        count = f.shape[1]
        gain = self.deviations.swapaxes(1, 2) @ f / count
        return np.repeat(gain[:, None], count, axis=1)

    def evaluate(self, points, rows):
        return np.repeat(self.values[rows][:, :1], points.shape[1], axis=1)


class Covariance(gains.Gain):
    needs_density: ClassVar[bool] = False
    solves_any_function: ClassVar[bool] = True
    suits_flow: ClassVar[bool] = True

    def check(self, particles, dimension, space):
        if particles < 5:
            raise InputError("too few for a covariance")

    def load(self, dimension):
        pass

    def memory(self, particles, dimension):
        return 32 * particles * dimension

    def fit_batch(self, x, h, context):
        return CovarianceField(x, h)


class OneTrialCovariance(gains.Gain):
    def fit(self, x, h, context=None):
        return (x - x.mean(axis=0)).T @ h / len(x)


class Zero(gains.Kernel):
    """A built-in whose fit is replaced; no shorter route may go round it."""

    def fit_batch(self, x, h, context):
        return CovarianceField(x, 0 * h)


class Blind(filters.ParticleFilter):
    def check(self, model, clock):
        if self.particles < 5:
            raise InputError("too few to be blind")

    def memory(self, model, clock):
        return 8 * self.particles

    def start(self, setting):
        return setting.draws.initial_particles(setting.model, self.particles)

    def predict(self, state, setting, cycle):
        return setting.propagate(state, cycle)

    def update(self, state, setting, observation):
        return state

    def estimate(self, state, setting):
        return filters.Cloud(state, space=setting.model.space)


class ScalarKalmanBucy(filters.Filter):
    """For `Decay`, by Euler steps."""

    def start(self, setting):
        trials = len(setting.draws.trials)
        return filters.Gaussian(np.ones((trials, 1)), np.ones((trials, 1, 1)))

    def step(self, state, setting, observation):
        dt, rate = observation.exposure, setting.model.rate
        slope, mean, variance = setting.model.whitened_slope, state.mean, state.variance
        innovation = observation.increment[:, 0] - observation.h(mean[:, None])[:, 0] * dt
        return filters.Gaussian(
            mean - rate * mean * dt + variance * slope * innovation,
            (variance + (1 - 2 * rate * variance - (slope * variance) ** 2) * dt)[..., None],
        )


class OwnEnsemble(filters.EnsembleKalmanBucy):
    def step(self, state, setting, observation):
        x = self.constant_gain_update(state, setting, observation, ddof=1)
        return filters.Cloud(setting.propagate(x, observation.cycle))


class WrappedFpf(filters.FeedbackParticleFilter):
    def start(self, setting):
        return [super().start(setting)]

    def step(self, state, setting, observation):
        return [super().step(state[0], setting, observation)]

    def estimate(self, state, setting):
        return super().estimate(state[0], setting)


class SquaredError(metrics.FilterMetric):
    better: ClassVar[str] = "lower"

    def check(self, model):
        assert model.state_dim == 1

    def evaluate(self, frame):
        return ((frame.mean - frame.truth) ** 2).sum(axis=-1)


class LargestExact(metrics.GainMetric):
    def compare(self, gain, exact):
        return np.abs(exact).max(axis=(1, 2, 3))


class Normal(densities.Density):
    """With h(x) = x, its exact gain is its variance."""

    spread: float = 2.0

    @property
    def state_dim(self):
        return 1

    def sample(self, rng, count):
        return self.spread * rng.standard_normal((count, 1))

    def pdf(self, points):
        return np.exp(-0.5 * (points[..., 0] / self.spread) ** 2) / self.spread / np.sqrt(2 * np.pi)

    def observe(self, points):
        return points

    def plot_range(self):
        return -4 * self.spread, 4 * self.spread

    def gain(self, points):
        return np.full((*points.shape, 1), self.spread**2)
