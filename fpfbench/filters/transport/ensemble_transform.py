"""The ensemble transform particle filter (Reich 2013).

Resampling couples the weighted particles to equally weighted ones at random. This filter takes the
coupling that moves mass least, in squared distance, and sends each particle to the average of the
places where its mass goes. The weighted mean is kept exactly. Averaging loses a little variance,
which vanishes as N grows, but slowly in many dimensions.
"""

from math import sqrt
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from fpfbench.components.parameters import NonNegative, Real, Share
from fpfbench.core.arrays import Array, particle_mean, square_sum
from fpfbench.core.spaces import LINE, Space
from fpfbench.filters.base import Observation, ParticleFilter, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.weighted.resampling import due_rows
from fpfbench.filters.weighted.weights import Weights
from fpfbench.gains.transport.monotone import circle_displacement, line_displacement
from fpfbench.gains.transport.simplex import general_displacement
from fpfbench.models import Clock, Model


class _State(NamedTuple):
    x: Array
    weights: Weights


class EnsembleTransform(ParticleFilter):
    """Weighted particles are made equal by optimal transport, in place of resampling.

    The transform waits until the particles next move, so an estimate is the weighted cloud's.
    """

    kind: ClassVar[str] = "ensemble_transform"

    transform_below: Share = 0.5
    """The share of N that the effective sample size must fall below; 1 is at every observation."""
    inflation: Annotated[Real, Field(ge=1)] = 1.0
    """Stretches the deviations from the mean after each transform."""
    rejuvenation: NonNegative = 0.0
    """Each transform adds centred noise: this many of the unweighted cloud's spreads."""

    def needs(self) -> Needs:
        return {}

    def preload(self, model: Model) -> None:
        if model.state_dim > 1:
            import ot  # noqa: F401

    def memory(self, model: Model, clock: Clock) -> int:
        return super().memory(model, clock) + 48 * self.particles**2 * (model.state_dim > 1)

    def start(self, setting: Setting) -> _State:
        x = setting.draws.initial_particles(setting.model, self.particles)
        return _State(x, Weights.equal(*x.shape[:2]))

    def update(self, state: _State, setting: Setting, observation: Observation) -> _State:
        return _State(state.x, state.weights.observed(observation, state.x))

    def predict(self, state: _State, setting: Setting, cycle: int) -> _State:
        x, weights = state
        rows = due_rows(weights.ess, self.particles, self.transform_below)
        # Equal weights mean that nothing was observed since the last transform.
        rows = rows[np.ptp(weights.shares[rows], axis=1) > 0]
        if len(rows):
            x = x.copy()
            x[rows] = self._renewed(x[rows], weights.shares[rows], rows, setting)
            weights = weights.equalised(rows)
        return _State(setting.propagate(x, cycle), weights)

    def estimate(self, state: _State, setting: Setting) -> Cloud:
        return state.weights.cloud(state.x, setting.model.space)

    def _renewed(self, x: Array, shares: Array, rows: Array, setting: Setting) -> Array:
        space = setting.model.space
        moved = transformed(x, shares, space)
        if self.inflation > 1:
            moved += (self.inflation - 1) * Cloud(moved, space=space).deviations
        if self.rejuvenation:
            roots = np.linalg.qr(Cloud(x, space=space).deviations).R
            generators, shape = setting.draws.generators(), (self.particles, roots.shape[1])
            noise = np.stack([generators[row].standard_normal(shape) for row in rows.tolist()])
            noise -= particle_mean(noise)[:, None]
            moved += noise @ roots * (self.rejuvenation / sqrt(self.particles - 1))
        return space.wrap(moved)


def transformed(x: Array, shares: Array, space: Space) -> Array:
    """Equally weighted particles `(trial, N, d)` for those weighted by `shares`; not wrapped."""
    excess = shares * x.shape[1] - 1
    if x.shape[2] == 1:
        line = space.wrap(x[..., 0])
        order = line.argsort(axis=1, kind="stable")
        displacement = circle_displacement if space.periodic else line_displacement
        ordered, excess = (np.take_along_axis(part, order, axis=1) for part in (line, excess))
        moved = np.empty_like(line)
        np.put_along_axis(moved, order, ordered + displacement(ordered, excess), axis=1)
        return moved[..., None]
    # An angle is cut opposite the posterior's mean, where there is least mass to part.
    offsets = space.difference(x, space.mean(x, shares)[:, None])
    spread = np.sqrt(square_sum(offsets - particle_mean(offsets)[:, None]) / x.shape[1])[:, None]
    scores = offsets / np.where(spread > 0, spread, 1.0)
    moves = [general_displacement(*one, LINE) for one in zip(scores, excess[:, None], strict=True)]
    return x + np.array(moves)[..., 0] * spread
