"""Known densities, for gain studies and for the exact gain."""

from fpfbench.densities.base import DENSITIES, Density
from fpfbench.densities.tabulated import Tabulated

__all__ = ["DENSITIES", "Density", "Tabulated"]
