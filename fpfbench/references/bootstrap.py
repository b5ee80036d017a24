"""The stand-in for a problem with no exact answer."""

from typing import Annotated

from pydantic import Field

from fpfbench.components.parameters import Count, Whole
from fpfbench.filters import Bootstrap
from fpfbench.models import Clock, Model


class LargeBootstrap(Bootstrap):
    """A bootstrap filter with many particles: approximate, but it serves any model."""

    particles: Annotated[Count, Field(ge=2)] = 100_000
    replicates: Whole = 1
    """Further runs with other random numbers, whose scores measure this one's error."""

    def memory(self, model: Model, clock: Clock) -> int:
        return (1 + self.replicates) * super().memory(model, clock)
