"""Bandwidths from the particles alone, in the units of the state squared.

A kernel of variance ε blurs the density's detail, which biases a gain in proportion to ε, while
a narrow kernel holds few particles and is noisy. So ε is the squared length of that detail, the
inverse of the density's Fisher information, times a power of N that balances bias and noise. It
goes to zero whatever the density, so the gain converges whatever h is.
"""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from fpfbench.components.parameters import Positive
from fpfbench.core.arrays import Array
from fpfbench.core.binning import Lattice
from fpfbench.core.spaces import Space
from fpfbench.gains.common.batches import particles_last

Bandwidth = Positive | Literal["auto"]

_GRID, _GRID_STEP = np.linspace(-5, 5, 65, retstep=True)
"""Standard scores at which the pilot density estimate is taken."""
_FARTHEST_MODE = 10.0
"""Particles beyond this standard score are outliers, and no mode that a filter must reach."""


class _Shape(NamedTuple):
    """Statistics of each coordinate without its far outliers, each `(trial, d)`."""

    variance: Array
    detail: Array
    """1/(Fisher information): the variance of a Gaussian, or of one mode among several."""
    breadth: Array
    """The root of the fourth moment, which unlike the variance still sees a small, distant mode."""
    gap: Array
    """The widest gap among the central nine tenths of the particles."""


def diffusion_bandwidth(
    epsilon: Bandwidth, x: Array, space: Space, in_filter: bool = False
) -> Array:
    """ε for the kernel exp(−r²/4ε), for each trial of `x` `(trial, N, d)`."""
    if epsilon != "auto":
        return np.full(len(x), epsilon)
    shape, (_, particles, dimension) = _shape(x, space), x.shape
    rule = _diffusion_rule(shape, particles, dimension)
    if not in_filter:
        return rule
    return np.maximum(rule, least_in_filter(shape.breadth.mean(axis=1), particles))


def least_in_filter(breadth: Array, particles: int) -> Array:
    """The least automatic ε in a filter; `breadth` is the root of the cloud's fourth moment.

    A filter drives mass across valleys. Under a kernel much narrower than they are, the few
    particles there carry all of it, in bursts that Runge–Kutta steps cannot follow.
    """
    return 0.09 * (particles / 1000) ** (-1 / 7) * breadth


def density_bandwidth(epsilon: Bandwidth, x: Array, space: Space) -> Array:
    """The variance of a density estimate's kernel: the normal-reference rule, or less for modes."""
    if epsilon != "auto":
        return np.full(len(x), epsilon)
    shape, (_, particles, dimension) = _shape(x, space), x.shape
    normal = shape.variance.mean(axis=1) * (4 / (dimension + 2) / particles) ** (
        2 / (dimension + 4)
    )
    return np.minimum(0.3 * _diffusion_rule(shape, particles, dimension), _or_one(normal))


def _diffusion_rule(shape: _Shape, particles: int, dimension: int) -> Array:
    # The gap's term keeps the graph connected, so that mass can cross between modes.
    each = 0.2 * (particles / 1000) ** (-2 / (dimension + 6)) * shape.detail
    each += 0.45 * np.square(shape.gap)
    # The total variance times the harmonic mean of the coordinates' shares of theirs, over d.
    total = shape.variance.sum(axis=1)
    inverse_shares = shape.variance / _or_one(each)
    epsilon = total / _or_one(inverse_shares.sum(axis=1))
    if dimension > 1:
        # A multiple of the squared distance between neighbours.
        epsilon += 0.4 * total * particles ** (-2 / dimension)
    return _or_one(epsilon)


def _or_one(values: Array) -> Array:
    """Identical particles have no scale, and any bandwidth serves them."""
    return np.where(values == 0, 1.0, values)


def _shape(x: Array, space: Space) -> _Shape:
    if space.periodic:
        x = space.difference(x, space.mean(x)[:, None])
    trials, particles, dimension = x.shape
    line = np.sort(particles_last(x).reshape(-1, particles), axis=1)
    line -= line[:, particles // 2, None].copy()
    trim = max(particles // 20, particles > 4)
    core = line[:, trim : particles - trim]
    low, high = core[:, :1], core[:, -1:]
    margin = np.where(high > low, 0.75 * (high - low), np.inf)
    kept = (line >= low - margin) & (line <= high + margin)
    weights = kept / kept.sum(axis=1, keepdims=True)

    z = (line - np.vecdot(line, weights)[:, None]) * kept
    variance = np.vecdot(z * z, weights)
    z /= np.sqrt(_or_one(variance))[:, None]
    squares = np.square(line - np.vecdot(line, weights)[:, None]) / _or_one(variance)[:, None]
    squares[squares > _FARTHEST_MODE**2] = 0
    breadth = variance * np.sqrt(np.vecdot(squares, squares) / particles)
    gap = np.diff(core, axis=1).max(axis=1, initial=0)
    statistics = variance, variance * inverse_information(z, weights, particles), breadth, gap
    return _Shape(*(values.reshape(trials, dimension) for values in statistics))


def inverse_information(z: Array, weights: Array, particles: int) -> Array:
    """The inverse Fisher information of standard scores, from a binned pilot estimate."""
    pilot = Lattice(np.full(len(z), _GRID[0]), np.full(len(z), _GRID_STEP), len(_GRID))
    masses = pilot.locate(z).masses(weights)
    width = max(0.7 * particles**-0.2, _GRID_STEP * 0.9)
    density, slope = np.split((masses[:, None] @ _pilot(width))[:, 0], 2, axis=1)
    information = np.vecdot(slope, slope / (density + 1e-12))
    # Smoothing and binning add their variances to that of a Gaussian mode.
    return np.maximum(1 / information - width**2 - _GRID_STEP**2 / 6, 0.1 / information)


@lru_cache(maxsize=16)
def _pilot(width: float) -> Array:
    """Maps masses on the grid to the smoothed masses and their slopes."""
    offsets = (_GRID[:, None] - _GRID) / width
    kernel = np.exp(np.maximum(-(offsets**2) / 2, -300)) * _GRID_STEP / (width * np.sqrt(2 * np.pi))
    return np.hstack([kernel, kernel * offsets / width])
