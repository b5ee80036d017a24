"""The error of a method's log-likelihood, which matters when it is used to fit parameters."""

from typing import ClassVar

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.metrics.base import FilterMetric, Frame


class LogLikelihoodError(FilterMetric):
    """Absolute error of the whole record's log-likelihood against the reference's.

    It is undefined if either has no log-likelihood.
    """

    kind: ClassVar[str] = "log_likelihood_error"
    needs_reference: ClassVar[bool] = True
    at_end: ClassVar[bool] = True

    def evaluate(self, frame: Frame) -> Array:
        if frame.log_likelihood is None or frame.reference_log_likelihood is None:
            return np.full(frame.ess_share.shape, np.nan)
        return np.abs(frame.log_likelihood - frame.reference_log_likelihood)
