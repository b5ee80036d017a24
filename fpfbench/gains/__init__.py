"""Gain algorithms of the feedback particle filter, all behind `Gain.fit`."""

from fpfbench.gains.base import GAINS, Gain, GainContext, GainField
from fpfbench.gains.constant import Constant

GAINS.register(Constant)

__all__ = ["GAINS", "Constant", "Gain", "GainContext", "GainField"]
