"""A vector state, one observed quantity at a time: the rank histogram filter (Anderson 2010).

Whitened Gaussian noise is independent from component to component, so the likelihood is a product
of factors, each a function of one scalar hⱼ(x). That scalar's particles take the quantile map, and
the state follows by its linear regression on the scalar.
"""

from functools import partial

import numpy as np

from fpfbench.core.arrays import Array, apply_to_rows, cross_sum, particle_mean
from fpfbench.filters.base import Observation
from fpfbench.filters.quantile.transport import quantile_map


def serial_update(x: Array, observation: Observation) -> tuple[Array, Array]:
    """The moved particles `(trial, N, d)`, and whether any of a trial's maps is in doubt."""
    space, adjustment = observation.model.space, observation.adjustment
    x, limited, rotation = x.copy(), np.zeros(len(x), bool), _to_given_order(observation)
    targets = apply_to_rows(rotation, observation.increment) / observation.exposure
    for component in range(targets.shape[-1]):
        rows = np.arange(len(x))
        if adjustment is not None and not len(rows := rows[adjustment.present[:, component]]):
            continue
        own = x[rows]
        values = apply_to_rows(rotation[rows, component, None], observation.select(rows).h(own))
        centre = particle_mean(values)[:, None]
        values -= centre
        surprise = targets[rows, :, component] - centre[..., 0]
        moved, doubtful = quantile_map(
            values[..., 0], partial(_log_likelihood, surprise, observation.exposure)
        )
        deviations = space.difference(own, space.mean(own)[:, None])
        scatter = cross_sum(values, values)
        slopes = cross_sum(values, deviations) / np.where(scatter > 0, scatter, np.inf)
        x[rows] = space.wrap(own + (moved[..., None] - values) * slopes)
        limited[rows] |= doubtful
    return x, limited


def _log_likelihood(surprise: Array, exposure: float, points: Array, rows: Array | slice) -> Array:
    """Without the square of the surprise, beside which a far observation's slope would be lost."""
    return exposure * points * (surprise[rows] - points / 2)


def _to_given_order(observation: Observation) -> Array:
    """Rotations `(trial, m, m)` after which the j-th quantity mixes only the first j sensors.

    Any other whitening of correlated noise would make the quantities depend on the sensors' units.
    """
    whitening, adjustment = observation.model.whiten.matrix, observation.adjustment
    size = len(whitening)
    if adjustment is not None:
        whitening = adjustment.matrix @ whitening + np.eye(size) * ~adjustment.present[:, None]
    rotation = np.linalg.qr(whitening[..., ::-1, ::-1])[0][..., ::-1, ::-1].mT
    return np.broadcast_to(rotation, (len(observation.increment), size, size))
