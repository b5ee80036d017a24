"""Ensemble Kalman–Bucy filters, and their ensemble Kalman forms at discrete observation times."""

from typing import ClassVar, Literal

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.filters.base import Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.ensemble.base import Ensemble, EnsembleFilter
from fpfbench.filters.ensemble.rotation import rotated
from fpfbench.filters.ensemble.updates import euler_move, perturbed_update
from fpfbench.models.traits import Trait


class EnsembleKalmanBucy(EnsembleFilter):
    """The ensemble Kalman–Bucy filter, deterministic or stochastic (taghvaei2018 eq. 7 and 8).

    The deterministic one is the feedback particle filter with the constant gain. By default
    an observation is taken in whole, by the symmetric square-root or the perturbed-observation
    update, so that on a linear model both converge to the Kalman filter at any step.
    """

    kind: ClassVar[str] = "enkbf"

    variant: Literal["deterministic", "stochastic"] = "deterministic"
    scheme: Literal["auto", "euler"] = "auto"
    """Euler's is the algorithm as printed, whose error has a floor of the order of the step."""
    rotate: bool = False
    """Whether the deviations are rotated at random after each update."""

    def validate_together(self) -> None:
        if self.rotate and self.steps_as_printed:
            raise InputError(
                'the scheme "euler" takes the drift from before the update, which a rotation '
                'would give to the wrong particle; use scheme = "auto"',
                "rotate",
            )

    @property
    def steps_as_printed(self) -> bool:
        return self.scheme == "euler"

    def needs(self) -> Needs:
        own = {Trait.CONTINUOUS_OBSERVATIONS: "scheme"} if self.steps_as_printed else {}
        return {**super().needs(), **own}

    def move(self, prior: Ensemble, setting: Setting, observation: Observation) -> Array:
        x = self._updated(prior, setting, observation)
        return rotated(x, setting.draws, observation) if self.rotate else x

    def _updated(self, prior: Ensemble, setting: Setting, observation: Observation) -> Array:
        noise = None
        if self.variant == "stochastic":
            noise = setting.draws.normal(self.particles, setting.model.observation_dim)
        if self.scheme == "euler":
            return prior.particles + euler_move(prior, observation, noise)
        if noise is None:
            return self.constant_gain_update(prior, setting, observation, ddof=1)
        return perturbed_update(prior, observation, noise)
