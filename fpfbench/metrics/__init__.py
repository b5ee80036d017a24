"""Scores of an estimate against the truth or a reference."""

from fpfbench.metrics.base import METRICS, Divergence, FilterMetric, Frame, GainMetric
from fpfbench.metrics.gain import GainError, WrongSign
from fpfbench.metrics.moments import Ess, MeanMse, Mse, Rmse, VarianceMse

METRICS.register(VarianceMse, MeanMse, Rmse, Mse, Ess, Divergence, GainError, WrongSign)

__all__ = ["FilterMetric", "Frame", "GainMetric"]
