"""Claims about how a score changes along a sweep."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from fpfbench.analysis.claims.base import Case, Finding, RangeClaim, ScoreClaim, Verdict
from fpfbench.analysis.claims.pairs import PairClaim
from fpfbench.analysis.samples import (
    allowing_for_failures,
    beats,
    log_contrast,
    order,
    slope_weights,
)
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
        return self.within(name, measure, interval, opened)


class Optimum(ScoreClaim):
    """Some inner value of a sweep is better than both of its ends."""

    kind: ClassVar[str] = "optimum"

    along: str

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
        winners = [i for i in inner if all(beats(samples[i], samples[e], alpha) for e in ends)]
        verdict = Verdict.REPRODUCED if winners else Verdict.INCONCLUSIVE
        if any(all(beats(samples[e], samples[i], alpha) for i in inner) for e in ends):
            verdict = Verdict.CONTRADICTED
        best, end = (min(among, key=losses.__getitem__) for among in (winners or inner, ends))
        found = order(samples[best], samples[end], alpha)
        name = f"{cell_name(case[best])} against the better end, {shown(case[end].at[along])}"
        margin = -sign * found.interval.estimate
        return Finding(verdict, name, f"{score.name} {found.measure}", found.interval, margin)
