"""Updates with the constant gain K = Cov(x, h): those of the ensemble Kalman filters.

Each has the form x ← x + W·YᵀX, where X and Y are the deviations of x and h from their means. The
product is ordered by cost, so that no d × m matrix is formed when N is small beside them.
"""

from math import sqrt

import numpy as np

from fpfbench.core.arrays import Array, apply_to_rows, cross_sum, finite_trials, particle_mean
from fpfbench.filters.base import Observation
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.updates.inverse_root import inverse_root
from fpfbench.models.base import ObservedDirectly

STIFF = 0.25
"""Past this share of the variance removed in one step, Euler's step is not trusted."""


def deterministic_update(
    cloud: Cloud, observation: Observation, divisor: int, most_steps: int
) -> Array:
    """Euler's step of dx = K(dZ − ½(h + ĥ)dt) where that is accurate, and else its exact flow."""
    model = observation.model
    if model.affine_observation and model.state_dim == model.observation_dim == 1:
        moved, stiff = _scalar_euler(cloud, observation, divisor)
    else:
        h_deviations, surprise = predicted = _predicted(cloud, observation)
        weight = observation.exposure / divisor
        stiff = _stiffness(h_deviations, weight) > STIFF
        if stiff.all():
            return square_root_update(cloud, observation, divisor, most_steps, predicted)
        innovations = h_deviations * (-0.5 * weight)
        innovations += surprise / divisor
        moved = _combine(innovations, h_deviations, cloud.deviations)
        moved += cloud.particles
    if stiff.any():
        some = Cloud(cloud.particles[stiff], space=cloud.space)
        moved[stiff] = square_root_update(some, observation.select(stiff), divisor, most_steps)
    return moved


def perturbed_update(cloud: Cloud, observation: Observation, noise: Array) -> Array:
    """x ← x + K(ΔZ − hτ + √τ·noise), with K = Cov(x, h)(I + τCov(h, h))⁻¹.

    The inverse vanishes with τ, leaving taghvaei2018 eq. 7, and makes a long step exact for a
    Gaussian. The noise is centred, so that it does not disturb the mean.
    """
    h_deviations, surprise = _predicted(cloud, observation)
    exposure, divisor = observation.exposure, noise.shape[1] - 1
    centred = noise - particle_mean(noise)[:, None]
    innovations = (surprise - exposure * h_deviations + sqrt(exposure) * centred) / divisor
    gram = _gram(h_deviations, exposure / divisor)
    system = gram + np.eye(gram.shape[-1])
    if _in_particle_space(h_deviations):
        shares = _solve(system, h_deviations @ innovations.mT).mT
        return cloud.particles + shares @ cloud.deviations
    gain = _solve(system, cross_sum(h_deviations, cloud.deviations)).mT
    return cloud.particles + apply_to_rows(gain, innovations)


def inflated(x: Array, factor: float, observation: Observation) -> Array:
    """The particles with their deviations from the mean stretched by `factor`."""
    if factor == 1:
        return x
    space = observation.model.space
    mean = space.mean(x)[:, None]
    if space.periodic:
        return x + (factor - 1) * space.difference(x, mean)
    stretched = x * factor
    stretched -= (factor - 1) * mean
    return stretched


def _scalar_euler(cloud: Cloud, observation: Observation, divisor: int) -> tuple[Array, Array]:
    """With h = ĥ + c(x − x̄), the step needs only the cloud's mean and variance."""
    mean, exposure = cloud.mean[:, None], observation.exposure
    slope = observation.model.whitened_slope
    gain = cloud.variance[:, None] * (slope * (cloud.particles.shape[1] - 1) / divisor)
    removed = gain * (slope * exposure)
    moved = cloud.deviations * (1 - 0.5 * removed)
    moved += mean + gain * (observation.increment - exposure * observation.h(mean))
    return moved, removed[:, 0, 0] > STIFF


def _predicted(cloud: Cloud, observation: Observation) -> tuple[Array, Array]:
    """h − ĥ `(trial, N, m)`, and ΔZ − ĥτ `(trial, 1, m)`."""
    model = observation.model
    if isinstance(model, ObservedDirectly):
        surprise = observation.increment - observation.exposure * observation.h(cloud.mean[:, None])
        return model.whiten(cloud.deviations), surprise
    h = observation.h(cloud.particles)
    h_mean = particle_mean(h)[:, None]
    return h - h_mean, observation.increment - observation.exposure * h_mean


