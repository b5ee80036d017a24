"""Scores of an estimate against the truth or a reference."""

from fpfbench.metrics import adapter as adapter
from fpfbench.metrics.base import METRICS, Divergence, FilterMetric, Frame, GainMetric
from fpfbench.metrics.calibration import Coverage, Crps
from fpfbench.metrics.gain import GainError, WrongSign
from fpfbench.metrics.likelihood import LogLikelihoodError
from fpfbench.metrics.moments import Ess, MeanMse, Mse, Rmse, VarianceMse
from fpfbench.metrics.sets import SetProbability, SetProbabilityError
from fpfbench.metrics.wasserstein import Wasserstein

METRICS.register(VarianceMse, MeanMse, Rmse, Mse, Ess, Divergence, GainError, WrongSign)
METRICS.register(Wasserstein, Crps, Coverage, SetProbability, SetProbabilityError)
METRICS.register(LogLikelihoodError)

__all__ = ["FilterMetric", "Frame", "GainMetric"]
