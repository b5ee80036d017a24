"""Basis functions for the Galerkin gain, fitted to a slice of trials.

Coefficients have shape `(trial, k, M)`, for M basis functions and k right-hand sides.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import sine_cosine
from fpfbench.gains.common.batches import centred, for_some_trials, mean, particles_last

_REACH = 4.0
"""Polynomials are held constant this many standard deviations beyond the particles."""


@runtime_checkable
class Basis(Protocol):
    """A user's own basis ψ₁, …, ψ_M, for `Galerkin(basis=...)`."""

    def values(self, points: Array) -> Array:
        """ψ at `points` `(..., d)`: `(..., M)`."""

    def gradients(self, points: Array) -> Array:
        """∇ψ at `points` `(..., d)`: `(..., M, d)`."""


class FittedBasis(ABC):
    @abstractmethod
    def assemble(self, x: Array, weights: Array) -> tuple[Array, Array]:
        """ψ at the points `x`, `(trial, M, Q)`, and E[∇ψ·∇ψᵀ], `(trial, M, M)`."""

    @abstractmethod
    def gradient(self, coefficients: Array, points: Array, rows: Array | slice) -> Array:
        """Σ c∇ψ at `points` `(R, P, d)`, for the R trials `rows`: `(R, P, d, k)`."""


class _Terms(NamedTuple):
    """The multi-indices up to some total degree, lowest degree first."""

    powers: Array
    """`(M + 1, d)`, starting with the constant."""
    lower: int
    """How many are below the top degree."""
    raised: Array
    """`(d, lower)`: the position of each of those, with one more power of a coordinate."""
    splits: list[tuple[int, int, int]]
    """Each but the constant as an earlier term, times one polynomial: position, axis and power."""


@lru_cache(maxsize=16)
def _terms(dimension: int, degree: int) -> _Terms:
    factors = [
        chosen
        for total in range(degree + 1)
        for chosen in combinations_with_replacement(range(dimension), total)
    ]
    position = {chosen: index for index, chosen in enumerate(factors)}
    lower = [chosen for chosen in factors if len(chosen) < degree]
    raised = [[position[tuple(sorted((*f, axis)))] for f in lower] for axis in range(dimension)]
    powers = [[chosen.count(axis) for axis in range(dimension)] for chosen in factors]
    splits = [(position[f[: f.index(f[-1])]], f[-1], f.count(f[-1])) for f in factors[1:]]
    return _Terms(np.array(powers), len(lower), np.array(raised), splits)


class Polynomials(FittedBasis):
    """Products of Hermite polynomials of the standardised coordinates.

    As Heₙ′ = n Heₙ₋₁, each derivative is a multiple of a term of lower degree.
    """

    def __init__(self, x: Array, weights: Array, degree: int) -> None:
        x = particles_last(x)
        deviations = centred(x, weights)
        spread = np.sqrt(mean(np.square(deviations), weights))
        self._degree = degree
        self._terms = terms = _terms(x.shape[1], degree)
        self._centre = x[..., :1] - deviations[..., :1]
        self._scale = np.where(spread > 0, spread, 1.0)
        self._low = x.min(axis=2, keepdims=True) - _REACH * self._scale
        self._high = x.max(axis=2, keepdims=True) + _REACH * self._scale
        self._slopes = (terms.powers[: terms.lower].T + 1) / self._scale

    def _values(self, points: Array, rows: Array | slice, degree: int) -> Array:
        held = np.minimum(np.maximum(particles_last(points), self._low[rows]), self._high[rows])
        z = (held - self._centre[rows]) / self._scale[rows]
        hermite = np.ones((*z.shape[:2], degree + 1, z.shape[2]))
        for n in range(degree):
            hermite[:, :, n + 1] = z * hermite[:, :, n] - n * hermite[:, :, n - 1]
        if z.shape[1] == 1:
            return hermite[:, 0]
        values = np.empty((len(z), comb(z.shape[1] + degree, degree), z.shape[2]))
        values[:, 0] = 1
        for term, (rest, axis, power) in enumerate(self._terms.splits[: values.shape[1] - 1], 1):
            np.multiply(values[:, rest], hermite[:, axis, power], out=values[:, term])
        return values

    def assemble(self, x: Array, weights: Array) -> tuple[Array, Array]:
        values = self._values(x, slice(None), self._degree)
        lower = values[:, : self._terms.lower]
        gram = (lower * weights[:, None]) @ lower.mT
        size = values.shape[1] - 1
        stiffness = np.zeros((len(x), size, size))
        for axis, raised in enumerate(self._terms.raised - 1):
            slopes = self._slopes[:, axis]
            stiffness[:, raised[:, None], raised] += gram * slopes[:, None] * slopes[..., None]
        return values[:, 1:], stiffness

    def gradient(self, coefficients: Array, points: Array, rows: Array | slice) -> Array:
        lowered = coefficients.take(self._terms.raised - 1, axis=2) * self._slopes[rows, None]
        return _combine(lowered, self._values(points, rows, self._degree - 1))


