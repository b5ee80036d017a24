"""Filters, each a step on a batch of trials."""

from fpfbench.filters import adapter as adapter
from fpfbench.filters.base import FILTERS, Filter, Observation, ParticleFilter, Setting
from fpfbench.filters.bootstrap import Bootstrap
from fpfbench.filters.ensemble_kalman import EnsembleKalmanBucy
from fpfbench.filters.estimates import Cloud, Estimate, Gaussian
from fpfbench.filters.extended_kalman import ExtendedKalmanBucy
from fpfbench.filters.fpf import FeedbackParticleFilter
from fpfbench.filters.kalman import Kalman, KalmanBucy
from fpfbench.filters.path_integral import PathIntegralFilter, PathIntegralSmoother
from fpfbench.filters.quantile import QuantileFlow

FILTERS.register(FeedbackParticleFilter, EnsembleKalmanBucy, Bootstrap, Kalman, KalmanBucy)
FILTERS.register(PathIntegralFilter, PathIntegralSmoother)
FILTERS.register(ExtendedKalmanBucy, QuantileFlow)

__all__ = [
    "Bootstrap",
    "Cloud",
    "EnsembleKalmanBucy",
    "Estimate",
    "ExtendedKalmanBucy",
    "FeedbackParticleFilter",
    "Filter",
    "Gaussian",
    "Kalman",
    "KalmanBucy",
    "Observation",
    "ParticleFilter",
    "PathIntegralFilter",
    "PathIntegralSmoother",
    "QuantileFlow",
    "Setting",
]
