"""The path-integral particle filter and smoother of zhang2023.

Particles follow the signal with a control added to its noise, which steers them towards the
observations. Their weights undo the control exactly, so it decides only the efficiency.
"""

from fpfbench.filters.path_integral.filter import PathIntegralFilter
from fpfbench.filters.path_integral.smoother import PathIntegralSmoother

__all__ = ["PathIntegralFilter", "PathIntegralSmoother"]
