"""Scores of an estimate against the truth or a reference."""

from fpfbench.metrics import adapter as adapter
from fpfbench.metrics.base import METRICS, Divergence, FilterMetric, Frame, GainMetric
from fpfbench.metrics.calibration import Coverage, Crps
from fpfbench.metrics.energy import EnergyScore
from fpfbench.metrics.gain import GainError, WrongSign
from fpfbench.metrics.likelihood import LogLikelihoodError
from fpfbench.metrics.moments import Ess, MeanMse, Mse, Rmse, VarianceMse
from fpfbench.metrics.ranks import RankHistogram
from fpfbench.metrics.sets import SetProbability, SetProbabilityError
from fpfbench.metrics.sliced import SlicedWasserstein
from fpfbench.metrics.spread import Spread
from fpfbench.metrics.wasserstein import Wasserstein

METRICS.register(VarianceMse, MeanMse, Rmse, Mse, Ess, Divergence, GainError, WrongSign)
METRICS.register(Wasserstein, Crps, Coverage, SetProbability, SetProbabilityError)
METRICS.register(LogLikelihoodError, EnergyScore, Spread, RankHistogram, SlicedWasserstein)

__all__ = ["FilterMetric", "Frame", "GainMetric"]
