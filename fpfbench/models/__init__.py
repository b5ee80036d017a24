"""Signal, observation and prior of each filtering problem."""

from fpfbench.core.spaces import CIRCLE, LINE, Space
from fpfbench.models.adapter import one_trial
from fpfbench.models.base import MODELS, Model
from fpfbench.models.bearings import Bearings
from fpfbench.models.benes import Benes
from fpfbench.models.clock import Clock
from fpfbench.models.copies import Copies
from fpfbench.models.counts import Counts
from fpfbench.models.discrete_time import DiscreteTimeModel
from fpfbench.models.double_well import DoubleWell
from fpfbench.models.growth import Growth
from fpfbench.models.linear import Linear, RandomLinear
from fpfbench.models.lorenz63 import Lorenz63
from fpfbench.models.lorenz96 import Lorenz96
from fpfbench.models.oscillator import Oscillator
from fpfbench.models.pendulum import Pendulum
from fpfbench.models.priors import GaussianPrior, Prior
from fpfbench.models.quadratic_sensor import QuadraticSensor
from fpfbench.models.sde import SDE, StateSpace
from fpfbench.models.ship import Ship
from fpfbench.models.static_mixture import StaticMixture
from fpfbench.models.stochastic_volatility import StochasticVolatility

MODELS.register(Linear, RandomLinear, DoubleWell, Oscillator, Bearings, StaticMixture, Benes)
MODELS.register(Lorenz63, Lorenz96)
MODELS.register(Growth, StochasticVolatility, Counts, QuadraticSensor, Pendulum, Ship)
MODELS.register(Copies)

__all__ = [
    "CIRCLE",
    "LINE",
    "SDE",
    "Bearings",
    "Benes",
    "Clock",
    "Copies",
    "Counts",
    "DiscreteTimeModel",
    "DoubleWell",
    "GaussianPrior",
    "Growth",
    "Linear",
    "Lorenz63",
    "Lorenz96",
    "Model",
    "Oscillator",
    "Pendulum",
    "Prior",
    "QuadraticSensor",
    "RandomLinear",
    "Ship",
    "Space",
    "StateSpace",
    "StaticMixture",
    "StochasticVolatility",
    "one_trial",
]
