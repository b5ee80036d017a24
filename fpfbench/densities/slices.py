"""A distribution of vectors, seen through its marginals along some directions.

Two distributions are equal if their marginals along every direction are (Cramér and Wold), so a
handful of scalar comparisons can reveal a lost mode or a false correlation.
"""

from dataclasses import dataclass, replace

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import LINE, Space
from fpfbench.densities.tabulated import Tabulated

MIXED_DIRECTIONS = 8


def slice_directions(axes: Array) -> Array:
    """The orthonormal rows of `axes` `(d, d)`, then fixed unit vectors that mix them: `(S, d)`."""
    if len(axes) == 1:
        return axes
    if len(axes) == 2:
        angles = np.pi / 10 * np.array([1, 2, 3, 4, 6, 7, 8, 9])
        mixed = np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        mixed = np.random.default_rng(0).standard_normal((MIXED_DIRECTIONS, len(axes)))
        mixed /= np.linalg.norm(mixed, axis=1, keepdims=True)
    return np.concatenate([axes, mixed @ axes])


@dataclass(frozen=True, eq=False)
class Slices:
    """The marginals of the displacement from `origin` `(trial, d)` along `directions` `(S, d)`.

    An angle's displacement is the shorter arc. With the mean as the origin, that cuts the circle
    open opposite the mean direction, so the result does not depend on where angles are zero.
    """

    directions: Array
    origin: Array
    densities: Tabulated
    """On the line. Row `trial * S + s` is that trial's marginal along direction s."""
    space: Space = LINE

    def project(self, x: Array) -> Array:
        """States `(trial, N, d)` as positions in the marginals: `(trial, S, N)`."""
        return project(x, self.directions, self.origin, self.space)

    def select(self, rows: Array | slice) -> "Slices":
        """The marginals of some trials."""
        table = np.arange(len(self.densities.start)).reshape(len(self.origin), -1)
        densities = self.densities.select(table[rows].ravel())
        return replace(self, origin=self.origin[rows], densities=densities)


def project(x: Array, directions: Array, origin: Array, space: Space) -> Array:
    return directions @ space.difference(x, origin[:, None]).swapaxes(1, 2)
