"""Random rotation: a new ensemble with the same mean and covariance (Sakov and Oke 2008).

A square-root filter moves its particles as little as it can. Over many cycles of a nonlinear
model, one particle then tends to carry most of the variance while the rest huddle together.
Multiplying the deviations by a random orthogonal N × N matrix shares the variance out again. The
matrix fixes the vector of ones, so the mean stays where it was.

The matrix itself is never formed. Write the deviations as X = FC, where F's orthonormal columns
each sum to zero. Rotating X turns F into a uniformly random frame of that sort, so it is enough to
draw one. With many particles that costs Nd² and not N³.
"""

from functools import lru_cache

import numpy as np

from fpfbench.core.arrays import Array, particle_mean
from fpfbench.filters.base import Observation
from fpfbench.filters.draws import Draws


def rotated(x: Array, draws: Draws, observation: Observation) -> Array:
    """The particles `(trial, N, d)` rotated afresh, in the trials where something was observed."""
    space, (_, count, size) = observation.model.space, x.shape
    deviations = space.difference(x, space.mean(x)[:, None])
    if not space.flat:
        # Arcs from the mean direction need not sum to zero.
        deviations -= particle_mean(deviations)[:, None]
    if size < count - 1:
        coefficients = np.asarray(np.linalg.qr(deviations, mode="r"))
    else:
        coefficients = _contrasts(count) @ deviations
    moved = _random_frame(draws.normal(count, coefficients.shape[1])) @ coefficients
    moved += x - deviations
    if observation.adjustment is None:
        return moved
    return np.where(observation.seen()[:, None, None], moved, x)


def _random_frame(normals: Array) -> Array:
    frame, triangle = np.linalg.qr(normals - particle_mean(normals)[:, None])
    # LAPACK's choice of signs depends on the draw, and would make the frame's law uneven.
    return frame * np.copysign(1.0, triangle.diagonal(0, 1, 2))[:, None]


@lru_cache(maxsize=16)
def _contrasts(count: int) -> Array:
    """`count` − 1 orthonormal rows that each sum to zero."""
    from scipy.linalg import helmert

    return helmert(count)
