"""The quantile map of one trial, on nodes that are refined until they resolve both densities.

Everything is kept as a logarithm, and is linear between nodes, so the posterior may lie thousands
of standard deviations from the particles, or be far narrower than the gaps between them.
"""

from collections.abc import Callable

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import TURN
from fpfbench.filters.quantile.density import clusters_of

_ROUNDS = 24
_MOST_NODES = 50_000
_NEW_NODES = np.arange(1, 6) / 6
_STEP = 0.25
"""The most that a log-density may change across a cell that matters."""
_NEGLIGIBLE = 14.0
"""A cell does not matter if the logarithm of its mass is this far below the heaviest's."""


def adaptive_map(
    ordered: Array, log_likelihood: Callable[[Array], Array], periodic: bool
) -> tuple[Array, bool]:
    """Sorted values moved to the posterior, and whether the nodes failed to resolve it."""
    if ordered[0] == ordered[-1]:
        return np.where(np.isfinite(log_likelihood(ordered[:1])), ordered, np.nan), False
    clusters = clusters_of(ordered)

    def log_densities(x: Array) -> Array:
        prior = np.logaddexp.reduce([cluster.log_density(x) for cluster in clusters])
        return np.fmax([prior, prior + log_likelihood(x)], -1e300)

    nodes = np.concatenate([cluster.nodes for cluster in clusters])
    if periodic:
        even = np.linspace(ordered[0] - TURN, ordered[-1] + TURN, 256)
        nodes = np.concatenate([even, nodes[(even[0] < nodes) & (nodes < even[-1])]])
    nodes, (prior, posterior), resolved = _refined(np.unique(nodes), log_densities)
    if posterior.max() <= -1e300:
        return np.full(len(ordered), np.nan), False
    # Equal values take the levels that they would have side by side, so that they can part.
    middle = (ordered.searchsorted(ordered) + ordered.searchsorted(ordered, "right") - 1) / 2
    levels = _levels(nodes, prior, ordered) + (np.arange(len(ordered)) - middle) / len(ordered)
    edge = 0.1 / len(ordered)
    moved = _quantiles(nodes, posterior, np.sort(np.clip(levels, edge, 1 - edge)))
    beyond = not periodic and (moved[0] < nodes[1] or moved[-1] > nodes[-2])
    return moved, bool(beyond or not resolved)


def _refined(nodes: Array, log_densities: Callable[[Array], Array]) -> tuple[Array, Array, bool]:
    logs = log_densities(nodes)
    for _ in range(_ROUNDS):
        coarse = np.flatnonzero(_too_coarse(nodes, logs[0]) | _too_coarse(nodes, logs[1]))
        if not len(coarse):
            return nodes, logs, True
        if len(nodes) + len(coarse) * len(_NEW_NODES) > _MOST_NODES:
            break
        new = (nodes[coarse, None] + np.diff(nodes)[coarse, None] * _NEW_NODES).ravel()
        nodes, order = np.unique(np.concatenate([nodes, new]), return_index=True)
        logs = np.concatenate([logs, log_densities(new)], axis=1)[:, order]
    return nodes, logs, False


def _too_coarse(nodes: Array, log_density: Array) -> Array:
    rises = np.diff(log_density)
    change = np.abs(rises)
    ceiling = np.maximum(log_density[1:], log_density[:-1]) - log_density.max()
    ceiling += np.log(np.diff(nodes))
    floor = _log_masses(nodes, log_density).max() - _NEGLIGIBLE
    coarse = (change > _STEP) & (ceiling > floor)
    # Beside a local maximum a peak may hide, the higher the steeper the neighbouring cells are.
    peaks = np.flatnonzero((rises[:-1] > 0) & (rises[1:] <= 0))
    steepest = np.maximum(change[peaks], change[peaks + 1])
    hidden = np.where(steepest < 1e299, 10 * steepest, 0)
    peaks = peaks[(steepest > _STEP / 4) & (ceiling[peaks] + hidden > floor)]
    coarse[peaks] = coarse[peaks + 1] = True
    # A cell as narrow as round-off cannot be divided, and holds its particles well enough.
    return coarse & (np.diff(nodes) > 1e-14 * np.abs(nodes[1:]))


def _log_masses(nodes: Array, log_density: Array) -> Array:
    change = _changes(log_density)
    highest = np.maximum(log_density[1:], log_density[:-1]) - log_density.max()
    return highest + np.log(np.diff(nodes)) + np.log(-np.expm1(-change) / change)


def _changes(log_density: Array) -> Array:
    return np.maximum(np.abs(np.diff(log_density)), 1e-100)


def _cumulative(nodes: Array, log_density: Array) -> Array:
    log_masses = _log_masses(nodes, log_density)
    cumulative = np.r_[0, np.exp(log_masses - log_masses.max()).cumsum()]
    return cumulative / cumulative[-1]


def _levels(nodes: Array, log_density: Array, x: Array) -> Array:
    """The distribution function at `x`. Measuring from a cell's higher end avoids overflow."""
    cumulative, cell = _cumulative(nodes, log_density), nodes[1:-1].searchsorted(x)
    change, rising = _changes(log_density)[cell], np.diff(log_density)[cell] > 0
    high, low = cell + rising, cell + ~rising
    share = np.expm1(-change * (x - nodes[high]) / (nodes[low] - nodes[high])) / np.expm1(-change)
    return cumulative[high] + share * (cumulative[low] - cumulative[high])


def _quantiles(nodes: Array, log_density: Array, levels: Array) -> Array:
    """The inverse of `_levels`."""
    cumulative = _cumulative(nodes, log_density)
    cell = cumulative[1:-1].searchsorted(levels)
    change, rising = _changes(log_density)[cell], np.diff(log_density)[cell] > 0
    high, low = cell + rising, cell + ~rising
    share = (levels - cumulative[high]) / (cumulative[low] - cumulative[high])
    fraction = np.minimum(-np.log1p(share * np.expm1(-change)) / change, 1)
    return nodes[high] + fraction * (nodes[low] - nodes[high])
