"""A claim is tested in one or more cases, and its verdict follows from theirs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from fpfbench.analysis.claims.findings import Finding, Judgement, Verdict
from fpfbench.analysis.claims.settling import LACKS_CELLS, logarithms, to_clear, together
from fpfbench.analysis.intervals import ALPHA, Interval
from fpfbench.analysis.samples import Sample
from fpfbench.components.parameters import Positive, Real
from fpfbench.components.registry import Registry
from fpfbench.core.errors import InputError
from fpfbench.planning.entries import Entry, Names, as_list, build_entry, in_entry
from fpfbench.planning.keys import Table
from fpfbench.planning.outline import Absent, Cell, Outline

if TYPE_CHECKING:
    from fpfbench.analysis.results import Results

Case = Sequence[Cell]
"""The cells of one test."""


class Claim(Entry):
    statement: Annotated[str, Field(min_length=1)]
    source: str = ""
    origin: Literal["paper", "dapper", "ours"] | None = None
    works: bool = True
    headline: bool = False
    method: Names | None = None
    holds: Literal["everywhere", "somewhere"] = "everywhere"
    also: Annotated[list[Table], BeforeValidator(as_list)] = Field(default_factory=list)

    def validate_together(self) -> None:
        self.conditions()

    def conditions(self) -> list["Claim"]:
        """The further tests in `also`, which by default are ours and of the same cells."""
        shared: Table = {"statement": self.statement, "method": self.method, "where": self.where}
        shared["origin"] = self.origin and "ours"
        conditions = []
        for index, table in enumerate(self.also):
            with in_entry("also", index):
                for key in table.keys() & {"also", "works", "headline"}:
                    raise InputError("belongs to the claim, not to one of its conditions", key)
                conditions.append(build_entry(CLAIMS, shared | table))
        return conditions

    def least_difference(self) -> float | None:
        """The margin, if the verdict rests on one."""
        return None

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
        for index, condition in enumerate(self.conditions()):
            with in_entry("also", index):
                condition.check(outline)

    def gap(self, outline: Outline) -> Absent | None:
        """The first of the sweep values named that the study lacks."""
        return missing_value(outline, self.method, self.where, "where")

    def judge(self, results: "Results") -> Judgement:
        claims = [self, *self.conditions()]
        parts = [self._worded(c._worded(c._alone(results, ALPHA / len(claims)))) for c in claims]
        if len(parts) == 1:
            return parts[0]
        ranked = sorted(parts, key=lambda part: -part.verdict.rank)
        findings = [finding for part in ranked for finding in part.findings]
        needs = [part.needed for part in parts if part.needed and ranked[0].needed]
        needed = together(needs, all_must_hold=True) if needs else None
        return Judgement(self, ranked[0].verdict, findings, ranked[0].note, needed, tuple(parts))

    def _alone(self, results: "Results", alpha: float) -> Judgement:
        try:
            cases = self.cases(results)
        except Absent as error:
            note = f"not tested: {error.problem}"
            return Judgement(self, Verdict.INCONCLUSIVE, [], note, LACKS_CELLS)
        findings = [self._noted(results, case, alpha / len(cases)) for case in cases]
        # One counter-example settles "everywhere", and one example settles "somewhere".
        everywhere = self.holds == "everywhere"
        findings.sort(key=lambda f: (f.verdict.rank, -np.nan_to_num(f.lead)), reverse=everywhere)
        verdict, needed = findings[0].verdict, None
        if verdict == Verdict.INCONCLUSIVE:
            needed = together((one.needed for one in findings if one.needed), everywhere)
        holds = needed.holds if needed else verdict == Verdict.REPRODUCED
        if (gap := self.gap(results)) and holds == everywhere:
            note = f"partly tested: {gap.problem}"
            return Judgement(self, Verdict.INCONCLUSIVE, findings, note, LACKS_CELLS)
        return Judgement(self, verdict, findings, needed=needed)

    def _worded(self, judgement: Judgement) -> Judgement:
        """Only a source can be contradicted. With no origin, there is one word for failing."""

        def word(verdict: Verdict) -> Verdict:
            if not verdict.fails or self.origin not in (None, "ours"):
                return verdict
            return Verdict.NOT_SUPPORTED if self.origin else Verdict.CONTRADICTED

        findings = [one._replace(verdict=word(one.verdict)) for one in judgement.findings]
        return judgement._replace(verdict=word(judgement.verdict), findings=findings)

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
        super().validate_together()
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

    def within(
        self,
        case: str,
        measure: str,
        interval: Interval,
        opened: Interval,
        samples: Sequence[Sample],
        alpha: float,
        is_ratio: bool = False,
    ) -> Finding:
        """`opened` is the interval after allowing for failed trials."""
        lowest, highest = self.limits()
        lead = min(interval.estimate - lowest, highest - interval.estimate)
        if lowest <= opened.low and opened.high <= highest and not np.isnan(interval).any():
            return Finding(Verdict.REPRODUCED, case, measure, interval, lead)
        if opened.high < lowest or opened.low > highest:
            return Finding(Verdict.CONTRADICTED, case, measure, interval, lead)
        if is_ratio:
            lowest, highest, *ends = logarithms([lowest, highest, *opened])
            opened = Interval(*ends)
        needed = to_clear(opened, (lowest, highest), samples, alpha)
        return Finding(Verdict.INCONCLUSIVE, case, measure, interval, lead, needed=needed)


CLAIMS: Registry[Claim] = Registry("claim", Claim)
