"""Claims about how a score changes along a sweep."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from fpfbench.analysis.claims.base import Case, RangeClaim, ScoreClaim
from fpfbench.analysis.claims.findings import Finding, Verdict
from fpfbench.analysis.claims.margins import DEFAULT_MARGIN, differs
from fpfbench.analysis.claims.pairs import PairClaim
from fpfbench.analysis.claims.settling import Needed, together
from fpfbench.analysis.samples import allowing_for_failures, log_contrast, slope_weights
from fpfbench.components.parameters import NonNegative
from fpfbench.core.errors import InputError
from fpfbench.planning.outline import Absent, Cell, Outline, cell_name, curves, is_number, shown

if TYPE_CHECKING:
    from fpfbench.analysis.results import Results


def _sweeps(claim: ScoreClaim, cells: list[Cell], along: str, fewest: int) -> list[list[Cell]]:
    """Methods that the claim does not name are left out if they lack the sweep."""
    found = [curve for curve in curves(cells, along) if claim.method or along in curve[0].at]
    if not found or min(map(len, found)) < fewest:
        raise Absent(f"needs at least {fewest} values of {along} for each method", "along")
    return found


class Rate(PairClaim, RangeClaim):
    """The slope of log mean against log parameter, or its excess over another's, is in a range."""

    kind: ClassVar[str] = "rate"

    along: str = "particles"

    def cases(self, outline: Outline) -> list[Case]:
        along = outline.dimension(self.along, "along")
        cases: list[Case] = list(_sweeps(self, self.cells(outline), along, 2))
        if self.has_rival:
            cases = [
                [*case, *curve]
                for case in cases
                for curve in _sweeps(self, self.rivals(outline, case[0], along), along, 2)
            ]
        values = [cell.at[along] for case in cases for cell in case]
        if not all(is_number(value) and float(value) > 0 for value in values):
            raise InputError(f"a rate needs positive numbers for {along}", "along")
        return cases

    def test(self, results: "Results", case: Case, alpha: float) -> Finding:
        along, score = results.dimension(self.along, "along"), results.score(self.score)
        sides = curves(case, along)
        weights = [
            sign * weight
            for sign, curve in zip((1, -1), sides, strict=False)
            for weight in slope_weights([float(cell.at[along]) for cell in curve])
        ]
        samples = [results.sample(cell, score) for curve in sides for cell in curve]
        interval = log_contrast(samples, weights, alpha)
        name = " against ".join(cell_name(curve[0], [along]) for curve in sides)
        measure = f"{'excess ' * (len(sides) > 1)}slope of {score.name} in {along}"
        opened = allowing_for_failures(interval, samples, weights)
        return self.within(name, measure, interval, opened, samples, alpha)


class Optimum(ScoreClaim):
    """Some inner value of a sweep is better than both of its ends, by more than a margin."""

    kind: ClassVar[str] = "optimum"

    along: str
    margin: NonNegative = DEFAULT_MARGIN

    def least_difference(self) -> float | None:
        return self.margin or None

    def cases(self, outline: Outline) -> list[Case]:
        if outline.score(self.score).better == "neither":
            raise InputError("this score has no better direction, and so no optimum", "score")
        along = outline.dimension(self.along, "along")
        return list(_sweeps(self, self.cells(outline), along, 3))

    def test(self, results: "Results", case: Case, alpha: float) -> Finding:
        along, score = results.dimension(self.along, "along"), results.score(self.score)
        samples = [results.sample(cell, score) for cell in case]
        sign = 1 if score.better == "lower" else -1
        losses = np.nan_to_num([sign * one.mean().estimate for one in samples], nan=np.inf)
        inner, ends = range(1, len(case) - 1), (0, len(case) - 1)
        # The best inner value is chosen from the data, so every candidate counts as a test.
        alpha /= len(inner)
        tests = {
            (i, e): differs(samples[i], samples[e], -sign, alpha, self.margin)
            for i in inner
            for e in ends
        }
        # An inner value is as good as its worse test, and the claim as its best inner value.
        worse = {i: max(ends, key=lambda e: (tests[i, e].verdict.rank, -losses[e])) for i in inner}
        best = min(inner, key=lambda i: (tests[i, worse[i]].verdict.rank, losses[i]))
        end, needed = worse[best], None
        if tests[best, end].verdict == Verdict.INCONCLUSIVE:
            undecided = [i for i in inner if tests[i, worse[i]].needed]
            each: list[Needed] = [
                together(filter(None, (tests[i, e].needed for e in ends)), all_must_hold=True)
                for i in undecided
            ]
            needed = together(each, all_must_hold=False)
        which = "better end" if losses[end] == losses[list(ends)].min() else "end"
        name = f"{cell_name(case[best])} against the {which}, {shown(case[end].at[along])}"
        return tests[best, end]._replace(case=name, needed=needed)
