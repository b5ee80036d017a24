"""Gain algorithms of the feedback particle filter, all behind `Gain.fit`."""

from fpfbench.core.spaces import CIRCLE, LINE
from fpfbench.gains import adapter as adapter
from fpfbench.gains.base import GAINS, Gain, GainContext, GainField
from fpfbench.gains.basis.functions import Basis
from fpfbench.gains.constant import Constant
from fpfbench.gains.coupling import Coupling
from fpfbench.gains.direct import Direct
from fpfbench.gains.elements import Elements
from fpfbench.gains.exact import Exact
from fpfbench.gains.galerkin import Galerkin
from fpfbench.gains.green import Green
from fpfbench.gains.kernel import Kernel
from fpfbench.gains.mixture import Mixture
from fpfbench.gains.oscillator import Oscillator
from fpfbench.gains.rkhs import RKHS
from fpfbench.gains.smoluchowski import Smoluchowski

GAINS.register(Constant, Galerkin, Elements, Kernel, Coupling, RKHS)
GAINS.register(Direct, Mixture, Green, Oscillator, Exact, Smoluchowski)

__all__ = [
    "CIRCLE",
    "LINE",
    "RKHS",
    "Basis",
    "Constant",
    "Coupling",
    "Direct",
    "Elements",
    "Exact",
    "Gain",
    "GainContext",
    "GainField",
    "Galerkin",
    "Green",
    "Kernel",
    "Mixture",
    "Oscillator",
    "Smoluchowski",
]
