"""State spaces: flat space, and the circle (the torus when there are several coordinates)."""

from dataclasses import dataclass

import numpy as np

from fpfbench.core.arrays import Array, particle_mean

TURN = 2 * np.pi


def wrap_angle(angle: Array) -> Array:
    """The same angle in [−π, π]."""
    return angle - TURN * np.rint(angle / TURN)


def sine_cosine(angle: Array) -> tuple[Array, Array]:
    """Both from tan(angle/2): NumPy vectorises the tangent, but neither of these."""
    tangent = np.tan(0.5 * angle)
    scale = 2 / (1 + tangent * tangent)
    return tangent * scale, scale - 1


@dataclass(frozen=True)
class Space:
    """How states are subtracted and averaged. Angles are kept in [0, 2π)."""

    periodic: bool

    def wrap(self, x: Array) -> Array:
        return x - TURN * np.floor(x / TURN) if self.periodic else x

    def difference(self, x: Array, y: Array) -> Array:
        """The shortest displacement from `y` to `x`."""
        return wrap_angle(x - y) if self.periodic else x - y

    def mean(self, x: Array, weights: Array | None = None) -> Array:
        """The mean over the particle axis of `(..., N, d)`; on the circle, the mean direction."""
        if not self.periodic:
            return particle_mean(x, weights)
        sine, cosine = (particle_mean(part, weights) for part in sine_cosine(x))
        return self.wrap(np.arctan2(sine, cosine))


LINE = Space(periodic=False)
CIRCLE = Space(periodic=True)
