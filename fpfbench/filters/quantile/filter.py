"""The feedback particle filter with the exact gain, for a state on the line or the circle.

In one dimension the exact gain's flow keeps the particles in order and carries the prior to the
posterior. Only one map does both, so the flow need not be integrated: a particle at a quantile of
the prior ends at the same quantile of the posterior. A vector state takes that map in each observed
quantity in turn.
"""

from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from fpfbench.components.parameters import Real
from fpfbench.core.arrays import Array
from fpfbench.filters.base import LATTICE_SLICE_NUMBERS, Observation, ParticleFilter, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.ensemble.updates import inflated
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.quantile.serial import serial_update
from fpfbench.filters.quantile.transport import quantile_map
from fpfbench.models import Clock, Model
from fpfbench.models.traits import Trait


class QuantileState(NamedTuple):
    x: Array
    limited: Array


class QuantileFlow(ParticleFilter):
    """Unweighted particles, each moved to its own quantile of the posterior."""

    kind: ClassVar[str] = "quantile_flow"

    inflation: Annotated[Real, Field(ge=1)] = 1.0
    """Stretches the deviations from the mean after each observation."""

    def needs(self) -> Needs:
        return {Trait.SCALAR_FACTORS: ""}

    def slice_numbers(self, model: Model, clock: Clock) -> int:
        return LATTICE_SLICE_NUMBERS

    def start(self, setting: Setting) -> QuantileState:
        x = setting.draws.initial_particles(setting.model, self.particles)
        return QuantileState(x, np.zeros(len(x)))

    def predict(self, state: QuantileState, setting: Setting, cycle: int) -> QuantileState:
        return QuantileState(setting.propagate(state.x, cycle), state.limited)

    def update(
        self, state: QuantileState, setting: Setting, observation: Observation
    ) -> QuantileState:
        if not (seen := observation.seen()).all():
            x, counts = state.x.copy(), state.limited.copy()
            if seen.any():
                some = QuantileState(x[seen], counts[seen])
                x[seen], counts[seen] = self.update(some, setting, observation.select(seen))
            return QuantileState(x, counts)

        def log_likelihood(points: Array, rows: Array | slice) -> Array:
            return -observation.select(rows).misfit(points[..., None])

        space = setting.model.space
        if setting.model.state_dim == 1:
            moved, limited = quantile_map(state.x[..., 0], log_likelihood, space)
            moved = moved[..., None]
        else:
            moved, limited = serial_update(state.x, observation)
        if self.inflation > 1:
            moved = space.wrap(inflated(moved, self.inflation, observation))
        return QuantileState(moved, state.limited + limited)

    def estimate(self, state: QuantileState, setting: Setting) -> Cloud:
        cloud = Cloud(state.x, space=setting.model.space)
        cloud.limited_updates = state.limited
        return cloud
