"""Claims about single cells."""

from typing import TYPE_CHECKING, ClassVar

from fpfbench.analysis.claims.base import Case, Claim, RangeClaim
from fpfbench.analysis.claims.findings import Finding, Verdict
from fpfbench.analysis.claims.settling import UNFINISHED
from fpfbench.analysis.intervals import share_interval
from fpfbench.analysis.samples import allowing_for_failures
from fpfbench.planning.entries import Statistic
from fpfbench.planning.outline import cell_name

if TYPE_CHECKING:
    from fpfbench.analysis.results import Results


class Value(RangeClaim):
    """A score's mean or median lies within limits."""

    kind: ClassVar[str] = "value"

    statistic: Statistic = "mean"

    def test(self, results: "Results", case: Case, alpha: float) -> Finding:
        sample = results.sample(case[0], results.score(self.score))
        if self.statistic == "median":
            interval = sample.median(alpha)
            all_ranked = (
                sample.score.better != "neither" and (sample.diverged == sample.dropped).all()
            )
        else:
            interval, all_ranked = sample.mean(alpha), False
        opened = interval if all_ranked else allowing_for_failures(interval, [sample], [1])
        measure = f"{self.statistic} {sample.score.name}"
        return self.within(cell_name(case[0]), measure, interval, opened, [sample], alpha)


class NeverDiverges(Claim):
    """No trial diverges."""

    kind: ClassVar[str] = "no_divergence"
    expects_divergence: ClassVar[bool] = False

    def test(self, results: "Results", case: Case, alpha: float) -> Finding:
        counts = results.counts(*case)
        share = share_interval(counts.diverged, counts.done + counts.diverged, alpha)
        verdict = Verdict.INCONCLUSIVE
        if counts.diverged or (counts.done and not counts.not_run and not counts.errors):
            held = bool(counts.diverged) == self.expects_divergence
            verdict = Verdict.REPRODUCED if held else Verdict.CONTRADICTED
        needed = UNFINISHED if verdict == Verdict.INCONCLUSIVE else None
        lead = share.estimate if self.expects_divergence else -share.estimate
        return Finding(verdict, cell_name(case[0]), "share diverged", share, lead, needed=needed)


class Diverges(NeverDiverges):
    """Some trial diverges."""

    kind: ClassVar[str] = "divergence"
    expects_divergence: ClassVar[bool] = True
