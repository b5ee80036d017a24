"""Claims that set one cell against another, trial by trial."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field

from fpfbench.analysis.claims.base import Case, RangeClaim, ScoreClaim, missing_value, versus_cells
from fpfbench.analysis.claims.findings import Finding, Verdict
from fpfbench.analysis.claims.margins import DEFAULT_MARGIN, differs, margin_decides
from fpfbench.analysis.claims.settling import Needed
from fpfbench.analysis.costs import cost, sample_at_cost
from fpfbench.analysis.intervals import UNKNOWN
from fpfbench.analysis.samples import Sample, allowing_for_failures, ratio
from fpfbench.components.parameters import NonNegative, Positive
from fpfbench.core.errors import InputError
from fpfbench.planning.entries import Names, Where
from fpfbench.planning.outline import Absent, Cell, Outline, cell_name, curves

if TYPE_CHECKING:
    from fpfbench.analysis.results import Results


class PairClaim(ScoreClaim):
    versus: Names | None = None
    versus_where: Where = Field(default_factory=dict)

    @property
    def has_rival(self) -> bool:
        return bool(self.versus or self.versus_where)

    def rivals(
        self, outline: Outline, cell: Cell, free: str | None = None, whole: bool = False
    ) -> list[Cell]:
        """The other side's cells that agree with `cell`, save in `free` and `versus_where`.

        With `whole`, the sweep `free` is not narrowed by `where` either.
        """
        moved = {_dimension(outline, name) for name in self.versus_where}
        unpaired = moved | {free}
        dropped = unpaired if whole else moved
        kept = {n: v for n, v in self.where.items() if _dimension(outline, n) not in dropped}
        return [
            other
            for other in versus_cells(
                outline, self.versus or [cell.method], kept | self.versus_where
            )
            if other is not cell
            and all(other.at.get(n, v) == v for n, v in cell.at.items() if n not in unpaired)
        ]

    def gap(self, outline: Outline) -> Absent | None:
        methods = self.versus or self.method
        other = missing_value(outline, methods, self.versus_where, "versus_where")
        return super().gap(outline) or other


def _dimension(outline: Outline, name: str) -> str:
    try:
        return outline.dimension(name, "")
    except Absent:
        return name


class _CellPairs(PairClaim):
    equal_cpu: bool = False

    def validate_together(self) -> None:
        super().validate_together()
        if not self.has_rival:
            raise InputError("name the other side, with this key or `versus_where`", "versus")
        if self.equal_cpu and not self.versus:
            raise InputError("needs another method, in `versus`", "equal_cpu")

    def cases(self, outline: Outline) -> list[Case]:
        free = outline.dimension("particles", "equal_cpu") if self.equal_cpu else None
        cases: list[Case] = [
            [cell, *curve]
            for cell in self.cells(outline)
            for curve in curves(self.rivals(outline, cell, free, whole=True), free)
        ]
        if not cases:
            raise Absent("the two sides have no sweep values in common", "versus")
        return cases

    def samples(self, results: "Results", case: Case) -> tuple[str, Sample, Sample | None]:
        """The case's name and its two sides."""
        score, (cell, rival, *_) = results.score(self.score), case
        first = results.sample(cell, score)
        if self.equal_cpu:
            measure = "cost" if results.timed else "time (the store has no cpu_cost)"
            name = f"{cell_name(cell)} against {rival.method} at equal CPU {measure}"
            return name, first, sample_at_cost(results, case[1:], score, cost(results, cell))
        same = [name for name, value in cell.at.items() if rival.at.get(name) == value]
        name = f"{cell_name(cell)} against {cell_name(rival, same)}"
        return name, first, results.sample(rival, score)


def _out_of_reach(name: str) -> Finding:
    note = "the other side's sweep does not span this CPU time"
    return Finding(Verdict.INCONCLUSIVE, name, "ratio", UNKNOWN, np.nan, note, Needed(np.inf, note))


class Below(_CellPairs):
    """One mean is below another, by more than a margin or a factor."""

    kind: ClassVar[str] = "below"
    sign: ClassVar[int] = -1

    factor: Positive = 1.0
    margin: NonNegative = DEFAULT_MARGIN

    def least_difference(self) -> float | None:
        return self.margin if margin_decides(self.margin, self.factor) else None

    def test(self, results: "Results", case: Case, alpha: float) -> Finding:
        name, first, second = self.samples(results, case)
        if second is None:
            return _out_of_reach(name)
        found = differs(first, second, self.sign, alpha, self.margin, self.factor)
        return found._replace(case=name)


class Above(Below):
    """One mean is above another, by more than a margin or a factor."""

    kind: ClassVar[str] = "above"
    sign: ClassVar[int] = 1


class Ratio(_CellPairs, RangeClaim):
    """The ratio of two means lies within limits."""

    kind: ClassVar[str] = "ratio"

    def test(self, results: "Results", case: Case, alpha: float) -> Finding:
        name, first, second = self.samples(results, case)
        if second is None:
            return _out_of_reach(name)
        interval = ratio(first, second, alpha)
        opened = allowing_for_failures(interval, [first, second], [1, -1])
        opened = opened._replace(low=max(opened.low, 0))
        measure = f"{first.score.name} ratio"
        return self.within(name, measure, interval, opened, [first, second], alpha, is_ratio=True)
