"""A claim is tested in one or more cases, and its verdict follows from theirs."""

from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from fpfbench.analysis.intervals import ALPHA, Interval
from fpfbench.components.parameters import Positive, Real
from fpfbench.components.registry import Registry
from fpfbench.core.errors import InputError
from fpfbench.planning.entries import Entry, Names
from fpfbench.planning.keys import Table
from fpfbench.planning.outline import Absent, Cell, Outline

if TYPE_CHECKING:
    from fpfbench.analysis.results import Results

Case = Sequence[Cell]
"""The cells of one test."""


class Verdict(StrEnum):
    REPRODUCED = "reproduced"
    INCONCLUSIVE = "inconclusive"
    CONTRADICTED = "contradicted"


class Finding(NamedTuple):
    """The outcome of one case."""

    verdict: Verdict
    case: str
    measure: str
    interval: Interval
    margin: float
    """How far the estimate lies on the claim's side, for ranking one claim's findings."""
    note: str = ""


class Judgement(NamedTuple):
    claim: "Claim"
    verdict: Verdict
    findings: list[Finding]
    """The one that decides the verdict comes first."""
    note: str = ""


class Claim(Entry):
    statement: Annotated[str, Field(min_length=1)]
    source: str = ""
    method: Names | None = None
    holds: Literal["everywhere", "somewhere"] = "everywhere"

    def cases(self, outline: Outline) -> list[Case]:
        return [[cell] for cell in self.cells(outline)]

    def test(self, results: "Results", case: Case, alpha: float) -> Finding:
        raise NotImplementedError

    def cells(self, outline: Outline) -> list[Cell]:
        return _all_of(outline, self.method, self.where, ("method", "where"))

    def check(self, outline: Outline) -> None:
        self.cases(outline)
        if gap := self.gap(outline):
            raise gap

    def gap(self, outline: Outline) -> Absent | None:
        """The first of the sweep values named that the study lacks."""
        return missing_value(outline, self.method, self.where, "where")

    def judge(self, results: "Results") -> Judgement:
        try:
            cases = self.cases(results)
        except Absent as error:
            return Judgement(self, Verdict.INCONCLUSIVE, [], f"not tested: {error.problem}")
        findings = [self._noted(results, case, ALPHA / len(cases)) for case in cases]
        # One counter-example settles "everywhere", and one example settles "somewhere".
        findings.sort(
            key=lambda one: (list(Verdict).index(one.verdict), -np.nan_to_num(one.margin)),
            reverse=self.holds == "everywhere",
        )
        verdict = findings[0].verdict
        needs_all = Verdict.REPRODUCED if self.holds == "everywhere" else Verdict.CONTRADICTED
        if (gap := self.gap(results)) and verdict == needs_all:
            return Judgement(self, Verdict.INCONCLUSIVE, findings, f"partly tested: {gap.problem}")
        return Judgement(self, verdict, findings)

    def _noted(self, results: "Results", case: Case, alpha: float) -> Finding:
        finding = self.test(results, case, alpha)
        notes = [finding.note] * bool(finding.note)
        for method in dict.fromkeys(cell.method for cell in case):
            counts = results.counts(*(cell for cell in case if cell.method == method))
            if shortfall := counts.shortfall():
                notes.append(f"{method}: {shortfall} of {counts.total:,}")
        return finding._replace(note="; ".join(notes))


def _all_of(
    outline: Outline, methods: list[str] | None, where: Table, keys: tuple[str, str]
) -> list[Cell]:
    """The selection, in which every method named must have a cell."""
    if methods is None:
        return outline.select(None, where, keys)
    return [cell for label in methods for cell in outline.select([label], where, keys)]


def versus_cells(outline: Outline, methods: list[str] | None, where: Table) -> list[Cell]:
    return _all_of(outline, methods, where, ("versus", "versus_where"))


def missing_value(
    outline: Outline, methods: list[str] | None, where: Table, key: str
) -> Absent | None:
    try:
        for name, values in where.items():
            for value in values if isinstance(values, list) else ():
                outline.select(methods, {name: value}, ("method", key))
    except Absent as error:
        return error
    return None


class ScoreClaim(Claim):
    score: str | None = None

    def cells(self, outline: Outline) -> list[Cell]:
        outline.score(self.score)
        return super().cells(outline)


class RangeClaim(ScoreClaim):
    """A quantity lies within limits."""

    between: tuple[Real, Real] | None = None
    at_least: Real | None = None
    at_most: Real | None = None
    near: Real | None = None
    tolerance: Positive | None = None

    def validate_together(self) -> None:
        if (self.near is None) != (self.tolerance is None):
            raise InputError("give `near` and `tolerance` together", "tolerance")
        bounded = self.at_least is not None or self.at_most is not None
        if (self.between is not None) + bounded + (self.near is not None) != 1:
            raise InputError(
                "give one range: between, at_least or at_most, or near with tolerance", "between"
            )
        if self.limits()[0] > self.limits()[1]:
            raise InputError("the lower limit is above the upper", "between")

    def limits(self) -> tuple[float, float]:
        if self.near is not None and self.tolerance is not None:
            return self.near - self.tolerance, self.near + self.tolerance
        return self.between or (
            -np.inf if self.at_least is None else self.at_least,
            np.inf if self.at_most is None else self.at_most,
        )

    def within(self, case: str, measure: str, interval: Interval, opened: Interval) -> Finding:
        """`opened` is the interval after allowing for failed trials."""
        lowest, highest = self.limits()
        verdict = Verdict.INCONCLUSIVE
        if lowest <= opened.low and opened.high <= highest and not np.isnan(interval).any():
            verdict = Verdict.REPRODUCED
        elif opened.high < lowest or opened.low > highest:
            verdict = Verdict.CONTRADICTED
        margin = min(interval.estimate - lowest, highest - interval.estimate)
        return Finding(verdict, case, measure, interval, margin)


CLAIMS: Registry[Claim] = Registry("claim", Claim)
