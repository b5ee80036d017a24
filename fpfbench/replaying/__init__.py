"""Rerunning one stored trial in this process, with its particles kept at every step."""

from fpfbench.replaying.trial import replay

__all__ = ["replay"]
