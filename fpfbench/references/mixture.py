"""The estimate that both closed-form references report."""

from math import ceil

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import LINE
from fpfbench.densities import Tabulated
from fpfbench.filters import Cloud, Estimate, Observation

_REACH = 8.0
_POINTS_A_SPREAD = 12
_TABLE_SIZES = (256, 8192)


class Mixture(Estimate):
    """Gaussians on the line, with `log_weights`, `means` and `variances` `(trial, K)`.

    The trials may share `variances` `(K,)`.
    `separation` bounds the distance between the means, in units of the narrowest component's
    standard deviation. It sets the table's size, and so must not depend on the trials.
    """

    space = LINE

    def __init__(
        self,
        log_weights: Array,
        means: Array,
        variances: Array,
        separation: float,
        log_likelihood: Array | None = None,
    ) -> None:
        self.log_likelihood = log_likelihood
        self.log_weights = log_weights - log_weights.max(axis=1, keepdims=True)
        self.weights = np.exp(self.log_weights)
        self.mass = self.weights.sum(axis=1)
        """The sum of exp(`log_weights`), whose largest is 1."""
        self.weights /= self.mass[:, None]
        self.means, self.variances, self.separation = means, variances, separation
        self.mean = (self.weights * means).sum(axis=1, keepdims=True)
        spreads = variances + np.square(means - self.mean)
        self.variance = (self.weights * spreads).sum(axis=1, keepdims=True)

    def full_covariance(self) -> Array:
        return self.variance[..., None]

    def cloud(self) -> Cloud:
        table = self.tabulated()
        return Cloud(table.points, table.weights, sampled=False)

    def tabulated(self) -> Tabulated:
        fewest, most = _TABLE_SIZES
        size = max(ceil(min(_POINTS_A_SPREAD * (self.separation + 2 * _REACH), most)), fewest)
        # A point mass is widened until the grid, and floating point, can hold it.
        least = np.maximum(np.ptp(self.means, axis=1) / size, 1e-9 * (1 + np.abs(self.mean[:, 0])))
        spreads = np.maximum(np.sqrt(self.variances), least[:, None])
        start = (self.means - _REACH * spreads).min(axis=1)
        spacing = ((self.means + _REACH * spreads).max(axis=1) - start) / (size - 1)
        centres = (self.means - start[:, None]) / spacing[:, None]
        curvatures = -0.5 * np.square(spacing[:, None] / spreads)
        log_heights = self.log_weights - np.log(spreads / spacing[:, None])
        values = np.zeros((len(start), size))
        term = np.empty_like(values)
        for component in range(self.means.shape[1]):
            np.subtract(np.arange(float(size)), centres[:, component, None], out=term)
            term *= term
            term *= curvatures[:, component, None]
            term += log_heights[:, component, None]
            # exp is several times slower where it underflows.
            values += np.exp(np.maximum(term, -600.0, out=term), out=term)
        values *= (1 / (values.sum(axis=1) * spacing))[:, None]
        return Tabulated(start, spacing, values)


def separation_of(means: Array, variances: Array) -> float:
    """The `separation` of components that can only draw together."""
    spreads = np.sqrt(variances)
    extent = np.ptp(means) + 2 * _REACH * np.ptp(spreads)
    if not spreads.all():
        return np.inf if extent else 0.0
    return float(extent / spreads.min())


def whitening_of(observation: Observation) -> Array | float:
    """One over a scalar observation's noise, and 0 where it is missing: `(trial, 1)` or shared."""
    scale, adjustment = float(observation.model.whiten.matrix[0, 0]), observation.adjustment
    return scale if adjustment is None else scale * adjustment.matrix[:, 0]