class Harmonics(FittedBasis):
    """cos nθ and sin nθ, for n up to `degree`."""

    def __init__(self, degree: int) -> None:
        self._orders = np.arange(1, degree + 1)

    def _values(self, points: Array) -> Array:
        degree = len(self._orders)
        values = np.empty((len(points), 2, degree, points.shape[1]))
        sine, cosine = sine_cosine(points[..., 0])
        values[:, 0, 0], values[:, 1, 0] = cosine, sine
        for n in range(1, degree):
            values[:, 0, n] = values[:, 0, n - 1] * cosine - values[:, 1, n - 1] * sine
            values[:, 1, n] = values[:, 1, n - 1] * cosine + values[:, 0, n - 1] * sine
        return values.reshape(len(points), 2 * degree, -1)

    def _differentiate(self, coefficients: Array) -> Array:
        cosines, sines = np.split(coefficients, 2, axis=-1)
        return np.concatenate([self._orders * sines, -self._orders * cosines], axis=-1)

    def assemble(self, x: Array, weights: Array) -> tuple[Array, Array]:
        values = self._values(x)
        gram = (values * weights[:, None]) @ values.mT
        derivative = self._differentiate(np.eye(values.shape[1]))
        return values, derivative @ gram @ derivative.T

    def gradient(self, coefficients: Array, points: Array, rows: Array | slice) -> Array:
        return _combine(self._differentiate(coefficients)[:, :, None], self._values(points))


class Functions(FittedBasis):
    """A `Basis` that is the same for every trial."""

    def __init__(self, basis: Basis) -> None:
        self._basis = basis

    def assemble(self, x: Array, weights: Array) -> tuple[Array, Array]:
        values, gradients = np.asarray(self._basis.values(x)), np.asarray(self._basis.gradients(x))
        if values.shape[:-1] != x.shape[:2] or gradients.shape != (*values.shape, x.shape[2]):
            raise InputError(
                f"for points of shape {x.shape}, values gave {values.shape} and gradients "
                f"{gradients.shape}; expected (..., M) and (..., M, d)",
                "basis",
            )
        rooted = (gradients * np.sqrt(weights)[..., None, None]).transpose(0, 2, 1, 3)
        rooted = np.ascontiguousarray(rooted).reshape(len(x), values.shape[2], -1)
        return particles_last(values), rooted @ rooted.mT

    def gradient(self, coefficients: Array, points: Array, rows: Array | slice) -> Array:
        gradients = np.ascontiguousarray(np.asarray(self._basis.gradients(points)).mT)
        flat = gradients.reshape(len(points), -1, gradients.shape[3]) @ coefficients.mT
        return flat.reshape(*points.shape, -1)


class Observed(FittedBasis):
    """The basis ψ = h, which gaps and angles make each trial's own."""

    def __init__(self, observe: Callable[[Array], Array], x: Array) -> None:
        self._observe = observe
        spread = np.sqrt(mean(np.square(centred(particles_last(x))))).mT
        size = np.maximum(np.abs(x).max(axis=1, keepdims=True), spread)
        spread = np.where(spread > 0, spread, np.where(size > 0, size, 1.0))
        # This balances truncation against round-off, in any unit and from any origin.
        self._steps = 6e-6 * spread * np.cbrt(np.maximum(size / spread, 1))

    def _of(self, rows: Array | slice) -> Functions:
        observe = for_some_trials(self._observe, len(self._steps), rows)
        return Functions(_Differenced(observe, self._steps[rows]))

    def assemble(self, x: Array, weights: Array) -> tuple[Array, Array]:
        return self._of(slice(None)).assemble(x, weights)

    def gradient(self, coefficients: Array, points: Array, rows: Array | slice) -> Array:
        return self._of(rows).gradient(coefficients, points, rows)


class _Differenced(NamedTuple):
    """A `Basis` with gradients by central differences over `steps` `(trial, 1, d)`."""

    observe: Callable[[Array], Array]
    steps: Array

    def values(self, points: Array) -> Array:
        return self.observe(points)

    def gradients(self, points: Array) -> Array:
        slopes = []
        for axis in range(points.shape[-1]):
            ahead, behind = points.copy(), points.copy()
            # Far from the particles, their step would be lost in round-off.
            step = np.maximum(self.steps[..., axis], 1e-13 * np.abs(points[..., axis]))
            ahead[..., axis] += step
            behind[..., axis] -= step
            run = (ahead - behind)[..., axis, None]
            slopes.append((self.observe(ahead) - self.observe(behind)) / run)
        return np.stack(slopes, axis=-1)


def _combine(coefficients: Array, values: Array) -> Array:
    """`(R, k, d, M)` and `(R, M, P)` to `(R, P, d, k)`."""
    trials, components, dimension, size = coefficients.shape
    product = coefficients.reshape(trials, -1, size) @ values
    return product.reshape(trials, components, dimension, -1).transpose(0, 3, 2, 1)
