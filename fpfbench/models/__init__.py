"""Signal, observation and prior of each filtering problem."""

from fpfbench.core.spaces import CIRCLE, LINE
from fpfbench.models.adapter import one_trial
from fpfbench.models.base import MODELS, Model
from fpfbench.models.bearings import Bearings
from fpfbench.models.benes import Benes
from fpfbench.models.clock import Clock
from fpfbench.models.double_well import DoubleWell
from fpfbench.models.linear import Linear, RandomLinear
from fpfbench.models.lorenz63 import Lorenz63
from fpfbench.models.lorenz96 import Lorenz96
from fpfbench.models.oscillator import Oscillator
from fpfbench.models.priors import GaussianPrior, Prior
from fpfbench.models.sde import SDE
from fpfbench.models.static_mixture import StaticMixture

MODELS.register(Linear, RandomLinear, DoubleWell, Oscillator, Bearings, StaticMixture, Benes)
MODELS.register(Lorenz63, Lorenz96)

__all__ = [
    "CIRCLE",
    "LINE",
    "SDE",
    "Bearings",
    "Benes",
    "Clock",
    "DoubleWell",
    "GaussianPrior",
    "Linear",
    "Lorenz63",
    "Lorenz96",
    "Model",
    "Oscillator",
    "Prior",
    "RandomLinear",
    "StaticMixture",
    "one_trial",
]
