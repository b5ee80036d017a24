"""The grid filter: Bayes' rule on a lattice, for any scalar state."""

from math import exp
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from fpfbench.components.parameters import Count, Real
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.densities import Tabulated
from fpfbench.filters import Cloud, Estimate, Filter, Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.models import Clock, Model
from fpfbench.models.traits import Trait
from fpfbench.references.lattice import (
    MOST_POINTS,
    Lattice,
    choose_lattice,
    gaussian_clusters,
    prior_masses,
    prior_range,
)
from fpfbench.references.static import prior_mixture
from fpfbench.references.transition import Transition

_STRAY_MASS = 1e-6
"""A trial fails if this much leaves the grid or is clipped in a step, or sits on an end point."""
_NARROWEST = 1.2
"""The least standard deviation of a peak, in spacings."""
_LEAST_EVIDENCE = 1e-200


class _Masses(NamedTuple):
    points: Array
    """The lattice's, except before the first step from a prior that is too narrow for it."""
    masses: Array
    """`(trial, point)`; NaN in a trial that has failed."""
    lattice: Lattice
    transition: Transition
    log_likelihood: Array


class _Gridded(Estimate):
    def __init__(self, state: _Masses) -> None:
        self._points, self._masses, self._lattice, _, self.log_likelihood = state
        self.space = state.lattice.space
        shared = Cloud(state.points[None, :, None], state.masses, self.space, sampled=False)
        self.mean, self.variance = shared.mean, shared.variance

    def cloud(self) -> Cloud:
        points = np.broadcast_to(self._points, self._masses.shape)[..., None]
        return Cloud(points, self._masses, self.space, sampled=False)

    def tabulated(self) -> Tabulated:
        lattice, trials = self._lattice, len(self._masses)
        if self._points is not lattice.points:
            return self.cloud().tabulated()
        start, spacing = np.full(trials, lattice.start), np.full(trials, lattice.spacing)
        return Tabulated(start, spacing, self._masses * (1 / lattice.spacing), self.space)


class Grid(Filter):
    """The posterior of any scalar model, on the line or the circle, with any likelihood.

    It is the posterior of the time-stepped system that the truth follows. A trial gets NaN once
    its mass leaves the grid or its posterior is too narrow for the spacing.
    """

    kind: ClassVar[str] = "grid"

    bounds: tuple[Real, Real] | None = None
    """By default, a range that the signal hardly ever leaves before the horizon."""
    points: Annotated[Count, Field(ge=16)] | None = None
    """By default, enough to resolve one step and one observation: from 256 to 4096."""

    def validate_together(self) -> None:
        if self.bounds and self.bounds[0] >= self.bounds[1]:
            raise InputError(f"expected [low, high] in order, got {list(self.bounds)}", "bounds")

    def needs(self) -> Needs:
        return {Trait.SCALAR_STATE: "", Trait.PRIOR_DENSITY: ""}

    def check(self, model: Model, clock: Clock) -> None:
        super().check(model, clock)
        clusters = gaussian_clusters(model.prior)
        if self.bounds and model.space.periodic:
            raise InputError("a grid on the circle covers all of it; drop this key", "bounds")
        if self.bounds and clusters:
            low, high = prior_range(clusters, reach=5)
            if low < self.bounds[0] or high > self.bounds[1]:
                raise InputError(f"must cover the prior, from {low:.3g} to {high:.3g}", "bounds")

    def memory(self, model: Model, clock: Clock) -> int:
        return 64 * (self.points or MOST_POINTS)

    def start(self, setting: Setting) -> _Masses:
        model, clock = setting.model, setting.clock
        with np.errstate(all="ignore"):
            lattice = choose_lattice(model, clock, self.bounds, self.points)
            points, masses = prior_masses(model.prior, lattice)
        masses = np.tile(masses, (len(setting.draws.trials), 1))
        transition = Transition(model, clock.step, lattice)
        return _Masses(points, masses, lattice, transition, np.zeros(len(masses)))

    @np.errstate(all="ignore")
    def predict(self, state: _Masses, setting: Setting, cycle: int) -> _Masses:
        points, columns, lattice, transition, log_likelihood = state
        columns, signed = columns.T, False
        times = setting.clock.step_times(cycle)
        for time in times:
            columns = transition(columns, points, time)
            points, signed = lattice.points, signed or transition.signed
        # Sums run along each trial's own row, so that their order is the same in any batch.
        masses = np.ascontiguousarray(columns.T)
        total = masses.sum(axis=1)
        stray = np.abs(1 - total)
        if signed:
            kept = np.maximum(masses, 0, out=masses).sum(axis=1)
            stray, total = stray + (kept - total), kept
        trusted = stray < _STRAY_MASS * len(times)
        masses *= np.where(trusted, 1 / total, np.nan)[:, None]
        log_likelihood = np.where(trusted, log_likelihood, np.nan)
        return _Masses(points, masses, lattice, transition, log_likelihood)

    @np.errstate(all="ignore")
    def update(self, state: _Masses, setting: Setting, observation: Observation) -> _Masses:
        misfit = observation.misfit(state.points[None, :, None])
        least = np.fmin.reduce(misfit, axis=1)
        np.subtract(least[:, None], misfit, out=misfit)
        # fmax also rules out points where h is undefined.
        masses = np.exp(np.fmax(misfit, -700.0, out=misfit), out=misfit)
        masses *= state.masses
        evidence = masses.sum(axis=1)
        masses *= (1 / evidence)[:, None]
        trusted = evidence > _LEAST_EVIDENCE
        if state.points is state.lattice.points:
            trusted &= _fits(masses, state.lattice)
        masses[~trusted] = np.nan
        gained = np.log(evidence) - least + observation.log_normaliser()
        total = np.where(trusted, state.log_likelihood + gained, np.nan)
        return state._replace(masses=masses, log_likelihood=total)

    def estimate(self, state: _Masses, setting: Setting) -> Estimate:
        if state.points is state.lattice.points or state.lattice.space.periodic:
            return _Gridded(state)
        clusters = gaussian_clusters(setting.model.prior)
        assert clusters is not None
        estimate = prior_mixture(clusters, len(state.masses))
        estimate.log_likelihood = state.log_likelihood
        return estimate


def _fits(masses: Array, lattice: Lattice) -> Array:
    """Whether each trial's peaks are wide enough for the lattice, and clear of its ends.

    A Gaussian peak s spacings wide has the correlation exp(−1/(4s²)) between neighbours.
    """
    overlap = np.vecdot(masses[:, 1:], masses[:, :-1]) + masses[:, 0] * masses[:, -1]
    wide = overlap > exp(-0.25 / _NARROWEST**2) * np.vecdot(masses, masses)
    return wide if lattice.space.periodic else wide & (masses[:, 0] + masses[:, -1] < _STRAY_MASS)
