"""The quantile map x → F₊⁻¹(F(x)) of a sample of scalars, for any likelihood.

F is the distribution function that the sample suggests, and F₊ that of the same density times the
likelihood. A uniform lattice serves a routine update, for all trials at once. A trial that the
lattice cannot resolve is done again on a finer one, or else on nodes placed where they are needed.
"""

from bisect import bisect_left
from collections.abc import Callable
from functools import partial

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import CIRCLE, LINE, TURN, Space
from fpfbench.filters.quantile.adaptive import adaptive_map
from fpfbench.filters.quantile.uniform import map_on_circle, map_on_line

LogLikelihood = Callable[[Array, Array | slice], Array]
"""From points `(row, P)`, and the trials that those rows belong to, to `(row, P)`."""

_FEWEST_FOR_LATTICE = 16


@np.errstate(all="ignore")
def quantile_map(
    values: Array, log_likelihood: LogLikelihood, space: Space = LINE
) -> tuple[Array, Array]:
    """The `values` `(trial, N)` moved to the posterior, and whether each trial's is in doubt.

    The likelihood is also asked for beyond the values, and counts as zero where it is NaN. A trial
    gets NaN if a value is not finite, or if the likelihood is zero everywhere.
    """

    def of(rows: Array | slice, points: Array) -> Array:
        return np.fmax(log_likelihood(space.wrap(points), rows), -np.inf)

    # With its default buffer, NumPy copies short rows together before it broadcasts over them.
    # Leaving `errstate` restores the size.
    np.setbufsize(1024)
    if values.shape[1] < _FEWEST_FOR_LATTICE:
        moved, settled = np.empty(values.shape), np.zeros(len(values), bool)
    else:
        moved, settled = _map_on_lattices(values, of, space)
    limited = np.zeros(len(values), bool)
    for row in np.flatnonzero(~settled).tolist():
        own = partial(of, slice(row, row + 1))
        moved[row], limited[row] = _map_one(values[row], own, space)
    return space.wrap(moved), limited


def _map_on_lattices(
    values: Array, of: Callable[[Array | slice, Array], Array], space: Space
) -> tuple[Array, Array]:
    """Try a coarse lattice, and then a fine one for the trials that need it."""
    lattice_map = map_on_circle if space.periodic else map_on_line
    moved, settled = lattice_map(values, partial(of, slice(None)), fine=False)
    if settled.all():
        return moved, settled
    rows = np.flatnonzero(~settled)
    if space.periodic:
        # A cloud within half a turn is unrolled, so that the nodes cover its arc alone.
        first = values[rows, :1]
        unrolled = first + CIRCLE.difference(values[rows], first)
        short = np.ptp(unrolled, axis=1) < TURN / 2
        arcs, rows = rows[short], rows[~short]
        if len(arcs):
            moved[arcs], settled[arcs] = map_on_line(unrolled[short], partial(of, arcs), fine=True)
    if len(rows):
        moved[rows], settled[rows] = lattice_map(values[rows], partial(of, rows), fine=True)
    return moved, settled


def _map_one(
    values: Array, log_likelihood: Callable[[Array], Array], space: Space
) -> tuple[Array, bool]:
    if not np.isfinite(np.ptp(values)):
        return np.full(len(values), np.nan), False
    values = space.wrap(values)
    if space.periodic:
        # Cut the circle in the widest gap.
        around = np.sort(values)
        first = around[np.diff(around, prepend=around[-1] - TURN).argmax()]
        values = np.where(values < first, values + TURN, values)
    order = values.argsort(kind="stable")
    ordered = values[order]
    targets, limited = adaptive_map(ordered, lambda x: log_likelihood(x[None])[0], space.periodic)
    moved = np.empty(len(values))
    moved[order] = _nearest_rotation(ordered, targets) if space.periodic else targets
    return moved, limited


def _nearest_rotation(ordered: Array, targets: Array) -> Array:
    """The targets, dealt out in their cyclic order so that the squared moves are least."""
    count = len(ordered)
    around = np.sort(ordered[0] + CIRCLE.wrap(targets - ordered[0]))
    turns = np.concatenate([around - TURN, around, around + TURN])

    def cost(first: int) -> float:
        return float(np.square(turns[first : first + count] - ordered).sum())

    # The cost is convex in the rotation.
    best = bisect_left(range(2 * count), True, key=lambda first: cost(first + 1) >= cost(first))
    return turns[best : best + count]
