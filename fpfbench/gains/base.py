"""The gain interface: particles and their h values in, a gain field out.

The gain is K = ∇φ, where −∇·(ρ∇φ) = (h − ĥ)ρ for each component of h, with unit observation noise.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fpfbench.components.parameters import Component
from fpfbench.components.registry import Registry
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import LINE, Space
from fpfbench.densities import Density, Tabulated


@dataclass(frozen=True)
class GainContext:
    """What some gains need beyond the particles. Batched members have one entry a trial."""

    space: Space = LINE
    observe: Callable[[Array], Array] | None = None
    """h as a function, from `(trial, P, d)` to `(trial, P, m)`."""
    density: Density | Tabulated | None = None
    """The particles' true density."""
    warm_start: Array | None = None
    """The `warm_start` of the previous fit to the same particles."""
    generators: Sequence[np.random.Generator] | None = None
    in_filter: bool = False
    """Whether the gain will move these very particles. Its automatic choices then aim at the
    filter's error, and not at the error of the gain itself."""


class GainField(ABC):
    """A fitted gain for a batch of trials: its `values` at the particles, and a function."""

    values: Array
    """The gain at the particles: `(trial, N, d, m)`."""

    warm_start: Array | None = None
    """An array, first axis the trial, that speeds up the next fit; None if there is none."""

    refusal: str | None = None
    """Why some trials got NaN, when the input is to blame. `Gain.fit` raises it."""

    @abstractmethod
    def evaluate(self, points: Array, rows: Array | slice) -> Array:
        """The gains of R trials, each at its own points: `(R, P, d, m)`.

        Args:
            points: `(R, P, d)`.
            rows: Which trials of the batch those are.
        """

    def solve(self, f: Array) -> Array | None:
        """The gain at the same particles for another function's values `f` `(trial, N, k)`.

        Override this where the factorisation can be reused. None asks the caller to fit afresh.
        """
        return None

    def __call__(self, points: ArrayLike) -> Array:
        """The same fitted gain at `points` `(P, d)` or `(trial, P, d)`."""
        return _evaluate(self, points, self.values.shape[:1])


class Gain(Component):
    """A gain algorithm. Subclasses declare parameters as fields and implement `fit_batch`.

    Examples:
        The constant gain, which is the covariance of x and h:

        >>> from fpfbench.gains import Gain, GainField
        >>> class Flat(GainField):
        ...     def __init__(self, matrix, x):
        ...         self.matrix = matrix
        ...         self.values = self.evaluate(x, slice(None))
        ...
        ...     def evaluate(self, points, rows):
        ...         return np.repeat(self.matrix[rows, None], points.shape[1], axis=1)
        >>> class Covariance(Gain):
        ...     def fit_batch(self, x, h, context):
        ...         centred = x - x.mean(axis=1, keepdims=True)
        ...         return Flat(centred.mT @ h / x.shape[1], x)
        >>> x = np.array([[-1.0], [1.0]])
        >>> Covariance().fit(x, 3 * x).values.tolist()
        [[[3.0]], [[3.0]]]
    """

    needs_density: ClassVar[bool] = False
    """Whether it reads `context.density` and `context.observe` instead of estimating ρ."""

    solves_any_function: ClassVar[bool] = True
    """Whether it solves the Poisson equation for any values at the particles, not only h's."""

    suits_flow: ClassVar[bool] = True
    """Whether it is linear in h, and its fit moves smoothly with the particles."""

    fades_beyond_particles: ClassVar[bool] = False
    """Whether it is estimated locally, and so cannot carry a cloud far past its own edge."""

    def check(self, particles: int, dimension: int, space: Space) -> None:
        """Raise `InputError` if this gain cannot serve such particles."""

    def for_filter(self, particles: int, dimension: int) -> "Gain":
        """This gain with the automatic choices that it makes in a filter of such a size."""
        return self

    def load(self, dimension: int) -> None:
        """Import whatever a fit needs, so that no timed fit pays for it."""

    def memory(self, particles: int, dimension: int) -> int:
        """Roughly the bytes that fitting one trial takes."""
        return 64 * particles * dimension

    @abstractmethod
    def fit_batch(self, x: Array, h: Array, context: GainContext) -> GainField:
        """Fit the gain of each trial in a batch, without checking the input.

        A trial's result must not depend, even in its last bit, on the other trials. A trial that
        cannot be solved gets NaN and raises nothing.

        Args:
            x: Finite particles, `(trial, N, d)`.
            h: Their finite h values in units of the observation noise, `(trial, N, m)`.
            context: The state space, and whatever else is known beyond the particles.
        """

    def fit(self, x: ArrayLike, h: ArrayLike, context: GainContext | None = None) -> GainField:
        """Check the input, and fit the gain to it.

        Args:
            x: Particles, `(..., N, d)`.
            h: Their h values, `(..., N, m)`.
            context: The state space, and whatever else is known beyond the particles.
        """
        context = context or GainContext()
        x, h = _finite_array(x, "x", "d"), _finite_array(h, "h", "m")
        if x.shape[:-1] != h.shape[:-1]:
            raise InputError(
                f"x has shape {x.shape} and h has shape {h.shape}; all but the last axes must match"
            )
        self.check(x.shape[-2], x.shape[-1], context.space)
        batch = x.shape[:-2]
        field = self.fit_batch(x.reshape(-1, *x.shape[-2:]), h.reshape(-1, *h.shape[-2:]), context)
        if field.refusal:
            raise InputError(field.refusal)
        return field if len(batch) == 1 else _ReshapedField(field, batch)


class _ReshapedField(GainField):
    """A field seen with the caller's leading axes, which may be none or several."""

    def __init__(self, field: GainField, batch: tuple[int, ...]) -> None:
        self._field = field
        self._batch = batch
        self.values = field.values.reshape(batch + field.values.shape[1:])
        self.warm_start = field.warm_start

    def evaluate(self, points: Array, rows: Array | slice) -> Array:
        return self._field.evaluate(points, rows)

    def solve(self, f: Array) -> Array | None:
        gain = self._field.solve(f.reshape(-1, *f.shape[-2:]))
        return None if gain is None else gain.reshape(self._batch + gain.shape[1:])

    def __call__(self, points: ArrayLike) -> Array:
        return _evaluate(self, points, self._batch)


def _evaluate(field: GainField, points: ArrayLike, batch: tuple[int, ...]) -> Array:
    points = _finite_array(points, "points", "d")
    shape = (*batch, points.shape[-2], field.values.shape[-2])
    if points.shape not in (shape, shape[-2:], (1,) * len(batch) + shape[-2:]):
        raise InputError(f"points has shape {points.shape}; expected {shape} or {shape[-2:]}")
    gain = field.evaluate(np.broadcast_to(points, shape).reshape(-1, *shape[-2:]), slice(None))
    return gain.reshape(batch + gain.shape[1:])


def _finite_array(values: ArrayLike, name: str, last_axis: str) -> Array:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    if array.ndim < 2 or array.size == 0:
        raise InputError(
            f"{name} has shape {array.shape}; expected a non-empty (..., N, {last_axis}). "
            f"For scalars, pass {name}[:, None]"
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite values")
    return array


GAINS: Registry[Gain] = Registry("gain", Gain)  # type: ignore[type-abstract]
