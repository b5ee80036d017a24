"""The posterior of a constant with a Gaussian-mixture prior."""

from typing import ClassVar, cast

import numpy as np

from fpfbench.filters import Filter, Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.models import StaticMixture
from fpfbench.models.priors import MixturePrior
from fpfbench.models.traits import Trait
from fpfbench.references.mixture import Mixture, separation_of, whitening_of


def prior_mixture(prior: MixturePrior, trials: int) -> Mixture:
    present = prior.weights > 0
    means, variances = prior.means[present], prior.variances[present]
    log_weights = np.tile(np.log(prior.weights[present]), (trials, 1))
    separation = separation_of(means, variances)
    return Mixture(
        log_weights, np.tile(means, (trials, 1)), variances, separation, np.zeros(trials)
    )


class StaticPosterior(Filter):
    """The exact posterior of the `static_mixture` model: a Kalman update of each component.

    It equals the prior times exp((xZ − ½x²t)/σ²), which corrects taghvaei2016 eq. 25.
    """

    kind: ClassVar[str] = "static"

    def needs(self) -> Needs:
        return {Trait.STATIC_MIXTURE: "", Trait.GAUSSIAN_NOISE: ""}

    def start(self, setting: Setting) -> Mixture:
        return prior_mixture(cast(StaticMixture, setting.model).prior, len(setting.draws.trials))

    def predict(self, state: Mixture, setting: Setting, cycle: int) -> Mixture:
        return state

    def update(self, state: Mixture, setting: Setting, observation: Observation) -> Mixture:
        slope, exposure = whitening_of(observation), observation.exposure
        residual = observation.increment[:, 0] - (slope * exposure) * state.means
        growth = 1 + (slope * slope * exposure) * state.variances
        variances = state.variances / growth
        misfits = 0.5 * (np.square(residual) / (exposure * growth) + np.log(growth))
        log_weights = state.log_weights - misfits
        means = state.means + slope * variances * residual
        posterior = Mixture(log_weights, means, variances, state.separation)
        if state.log_likelihood is not None:
            gained = log_weights.max(axis=1) + np.log(posterior.mass / state.mass)
            posterior.log_likelihood = state.log_likelihood + gained + observation.log_normaliser()
        return posterior
