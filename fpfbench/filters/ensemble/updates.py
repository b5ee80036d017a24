"""Updates with the constant gain K = Cov(x, h): those of the ensemble Kalman filters.

Let X and Y hold the particles' deviations of x and h from their means, one particle a row. Over an
observation the particles follow dx/dλ = K(ΔZ − ½(h + ĥ)τ) for λ from 0 to 1, and K changes as they
move. For an affine h this flow ends at a known place, the square-root update: the mean takes
Kalman's step, and X becomes (I + τYYᵀ/N)^(−1/2)·X. Euler's step is off by a term of order τ², which
leaves the filter an error of order τ however many particles it has.

Products are ordered by cost, so that no d × m matrix is formed when N is small beside them.
"""

from functools import cache
from math import sqrt
from weakref import WeakKeyDictionary

import numpy as np

from fpfbench.core.arrays import Array, apply_to_rows, cross_sum, finite_trials, particle_mean
from fpfbench.filters.base import Observation
from fpfbench.filters.ensemble.inverse_root import contraction, inverse_root
from fpfbench.filters.ensemble.stiff import STIFF, stiff_move
from fpfbench.filters.estimates import Cloud
from fpfbench.models import Model
from fpfbench.models.matrices import LinearMap

_SLOPES: WeakKeyDictionary[LinearMap, tuple[LinearMap, LinearMap, Array]] = WeakKeyDictionary()
"""By a model's `whiten`, which lives as long as the model and is far quicker to compare."""
_NO_ROWS = np.zeros(0, int)


def square_root_update(
    cloud: Cloud,
    observation: Observation,
    divisor: int,
    most_steps: int,
    limited: Array | None = None,
    limits: bool = True,
) -> Array:
    """The flow's end: in one step if h is affine, else in steps that at most halve the variance.

    A trial that needs more than `most_steps` takes the rest in its last, and gains 1 in `limited`
    `(trial,)`. Without `limits` it gets NaN instead.
    """
    if _is_affine(observation.model):
        return _affine_step(cloud, observation, divisor)
    moved, cut_short = _in_parts(cloud, observation, divisor, most_steps)
    if not limits:
        moved[cut_short] = np.nan
    elif limited is not None:
        limited[cut_short] += 1
    return moved


def euler_move(cloud: Cloud, observation: Observation, noise: Array | None = None) -> Array:
    """K(ΔZ − ½(h + ĥ)τ), or with `noise` K(ΔZ − hτ + √τ·noise): taghvaei2018 eq. 8 and 7."""
    h_deviations, surprise = predicted(cloud, observation)
    exposure, divisor = observation.exposure, h_deviations.shape[1] - 1
    if noise is None:
        innovations = h_deviations * (-0.5 * exposure / divisor)
    else:
        innovations = noise * (sqrt(exposure) / divisor) - h_deviations * (exposure / divisor)
    innovations += surprise / divisor
    return _combine(innovations, h_deviations, cloud.deviations)


def perturbed_update(cloud: Cloud, observation: Observation, noise: Array) -> Array:
    """x ← x + K(ΔZ − hτ + √τ·noise), with K = Cov(x, h)(I + τCov(h, h))⁻¹.

    The inverse vanishes with τ, leaving taghvaei2018 eq. 7, and makes a long step exact for a
    Gaussian. The noise is centred, so that it does not disturb the mean.
    """
    h_deviations, surprise = predicted(cloud, observation)
    exposure, divisor = observation.exposure, noise.shape[1] - 1
    centred = noise - particle_mean(noise)[:, None]
    innovations = (surprise - exposure * h_deviations + sqrt(exposure) * centred) / divisor
    gram = _gram(h_deviations, exposure / divisor)
    system = gram + np.eye(gram.shape[-1])
    if _in_particle_space(h_deviations):
        shares = _solve(system, h_deviations @ innovations.mT).mT
        move = shares @ cloud.deviations
    else:
        gain = _solve(system, cross_sum(h_deviations, cloud.deviations)).mT
        move = apply_to_rows(gain, innovations)
    if len(rows := _stiff_rows(gram)):
        parts = cloud.deviations[rows], h_deviations[rows], innovations[rows] * divisor
        move[rows] = stiff_move(*parts, exposure, 1 / divisor, contract=False)
    return cloud.particles + move


