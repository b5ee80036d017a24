"""Matrices as users write them: a number, a diagonal or rows."""

from typing import Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError


class LinearMap:
    """x ↦ Mx on the last axis of `(..., P, n)`; a diagonal M costs one multiplication."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        diagonal = np.diagonal(matrix)
        self._factor: Array | float | None = None
        if np.array_equal(matrix, np.diag(diagonal)):
            self._factor = float(diagonal[0]) if (diagonal == diagonal[0]).all() else diagonal
        self._transpose = np.ascontiguousarray(matrix.T)

    def __call__(self, x: Array) -> Array:
        return x @ self._transpose if self._factor is None else x * self._factor


def as_vector(value: Any, size: int, key: str) -> Array:
    """A number repeated, or a list of the right length."""
    vector = np.asarray(value, dtype=float)
    if vector.shape not in ((), (size,)):
        raise InputError(f"expected a number or a list of {size}, got shape {vector.shape}", key)
    return np.broadcast_to(vector, size).copy()


def as_matrix(value: Any, rows: int | None, columns: int | None, key: str) -> Array:
    """A number or list as a diagonal matrix, or rows checked against the sizes that are given."""
    matrix = np.asarray(value, dtype=float)
    if matrix.ndim > 2:
        raise InputError(
            f"expected one matrix, got an array of shape {matrix.shape}; for a matrix at each "
            "time, give the model 'linear' a function of the time t",
            key,
        )
    if matrix.ndim < 2:
        return np.diag(as_vector(value, rows or columns or matrix.size, key))
    if matrix.shape != (rows or matrix.shape[0], columns or matrix.shape[1]):
        wanted = f"({rows or 'any'}, {columns or 'any'})"
        raise InputError(f"expected a matrix of shape {wanted}, got {matrix.shape}", key)
    return matrix


def as_noise(value: Any, rows: int, key: str) -> Array:
    """Standard deviations as a diagonal matrix, or a matrix L whose covariance is LLᵀ."""
    if np.ndim(value) < 2 and np.any(np.asarray(value) < 0):
        raise InputError(f"a standard deviation cannot be negative, got {value}", key)
    return as_matrix(value, rows, None, key)


def as_covariance(value: Any, size: int, key: str) -> Array:
    """Variances as a diagonal matrix, or a symmetric positive semi-definite matrix.

    It is judged by its correlations, which have no units, to the rounding of single precision.
    """
    matrix = as_matrix(value, size, size, key)
    if (lowest := np.diagonal(matrix).min()) < 0:
        raise InputError(f"a covariance cannot have a negative variance, got {lowest:g}", key)
    spreads, correlation = _standardised(matrix)
    tolerance = 4 * size * float(np.finfo(np.float32).eps)
    if np.abs(correlation - correlation.T).max() > tolerance:
        raise InputError("a covariance must be symmetric", key)
    known = spreads == 0
    if matrix[known].any() or matrix[:, known].any():
        raise InputError("a coordinate of zero variance cannot covary with another", key)
    if (lowest := np.linalg.eigvalsh(correlation)[0]) < -tolerance:
        raise InputError(
            "a covariance cannot have a negative variance in any direction, and its "
            f"correlation matrix has the eigenvalue {lowest:g}",
            key,
        )
    return 0.5 * (matrix + matrix.T)


def process_factor(noise: Any, covariance: Any, size: int, default_noise: float = 1.0) -> Array:
    """σ `(d, q)`, from `process_noise` or from the `process_covariance` that takes its place."""
    if covariance is None:
        return as_noise(noise, size, "process_noise")
    if not (np.isscalar(noise) and noise == default_noise):
        raise InputError("give either this or process_noise, not both", "process_covariance")
    return square_root(as_covariance(covariance, size, "process_covariance"))


def root_of_covariance(value: Any, size: int, key: str) -> Array:
    return square_root(as_covariance(value, size, key))


def observation_root(value: Any, size: int, key: str) -> Array:
    """The root of an observation noise that is given as `key` says."""
    if key == "observation_noise":
        factor = as_noise(value, size, key)
        value = factor @ factor.T
    covariance = as_covariance(value, size, key)
    spread = np.sqrt(np.diagonal(covariance))
    if not spread.all() or np.linalg.matrix_rank(covariance / np.outer(spread, spread)) < size:
        raise InputError("the observation noise must be positive in every direction", key)
    return square_root(covariance)


def square_root(covariance: Array) -> Array:
    """L with LLᵀ = `covariance`: the symmetric root, which exists for a singular one too.

    Eigenvalues of the covariance itself would lose a coordinate whose units make it small. So the
    correlations are factored, and a rotation, which keeps each row's accuracy, makes L symmetric.
    """
    if np.array_equal(covariance, np.diag(np.diagonal(covariance))):
        return np.sqrt(covariance)
    spreads, correlation = _standardised(covariance)
    variances, axes = np.linalg.eigh(correlation)
    variances[variances < len(variances) * np.finfo(float).eps] = 0
    factor = spreads[:, None] * axes * np.sqrt(variances)
    left, _, right = np.linalg.svd(factor)
    return factor @ (left @ right).T


def inverse_factor(factor: Array) -> Array:
    """L⁻¹ for a factor of a covariance, accurate whatever the units of its rows."""
    spreads = np.linalg.norm(factor, axis=1)
    return np.linalg.inv(factor / spreads[:, None]) / spreads


def spans_space(factor: Array) -> bool:
    """Whether noise `factor`·ξ reaches every direction, whatever the units of its rows."""
    spreads = np.linalg.norm(factor, axis=-1, keepdims=True)
    if not (np.isfinite(spreads).all() and spreads.all()):
        return False
    return bool(np.all(np.linalg.matrix_rank(factor / spreads) == factor.shape[-2]))


def _standardised(covariance: Array) -> tuple[Array, Array]:
    """The standard deviations and the correlations."""
    spreads = np.sqrt(np.diagonal(covariance))
    units = np.where(spreads > 0, spreads, 1.0)
    return spreads, covariance / units / units[:, None]
