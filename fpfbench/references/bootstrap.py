"""The stand-in for a problem with no exact answer."""

from typing import Annotated

from pydantic import Field

from fpfbench.components.parameters import Count
from fpfbench.filters import Bootstrap


class LargeBootstrap(Bootstrap):
    """A bootstrap filter with many particles: approximate, but it serves any model."""

    particles: Annotated[Count, Field(ge=2)] = 100_000
