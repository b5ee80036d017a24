"""The kernel (diffusion map) gain."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from fpfbench.components.parameters import Count
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import Space
from fpfbench.gains.base import GainContext, GainField
from fpfbench.gains.common.batches import centred, particles_last, quietly
from fpfbench.gains.common.refusals import MemoryLimitedGain, require_flat, require_scalar
from fpfbench.gains.common.unrolling import unrolling_angles
from fpfbench.gains.gaussian.bandwidth import Bandwidth, diffusion_bandwidth
from fpfbench.gains.gaussian.bumps import Expansion
from fpfbench.gains.gaussian.chart import Chart
from fpfbench.gains.gaussian.diffusion_map import DiffusionMap, ratio_gradient
from fpfbench.gains.gaussian.kernel_landmarks import LandmarkField, landmark_memory
from fpfbench.gains.gaussian.landmarks import landmarks_pay
from fpfbench.gains.gaussian.routes import USUAL_RANK, Plan, Route, cheapest, plan_slices
from fpfbench.gains.gaussian.whitening import fit_without_units

_KEPT_BYTES = 400e6
"""A field keeps this much of its factorisations for `solve`, and rebuilds the rest."""
_WIDEST_ON_CIRCLE = 50.0
"""The gain on the circle falls as exp(−ε), so it is zero from here on."""


class Kernel(MemoryLimitedGain):
    """The diffusion-map gain (taghvaei2016 Algorithm 1, taghvaei2018 Algorithm 3).

    T is the Markov matrix of gᵢⱼ/√(Σₗgᵢₗ Σₗgⱼₗ), with gᵢⱼ = exp(−|xᵢ − xⱼ|²/4ε), and Φ solves
    Φ = TΦ + ε(h − ĥ). The gain is ∇T(Φ + εh) in `form` "2018", and ∇TΦ in form "2016".

    By default Φ is solved for exactly, by the cheaper `route`. With `iterations`, it is found by
    that many successive approximations from the previous fit's Φ, on the dense matrix as printed
    unless the route is "low_rank". The route "landmarks" approximates the matrix. With "auto", a
    filter takes it for many particles in two dimensions, if the bandwidth is automatic too.
    """

    kind: ClassVar[str] = "kernel"
    fades_beyond_particles: ClassVar[bool] = True

    epsilon: Bandwidth = "auto"
    iterations: Count | None = None
    form: Literal["2018", "2016"] = "2018"
    route: Literal[Route, "landmarks"] = "auto"

    @property
    def chosen_route(self) -> Route:
        """How the exact matrix is held."""
        if self.route == "landmarks":
            return "auto"
        return "dense" if self.iterations and self.route == "auto" else self.route

    def check(self, particles: int, dimension: int, space: Space) -> None:
        if space.periodic:
            require_scalar("the kernel gain on the circle", dimension)
        if self.route == "low_rank" and dimension > 2:
            raise InputError(
                f"the low-rank route serves 1 or 2 dimensions, but the state has {dimension}",
                "route",
            )
        if self.route == "landmarks":
            require_flat("the landmark route", space)
            if self.iterations:
                raise InputError("the landmark route solves exactly; leave this out", "iterations")
        super().check(particles, dimension, space)

    def for_filter(self, particles: int, dimension: int) -> "Kernel":
        automatic = self.route == self.epsilon == "auto" and not self.iterations
        if automatic and landmarks_pay(particles, dimension):
            return self.model_copy(update={"route": "landmarks"})
        return self

    def memory(self, particles: int, dimension: int) -> int:
        if self.route == "landmarks":
            return landmark_memory(particles, dimension)
        usual = Plan(particles, (USUAL_RANK,) * dimension)
        plan = cheapest(usual, self.chosen_route, self.memory_limit_gb * 1e9)
        return plan.memory + super().memory(particles, dimension)

    @unrolling_angles
    def fit_batch(self, x: Array, h: Array, context: GainContext) -> GainField:
        gain = self.for_filter(*x.shape[1:]) if context.in_filter else self
        return fit_without_units(gain._fit, self.epsilon, x, h, context)

    @quietly
    def _fit(self, x: Array, h: Array, context: GainContext) -> GainField:
        if self.route != "landmarks":
            return KernelField(self, x, h, context)
        epsilon = diffusion_bandwidth(self.epsilon, x, context.space, context.in_filter)
        return LandmarkField(x, h, epsilon, adds_source=self.form == "2018")


@dataclass
class _Slice:
    plan: Plan
    trials: Array
    potential: Expansion
    operator: DiffusionMap | None


class KernelField(GainField):
    @quietly
    def __init__(self, gain: Kernel, x: Array, h: Array, context: GainContext) -> None:
        trials, particles, dimension = x.shape
        epsilon = diffusion_bandwidth(gain.epsilon, x, context.space, context.in_filter)
        if context.space.periodic:
            epsilon = np.minimum(epsilon, _WIDEST_ON_CIRCLE)
        self._gain = gain
        self._chart = Chart(x, np.sqrt(epsilon), context.space)
        self._y = self._chart(x, np.arange(trials))
        self._slices: list[_Slice] = []
        self._slice_of, self._row_in_slice = np.full(trials, -1), np.zeros(trials, dtype=int)

        source, start = self._source(h), self._start(h, context.warm_start)
        phi = np.full(source.shape, np.nan)
        gradient = np.full((*source.shape[:2], dimension, particles), np.nan)
        kept, limit = 0, gain.memory_limit_gb * 1e9
        for plan, members in plan_slices(self._chart, particles, gain.chosen_route, limit):
            if not gain.fits(plan.memory):
                self.refusal = gain.too_large(plan.memory, particles, dimension)
                continue
            operator = self._operator(plan, members)
            phi[members] = self._fixed_point(operator, source[members], start[members])
            potential, gradient[members] = self._smooth(operator, phi[members], source[members])
            kept += plan.memory * len(members)
            self._slice_of[members] = len(self._slices)
            self._row_in_slice[members] = np.arange(len(members))
            self._slices.append(
                _Slice(plan, members, potential, operator if kept <= _KEPT_BYTES else None)
            )
            del operator
        self.values = self._in_state_units(gradient, slice(None))
        if gain.iterations:
            self.warm_start = phi.mT

    @quietly
    def evaluate(self, points: Array, rows: Array | slice) -> Array:
        trials = np.arange(len(self._y))[rows]
        y, slice_of = self._chart(points, trials), self._slice_of[trials]
        gradient = np.full((len(y), self.values.shape[3], *y.shape[1:]), np.nan)
        for index in set(slice_of.tolist()) - {-1}:
            here = np.flatnonzero(slice_of == index)
            moments = self._slices[index].potential.moments(
                y[here], self._row_in_slice[trials[here]]
            )
            gradient[here] = ratio_gradient(moments)
        return self._in_state_units(gradient, trials)

    @quietly
    def solve(self, f: Array) -> Array:
        source = self._source(f)
        gradient = np.full((*source.shape[:2], *self._y.shape[1:]), np.nan)
        for part in self._slices:
            operator = part.operator or self._operator(part.plan, part.trials)
            own = source[part.trials]
            phi = self._fixed_point(operator, own, np.zeros_like(own))
            gradient[part.trials] = self._smooth(operator, phi, own)[1]
            del operator
        return self._in_state_units(gradient, slice(None))

    def _source(self, h: Array) -> Array:
        return centred(particles_last(h)) * np.square(self._chart.unit)[:, None, None]

    def _start(self, h: Array, warm_start: Array | None) -> Array:
        if warm_start is None or not self._gain.iterations:
            return np.zeros(h.mT.shape)
        if warm_start.shape != h.shape:
            raise InputError(f"warm_start has shape {warm_start.shape}; expected {h.shape}")
        return particles_last(np.where(np.isfinite(warm_start), warm_start, 0.0))

    def _operator(self, plan: Plan, trials: Array) -> DiffusionMap:
        y = self._y[trials]
        return DiffusionMap(plan.build(y, self._chart.period[trials]), np.ones_like(y[:, :1]))

    def _fixed_point(self, operator: DiffusionMap, source: Array, start: Array) -> Array:
        if self._gain.iterations:
            return operator.iterate(source, start, self._gain.iterations)
        return operator.solve(source)

    def _smooth(self, operator: DiffusionMap, phi: Array, source: Array) -> tuple[Expansion, Array]:
        return operator.smooth(phi + source if self._gain.form == "2018" else phi)

    def _in_state_units(self, gradient: Array, rows: Array | slice) -> Array:
        gradient /= self._chart.unit[rows, None, None, None]
        return gradient.transpose(0, 3, 2, 1)
