"""Statistics of stored trials: intervals, paired comparisons, rates and claims."""

from fpfbench.analysis.presentation import validate_presentation

__all__ = ["validate_presentation"]
