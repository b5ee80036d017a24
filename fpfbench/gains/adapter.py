"""A user's gain that is written for one trial: `f(x, h)`, or a class with `fit(x, h)`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from fpfbench.components.adapters import NUMERICAL_FAILURES, Adapter, adapt, has_own_constructor
from fpfbench.components.parameters import COMPLETIONS
from fpfbench.core.arrays import Array, finite_trials
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import Space
from fpfbench.densities import Tabulated
from fpfbench.gains.base import GAINS, Gain, GainContext, GainField
from fpfbench.gains.common.interpolation import Interpolant


class _TrialFields(GainField):
    def __init__(self, values: Array, functions: list[Callable[[Array], Array] | None]) -> None:
        self.values = values
        self._functions = functions

    def evaluate(self, points: Array, rows: Array | slice) -> Array:
        gain = np.full((*points.shape, self.values.shape[-1]), np.nan)
        for row, trial in enumerate(np.arange(len(self.values))[rows].tolist()):
            if function := self._functions[trial]:
                with suppress(*NUMERICAL_FAILURES):
                    gain[row] = function(points[row].copy())
        return gain


class GainAdapter(Adapter, Gain):
    """Fits each trial in turn, to `x` `(N, d)` and `h` `(N, m)`."""

    entry: ClassVar[str] = "fit"
    inputs: ClassVar[tuple[str, ...]] = ("x", "h")
    optional_inputs: ClassVar[tuple[str, ...]] = ("rng", "context")

    @property
    def needs_density(self) -> bool:  # type: ignore[override]
        return getattr(self.code(), "needs_density", False)

    @property
    def solves_any_function(self) -> bool:  # type: ignore[override]
        return getattr(self.code(), "solves_any_function", True)

    def check(self, particles: int, dimension: int, space: Space) -> None:
        subject = self.subject()
        if dimension > (limit := getattr(subject, "max_dimension", dimension)):
            raise InputError(
                f"{self.kind} has max_dimension = {limit}, and the state has {dimension}"
            )
        if isinstance(subject, Gain):
            subject.check(particles, dimension, space)

    def fit_batch(self, x: Array, h: Array, context: GainContext) -> GainField:
        if self.target.method and _is_batched(subject := self.subject()):
            return subject.fit_batch(x, h, context)
        values = np.full((*x.shape, h.shape[-1]), np.nan)
        functions: list[Callable[[Array], Array] | None] = [None] * len(x)
        for trial in np.flatnonzero(finite_trials(x) & finite_trials(h)).tolist():
            with suppress(*NUMERICAL_FAILURES):
                values[trial], functions[trial] = self._fit_one(x, h, context, trial)
        return _TrialFields(values, functions)

    def _fit_one(
        self, x: Array, h: Array, context: GainContext, trial: int
    ) -> tuple[Array, Callable[[Array], Array]]:
        offered: dict[str, Any] = {}
        if self.target.extras:
            rng = context.generators[trial] if context.generators else np.random.default_rng(0)
            offered = {"rng": rng, "context": _own_context(context, trial, len(x), rng)}
        own = x[trial].copy()
        fitted = self.call(own.copy(), h[trial].copy(), **offered)

        def as_gain(result: Any, points: Array) -> Array:
            shape = (*points.shape, h.shape[-1])
            if np.shape(result) == shape[1:]:
                result = np.broadcast_to(result, shape)
            return self.shaped(result, shape, "(N, d, m)")

        if hasattr(fitted, "values"):
            values = as_gain(fitted.values, own)
        else:
            values = as_gain(fitted(own.copy()) if callable(fitted) else fitted, own)
        if callable(fitted):
            return values, lambda points: as_gain(fitted(points), points)
        return values, Interpolant(own, values.copy(), context.space)


def _own_context(
    context: GainContext, trial: int, trials: int, rng: np.random.Generator
) -> GainContext:
    density, observe = context.density, context.observe
    if isinstance(density, Tabulated):
        density = density.select(slice(trial, trial + 1))

    def own_h(points: Array) -> Array:
        assert observe is not None
        h = observe(np.broadcast_to(points, (trials, *points.shape[-2:])))[trial]
        return h.reshape(*points.shape[:-1], -1)

    return replace(
        context, observe=observe and own_h, density=density, warm_start=None, generators=[rng]
    )


def _overrides_fit(cls: type) -> bool:
    """Whether `fit` is the last word, so that going straight to `fit_batch` would bypass it."""
    for one in cls.__mro__:
        if vars(one).get("fit_batch", _fit_each_trial) is not _fit_each_trial:
            return False
        if "fit" in vars(one):
            return True
    return False


def fits_each_trial(gain: Gain) -> bool:
    """Whether its `fit_batch` is a loop that calls a user's code for each trial."""
    if isinstance(gain, GainAdapter):
        return not (gain.target.method and _is_batched(gain.subject()))
    return type(gain).fit_batch is _fit_each_trial


def _is_batched(subject: Any) -> bool:
    return isinstance(subject, Gain) and not _overrides_fit(type(subject))


def _fit_each_trial(self: Gain, x: Array, h: Array, context: GainContext) -> GainField:
    return GAINS.build(self).fit_batch(x, h, context)


def _complete(cls: Any) -> None:
    if issubclass(cls, Gain) and cls.fit is not Gain.fit and cls.fit_batch is Gain.fit_batch:
        cls.fit_batch = _fit_each_trial


COMPLETIONS.append(_complete)
GAINS.adapter = lambda code: adapt(code, GainAdapter)
GAINS.needs_adapter = lambda cls: _overrides_fit(cls) or has_own_constructor(cls)
