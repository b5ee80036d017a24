"""Entering one's own filter or gain against the stored results of other methods."""

from fpfbench.entering.entry import Entry
from fpfbench.entering.running import enter

__all__ = ["Entry", "enter"]
