"""What a run and the keeper of its workers tell each other, a few times a second."""

from collections.abc import Callable, Mapping
from typing import NamedTuple


class Workload(NamedTuple):
    tasks: int
    """Unfinished ones, counted at least up to what all possible workers could take."""
    shares: Mapping[str, float]
    """The finished part of each running task, by its key."""
    say: Callable[[str], None]


class Report(NamedTuple):
    jobs: str = ""
    """How many run and wait, if workers come from a batch system."""
    reasons: str = ""
    """Why they wait, in the queue's words."""
