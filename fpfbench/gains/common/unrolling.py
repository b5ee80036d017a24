"""A gain for a state in which only some coordinates are angles, such as a pendulum's.

Each angle's circle is cut opposite the particles' mean direction, and laid out as a line. The gain
of that flat cloud solves the same Poisson equation, but carries no mass across the cut. This costs
nothing unless the cloud goes all the way round.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import LINE
from fpfbench.gains.base import GainContext, GainField

MethodT = TypeVar("MethodT", bound=Callable[..., GainField])


def unrolling_angles(fit_batch: MethodT) -> MethodT:
    """Lets a gain's `fit_batch` for flat vectors serve those with some angles."""

    @wraps(fit_batch)
    def fit(gain: Any, x: Array, h: Array, context: GainContext) -> GainField:
        if context.space.angles is None:
            return fit_batch(gain, x, h, context)
        space, observe = context.space, context.observe
        centre = space.mean(x)[:, None]

        def unroll(points: Array, rows: Array | slice) -> Array:
            return centre[rows] + space.difference(points, centre[rows])

        flat = replace(context, space=LINE, observe=observe and (lambda z: observe(space.wrap(z))))
        return _UnrolledField(fit_batch(gain, unroll(x, slice(None)), h, flat), unroll)

    return cast(MethodT, fit)


class _UnrolledField(GainField):
    def __init__(self, field: GainField, unroll: Callable[[Array, Array | slice], Array]) -> None:
        self._field, self._unroll = field, unroll
        self.values, self.warm_start, self.refusal = field.values, field.warm_start, field.refusal

    def evaluate(self, points: Array, rows: Array | slice) -> Array:
        return self._field.evaluate(self._unroll(points, rows), rows)

    def solve(self, f: Array) -> Array | None:
        return self._field.solve(f)
