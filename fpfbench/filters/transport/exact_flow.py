"""Daum and Huang's exact flow, which brings in an observation as λ goes from 0 to 1.

For a prior N(c, P) and y = Hx + unit noise, the flow dx/dλ = Ax + b has A = −½PHᵀ(λHPHᵀ + I)⁻¹H,
and the b that keeps the mean on Kalman's path. Along an eigenvector of HPHᵀ with eigenvalue s,
deviations from that path shrink as (1 + λs)^(−1/2). So each sub-step is solved in closed form, and
sub-steps serve only to linearise h afresh.
"""

from collections.abc import Callable
from math import sqrt
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array, apply_each
from fpfbench.filters.base import Observation


class Flowed(NamedTuple):
    pull: Array
    """`(trial, N, d)`: each particle moves by P times this."""
    log_determinant: Array
    """Of the map, if the linearisation did not depend on the particle: `(trial, 1 or N)`."""


def exact_flow(
    centres: Array,
    covariance: Array,
    offsets: Array,
    guides: Array | None,
    linearise_at: Callable[[Array], Array],
    observation: Observation,
    substeps: int,
) -> Flowed:
    """The flow of particles `centres + offsets`, whose priors are N(`centres`, `covariance`).

    `guides` are offsets that flow alongside; None stands for the particles' own. `linearise_at`
    takes their positions to one point for each trial or particle. `centres` and `covariance` have
    a particle axis of length 1 or N, and angles are unrolled.
    """
    model, scale = observation.model, sqrt(observation.exposure)
    if model.affine_observation and model.angular_components is None and model.space.flat:
        substeps = 1
    pull, log_determinant = np.zeros(offsets.shape), np.zeros((len(offsets), 1))
    for substep in range(substeps):
        points = linearise_at(centres + (offsets if guides is None else guides))
        wrapped = model.space.wrap(points)
        slopes = scale * observation.jacobian(wrapped)
        surprise = observation.increment / scale - scale * observation.h(wrapped)
        surprise = surprise + _times(slopes, points - centres)
        variances, axes = eigensystem(slopes @ covariance @ slopes.mT)
        slopes, surprise = axes.mT @ slopes, _times(axes.mT, surprise)
        if substep == 0:
            stiffness = np.maximum(variances[..., -1:], 1e-9)
        # Each sub-step shrinks the best observed direction by the same factor.
        start, end = (
            np.expm1(np.log1p(stiffness) * (count / substeps)) / stiffness
            for count in (substep, substep + 1)
        )
        before, after = 1 + start * variances, 1 + end * variances
        shrinkage = np.sqrt(before / after)
        push = surprise * (end / after - shrinkage * start / before)
        contraction = (end - start) / (after * (1 + shrinkage))
        own = _times(slopes.mT, push - contraction * _times(slopes, offsets))
        pull += own
        offsets = offsets + _times(covariance, own)
        if guides is not None:
            own = _times(slopes.mT, push - contraction * _times(slopes, guides))
            guides = guides + _times(covariance, own)
        log_determinant = log_determinant + np.log(shrinkage).sum(axis=-1)
    return Flowed(pull, log_determinant)


def eigensystem(matrices: Array) -> tuple[Array, Array]:
    """Rising eigenvalues and the eigenvectors of covariances; NaN for one that is not finite."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0], np.ones_like(matrices)
    sound = np.asarray(np.isfinite(matrices).all(axis=(-2, -1), keepdims=True))
    values, axes = np.linalg.eigh(np.where(sound, matrices, 0.0))
    return np.where(sound[..., 0], np.maximum(values, 0), np.nan), axes


def _times(matrices: Array, vectors: Array) -> Array:
    """`apply_each`, as one product for each trial where its particles share the matrix."""
    if matrices.ndim == 4 and matrices.shape[1] == 1 and matrices.shape[-1] > 1:
        return vectors @ matrices[:, 0].mT
    return apply_each(matrices, vectors)
