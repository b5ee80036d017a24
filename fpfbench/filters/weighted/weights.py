"""Importance weights, and the estimate of the observations' likelihood that they carry.

Weights that are never normalised have a mean that is an unbiased estimate of p(y₁, …, yₖ).
Resampling keeps it so, if every survivor is given that mean as its weight. A filter is then made
of three steps: `observed` or `times` to weight, `draw_ancestors`, and `equalised`.
"""

from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import Space
from fpfbench.core.streams import Purpose
from fpfbench.filters.draws import Draws
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.observation import Observation
from fpfbench.filters.weighted.resampling import Scheme, ancestors, normalise_with_mean


class Weights(NamedTuple):
    """A particle's weight is exp(`logs` + `log_scale`). The split keeps `logs` accurate."""

    logs: Array
    """`(trial, N)`."""
    log_scale: Array
    """`(trial,)`."""
    shares: Array
    """The weights over their sum."""
    ess: Array
    log_mean: Array
    """The log of the mean of exp(`logs`)."""

    @classmethod
    def of(cls, logs: Array, log_scale: Array) -> "Weights":
        """Takes over `logs`, and may shift it."""
        shares, ess, log_mean, shift = normalise_with_mean(logs)
        return cls(logs, log_scale if shift is None else log_scale + shift, shares, ess, log_mean)

    @classmethod
    def equal(cls, trials: int, particles: int) -> "Weights":
        even = cls.of(np.zeros((trials, particles)), np.zeros(trials))
        return even._replace(log_mean=np.zeros(trials))

    @property
    def log_likelihood(self) -> Array:
        return self.log_scale + self.log_mean

    def times(self, log_factors: Array) -> "Weights":
        """Each weight multiplied by a factor, such as the prior's density over a proposal's."""
        return Weights.of(self.logs + log_factors, self.log_scale)

    def observed(self, observation: Observation, x: Array) -> "Weights":
        """Each weight multiplied by its particle's likelihood."""
        misfit, level = observation.relative_misfit(x)
        return Weights.of(np.subtract(self.logs, misfit, out=misfit), self.log_scale + level)

    def observed_expanded(self, observation: Observation, x: Array) -> "Weights":
        """The same in Gaussian noise, by the textbook's log-weight h·ΔZ − ½|h|²Δt.

        Its terms grow as the square of the state, while their differences between particles do
        not. Round-off therefore decides the weights once the state is large.
        """
        h, increment, exposure = observation.h(x), observation.increment, observation.exposure
        terms = h * increment
        terms -= 0.5 * exposure * np.square(h)
        logs = terms[..., 0] if terms.shape[-1] == 1 else terms.sum(axis=-1)
        logs += self.logs
        level = observation.log_normaliser() - np.square(increment).sum(axis=(1, 2)) / exposure / 2
        return Weights.of(logs, self.log_scale + level)

    def draw_ancestors(self, rows: Array, scheme: Scheme, draws: Draws) -> Array:
        """For the trials `rows`, the particles that survive, as `copy_ancestors` takes them."""
        generators = draws.generators(Purpose.RESAMPLING)
        return ancestors(self.shares[rows], scheme, [generators[row] for row in rows.tolist()])

    def equalised(self, rows: Array) -> "Weights":
        """The weights once `rows` are resampled, in the same arrays. `ess` is left as it was."""
        self.logs[rows] = 0.0
        self.shares[rows] = 1 / self.shares.shape[1]
        self.log_scale[rows] += self.log_mean[rows]
        self.log_mean[rows] = 0.0
        return self

    def cloud(self, x: Array, space: Space) -> Cloud:
        cloud = Cloud(x, self.shares, space, self.ess)
        cloud.log_likelihood = self.log_likelihood
        return cloud


def copy_ancestors(x: Array, rows: Array, chosen: Array) -> None:
    """Replace the particles `(trial, N, d)` of the trials `rows` by the `chosen`, in place."""
    x[rows] = x[rows].reshape(-1, x.shape[-1]).take(chosen, axis=0)
