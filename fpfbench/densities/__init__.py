"""Known densities, for gain studies and for the exact gain."""

from fpfbench.densities.base import DENSITIES, Density
from fpfbench.densities.gaussian import Gaussian
from fpfbench.densities.mixture import Mixture
from fpfbench.densities.product import Product
from fpfbench.densities.tabulated import Tabulated
from fpfbench.densities.von_mises import VonMises

DENSITIES.register(Gaussian, Mixture, Product, VonMises)

__all__ = ["Density", "Gaussian", "Mixture", "Product", "Tabulated", "VonMises"]
