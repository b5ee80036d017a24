"""What the path-integral filter and smoother share: the choice of control and of weights."""

from typing import Literal

from fpfbench.filters.base import ParticleFilter, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.path_integral.control import Controller
from fpfbench.filters.path_integral.ilqr import ILQR
from fpfbench.filters.path_integral.lqr import LQR
from fpfbench.models import Clock, Model
from fpfbench.models.traits import Trait


class ControlledParticles(ParticleFilter):
    control: Literal["zero", "lqr", "ilqr"] = "ilqr"
    weights: Literal["exact", "printed"] = "exact"
    """Those of the time-stepped system, or an Euler step of zhang2023 eq. 26."""

    def needs(self) -> Needs:
        needs = {Trait.CONSTANT_LINEAR: "control"} if self.control == "lqr" else {}
        if self._printed:
            needs |= {Trait.CONTINUOUS_OBSERVATIONS: "weights", Trait.GAUSSIAN_NOISE: "weights"}
        return needs

    @property
    def _printed(self) -> bool:
        return self.weights == "printed"

    def _controller(self, setting: Setting) -> Controller:
        if self.control == "zero":
            return Controller(setting)
        # On such a model iLQR's first iteration is LQR.
        linear = Trait.CONSTANT_LINEAR in setting.model.offers()
        return LQR(setting) if linear else ILQR(setting)

    def _control_memory(self, model: Model, clock: Clock, cycles: int) -> int:
        """The bytes of one trial's observations, gains and trial paths over so many cycles."""
        size, inputs = model.state_dim, model.noise_dim
        numbers = 0 if self.control == "zero" else 4 * size * inputs + 24 * (size + inputs)
        return 8 * cycles * (model.observation_dim + clock.steps_per_cycle * numbers)
