"""For each trial, the cheapest way to hold its Gaussian matrix."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.gains.common.batches import groups, slices
from fpfbench.gains.gaussian.banded_matrix import BLOCK, BandedMatrix
from fpfbench.gains.gaussian.chart import Chart
from fpfbench.gains.gaussian.matrix import (
    PADDING,
    SPACING,
    WRAP_REACH,
    DenseMatrix,
    GaussianMatrix,
    LineMatrix,
    PlaneMatrix,
)

Route = Literal["auto", "dense", "low_rank"]

USUAL_RANK = 64
"""Nodes along an axis, for estimates made before the particles are known."""


class Plan(NamedTuple):
    """How a trial's matrix is held. Trials with the same plan are processed together."""

    particles: int
    ranks: tuple[int, ...] = ()
    """Lattice nodes along each axis; none for the dense matrix."""
    turns: int = 0

    @property
    def banded(self) -> bool:
        return len(self.ranks) == 1 and not self.turns and self.particles > 2 * BLOCK

    @property
    def numbers(self) -> int:
        """The size of the matrix, or of its factors."""
        return self.particles * (sum(self.ranks) or self.particles * (2 * self.turns + 1))

    @property
    def memory(self) -> int:
        if not self.ranks:
            return 8 * (self.numbers + (2 if self.turns else 1) * self.particles**2)
        among_nodes = 2 * self.ranks[0] * self.ranks[-1]
        return 8 * ((3 if self.turns else 1) * self.numbers + among_nodes + 16 * self.particles)

    @property
    def work(self) -> float:
        """Roughly the operations of one solve; an exponential counts as a hundred."""
        if not self.ranks:
            return 150 * self.numbers + self.particles**3 / 3
        if len(self.ranks) == 1:
            return (150 + self.ranks[0]) * self.numbers + self.ranks[0] ** 3 / 3
        iterations = 1.5 * max(self.ranks)
        return iterations * 4 * self.particles * self.ranks[0] * self.ranks[1]

    def build(self, y: Array, period: Array) -> GaussianMatrix:
        if not self.ranks:
            return DenseMatrix(y, period, self.turns)
        if self.banded:
            return BandedMatrix(y, self.ranks[0])
        if len(self.ranks) == 1:
            return LineMatrix(y, period, self.ranks[0], self.turns)
        return PlaneMatrix(y, self.ranks)


def cheapest(low_rank: Plan, route: Route, memory_limit: float) -> Plan:
    """`low_rank` or the dense plan: the faster if both fit in memory, else the smaller."""
    dense = low_rank._replace(ranks=())
    if route == "dense" or len(low_rank.ranks) > 2:
        return dense
    if route == "low_rank":
        return low_rank
    if max(dense.memory, low_rank.memory) > memory_limit:
        return min(dense, low_rank, key=lambda plan: plan.memory)
    return min(dense, low_rank, key=lambda plan: plan.work)


def plan_slices(
    chart: Chart, particles: int, route: Route, memory_limit: float
) -> Iterator[tuple[Plan, Array]]:
    """Cache-sized sets of trials that share a plan. Trials that overflowed are left out."""
    usable = np.flatnonzero(np.isfinite(chart.reach).all(axis=1) & np.isfinite(chart.unit))
    period = chart.period[usable, None]
    width = np.where(period > 0, period, 2 * (chart.reach[usable, :3] + PADDING))
    # Ranks are rounded up so that a batch has few distinct ones.
    ranks = 4 * np.ceil(width / (4 * SPACING))
    turns = np.ceil(WRAP_REACH / np.where(period > 0, period, np.inf))
    shapes = [tuple(map(int, row)) for row in np.hstack([turns, ranks]).tolist()]
    plans = {
        shape: cheapest(Plan(particles, shape[1:], shape[0]), route, memory_limit)
        for shape in set(shapes)
    }
    for plan, members in groups([plans[shape] for shape in shapes]):
        numbers = np.inf if plan.banded or len(plan.ranks) == 2 else plan.numbers
        for part in slices(len(members), numbers):
            yield plan, usable[members[part]]
