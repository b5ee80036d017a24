"""The quantile flow: the exact gain's update of a scalar state, in closed form."""

from fpfbench.filters.quantile.filter import QuantileFlow

__all__ = ["QuantileFlow"]
