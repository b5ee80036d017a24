"""Localisation: an observation moves only the coordinates that are near it.

N particles estimate a correlation to about 1/√N. In a large model most true correlations are
nearly zero, so the many distant observations would each add noise and no information. A taper,
which falls from 1 to 0 with distance, removes them. The number of particles needed then depends
on the size of a neighbourhood, and not on the dimension.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial.polynomial import polyval

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.filters.base import Observation
from fpfbench.models import Model
from fpfbench.models.matrices import LinearMap

_HALF_WIDTH = 1.82
"""In radii. The taper is then close to a Gaussian whose standard deviation is the radius."""
_NEGLIGIBLE = 1e-3


class Neighbourhoods(NamedTuple):
    """Which observations reach each coordinate, and how strongly."""

    taper: Array
    """`(d, m)`."""
    nearby: Array
    """`(d, k)`: each coordinate's observations, padded with others to one length."""
    roots: Array
    """`(d, k)`: the square roots of their tapers, and so 0 for the padding."""


_KNOWN: WeakKeyDictionary[LinearMap, dict[float, Neighbourhoods]] = WeakKeyDictionary()
"""By a model's `whiten`, which lives as long as the model, and then by the radius."""


def gaspari_cohn(z: Array) -> Array:
    """Gaspari and Cohn's (1999) eq. 4.10, at distances in half-widths. It is 0 from 2 on."""
    near, far = np.minimum(z, 1), np.clip(z, 1, 2)
    inner = polyval(near, [1, 0, -5 / 3, 5 / 8, 1 / 2, -1 / 4])
    outer = (2 - far) ** 4 * (far * far + 2 * far - 0.5) / (12 * far)
    return np.where(z <= 1, inner, outer)


def neighbourhoods(model: Model, radius: float) -> Neighbourhoods:
    """Raises `InputError` if the model's distances or noise do not allow localisation."""
    known = _KNOWN.setdefault(model.whiten, {})
    if radius not in known:
        _require_uncorrelated(model.whiten.matrix)
        if (factor := model.observation_factor(0.0)) is not None:
            _require_uncorrelated(factor @ factor.T)
        taper = gaspari_cohn(_distances(model) / (_HALF_WIDTH * radius))
        taper[taper < _NEGLIGIBLE] = 0.0
        if not taper.any():
            raise InputError(f"no observation is within reach at {radius:g}", "radius")
        most = np.count_nonzero(taper, axis=1).max()
        nearby = np.argsort(taper == 0, axis=1, kind="stable")[:, :most].copy()
        roots = np.sqrt(np.take_along_axis(taper, nearby, axis=1))
        known[radius] = Neighbourhoods(taper, nearby, roots)
    return known[radius]


def neighbourhoods_of(observation: Observation, radius: float) -> Neighbourhoods:
    """The model's, once noise that changes with time is seen to be still uncorrelated."""
    if observation.adjustment is not None:
        _require_uncorrelated(observation.adjustment.matrix)
    return neighbourhoods(observation.model, radius)


def _distances(model: Model) -> Array:
    shape = model.state_dim, model.observation_dim
    rule = f"observation_distances() of {model.kind!r} must return distances of shape {shape}"
    given = model.observation_distances()
    try:
        distances = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{rule}, but gave no array of numbers", "radius") from None
    if distances.shape != shape:
        raise InputError(f"{rule}, but gave shape {distances.shape}", "radius")
    if not (distances >= 0).all():
        raise InputError(f"{rule}, but some are negative or NaN", "radius")
    return distances


def _require_uncorrelated(matrices: Array) -> None:
    """Whitening correlated noise would mix observations from different places."""
    if np.count_nonzero(matrices) > np.count_nonzero(matrices.diagonal(0, -2, -1)):
        raise InputError(
            "localisation needs noise that is uncorrelated between the observed components",
            "radius",
        )
