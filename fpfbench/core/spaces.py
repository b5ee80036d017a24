"""State spaces: flat space, the circle, and vectors in which some coordinates are angles."""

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
    """Whether every coordinate is an angle."""
    angles: tuple[bool, ...] | None = None
    """For each coordinate whether it is one, if only some are; see `with_angles`."""

    @classmethod
    def with_angles(cls, *angles: bool) -> "Space":
        """For instance `with_angles(True, False)`, for a heading and its rate."""
        flags = tuple(map(bool, angles))
        return cls(all(flags), flags if any(flags) and not all(flags) else None)

    @property
    def flat(self) -> bool:
        """Whether no coordinate is an angle."""
        return not self.periodic and self.angles is None

    def coordinate(self, axis: int) -> "Space":
        """The line or the circle."""
        return self if self.angles is None else Space(self.angles[axis])

    def wrap(self, x: Array) -> Array:
        return x if self.flat else self._chosen(x - TURN * np.floor(x / TURN), x)

    def difference(self, x: Array, y: Array) -> Array:
        """The shortest displacement from `y` to `x`."""
        straight = x - y
        return straight if self.flat else self._chosen(wrap_angle(straight), straight)

    def mean(self, x: Array, weights: Array | None = None) -> Array:
        """The mean over the particle axis of `(..., N, d)`; of an angle, the mean direction."""
        if self.flat:
            return particle_mean(x, weights)
        sine, cosine = (particle_mean(part, weights) for part in sine_cosine(x))
        direction = self.wrap(np.arctan2(sine, cosine))
        return direction if self.periodic else self._chosen(direction, particle_mean(x, weights))

    def _chosen(self, for_angles: Array, otherwise: Array) -> Array:
        """Coordinates lie along the last axis."""
        return for_angles if self.angles is None else np.where(self.angles, for_angles, otherwise)


LINE = Space(periodic=False)
CIRCLE = Space(periodic=True)
