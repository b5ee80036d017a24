"""How far a batch has come, counted step by step.

A block of steps can take a slow filter minutes, and the reference takes it before any method does,
so a count of finished blocks would stand still for that long.
"""

from collections.abc import Iterable, Iterator
from time import monotonic
from typing import TypeVar

from fpfbench.planning.batch import Progress

_REPORT_SECONDS = 0.1

Step = TypeVar("Step")


class Meter:
    def __init__(self, progress: Progress) -> None:
        self._progress, self._share, self._due = progress, 0.0, 0.0
        self.interrupted = False
        """Whether a report raised, which is how a run stops its tasks. No method is at fault."""

    def reach(self, share: float) -> None:
        self._share = share
        self.add(0.0)

    def add(self, share: float) -> None:
        self._share += share
        if (now := monotonic()) >= self._due:
            self._due = now + _REPORT_SECONDS
            try:
                self._progress(min(self._share, 1.0))
            except Exception:
                self.interrupted = True
                raise

    def counting(self, steps: Iterable[Step], share: float) -> Iterator[Step]:
        """The steps, each of which adds `share` once it has been taken."""
        for step in steps:
            yield step
            self.add(share)
