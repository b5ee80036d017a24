"""Square roots held column by column, `(column, row, trial)`, for many trials of a small model.

LAPACK spends longer in starting on a tiny matrix than in factoring it. With the trials on the last
axis, each operation of Gram–Schmidt is instead one pass along all of them. The route depends only
on the matrix's shape, so a trial's result does not depend on its batch.
"""

from functools import reduce

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters.kalman.roots import compressed

_MOST_ROWS = 8
_MOST_COLUMNS = 24
_TINY = float(np.finfo(float).tiny)


def flipped(array: Array) -> Array:
    """The axes in reverse order, as from `(trial, row, column)` to `(column, row, trial)`."""
    return np.ascontiguousarray(array.T)


def total(terms: Array) -> Array:
    """The sum over the first axis, in order. NumPy's own takes another order for a lone trial."""
    return np.asarray(reduce(np.add, terms))


def triangular(wide: Array) -> Array:
    """The lower triangular root of the same covariance. `wide` may be overwritten.

    It must have more columns than rows. The signs of the result's columns are arbitrary.
    """
    columns, rows, trials = wide.shape
    if rows > _MOST_ROWS or columns > _MOST_COLUMNS:
        return flipped(compressed(flipped(wide)))
    root = np.zeros((rows, rows, trials))
    for row in range(rows):
        pivot = wide[:, row, None]
        products = total(wide[:, row:] * pivot)
        square = np.maximum(products[0], _TINY)
        np.divide(products, np.sqrt(square), out=root[row, row:])
        if row + 1 < rows:
            wide[:, row + 1 :] -= pivot * (products[1:] / square)
    return root