def inflated(x: Array, factor: float, observation: Observation) -> Array:
    """The particles with their deviations from the mean stretched by `factor`, in the trials
    where something was observed."""
    if factor == 1:
        return x
    space = observation.model.space
    mean = space.mean(x)[:, None]
    if space.flat:
        stretched = x * factor
        stretched -= (factor - 1) * mean
    else:
        stretched = x + (factor - 1) * space.difference(x, mean)
    if observation.adjustment is None:
        return stretched
    return np.where(observation.seen()[:, None, None], stretched, x)


def _is_affine(model: Model) -> bool:
    """Whether h − ĥ is a matrix times x − x̄, which an angle's jump of 2π would spoil."""
    return model.affine_observation and model.space.flat and model.angular_components is None


def _slopes(model: Model) -> tuple[LinearMap, LinearMap, Array]:
    """C, Cᵀ and the squared length of each column, for a whitened h = Cx + c(t)."""
    slopes = _SLOPES.get(model.whiten)
    if slopes is None:
        jacobian = model.observation_jacobian(model.prior.mean[None], 0.0)
        matrix = model.whiten.matrix @ jacobian.reshape(model.observation_dim, model.state_dim)
        slopes = LinearMap(matrix), LinearMap(matrix.T), np.square(matrix).sum(axis=0)
        _SLOPES[model.whiten] = slopes
    return slopes


def predicted(cloud: Cloud, observation: Observation) -> tuple[Array, Array]:
    """h − ĥ `(trial, N, m)`, and ΔZ − ĥτ `(trial, 1, m)`."""
    if _is_affine(observation.model):
        h_mean = observation.h(cloud.mean[:, None])
        h_deviations = _slopes(observation.model)[0](cloud.deviations)
        if observation.adjustment is not None:
            h_deviations = apply_to_rows(observation.adjustment.matrix, h_deviations)
    else:
        h = observation.h(cloud.particles)
        h_mean = particle_mean(h)[:, None]
        h_deviations = h - h_mean
    return h_deviations, observation.increment - observation.exposure * h_mean


def _in_particle_space(h_deviations: Array) -> bool:
    return h_deviations.shape[1] <= h_deviations.shape[2]


def _gram(h_deviations: Array, weight: Array | float) -> Array:
    """The smaller of YᵀY and YYᵀ, times `weight`; they have the same non-zero eigenvalues."""
    if _in_particle_space(h_deviations):
        # BLAS is quickest when the right-hand factor is contiguous.
        return h_deviations @ np.multiply(h_deviations.mT, weight, order="C")
    return cross_sum(h_deviations, h_deviations) * weight


def _stiffness(h_deviations: Array, weight: float) -> Array:
    """A bound on the largest eigenvalue of τCov(h, h), made tighter only where it exceeds 1."""
    flat = h_deviations.reshape(len(h_deviations), -1)
    bound = np.vecdot(flat, flat) * weight
    if h_deviations.shape[-1] > 1 and (large := bound > 1).any():
        gram = _gram(h_deviations[large], weight).reshape(large.sum(), -1)
        bound[large] = np.sqrt(np.vecdot(gram, gram))
    return bound


def _stiff_rows(sizes: Array) -> Array:
    """The numbers of the trials with any of `sizes` `(trial, ...)` above `STIFF`."""
    large = sizes > STIFF
    return np.unique(large.nonzero()[0]) if np.count_nonzero(large) else _NO_ROWS


def _combine(innovations: Array, h_deviations: Array, deviations: Array) -> Array:
    (count, observed), dimension = h_deviations.shape[1:], deviations.shape[-1]
    if count * (observed + dimension) < 2 * observed * dimension:
        return (innovations @ h_deviations.mT) @ deviations
    return apply_to_rows(cross_sum(deviations, h_deviations), innovations)


def _solve(system: Array, right: Array) -> Array:
    if system.shape[-1] == 1:
        return right / system
    # A diverged or stiff trial must not make LAPACK raise for the whole batch.
    sound = np.abs(system).max(axis=(1, 2), keepdims=True) < 2 * STIFF
    solution = np.linalg.solve(np.where(sound, system, np.eye(system.shape[-1])), right)
    return solution if sound.all() else np.where(sound, solution, np.nan)


