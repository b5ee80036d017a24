"""Filters that carry their particles from the prior to the posterior by a map."""

from fpfbench.filters.transport.daum_huang import DaumHuang
from fpfbench.filters.transport.ensemble_transform import EnsembleTransform
from fpfbench.filters.transport.ot_fpf import OptimalTransportFPF

__all__ = ["DaumHuang", "EnsembleTransform", "OptimalTransportFPF"]
