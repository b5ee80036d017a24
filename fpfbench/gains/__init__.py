"""Gain algorithms of the feedback particle filter, all behind `Gain.fit`."""

from fpfbench.gains.base import GAINS, Gain, GainContext, GainField
from fpfbench.gains.bases import Basis
from fpfbench.gains.constant import Constant
from fpfbench.gains.coupling import Coupling
from fpfbench.gains.direct import Direct
from fpfbench.gains.exact import Exact
from fpfbench.gains.galerkin import Galerkin
from fpfbench.gains.kernel import Kernel
from fpfbench.gains.oscillator import Oscillator

GAINS.register(Constant, Galerkin, Kernel, Coupling, Direct, Oscillator, Exact)

__all__ = [
    "GAINS",
    "Basis",
    "Constant",
    "Coupling",
    "Direct",
    "Exact",
    "Gain",
    "GainContext",
    "GainField",
    "Galerkin",
    "Kernel",
    "Oscillator",
]
