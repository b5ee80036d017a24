"""Standard normals in bulk: a ziggurat written as array operations.

Drawing noise is half of a particle filter's cost, and NumPy's sampler spends much of its time on
a branch for the sign. Here, as in McFarland's variant, the area under the density is cut into
rectangles of equal mass that lie wholly beneath it, and the slivers that they leave. Nothing is
rejected, so the law is exact and each normal is a function of one uniform: a stream gives the
same numbers however it is cut into blocks.
"""

from collections.abc import Sequence
from functools import cache
from math import exp, log, pi, sqrt
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array

_SLOTS = 2048
_CHUNK = 32_768
_PEAK = sqrt(2 / pi)
"""Of the density of |X|, which is _PEAK·exp(−x²/2)."""


class _Ziggurat(NamedTuple):
    widths: Array
    """Each rectangle's, listed twice: the very lowest bit has been rounded, so it is ignored."""
    rectangles: int
    edges: Array
    """The rectangles' half-widths from the bottom up, then 0."""
    tops: Array
    """The height of each rectangle's top."""
    beyond: Array
    """The mass of the tail and the slivers to the right of each edge."""


def fill_normals(generators: Sequence[np.random.Generator], out: Array) -> None:
    """Fill the contiguous `out` `(trial, ...)`, each row from its own generator."""
    if not out.size:
        return
    ziggurat, rows = _ziggurat(), out.reshape(len(out), -1)
    positions, leftovers = [], []
    together = max(_CHUNK // rows.shape[1], 1)
    for first in range(0, len(rows), together):
        for start in range(0, rows.shape[1], _CHUNK):
            block = rows[first : first + together, start : start + _CHUNK]
            for rng, row in zip(generators[first : first + together], block, strict=True):
                rng.random(out=row)
            piece = block.reshape(-1)
            # In [1, 2) the mantissa holds the random bits in place, and its lowest pick the slot.
            piece += 1.0
            slots = piece.view(np.int64) & (2 * _SLOTS - 1)
            piece -= 1.5
            (missed,) = (slots >= 2 * ziggurat.rectangles).nonzero()
            positions.append(missed + (first * rows.shape[1] + start))
            leftovers.append(piece[missed])
            piece *= ziggurat.widths.take(slots, mode="clip")
    rows.reshape(-1)[np.concatenate(positions)] = _outside_rectangles(np.concatenate(leftovers))


def _outside_rectangles(signed: Array) -> Array:
    """From uniforms on (−½, ½), draws from the tail and the slivers, by Newton's method."""
    from scipy.special import erfc, erfcinv

    _, rectangles, edges, tops, beyond = _ziggurat()
    mass = np.abs(signed) * (2 * beyond[-1])
    sliver = np.clip(np.searchsorted(beyond, mass) - 1, 0, rectangles - 1)
    right, left, floor = edges[sliver], edges[sliver + 1], tops[sliver]
    wanted = np.maximum(mass - beyond[sliver], 0)
    # A sliver is nearly a triangle, whose mass grows as the square of the depth.
    x = right - (right - left) * np.sqrt(wanted / (beyond[sliver + 1] - beyond[sliver]))
    goal = wanted + erfc(right / sqrt(2))
    for _ in range(4):
        excess = erfc(x / sqrt(2)) - floor * (right - x) - goal
        height = np.maximum(_PEAK * np.exp(-0.5 * x * x) - floor, 1e-9)
        x = np.minimum(np.maximum(x + excess / height, left), right)
    in_tail = mass < beyond[0]
    x[in_tail] = sqrt(2) * erfcinv(mass[in_tail])
    return np.copysign(x, signed)


@cache
def _ziggurat() -> _Ziggurat:
    from scipy.special import erfc

    widths, x, floor = [], 5.0, 0.0
    while (x := _widest_rectangle(floor, x)) > 0:
        widths.append(x)
        floor += 1 / (_SLOTS * x)
    edges = np.array([*widths, 0.0])
    tops = np.cumsum(1 / (_SLOTS * edges[:-1]))
    covered = np.concatenate([[0.0], np.cumsum(tops * -np.diff(edges))])
    beyond = erfc(edges / sqrt(2)) - covered
    return _Ziggurat(np.repeat(2 * edges, 2), len(widths), edges, tops, beyond)


def _widest_rectangle(floor: float, x: float) -> float:
    """The half-width, below `x`, at which one slot's mass on `floor` touches the density; or 0."""
    for _ in range(500):
        top = floor + 1 / (_SLOTS * x)
        if top >= _PEAK:
            return 0.0
        x, before = sqrt(-2 * log(top / _PEAK)), x
        if abs(x - before) <= 1e-15 * x:
            break
    return x if _PEAK * exp(-0.5 * x * x) >= (floor + 1 / (_SLOTS * x)) * (1 - 1e-13) else 0.0
