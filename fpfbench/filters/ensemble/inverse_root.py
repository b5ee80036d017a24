"""R = (I + G)^(−1/2) and (I − R)/G for a batch of positive semi-definite matrices G.

An eigendecomposition costs about sixty matrix products. A filter that is tracking has a small G,
for which a Chebyshev polynomial needs two to seven, and is right to 10⁻⁹.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from fpfbench.core.arrays import Array, finite_trials

_Function = Callable[[Array], Array]

_POWERS = 4
_TIERS = ((0.02, 1), (0.25, 2), (1.0, 3), (3.0, 5))
"""The largest norm of G that a polynomial serves, and its number of blocks of `_POWERS` terms."""
_LIMITS = np.array([limit for limit, _ in _TIERS])


def inverse_root(gram: Array) -> Array:
    """The symmetric R for each of `gram` `(trial, n, n)`; NaN where that is not finite."""
    return _of_matrices(_inverse_root, gram)


def contraction(gram: Array) -> Array:
    """The matrix F with R = I − FG. It is ½I at G = 0, as in Euler's step."""
    return _of_matrices(_contraction, gram)


def _inverse_root(g: Array) -> Array:
    return 1 / np.sqrt(1 + g)


def _contraction(g: Array) -> Array:
    shifted = g + 1.0
    shifted += np.sqrt(shifted)
    return np.reciprocal(shifted, out=shifted)


def _of_matrices(function: _Function, gram: Array) -> Array:
    if gram.shape[-1] == 1:
        return function(gram)
    flat = gram.reshape(len(gram), -1)
    norms: Array = np.sqrt(np.vecdot(flat, flat))
    tiers = _LIMITS.searchsorted(norms)
    if (tiers == tiers[0]).all():
        return _by_tier(function, gram, tiers[0])
    values = np.empty_like(gram)
    for tier in np.unique(tiers):
        values[tiers == tier] = _by_tier(function, gram[tiers == tier], tier)
    return values


def _by_tier(function: _Function, gram: Array, tier: int) -> Array:
    if tier < len(_TIERS):
        return _polynomial(gram, _coefficients(function, *_TIERS[tier]))
    sound = finite_trials(gram)[:, None, None]
    eigenvalues, axes = np.linalg.eigh(np.where(sound, gram, 0.0))
    values = (axes * function(np.maximum(eigenvalues, 0))[:, None]) @ axes.mT
    return values if sound.all() else np.where(sound, values, np.nan)


@cache
def _coefficients(function: _Function, limit: float, blocks: int) -> Array:
    fit = np.polynomial.Chebyshev.interpolate(function, blocks * _POWERS - 1, domain=[0, limit])
    return fit.convert(kind=np.polynomial.Polynomial).coef.reshape(blocks, _POWERS)


def _polynomial(gram: Array, coefficients: Array) -> Array:
    """Paterson and Stockmeyer's scheme: Horner's rule in G⁴, with cubics in G as its terms."""
    trials, size = gram.shape[:2]
    powers = np.empty((trials, 3, size, size))
    powers[:, 0] = gram
    square = np.matmul(gram, gram, out=powers[:, 1])
    np.matmul(square, gram, out=powers[:, 2])
    cubics = np.ascontiguousarray(coefficients[:, 1:]) @ powers.reshape(trials, 3, -1)
    cubics[..., :: size + 1] += coefficients[:, :1]
    cubics = cubics.reshape(trials, -1, size, size)
    value = cubics[:, -1]
    if len(coefficients) == 1:
        return value
    fourth = square @ square
    for block in range(len(coefficients) - 2, -1, -1):
        value = value @ fourth
        value += cubics[:, block]
    return value
