"""Filters, each a step on a batch of trials."""

from fpfbench.filters import adapter as adapter
from fpfbench.filters.base import FILTERS, Filter, Observation, ParticleFilter, Setting
from fpfbench.filters.blind import Blind
from fpfbench.filters.ensemble.enkbf import EnsembleKalmanBucy
from fpfbench.filters.ensemble.letkf import LocalEnsembleTransform
from fpfbench.filters.estimates import Cloud, Estimate, Gaussian
from fpfbench.filters.feedback.filter import FeedbackParticleFilter
from fpfbench.filters.kalman.bucy import KalmanBucy
from fpfbench.filters.kalman.discrete import Kalman
from fpfbench.filters.kalman.extended import ExtendedKalmanBucy
from fpfbench.filters.kalman.unscented import Cubature, Unscented
from fpfbench.filters.path_integral import PathIntegralFilter, PathIntegralSmoother
from fpfbench.filters.quantile import QuantileFlow
from fpfbench.filters.transport import DaumHuang, EnsembleTransform, OptimalTransportFPF
from fpfbench.filters.weighted.bootstrap import Bootstrap
from fpfbench.filters.weighted.guided import Auxiliary, Guided
from fpfbench.filters.weighted.sqmc import SequentialQuasiMonteCarlo

FILTERS.register(FeedbackParticleFilter, EnsembleKalmanBucy, Bootstrap, Kalman, KalmanBucy)
FILTERS.register(PathIntegralFilter, PathIntegralSmoother)
FILTERS.register(ExtendedKalmanBucy, QuantileFlow)
FILTERS.register(Unscented, Cubature, Blind)
FILTERS.register(LocalEnsembleTransform)
FILTERS.register(EnsembleTransform, OptimalTransportFPF, DaumHuang)
FILTERS.register(Guided, Auxiliary, SequentialQuasiMonteCarlo)

__all__ = [
    "Auxiliary",
    "Blind",
    "Bootstrap",
    "Cloud",
    "Cubature",
    "DaumHuang",
    "EnsembleKalmanBucy",
    "EnsembleTransform",
    "Estimate",
    "ExtendedKalmanBucy",
    "FeedbackParticleFilter",
    "Filter",
    "Gaussian",
    "Guided",
    "Kalman",
    "KalmanBucy",
    "LocalEnsembleTransform",
    "Observation",
    "OptimalTransportFPF",
    "ParticleFilter",
    "PathIntegralFilter",
    "PathIntegralSmoother",
    "QuantileFlow",
    "SequentialQuasiMonteCarlo",
    "Setting",
    "Unscented",
]
