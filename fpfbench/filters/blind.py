"""The filter that ignores the data: the baseline that any other must beat."""

from typing import ClassVar

from fpfbench.core.arrays import Array
from fpfbench.filters.base import Observation, ParticleFilter, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.estimates import Cloud


class Blind(ParticleFilter):
    """Particles follow the signal and never see an observation.

    They sample the signal's own law, which for a chaotic model soon becomes its climatology.
    """

    kind: ClassVar[str] = "blind"
    biased_by_design: ClassVar[bool] = True

    def needs(self) -> Needs:
        return {}

    def start(self, setting: Setting) -> Array:
        return setting.draws.initial_particles(setting.model, self.particles)

    def predict(self, state: Array, setting: Setting, cycle: int) -> Array:
        return setting.propagate(state, cycle)

    def update(self, state: Array, setting: Setting, observation: Observation) -> Array:
        return state

    def estimate(self, state: Array, setting: Setting) -> Cloud:
        return Cloud(state, space=setting.model.space)
