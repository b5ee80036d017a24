"""Exact steps of the Riccati equation, by doubling, in square-root form.

Observing continuously at a constant rate y over an interval amounts to one discrete observation
of the state at its start, and then one discrete step. Over a short interval, Gauss–Legendre
collocation gives these to round-off. Two equal intervals join into one of twice the length, so
the work grows only with the logarithm of the filter's fastest rate.
"""

from functools import cache
from math import ceil, log2
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters.kalman.roots import compressed, condition, over_identity, side_by_side
from fpfbench.filters.kalman.scalar import Number, number, squared_length

_STAGES = 4
_SHORT = 1 / 8
"""Over this many time constants, collocation at four points errs by about 10⁻¹⁶."""
_FEWEST_DOUBLINGS = 4
"""A chain of integrators has no time constant, and a long one still needs short intervals."""


class Interval(NamedTuple):
    """`reading`·y = `sensor`·x₀ + unit noise; then x₁ = x₀ + `change`·x₀ + `pull`·y + `noise`·ξ.

    The identity is kept out of `change`, where it would round away a slow mode's decay.
    """

    reading: Array
    sensor: Array
    change: Array
    pull: Array
    noise: Array

    def carry(self, root: Array) -> tuple[Array, Array]:
        """The gain on y, and the covariance's root at the end."""
        conditioning = condition(self.sensor @ root)
        root = root @ conditioning.shrinkage
        root = root + self.change @ root
        gain = self.pull + root @ (conditioning.projection.mT @ self.reading)
        return gain, compressed(side_by_side(root, self.noise))

    def carry_scalar(self, square: Number) -> tuple[Number, Number]:
        """The same for one coordinate and one sensor, from variance to variance."""
        sensor, change = number(self.sensor), number(self.change)
        square = square / (1 + sensor * sensor * square)
        square = square + change * square
        gain = number(self.pull) + square * sensor * number(self.reading)
        return gain, square + change * square + squared_length(self.noise)


def interval_of(drift: Array, diffusion: Array, sensor: Array, length: float) -> Interval:
    """For dX = `drift`·X dt + `diffusion`·dB, and dZ = `sensor`·X dt + dW."""
    hamiltonian = np.block([[-drift.T, sensor.T @ sensor], [diffusion @ diffusion.T, drift]])
    rate = max(np.abs(np.linalg.eigvals(matrix)).max() for matrix in (hamiltonian, drift))
    doublings = ceil(log2(max(rate * length / _SHORT, 2**_FEWEST_DOUBLINGS)))
    interval = _collocated(drift, diffusion, sensor, length / 2.0**doublings)
    for _ in range(doublings):
        interval = _doubled(interval)
    return interval


def _collocated(drift: Array, diffusion: Array, sensor: Array, length: float) -> Interval:
    """The state is observed at each Gauss point, and driven by a noise for each."""
    (observed, size), (integrals, weights) = sensor.shape, _gauss_legendre()
    spans = np.sqrt(length * weights)
    forcing = np.hstack([np.tile(drift, (_STAGES, 1)), np.kron(np.diag(1 / spans), diffusion)])
    # Each row from here on is a linear function of (x₀, ξ).
    # (I − M)⁻¹ = (I + M)(I + M²)(I + M⁴)… for a small M. Unlike pivoting, this ignores units.
    # M is a Kronecker product, of a matrix that mixes the stages and one that acts within each.
    velocities, mixing, power = forcing.reshape(_STAGES, size, -1), integrals, length * drift
    for _ in range(5):
        velocities = velocities + np.tensordot(mixing, power @ velocities, 1)
        mixing, power = mixing @ mixing, power @ power
    states = np.tensordot(length * integrals, velocities, 1)
    states[..., :size] += np.eye(size)
    seen = np.concatenate(spans[:, None, None] * (sensor @ states))
    moved = np.tensordot(length * weights, velocities, 1)
    reading, no_pull = np.kron(spans[:, None], np.eye(observed)), np.zeros((size, observed))
    bare = Interval(reading[:0], seen[:0, :size], moved[:, :size], no_pull, moved[:, size:])
    return _squeezed(_observed(bare, reading, seen[:, :size], seen[:, size:]))


def _doubled(half: Interval) -> Interval:
    reading, sensor, change, pull, noise = half
    middle = _observed(half, reading - sensor @ pull, sensor + sensor @ change, sensor @ noise)
    whole = middle._replace(
        change=change + middle.change + change @ middle.change,
        pull=pull + middle.pull + change @ middle.pull,
        noise=side_by_side(middle.noise + change @ middle.noise, noise),
    )
    return _squeezed(whole)


def _observed(interval: Interval, reading: Array, of_start: Array, of_noise: Array) -> Interval:
    """After also seeing `reading`·y = `of_start`·x₀ + `of_noise`·ξ + unit noise."""
    rows, noises = of_noise.shape
    basis = np.linalg.qr(over_identity(of_noise), mode="complete").Q
    # The first columns explain the observation by ξ. The rest are what it says of x₀ alone.
    explained, unexplained = basis[:rows, :noises].T, basis[:rows, noises:].T
    noise = interval.noise @ basis[rows:, :noises]
    return Interval(
        np.vstack([interval.reading, unexplained @ reading]),
        np.vstack([interval.sensor, unexplained @ of_start]),
        interval.change - noise @ (explained @ of_start),
        interval.pull + noise @ (explained @ reading),
        noise,
    )


def _squeezed(interval: Interval) -> Interval:
    """The same, with no more observations or noises than the state has coordinates."""
    basis, sensor = np.linalg.qr(interval.sensor)
    reading = basis.T @ interval.reading
    return interval._replace(reading=reading, sensor=sensor, noise=compressed(interval.noise))


@cache
def _gauss_legendre() -> tuple[Array, Array]:
    """On [0, 1]: the weights that integrate up to each point, and those for the whole."""
    points, weights = np.polynomial.legendre.leggauss(_STAGES)
    points, powers = (points[:, None] + 1) / 2, np.arange(1, _STAGES + 1)
    return (points**powers / powers) @ np.linalg.inv(points ** (powers - 1)), weights / 2
