"""Signal, observation and prior of each filtering problem."""

from fpfbench.models.base import MODELS, Model
from fpfbench.models.clock import Clock
from fpfbench.models.linear import Linear, RandomLinear
from fpfbench.models.priors import GaussianPrior, Prior
from fpfbench.models.sde import SDE

MODELS.register(Linear, RandomLinear)

__all__ = ["SDE", "Clock", "GaussianPrior", "Linear", "Model", "Prior", "RandomLinear"]
