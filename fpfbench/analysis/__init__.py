"""Statistics of stored trials: intervals, paired comparisons, rates and claims."""

from fpfbench.analysis.entry_checks import validate_presentation

__all__ = ["validate_presentation"]
