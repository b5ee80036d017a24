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
    """Variances as a diagonal matrix, or a symmetric positive semi-definite matrix."""
    matrix = as_matrix(value, size, size, key)
    tolerance = 1e-12 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > tolerance:
        raise InputError("a covariance must be symmetric", key)
    if (lowest := np.linalg.eigvalsh(matrix)[0]) < -tolerance:
        raise InputError(f"a covariance cannot have a negative variance, got {lowest:g}", key)
    return matrix


def square_root(covariance: Array) -> Array:
    """The symmetric square root, which unlike Cholesky's exists for a singular covariance."""
    if np.array_equal(covariance, np.diag(np.diagonal(covariance))):
        return np.sqrt(covariance)
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