@cache
def _identity(size: int) -> Array:
    return np.eye(size)


def _affine_step(cloud: Cloud, observation: Observation, divisor: int) -> Array:
    """With Y = XCᵀ the new deviations are XT, for a d × d matrix T that needs only Cov(x, x)."""
    deviations, exposure = cloud.deviations, observation.exposure
    (_, count, size), observed = deviations.shape, observation.increment.shape[-1]
    if count <= observed or size > 2 * observed or observation.adjustment is not None:
        # Y itself is then the cheaper to work with, or C differs from trial to trial.
        return square_root_step(cloud, *predicted(cloud, observation), exposure, 1 / divisor)
    slope, transpose, lengths = _slopes(observation.model)
    mean = cloud.mean[:, None]
    # The cloud has summed the squares already, and matmul is slow on 1 × 1 matrices.
    times = np.multiply if size == observed == 1 else np.matmul
    scatter = cloud.variance[:, None] if size == 1 else cross_sum(deviations, deviations)
    gain = slope(scatter * (exposure / divisor * (count - 1 if size == 1 else 1)))
    pull = gain.mT
    gram = slope(pull)
    transform = _identity(size) - transpose(times(gain, contraction(gram))).mT
    surprise = observation.increment / exposure - observation.h(mean)
    # The posterior's gain is the prior's times T².
    shift = times(times(times(surprise, pull), transform), transform)
    moved = times(deviations, transform)
    moved += mean + shift
    # C·Cov(x, x)·Cᵀ may be small only because large terms cancel, so those are what is measured.
    terms = gram if size == 1 else scatter.diagonal(0, 1, 2) * (lengths * (exposure / divisor))
    if len(rows := _stiff_rows(terms)):
        parts = deviations[rows], slope(deviations[rows]), surprise[rows] * exposure
        moved[rows] = cloud.particles[rows] + stiff_move(*parts, exposure, 1 / divisor, True)
    return moved


def square_root_step(
    cloud: Cloud,
    h_deviations: Array,
    surprise: Array,
    exposure: float,
    weight: Array | float,
    may_be_stiff: bool = True,
) -> Array:
    """The flow's end if h were affine; `weight` `(trial, 1, 1)` is the observation's share / N."""
    deviations, gram = cloud.deviations, _gram(h_deviations, exposure * weight)
    if _in_particle_space(h_deviations):
        root = inverse_root(gram)
        shift = (surprise * weight) @ h_deviations.mT @ root
        moved = root @ deviations
        moved += cloud.mean[:, None] + shift @ moved
    else:
        factor = contraction(gram)
        root = _identity(gram.shape[-1]) - apply_to_rows(factor, gram)
        innovations = apply_to_rows(factor * (-exposure * weight), h_deviations)
        innovations += apply_to_rows(root, apply_to_rows(root, surprise * weight))
        moved = _combine(innovations, h_deviations, deviations)
        moved += cloud.particles
    if may_be_stiff and len(rows := _stiff_rows(gram)):
        parts = deviations[rows], h_deviations[rows], surprise[rows]
        own = np.broadcast_to(weight, (len(gram), 1, 1))[rows]
        moved[rows] = cloud.particles[rows] + stiff_move(*parts, exposure, own, True)
    return moved


def _in_parts(
    cloud: Cloud, observation: Observation, divisor: int, most_steps: int
) -> tuple[Array, Array]:
    """The moved particles, and the numbers of the trials whose last step was too long."""
    exposure, trials = observation.exposure, len(cloud.particles)
    rows, remaining = np.arange(trials), np.ones(trials)
    for step in range(1, most_steps + 1):
        h_deviations, surprise = predicted(cloud, observation)
        safe = np.fmin(remaining, 1 / (_stiffness(h_deviations, exposure / divisor) + 1e-300))
        share = remaining if step == most_steps else safe
        weight = (share / divisor)[:, None, None]
        x = square_root_step(cloud, h_deviations, surprise, exposure, weight, step == most_steps)
        if step == 1:
            moved = x
        else:
            moved[rows] = x
        going = safe < remaining
        if going.any():
            going &= finite_trials(x)
        rows, remaining = rows[going], (remaining - share)[going]
        if not len(rows):
            break
        cloud, observation = Cloud(x[going], space=cloud.space), observation.select(going)
    return moved, rows
