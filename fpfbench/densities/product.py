"""Products of independent densities."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import Space
from fpfbench.densities.base import DENSITIES, Density


class Product(Density):
    """Independent `factors` side by side; h lists the observations of each in turn.

    The exact gain is block diagonal, with each factor's own gain as a block.
    """

    kind: ClassVar[str] = "product"

    factors: Annotated[
        tuple[Annotated[Density, BeforeValidator(DENSITIES.build)], ...], Field(min_length=1)
    ]

    def validate_together(self) -> None:
        if any(factor.space != self.space for factor in self.factors):
            raise InputError("the factors must be all on the line or all on the circle", "factors")

    @property
    def space(self) -> Space:
        return self.factors[0].space

    @property
    def state_dim(self) -> int:
        return sum(factor.state_dim for factor in self.factors)

    def _split(self, points: Array) -> Iterator[tuple[Density, Array]]:
        ends = np.cumsum([factor.state_dim for factor in self.factors])
        return zip(self.factors, np.split(points, ends[:-1], axis=-1), strict=True)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return np.hstack([factor.sample(rng, count) for factor in self.factors])

    def pdf(self, points: Array) -> Array:
        return np.prod([factor.pdf(part) for factor, part in self._split(points)], axis=0)

    def score(self, points: Array) -> Array:
        return np.concatenate([factor.score(part) for factor, part in self._split(points)], -1)

    def observe(self, points: Array) -> Array:
        return np.concatenate([factor.observe(part) for factor, part in self._split(points)], -1)

    def gain(self, points: Array) -> Array:
        blocks = [factor.gain(part) for factor, part in self._split(points)]
        gain = np.zeros((*points.shape, sum(block.shape[-1] for block in blocks)))
        row = column = 0
        for block in blocks:
            height, width = block.shape[-2:]
            gain[..., row : row + height, column : column + width] = block
            row, column = row + height, column + width
        return gain

    def plot_range(self) -> tuple[float, float]:
        return self.factors[0].plot_range()
