"""The optimal-transport feedback particle filter (Taghvaei and Mehta 2016).

Many motions of the particles give a linear model's cloud the Kalman filter's moments. The one that
moves them least needs no noise: deviations from the mean follow the symmetric G for which GΣ + ΣG
is the right side of the Riccati equation. Over a whole step, that is the one symmetric positive
map that takes the old covariance to the new.

Hold the particles as mean + Sz, with fixed scores z of mean 0 and covariance I. Any root T of the
new covariance gives the right moments, and the symmetric map gives the rotation of T nearest to S.
Finding it inverts nothing, so Σ may be singular.
"""

from math import sqrt
from typing import ClassVar, NamedTuple

import numpy as np

from fpfbench.core.arrays import Array, finite_trials, particle_mean
from fpfbench.core.errors import InputError
from fpfbench.filters.base import Observation, ParticleFilter, Setting
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.kalman.roots import compressed, condition, side_by_side
from fpfbench.models import Clock, Model

_NO_SPREAD = 1e-9
"""A direction in which the particles spread less, in the model's scales, has no shape."""


class _State(NamedTuple):
    scores: Array
    """`(trial, N, d)`."""
    mean: Array
    """`(trial, 1, d)`."""
    root: Array
    log_likelihood: Array

    @property
    def deviations(self) -> Array:
        return self.scores @ self.root.mT


class OptimalTransportFPF(ParticleFilter):
    """Particles that move as little as the Kalman filter's moments allow, and draw no noise.

    On a nonlinear model the new moments are averages over the particles. It is then a Gaussian
    filter whose quadrature points are an affine image of the first sample.
    """

    kind: ClassVar[str] = "ot_fpf"

    def check(self, model: Model, clock: Clock) -> None:
        super().check(model, clock)
        if self.particles <= model.state_dim:
            raise InputError(
                f"{self.kind!r} needs more particles than the state's {model.state_dim} "
                "coordinates, since no map can spread them out of their subspace; "
                "with fewer, use 'enkbf'",
                "particles",
            )

    def start(self, setting: Setting) -> _State:
        model, count = setting.model, self.particles
        cloud = Cloud(setting.draws.initial_particles(model, count), space=model.space)
        offset = particle_mean(cloud.deviations)[:, None]
        spare = setting.draws.normal(count, model.state_dim)
        scores, root = _factored(cloud.deviations - offset, spare, model)
        return _State(scores, cloud.mean[:, None] + offset, root, np.zeros(len(root)))

    def predict(self, state: _State, setting: Setting, cycle: int) -> _State:
        model, step, count = setting.model, setting.clock.step, self.particles
        mean, deviations, times = state.mean, state.deviations, setting.clock.step_times(cycle)
        for time in times:
            x = model.space.wrap(mean + deviations)
            deviations += model.space.difference(model.drift_step(x, time, step), x)
            shift = particle_mean(deviations)[:, None]
            mean, deviations = mean + shift, deviations - shift
            noise = sqrt(step) * model.diffusion_at(x, time)
            if noise.ndim > 2:
                each = np.broadcast_to(noise, (*x.shape, model.noise_dim)) / sqrt(count)
                noise = each.swapaxes(1, 2).reshape(len(x), model.state_dim, -1)
            if model.noise_dim and time != times[-1]:
                # Within a cycle the cloud keeps the shape that the drift gives it.
                scores, root = _factored(deviations, state.scores, model)
                deviations = scores @ _nearest(side_by_side(root, noise), root, model).mT
        root = side_by_side(deviations.mT / sqrt(count - 1), noise)
        return state._replace(mean=model.space.wrap(mean), root=_nearest(root, state.root, model))

    def update(self, state: _State, setting: Setting, observation: Observation) -> _State:
        model, deviations, root_exposure = (
            setting.model,
            state.deviations,
            sqrt(observation.exposure),
        )
        h = observation.h(model.space.wrap(state.mean + deviations))
        h_mean = particle_mean(h)[:, None]
        joint = compressed(side_by_side(deviations, h - h_mean).mT / sqrt(self.particles - 1))
        conditioning = condition(root_exposure * joint[:, model.state_dim :])
        surprise = observation.increment / root_exposure - root_exposure * h_mean
        move, misfit = conditioning.explain(surprise)
        root = joint[:, : model.state_dim] @ conditioning.shrinkage
        total = state.log_likelihood + (observation.log_normaliser() - misfit)
        mean = model.space.wrap(state.mean + move @ root.mT)
        return _State(state.scores, mean, _nearest(root, state.root, model), total)

    def estimate(self, state: _State, setting: Setting) -> Cloud:
        space = setting.model.space
        cloud = Cloud(space.wrap(state.mean + state.deviations), space=space)
        cloud.log_likelihood = state.log_likelihood
        return cloud


def _factored(deviations: Array, spare: Array, model: Model) -> tuple[Array, Array]:
    """Scores and a root. Where the cloud is flat, noise will give it the shape of `spare`."""
    count = deviations.shape[1]
    shapes, spreads, _ = _svd(deviations / (model.coordinate_scales * sqrt(count)))
    shapes = np.where(spreads[:, None] < _NO_SPREAD, spare, shapes)
    basis = np.linalg.qr(side_by_side(np.ones((count, 1)), shapes))[0][..., 1:]
    return basis * sqrt(count - 1), deviations.mT @ basis / sqrt(count - 1)


def _nearest(root: Array, old: Array, model: Model) -> Array:
    """The square root with `root`'s covariance that is nearest to `old`, in the model's scales."""
    root, scales = compressed(root), model.coordinate_scales[:, None]
    if model.state_dim == 1:
        return np.copysign(root, old)
    left, _, right = _svd((root / scales).mT @ (old / scales))
    return root @ (left @ right)


def _svd(matrices: Array) -> tuple[Array, Array, Array]:
    """A diverged trial gets NaN, and does not make LAPACK raise for the whole batch."""
    sound = finite_trials(matrices)[:, None, None]
    left, values, right = np.linalg.svd(np.where(sound, matrices, 0.0), full_matrices=False)
    return np.where(sound, left, np.nan), values, right
