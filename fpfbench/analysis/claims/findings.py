"""What testing a claim gives."""

from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from fpfbench.analysis.claims.settling import Needed
from fpfbench.analysis.intervals import Interval

if TYPE_CHECKING:
    from fpfbench.analysis.claims.base import Claim


class Verdict(StrEnum):
    """From the most favourable to the least."""

    REPRODUCED = "reproduced"
    INCONCLUSIVE = "inconclusive"
    NOT_SUPPORTED = "not supported"
    CONTRADICTED = "contradicted"

    @property
    def rank(self) -> int:
        return list(Verdict).index(self)

    @property
    def fails(self) -> bool:
        return self in (Verdict.NOT_SUPPORTED, Verdict.CONTRADICTED)


class Finding(NamedTuple):
    """The outcome of one case."""

    verdict: Verdict
    case: str
    measure: str
    interval: Interval
    lead: float
    """How far the estimate lies on the claim's side, for ranking one claim's findings."""
    note: str = ""
    needed: Needed | None = None
    """What would settle it, if it is inconclusive."""


class Judgement(NamedTuple):
    claim: "Claim"
    verdict: Verdict
    findings: list[Finding]
    """The one that decides the verdict comes first."""
    note: str = ""
    needed: Needed | None = None
    parts: tuple["Judgement", ...] = ()
    """With `also`, the claim's own test and each further condition."""
    blind: Verdict | None = None
    """The verdict with the blind filter in the method's place, where that test applies."""
