"""Filters, each a step on a batch of trials."""

from fpfbench.filters.base import FILTERS, Filter, Observation, ParticleFilter, Setting
from fpfbench.filters.bootstrap import Bootstrap
from fpfbench.filters.estimates import Cloud, Estimate, Gaussian
from fpfbench.filters.kalman import Kalman, KalmanBucy

FILTERS.register(Bootstrap, Kalman, KalmanBucy)

__all__ = [
    "Bootstrap",
    "Cloud",
    "Estimate",
    "Filter",
    "Gaussian",
    "Kalman",
    "KalmanBucy",
    "Observation",
    "ParticleFilter",
    "Setting",
]
