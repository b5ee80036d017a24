"""(I + G)^(−1/2) for a batch of positive semi-definite matrices G.

An eigendecomposition costs about sixty matrix products. A filter that is tracking has a small G,
for which a Chebyshev polynomial needs only five, and is right to 10⁻⁹.
"""

from functools import cache

import numpy as np

from fpfbench.core.arrays import Array, finite_trials

_POWERS = 4
_TIERS = ((1.0, 3), (3.0, 5))
"""The largest norm of G that a polynomial serves, and its number of blocks of `_POWERS` terms."""


def inverse_root(gram: Array) -> Array:
    """The symmetric root for each of `gram` `(trial, n, n)`; NaN where that is not finite."""
    if gram.shape[-1] == 1:
        return 1 / np.sqrt(1 + gram)
    flat = gram.reshape(len(gram), -1)
    norms: Array = np.sqrt(np.vecdot(flat, flat))
    tiers = np.searchsorted([limit for limit, _ in _TIERS], norms)
    if (tiers == tiers[0]).all():
        return _by_tier(gram, tiers[0])
    root = np.empty_like(gram)
    for tier in np.unique(tiers):
        root[tiers == tier] = _by_tier(gram[tiers == tier], tier)
    return root


def _by_tier(gram: Array, tier: int) -> Array:
    if tier < len(_TIERS):
        return _polynomial(gram, _coefficients(*_TIERS[tier]))
    sound = finite_trials(gram)[:, None, None]
    eigenvalues, axes = np.linalg.eigh(np.where(sound, gram, 0.0))
    root = (axes / np.sqrt(1 + np.maximum(eigenvalues, 0))[:, None]) @ axes.mT
    return root if sound.all() else np.where(sound, root, np.nan)


@cache
def _coefficients(limit: float, blocks: int) -> Array:
    fit = np.polynomial.Chebyshev.interpolate(
        lambda g: 1 / np.sqrt(1 + g), blocks * _POWERS - 1, domain=[0, limit]
    )
    return fit.convert(kind=np.polynomial.Polynomial).coef.reshape(blocks, _POWERS)


def _polynomial(gram: Array, coefficients: Array) -> Array:
    """Paterson and Stockmeyer's scheme: Horner's rule in G⁴, with cubics in G as its terms."""
    trials, size = gram.shape[:2]
    powers = np.empty((trials, 3, size, size))
    powers[:, 0] = gram
    square = np.matmul(gram, gram, out=powers[:, 1])
    np.matmul(square, gram, out=powers[:, 2])
    fourth = square @ square
    cubics = np.ascontiguousarray(coefficients[:, 1:]) @ powers.reshape(trials, 3, -1)
    cubics[..., :: size + 1] += coefficients[:, :1]
    cubics = cubics.reshape(trials, -1, size, size)
    root = cubics[:, -1]
    for block in range(len(coefficients) - 2, -1, -1):
        root = root @ fourth
        root += cubics[:, block]
    return root