def _in_particle_space(h_deviations: Array) -> bool:
    return h_deviations.shape[1] <= h_deviations.shape[2]


def _gram(h_deviations: Array, weight: Array | float) -> Array:
    """The smaller of YᵀY and YYᵀ, times `weight`; they have the same non-zero eigenvalues."""
    if _in_particle_space(h_deviations):
        # BLAS is quickest when the right-hand factor is contiguous.
        return h_deviations @ np.multiply(h_deviations.mT, weight, order="C")
    return cross_sum(h_deviations, h_deviations * weight)


def _stiffness(h_deviations: Array, weight: float) -> Array:
    """A bound on the largest eigenvalue of τCov(h, h), made tighter only where it matters."""
    flat = h_deviations.reshape(len(h_deviations), -1)
    bound = np.vecdot(flat, flat) * weight
    if h_deviations.shape[-1] > 1 and (large := bound > STIFF).any():
        gram = _gram(h_deviations[large], weight).reshape(large.sum(), -1)
        bound[large] = np.sqrt(np.vecdot(gram, gram))
    return bound


def _combine(innovations: Array, h_deviations: Array, deviations: Array) -> Array:
    (count, observed), dimension = h_deviations.shape[1:], deviations.shape[-1]
    if count * (observed + dimension) < 2 * observed * dimension:
        return (innovations @ h_deviations.mT) @ deviations
    return apply_to_rows(cross_sum(deviations, h_deviations), innovations)


def _solve(system: Array, right: Array) -> Array:
    if system.shape[-1] == 1:
        return right / system
    # A diverged trial must not make LAPACK raise for the whole batch.
    sound = np.abs(system).max(axis=(1, 2), keepdims=True) < 1e15
    solution = np.linalg.solve(np.where(sound, system, np.eye(system.shape[-1])), right)
    return solution if sound.all() else np.where(sound, solution, np.nan)


def _square_root_step(
    cloud: Cloud, h_deviations: Array, surprise: Array, exposure: float, weight: Array
) -> Array:
    """The flow's end for an affine h; `weight` `(trial, 1, 1)` is the observation's share / N."""
    deviations = cloud.deviations
    root = inverse_root(_gram(h_deviations, exposure * weight))
    if _in_particle_space(h_deviations):
        shift = (surprise * weight) @ h_deviations.mT @ root
        moved = root @ deviations
        moved += cloud.mean[:, None] + shift @ moved
        return moved
    # With R = (I + C)^(−1/2), the deviations lose Y·R²(I + R)⁻¹·YᵀX.
    inverse = root @ root
    contraction = _solve(np.eye(root.shape[-1]) + root, inverse) * (exposure * weight)
    innovations = (surprise * weight) @ inverse - apply_to_rows(contraction, h_deviations)
    return cloud.particles + _combine(innovations, h_deviations, deviations)


def square_root_update(
    cloud: Cloud,
    observation: Observation,
    divisor: int,
    most_steps: int,
    predicted: tuple[Array, Array] | None = None,
) -> Array:
    """Square-root steps, each of which at most halves the variance unless h is affine."""
    exposure, remaining = observation.exposure, np.ones(len(cloud.particles))
    if observation.model.affine_observation:
        h_deviations, surprise = predicted or _predicted(cloud, observation)
        weight = remaining[:, None, None] / divisor
        return _square_root_step(cloud, h_deviations, surprise, exposure, weight)
    result, rows = np.empty_like(cloud.particles), np.arange(len(remaining))
    for left in range(most_steps, 0, -1):
        h_deviations, surprise = predicted or _predicted(cloud, observation)
        share = remaining
        if left > 1:
            share = np.fmin(remaining, 1 / (_stiffness(h_deviations, exposure / divisor) + 1e-300))
        weight = (share / divisor)[:, None, None]
        x = _square_root_step(cloud, h_deviations, surprise, exposure, weight)
        result[rows] = x
        going = (share < remaining) & finite_trials(x)
        if not going.any():
            break
        rows, remaining, predicted = rows[going], (remaining - share)[going], None
        cloud, observation = Cloud(x[going], space=cloud.space), observation.select(going)
    return result
