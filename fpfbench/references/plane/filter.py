"""Bayes' rule on a lattice in the plane that follows each trial's posterior.

A fixed lattice would need hundreds of points a side for a pendulum, whose posterior is a small
spot on a large orbit. To notice its own error, the filter runs twice: the second lattice is coarser
and cuts the tails off sooner. A trial in which the two disagree fails.
"""

from contextlib import suppress
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from fpfbench.components.parameters import Count, Positive
from fpfbench.filters import Estimate, Filter, Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.models import Clock, Model
from fpfbench.models.matrices import square_root
from fpfbench.models.traits import Trait
from fpfbench.references.plane.estimate import PlaneEstimate
from fpfbench.references.plane.motion import stepped
from fpfbench.references.plane.patch import Patch, Unresolved, moments
from fpfbench.references.plane.update import updated

_SIZES = (96, 192)
_FLOORS = (1e-10, 1e-8)
"""The share of the peak density at which each of the two lattices ends."""
_PRIOR_REACH = 7.0


class _Run(NamedTuple):
    size: int
    floor: float
    patch: Patch
    log_likelihood: float = 0.0


_Pair = tuple[_Run, _Run]
"""The fine run and the coarse."""


class _State(NamedTuple):
    pairs: list[_Pair | None]
    """None for a trial that has failed."""
    seen: list[Observation]
    """So far, for a trial that must start again with more points."""


class PlaneGrid(Filter):
    """The posterior of the time-stepped system, for two coordinates and any likelihood."""

    kind: ClassVar[str] = "grid_2d"

    points: Annotated[Count, Field(ge=24, le=1024)] | None = None
    """Along each side. By default 96, and a trial that fails is tried again with 192."""
    tolerance: Positive = 0.05
    """For the coarser lattice's means and standard deviations, in standard deviations."""

    @property
    def first_points(self) -> int:
        """Along each side, when a trial begins."""
        return self.points or _SIZES[0]

    def needs(self) -> Needs:
        return {Trait.PLANAR_STATE: "", Trait.GAUSSIAN_PRIOR: "", Trait.ADDITIVE_NOISE: ""}

    def memory(self, model: Model, clock: Clock) -> int:
        return 64 * (self.points or _SIZES[1]) ** 2

    def start(self, setting: Setting) -> _State:
        pair = _priors(setting.model, self.first_points)
        return _State([pair] * len(setting.draws.trials), [])

    @np.errstate(all="ignore")
    def step(self, state: _State, setting: Setting, observation: Observation) -> _State:
        seen = [*state.seen, observation]
        pairs = [
            None if pair is None else self._next(pair, setting, seen, slice(row, row + 1))
            for row, pair in enumerate(state.pairs)
        ]
        return _State(pairs, seen)

    def estimate(self, state: _State, setting: Setting) -> Estimate:
        patches = [pair[0].patch if pair else None for pair in state.pairs]
        estimate = PlaneEstimate(patches, setting.model.space)
        totals = [pair[0].log_likelihood if pair else np.nan for pair in state.pairs]
        estimate.log_likelihood = np.array(totals)
        return estimate

    def _next(
        self, pair: _Pair, setting: Setting, seen: list[Observation], row: slice
    ) -> _Pair | None:
        larger = [size for size in _SIZES if size > pair[0].size and not self.points]
        for size in [None, *larger]:
            fine, coarse = pair if size is None else _priors(setting.model, size)
            with suppress(Unresolved, np.linalg.LinAlgError):
                for observation in seen[-1:] if size is None else seen:
                    own = observation.select(row)
                    fine, coarse = _cycle(fine, setting, own), _cycle(coarse, setting, own)
                if self._agree((fine, coarse), setting.model):
                    return fine, coarse
        return None

    def _agree(self, pair: _Pair, model: Model) -> bool:
        means, spreads = [], []
        for run in pair:
            x, index = run.patch.held()
            mean, _, covariance = moments(x, run.patch.masses.take(index), model.space)
            means.append(mean)
            spreads.append(np.sqrt(np.diagonal(covariance)))
        gaps = np.abs([model.space.difference(*means), spreads[0] - spreads[1]])
        return bool((gaps <= self.tolerance * spreads[0] + 1e-7 * model.coordinate_scales).all())


def _priors(model: Model, size: int) -> _Pair:
    fine, coarse = (
        _Run(points, floor, _prior(model, points, floor))
        for points, floor in zip((size, 2 * size // 3), _FLOORS, strict=True)
    )
    return fine, coarse


def _prior(model: Model, size: int, floor: float) -> Patch:
    standard = np.linspace(-_PRIOR_REACH, _PRIOR_REACH, size)
    masses = np.exp(-0.5 * np.add.outer(standard**2, standard**2))
    masses *= masses > floor
    axes = square_root(model.prior.covariance).T
    corner = model.prior.mean - _PRIOR_REACH * axes.sum(axis=0)
    return Patch(corner, axes * (standard[1] - standard[0]), masses / masses.sum())


def _cycle(run: _Run, setting: Setting, observation: Observation) -> _Run:
    patch, clock, gained = run.patch, setting.clock, 0.0
    if not (clock.discrete or observation.absent):
        patch, gained = updated(patch, observation, run.floor)
    for time in clock.step_times(observation.cycle):
        patch = stepped(patch, setting.model, time, clock.step, run.size, run.floor)
    if clock.discrete and not observation.absent:
        patch, gained = updated(patch, observation, run.floor)
    return run._replace(patch=patch, log_likelihood=run.log_likelihood + gained)
