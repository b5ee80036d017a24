"""Square-root arithmetic for Gaussians: a covariance P is held as S, with P = SSᵀ.

Subtracting what an observation teaches from a wide P leaves only round-off. So write the state as
x = mean + Sz, with z standard normal. Observing is then a least-squares problem for z, and adding
noise is adding columns to S; a QR factorisation does each. Nothing is subtracted or inverted, so
variances stay positive, P may be singular, and the units of x play no part.

Matrices may have leading axes for the trials. No function raises: NaN in is NaN out.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array, apply_to_rows
from fpfbench.filters.kalman.householder import basis_and_factored, factored


class Conditioning(NamedTuple):
    """What e = Gz + unit noise says of a standard normal z, from [G; I] = [Q₁; Q₂]R.

    Then z = Q₂(Q₁ᵀe + z⁺), where z⁺ is standard normal again.
    """

    basis: Array
    """[Q₁; Q₂]: `(..., m + k, k)`."""
    pivots: Array
    """The diagonal of R, whose product squared is the determinant of Cov(e) = I + GGᵀ."""

    @property
    def projection(self) -> Array:
        """Q₁."""
        return self.basis[..., : -self.basis.shape[-1], :]

    @property
    def shrinkage(self) -> Array:
        """Q₂ = R⁻¹, which takes the prior's root S to the posterior's, SQ₂."""
        return self.basis[..., -self.basis.shape[-1] :, :]

    def explain(self, innovation: Array) -> tuple[Array, Array]:
        """For e `(trial, 1, m)`: Q₁ᵀe `(trial, 1, k)`, and −log p(e) − ½m·log 2π `(trial,)`."""
        explained = apply_to_rows(self.projection.mT, innovation)
        # The residual is formed first, as |e|² − |Q₁ᵀe|² cancels under a wide prior.
        residual = apply_to_rows(self.basis, explained)
        residual[..., : innovation.shape[-1]] -= innovation
        return explained, 0.5 * np.vecdot(residual, residual)[:, 0] + log_product(self.pivots)


def condition(slopes: Array) -> Conditioning:
    """For G `(..., m, k)`: the observation's slopes in z, in units of its noise."""
    stacked = over_identity(slopes)
    if slopes.shape[-1] == 1:
        length = _lengths(stacked.mT)
        return Conditioning(stacked / length, length[..., 0])
    basis, triangle = basis_and_factored(stacked)
    return Conditioning(basis, triangle.diagonal(0, -2, -1))


def gain_form(root: Array, slopes: Array) -> tuple[Array, Array, Array]:
    """The posterior's root, a matrix `(..., m, k + m)` to multiply e by, and R's diagonal.

    The product is the mean's move, and then the whitened innovation, which comes from the columns
    that complete [Q₁; Q₂] to a square.
    """
    seen, size = slopes.shape[-2:]
    basis, triangle = basis_and_factored(over_identity(slopes), complete=True)
    root, response = root @ basis[..., seen:, :size], basis[..., :seen, :]
    response[..., :size] = response[..., :size] @ root.mT
    return root, response, triangle.diagonal(0, -2, -1)


def log_product(pivots: Array) -> Array:
    return np.asarray(np.add.reduce(np.log(np.abs(pivots)), axis=-1))


def over_identity(slopes: Array) -> Array:
    """[G; I]. With a precise sensor's large rows first, QR keeps the small ones accurate."""
    *leading, rows, columns = slopes.shape
    stacked = np.empty((*leading, rows + columns, columns))
    stacked[..., :rows, :] = slopes
    stacked[..., rows:, :] = _identity(columns)
    return stacked


def side_by_side(first: Array, second: Array) -> Array:
    """[S₁, S₂], a root of the sum of two covariances. Either may be shared by the trials."""
    split, leading = first.shape[-1], max(first.shape[:-1], second.shape[:-1], key=len)
    joined = np.empty((*leading, split + second.shape[-1]))
    joined[..., :split] = first
    joined[..., split:] = second
    return joined


def compressed(root: Array) -> Array:
    """A root of the same covariance with no more columns than rows."""
    rows, columns = root.shape[-2:]
    if columns <= rows:
        return root
    if rows == 1:
        return _lengths(root)
    return lower_root(factored(root.copy().mT))


def lower_root(factors: Array) -> Array:
    """Rᵀ, from an array with R in its upper triangle."""
    size = factors.shape[-1]
    return np.multiply(factors.mT[..., :size], _lower(size), order="C")


def shared_if_equal(matrices: Array) -> Array:
    """One matrix in place of equal ones `(trial, rows, columns)`, to spare the same work on each.

    NumPy treats a stack one matrix at a time, so no bit of any trial's result changes.
    """
    return matrices[0] if matrices.ndim > 2 and (matrices == matrices[0]).all() else matrices


def _lengths(rows: Array) -> Array:
    return np.sqrt(np.vecdot(rows, rows))[..., None]


@cache
def _identity(size: int) -> Array:
    return np.eye(size)


@cache
def _lower(size: int) -> Array:
    return np.tri(size)
