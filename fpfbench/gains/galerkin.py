"""The Galerkin gain."""

from collections.abc import Callable
from dataclasses import replace
from math import comb
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator

from fpfbench.components.parameters import Count
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError, unknown
from fpfbench.core.spaces import Space
from fpfbench.gains.base import GainContext, GainField
from fpfbench.gains.basis.assembly import AssembledGain, Measure
from fpfbench.gains.basis.functions import (
    Basis,
    FittedBasis,
    Functions,
    Harmonics,
    Observed,
    Polynomials,
)
from fpfbench.gains.common.batches import (
    centred,
    for_some_trials,
    least_squares_inverse,
    particles_last,
    quietly,
    slices,
)
from fpfbench.gains.common.fields import FunctionField, GainFunction, joined
from fpfbench.gains.common.refusals import MemoryLimitedGain, require_scalar
from fpfbench.gains.common.unrolling import unrolling_angles
from fpfbench.gains.gaussian.whitening import fit_without_units

_NAMES = ("polynomial", "fourier", "h")
_SLICE_BYTES = 100e6


def _basis(value: Any) -> Any:
    if isinstance(value, str) and value not in _NAMES:
        raise InputError(unknown("basis", value, _NAMES))
    if not isinstance(value, str | Basis):
        raise InputError(
            f"expected one of {', '.join(_NAMES)}, or an object with the methods values and "
            f"gradients, got {value!r}"
        )
    return value


class Galerkin(AssembledGain, MemoryLimitedGain):
    """The best gradient in the span of a basis (taghvaei2018 Algorithm 2).

    K = Σ cₗ∇ψₗ, where E[∇ψ·∇ψᵀ]c = E[(h − ĥ)ψ]; a singular system gets its least-squares solution.
    As N grows it tends to the exact gain's projection on the basis, so a bias remains.
    `basis` is "polynomial" (up to total `degree`; trigonometric on the circle), "fourier"
    (harmonics up to `degree`), "h" (the components of h), or a `Basis`.
    """

    kind: ClassVar[str] = "galerkin"

    degree: Count = 5
    basis: Annotated[Any, BeforeValidator(_basis)] = "polynomial"

    def _harmonic(self, space: Space) -> bool:
        return self.basis == "fourier" or (self.basis == "polynomial" and space.periodic)

    def load(self, dimension: int) -> None:
        import scipy.linalg.lapack  # noqa: F401

    def check(self, particles: int, dimension: int, space: Space) -> None:
        if self._harmonic(space):
            require_scalar("the Fourier basis", dimension)
        if self.needs_density:
            require_scalar("assembly by quadrature", dimension)
        super().check(particles, dimension, space)

    def memory(self, particles: int, dimension: int) -> int:
        if self.basis == "polynomial":
            size = comb(dimension + self.degree, dimension)
        else:
            size = 2 * self.degree * dimension
        points = max(particles, 2**13) if self.needs_density else particles
        return 8 * size * (5 * size + 3 * points) + super().memory(particles, dimension)

    @quietly
    @unrolling_angles
    def fit_batch(self, x: Array, h: Array, context: GainContext) -> GainField:
        if self.basis in ("polynomial", "h"):
            # A change of coordinates leaves these bases' span as it is.
            return fit_without_units(self._fit, "auto", x, h, context)
        return self._fit(x, h, context)

    def _fit(self, x: Array, h: Array, context: GainContext) -> GainField:
        measure = self.measure(x, h, context)
        parts = list(slices(len(x), self.memory(*x.shape[1:]), budget=_SLICE_BYTES))
        if len(parts) == 1:
            project = self.projection(measure, context)
            return FunctionField(x, project(measure.h), None if self.needs_density else project)
        # Too large to keep every trial's system: keep only the coefficients.
        functions = []
        for part in parts:
            observe = context.observe and for_some_trials(context.observe, len(x), part)
            some = Measure(*(array[part] for array in measure))
            functions.append(self.projection(some, replace(context, observe=observe))(some.h))
        members = [np.arange(len(x))[part] for part in parts]
        return FunctionField(x, joined(functions, members, measure.h.shape[2]))

    def _fitted_basis(self, measure: Measure, context: GainContext) -> FittedBasis:
        if self._harmonic(context.space):
            return Harmonics(self.degree)
        if self.basis == "polynomial":
            return Polynomials(measure.points, measure.weights, self.degree)
        if self.basis != "h":
            return Functions(self.basis)
        if context.observe is None:
            raise InputError('the basis "h" needs h as a function: pass GainContext(observe=...)')
        return Observed(context.observe, measure.points)

    def projection(self, measure: Measure, context: GainContext) -> Callable[[Array], GainFunction]:
        """From a function's values at the measure's points to its gain."""
        basis, weights = self._fitted_basis(measure, context), measure.weights
        values, stiffness = basis.assemble(measure.points, weights)
        tests, solve = centred(values, weights), least_squares_inverse(stiffness)

        def project(f: Array) -> GainFunction:
            coefficients = solve(
                (centred(particles_last(f), weights) * weights[:, None]) @ tests.mT
            )
            return lambda points, rows: basis.gradient(coefficients[rows], points, rows)

        return project
