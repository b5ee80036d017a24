"""Frames built by hand, for one cycle."""

import numpy as np

from fpfbench.core.spaces import LINE
from fpfbench.densities import Tabulated
from fpfbench.filters import Cloud, Gaussian
from fpfbench.metrics import METRICS, Frame


def table(density, low, high, size, trials=1, space=LINE):
    points, spacing = np.linspace(low, high, size, endpoint=not space.periodic, retstep=True)
    values = density(points)
    values = np.tile(values / (values.sum() * spacing), (trials, 1))
    return Tabulated(np.full(trials, float(low)), np.full(trials, spacing), values, space)


def score(metric, particles, weights=None, truth=0.0, reference=None, space=LINE):
    """`particles` are `(trial, N)` or `(trial, N, d)`."""
    with np.errstate(all="ignore"):
        cloud = Cloud(np.atleast_3d(particles), weights, space)
    truth = np.broadcast_to(truth, cloud.mean.shape)
    ess = np.ones(len(truth))
    frame = Frame(space, truth, cloud.mean, cloud.variance, ess, None, None, cloud, reference)
    return METRICS.build(metric).evaluate(frame)


def frame_of(estimate, truth=0.0, **more):
    """As the scorer builds it."""
    truth = np.broadcast_to(truth, estimate.mean.shape)
    parts = estimate.space, truth, estimate.mean, estimate.variance, np.ones(len(truth))
    gaussian = estimate if isinstance(estimate, Gaussian) else None
    return Frame(*parts, cloud=estimate.cloud(), gaussian=gaussian, **more)


def random_weights(rng, *shape):
    return rng.dirichlet(np.ones(shape[-1]), shape[:-1])
