"""Batched building blocks that keep each trial independent of the others.

Inside the gains the particle axis comes last, so that inner loops are long.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from fpfbench.core.arrays import Array, finite_trials

SLICE_NUMBERS = 64_000
"""The size of the largest array in a slice of trials, so that it stays in the L2 cache."""

KeyT = TypeVar("KeyT", bound=Hashable)
ResultT = TypeVar("ResultT")
Arguments = ParamSpec("Arguments")


def quietly(function: Callable[Arguments, ResultT]) -> Callable[Arguments, ResultT]:
    """Without floating-point warnings: a trial that overflows reports it by its NaN."""

    @wraps(function)
    def quiet(*args: Arguments.args, **kwargs: Arguments.kwargs) -> ResultT:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return quiet


def slices(count: int, numbers_each: float, budget: float = SLICE_NUMBERS) -> Iterator[slice]:
    """Cut `count` items into runs of about `budget` numbers, and at least one item."""
    step = max(1, int(budget // max(numbers_each, 1)))
    return (slice(start, start + step) for start in range(0, count, step))


def groups(keys: Sequence[KeyT]) -> Iterator[tuple[KeyT, Array]]:
    """Each distinct key, with the positions where it stands."""
    positions: dict[KeyT, list[int]] = {}
    for position, key in enumerate(keys):
        positions.setdefault(key, []).append(position)
    return ((key, np.array(members)) for key, members in positions.items())


def for_some_trials(
    function: Callable[[Array], Array], trials: int, rows: Array | slice
) -> Callable[[Array], Array]:
    """A function of every trial's points `(trial, P, d)`, as one of those of the trials `rows`.

    A function with a `select` method narrows itself, and so spares the work for the others.
    """
    if select := getattr(function, "select", None):
        return select(np.arange(trials)[rows])

    def of_some(points: Array) -> Array:
        if len(points) == trials and isinstance(rows, slice):
            return function(points)
        everyone = np.repeat(points[:1], trials, axis=0)
        everyone[rows] = points
        return function(everyone)[rows]

    return of_some


def particles_last(values: Array) -> Array:
    """`(trial, N, k)` to a contiguous `(trial, k, N)`."""
    return np.ascontiguousarray(values.mT)


def mean(values: Array, weights: Array | None = None) -> Array:
    """The mean of `(trial, k, N)` along N, kept as an axis; `weights` `(trial, N)` sum to one."""
    if weights is None:
        return values.mean(axis=-1, keepdims=True)
    return np.vecdot(values, weights[:, None])[..., None]


def centred(values: Array, weights: Array | None = None) -> Array:
    """`(trial, k, N)` less its mean: exactly zero if constant, and accurate at any offset."""
    shifted = values - values[..., :1]
    shifted -= mean(shifted, weights)
    return shifted


def pseudo_inverse(matrices: Array, tolerance: float = 1e-13) -> Callable[[Array], Array]:
    """A least-squares solver for positive semi-definite `matrices` `(trial, M, M)`.

    They are scaled to a unit diagonal, and eigenvalues below `tolerance` times the largest are
    dropped. The solver maps right-hand sides `(trial, k, M)` to solutions of the same shape.
    """
    diagonal = np.diagonal(matrices, axis1=1, axis2=2)
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    scaled = matrices * scale[:, None] * scale[..., None]
    failed = ~finite_trials(scaled)
    scaled[failed] = 0
    eigenvalues, vectors = np.linalg.eigh(scaled)
    inverses = 1 / np.where(eigenvalues > tolerance * eigenvalues[:, -1:], eigenvalues, np.inf)
    inverses[failed] = np.nan
    vectors *= scale[..., None]
    return lambda right: (right @ vectors * inverses[:, None]) @ vectors.mT


def least_squares_inverse(matrices: Array) -> Callable[[Array], Array]:
    """`pseudo_inverse`, by the much cheaper Cholesky factors for large, well-conditioned ones."""
    from scipy.linalg.lapack import dpocon, dpotrf, dpotrs

    if matrices.shape[1] < 16:
        return pseudo_inverse(matrices)

    def solver(matrix: Array) -> Callable[[Array], Array]:
        scale = 1 / np.sqrt(np.diagonal(matrix))
        scaled = matrix * scale * scale[:, None]
        if np.isfinite(scaled).all():
            factor, failed = dpotrf(scaled)
            if not failed and dpocon(factor, np.abs(scaled).sum(axis=0).max())[0] > 1e-10:
                return lambda right: dpotrs(factor, (right * scale).T)[0].T * scale
        singular = pseudo_inverse(matrix[None])
        return lambda right: singular(right[None])[0]

    solvers = [solver(matrix) for matrix in matrices]
    return lambda right: np.array([solve(own) for solve, own in zip(solvers, right, strict=True)])


def cholesky_inverse(matrices: Array) -> Callable[[Array], Array]:
    """Like `pseudo_inverse`, for definite `matrices`, which it overwrites. Others give NaN."""
    from scipy.linalg.lapack import dpotrf, dpotrs

    # NumPy's batched solvers can neither reuse a factorisation nor fail for one trial alone.
    factors = [dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True) for matrix in matrices]

    def solve(right: Array) -> Array:
        solution = np.empty(right.shape)
        for trial, (factor, failed) in enumerate(factors):
            solution[trial] = np.nan if failed else dpotrs(factor, right[trial].T, lower=True)[0].T
        return solution

    return solve
