"""Metrics of the estimated mean and variance. Each averages over the state's coordinates."""

from typing import ClassVar, Literal

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.metrics.base import FilterMetric, Frame


def _mean_square(errors: Array) -> Array:
    return np.square(errors[..., 0]) if errors.shape[-1] == 1 else np.square(errors).mean(axis=-1)


class VarianceMse(FilterMetric):
    """Squared relative error of the variance against the reference's (yang2013 eq. 48)."""

    kind: ClassVar[str] = "variance_mse"
    needs_reference: ClassVar[bool] = True

    def evaluate(self, frame: Frame) -> Array:
        exact = frame.reference_variance
        assert exact is not None
        # A coordinate that is known exactly has no relative error to speak of.
        return _mean_square((frame.variance - exact) / np.where(exact > 0, exact, np.inf))


class MeanMse(FilterMetric):
    """Squared error of the mean against the reference's mean."""

    kind: ClassVar[str] = "mean_mse"
    needs_reference: ClassVar[bool] = True

    def evaluate(self, frame: Frame) -> Array:
        assert frame.reference_mean is not None
        return _mean_square(frame.space.difference(frame.mean, frame.reference_mean))


class Mse(FilterMetric):
    """Squared error of the mean against the true state."""

    kind: ClassVar[str] = "mse"

    def evaluate(self, frame: Frame) -> Array:
        return _mean_square(frame.space.difference(frame.mean, frame.truth))


class Rmse(Mse):
    """Root mean square over coordinates of the mean's error against the true state.

    The root is taken at each time, as in data assimilation. For a scalar state that is the
    absolute error.
    """

    kind: ClassVar[str] = "rmse"

    def evaluate(self, frame: Frame) -> Array:
        return np.sqrt(super().evaluate(frame))


class Ess(FilterMetric):
    """Effective sample size before resampling, as a share of the particles."""

    kind: ClassVar[str] = "ess"
    better: ClassVar[Literal["lower", "higher", "neither"]] = "higher"

    def evaluate(self, frame: Frame) -> Array:
        return frame.ess_share
