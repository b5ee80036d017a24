"""Sobol points, scrambled afresh for each trial at each step.

Owen's scrambling flips each binary digit of a coordinate at random, according to the digits
before it. Each point becomes uniform, and the set stays as even as it was. With the digits stored
in reverse, integer sums and products do much the same, since a bit of either depends only on the
bits below it (Laine and Karras 2011; Burley 2020). That costs a few passes over an array.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from fpfbench.core.arrays import Array

_STEPS_A_DRAW = 64
_MIXERS = np.array([0x6C50B47C, 0xB82F1E52, 0xC7AFE638], np.uint32)
"""Laine and Karras's constants. Being even, they make x ^ (x·c) one-to-one."""


class ScrambledPoints:
    """N points for each trial: point i is ((i + offset)/N, the i-th Sobol point).

    The first coordinate is evenly spaced for any N, and is already sorted.
    """

    def __init__(self, generators: Sequence[np.random.Generator], count: int, size: int) -> None:
        self._generators, self._size = generators, size
        self._digits = _reversed_sobol(count, size)
        self._keys = np.empty((0, 0, 0), np.uint64)

    def draw(self) -> tuple[Array, Array]:
        """The offsets `(trial,)`, and the other coordinates as normals `(trial, N, size)`."""
        from scipy.special import ndtri

        if not len(self._keys):
            shape = (_STEPS_A_DRAW, 1 + self._size)
            drawn = [rng.bit_generator.random_raw(shape) for rng in self._generators]
            self._keys = np.stack(drawn, axis=1)
        keys, self._keys = self._keys[0, ..., None], self._keys[1:]
        digits = self._digits + keys[:, 1:].astype(np.uint32)
        digits *= (keys[:, 1:] >> 32).astype(np.uint32) | 1
        for mixer in _MIXERS:
            digits ^= digits * mixer
        uniforms = _reversed(digits) + 0.5
        uniforms *= 2.0**-32
        normals = np.ascontiguousarray(ndtri(uniforms, out=uniforms).mT)
        return (keys[:, 0, 0] >> 11) * 2.0**-53, normals


@lru_cache(maxsize=8)
def _reversed_sobol(count: int, size: int) -> Array:
    """`(size, count)`: the first 32 binary digits of each coordinate, in reverse."""
    from scipy.stats import qmc

    if not size:
        return np.empty((0, count), np.uint32)
    points = qmc.Sobol(size, scramble=False).random_base2((count - 1).bit_length())[:count]
    return _reversed((points.T * 2.0**32).astype(np.uint32, order="C"))


def _reversed(words: Array) -> Array:
    words = words.byteswap()
    for width, mask in ((4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        words = ((words >> width) & mask) | ((words & mask) << width)
    return words
