"""The posterior of a constant with a Gaussian-mixture prior."""

from typing import ClassVar, cast

import numpy as np

from fpfbench.filters import Filter, Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.models import StaticMixture
from fpfbench.models.priors import MixturePrior
from fpfbench.models.traits import Trait
from fpfbench.references.mixture import Mixture, separation_of


def prior_mixture(prior: MixturePrior, trials: int) -> Mixture:
    present = prior.weights > 0
    means, variances = prior.means[present], prior.variances[present]
    log_weights = np.tile(np.log(prior.weights[present]), (trials, 1))
    separation = separation_of(means, variances)
    return Mixture(log_weights, np.tile(means, (trials, 1)), variances, separation)


class StaticPosterior(Filter):
    """The exact posterior of the `static_mixture` model: a Kalman update of each component.

    It equals the prior times exp((xZ − ½x²t)/σ²), which corrects taghvaei2016 eq. 25.
    """

    kind: ClassVar[str] = "static"

    def needs(self) -> Needs:
        return {Trait.STATIC_MIXTURE: ""}

    def start(self, setting: Setting) -> Mixture:
        return prior_mixture(cast(StaticMixture, setting.model).prior, len(setting.draws.trials))

    def predict(self, state: Mixture, setting: Setting, cycle: int) -> Mixture:
        return state

    def update(self, state: Mixture, setting: Setting, observation: Observation) -> Mixture:
        slope = setting.model.whiten.matrix[0, 0]
        noise = 1 / (slope * slope * observation.exposure)
        residual = observation.increment[:, 0] / (slope * observation.exposure) - state.means
        total = state.variances + noise
        log_weights = state.log_weights - 0.5 * (np.square(residual) / total + np.log(total))
        means = state.means + state.variances / total * residual
        return Mixture(log_weights, means, state.variances * noise / total, state.separation)
