"""Jacobians by central differences, whatever the unit or origin of a coordinate.

Too long a step feels the function's curvature, and too short a one only its round-off. Five points
show both: their third and fourth differences vanish for a parabola. The first step is a small part
of the coordinate's own scale. Where its points are not smooth, a ladder of longer and shorter steps
is tried, and the best of the first smooth ones is taken: a long one can stride over a feature.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import wrap_angle

_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])
_WEIGHTS = np.array(
    [[1 / 12, -2 / 3, 2 / 3, -1 / 12], [1, 0, 0, 1], [-1, 2, -2, 1], [1, -4, -4, 1]]
)
"""Of the changes from the centre: the slope, and the second, third and fourth differences."""
_SHARE_OF_SCALE, _SHARE_OF_STATE = 2.0**-12, 2.0**-30
_LADDER = 8.0 ** np.arange(-16, 10)
_ROUND_OFF = 2 * np.finfo(float).eps
_SMOOTH, _FAIR, _USABLE = 1e-6, 1e-4, 0.03
"""Errors, as shares of the function's change over a step."""


def central_differences(
    function: Callable[[Array], Array],
    x: Array,
    angular: Array | None = None,
    scales: Array | float = 1.0,
) -> Array:
    """The Jacobian `(..., P, m, d)` of a function from `(..., P, d)` to `(..., P, m)`.

    `angular` marks the values that are angles, and `scales` is a guess at each coordinate's.
    """
    size = x.shape[-1]
    # A power of two is added to a state without rounding.
    wanted = np.maximum(np.abs(x) * _SHARE_OF_STATE, scales * _SHARE_OF_SCALE)
    steps = np.ldexp(0.5, np.frexp(wanted)[1])
    points = x[..., None, :] + _offsets(size) * steps[..., None, :]
    with np.errstate(all="ignore"):
        values = function(points.reshape(*x.shape[:-2], -1, size)).reshape(*points.shape[:-1], -1)
        slopes, errors, changes = _fit(values, steps, angular)
        settled = (errors <= _SMOOTH * changes) | (changes == 0)
        if not settled.all():
            doubtful = ~settled & np.isfinite(values[..., :1, :])
            where = np.nonzero(doubtful.any(axis=-1))
            if len(where[0]):
                states, axes = x[where[:-1]], np.eye(size)[where[-1]]
                rough = ~(errors <= _USABLE * changes)[where]
                better = _climb(function, states, axes, steps[where], rough, angular)
                keep = settled[where] | np.isnan(better)
                slopes[where] = np.where(keep, slopes[where], better)
    return slopes.mT


@lru_cache(maxsize=16)
def _offsets(size: int) -> Array:
    """The centre, and then the stencil along each axis."""
    return np.vstack([np.zeros(size), np.kron(np.eye(size), _STENCIL[:, None])])


def _fit(values: Array, steps: Array, angular: Array | None) -> tuple[Array, Array, Array]:
    """Slopes, errors and changes `(..., n, m)`, from the centre and n stencils `(..., 4n+1, m)`."""
    centre = values[..., :1, :]
    moves = values[..., 1:, :] - centre
    if angular is not None:
        moves = np.where(angular, wrap_angle(moves), moves)
    moves = moves.reshape(*steps.shape, len(_STENCIL), -1)
    sums = _WEIGHTS @ moves
    sizes = np.abs(sums)
    second, third = sizes[..., 1, :], sizes[..., 2, :]
    # The slope is exact for a cubic, so a third difference far below the second does no harm.
    errors = third * np.fmin(third / second, 1.0) + sizes[..., 3, :] + _ROUND_OFF * np.abs(centre)
    changes = 4 * sizes[..., 0, :] + second
    return sums[..., 0, :] / steps[..., None], errors, changes


def _climb(
    function: Callable[[Array], Array],
    states: Array,
    axes: Array,
    steps: Array,
    rough: Array,
    angular: Array | None,
) -> Array:
    """For each state, the slopes `(n, m)` along its axis; NaN where no step is any good."""
    rungs = steps[:, None] * _LADDER
    lengths = np.insert((rungs[..., None] * _STENCIL).reshape(len(rungs), -1), 0, 0.0, axis=1)
    values = _where_defined(function, states[:, None] + lengths[..., None] * axes[:, None], rough)
    slopes, errors, changes = _fit(values, rungs, angular)
    # Rounded values can lie on a line by chance, but the next rung then disagrees.
    errors = errors[:, :-1] + np.abs(np.diff(slopes, axis=1)) * rungs[:, :-1, None]
    shares = errors / changes[:, :-1]
    # Beside a kink, a flat stretch is real. Elsewhere the step has been lost in rounding.
    flat = (changes[:, :-1] == 0) & (changes[:, 1:] == 0)
    shares[flat & rough[:, None] & (values[:, :1] == 0)] = 0
    # The function's own arithmetic rounds the state too.
    shares += (_ROUND_OFF * np.abs(np.vecdot(states, axes))[:, None] / rungs[:, :-1])[..., None]
    shares[np.isnan(shares)] = np.inf
    shortest = np.maximum(shares, _FAIR).argmin(axis=1)[:, None]
    nearby = np.arange(shares.shape[1])[:, None] <= shortest + 3
    best = np.where(nearby, shares, np.inf).argmin(axis=1)[:, None]
    usable = np.take_along_axis(shares, best, axis=1) < _USABLE
    return np.where(usable, np.take_along_axis(slopes, best, axis=1), np.nan)[:, 0]


def _where_defined(function: Callable[[Array], Array], points: Array, like: Array) -> Array:
    """The function at `(n, k, d)` points, or NaN where it raises, as a table does past its end."""
    with suppress(Exception):
        return np.asarray(function(points), dtype=float)
    values = np.full((*points.shape[:2], like.shape[-1]), np.nan)
    for state, own in enumerate(points):
        with suppress(Exception):
            values[state] = function(own[None])[0]
            continue
        for index, point in enumerate(own):
            with suppress(Exception):
                values[state, index] = function(point[None, None])[0, 0]
    return values
