"""Whether one mean is below or above another by enough to count."""

from math import inf, isnan

from fpfbench.analysis.claims.findings import Finding, Verdict
from fpfbench.analysis.claims.settling import (
    FAILURES,
    Needed,
    logarithms,
    to_clear,
    to_tell_failures,
)
from fpfbench.analysis.intervals import Interval
from fpfbench.analysis.samples import BY_DIVERGENCES, Ordering, Sample, allowing_for_failures, order
from fpfbench.planning.outputs import Status

DEFAULT_MARGIN = 0.05


def margin_decides(margin: float, factor: float) -> bool:
    """A larger factor is a stated size already, and one below 1 asks for no difference."""
    return 1 <= factor < 1 + margin


def differs(
    first: Sample, second: Sample, sign: int, alpha: float, margin: float, factor: float = 1
) -> Finding:
    """Whether the first is below (sign −1) or above (1) the second. The case is left unnamed."""
    scale = factor**sign
    stated = found = order(first, second, alpha, scale)
    if margin_decides(margin, factor):
        # A negative mean is raised by shrinking it.
        scale = (1 + margin) ** (-sign if second.mean().estimate < 0 else sign)
        found = order(first, second, alpha, scale)
    elif factor > 1 and found.sign == sign and not _shows_size(found, scale):
        found = found._replace(sign=0, note="divergences show the order, but not its size")
    verdict, note, needed = Verdict.REPRODUCED, found.note, None
    if not found.sign:
        verdict, needed = Verdict.INCONCLUSIVE, _needed(first, second, found, sign, scale, alpha)
    elif found.sign != sign:
        verdict = Verdict.CONTRADICTED
        # The margin is not the source's, so only as large a difference the other way contradicts.
        opposite = -sign if found is stated else order(first, second, alpha, 1 / scale).sign
        if opposite == sign:
            verdict, note = Verdict.NOT_SUPPORTED, "no difference that counts"
        elif not opposite:
            verdict, note = Verdict.NOT_SUPPORTED, "no difference in its favour that counts"
    measure, lead = f"{first.score.name} {stated.measure}", sign * stated.interval.estimate
    return Finding(verdict, "", measure, stated.interval, lead, note, needed)


def _shows_size(found: Ordering, scale: float) -> bool:
    """Divergences say which side is the worse. Any common trials must still show by how much."""
    if found.note != BY_DIVERGENCES or isnan(found.interval.estimate):
        return True
    level = scale if found.measure == "ratio" else 0
    return found.interval.high < level if found.sign < 0 else found.interval.low > level


def _needed(
    first: Sample, second: Sample, found: Ordering, sign: int, scale: float, alpha: float
) -> Needed:
    opened, level = allowing_for_failures(found.interval, [first, second], [1, -1]), 0.0
    if found.measure == "ratio":
        *ends, level = logarithms([*opened, scale])
        opened = Interval(*ends)
    needed = to_clear(opened, (-inf, level) if sign < 0 else (level, inf), [first, second], alpha)
    if first.score.better == "neither" or not (needed is FAILURES or first.score.scores_diverged):
        return needed
    # More trials would show which side diverges more often, and that one is the worse.
    ours, theirs = (
        int(((one.status == Status.DIVERGED) & (other.status == Status.DONE)).sum())
        for one, other in ((first, second), (second, first))
    )
    if needed is FAILURES and ours == theirs:
        return needed
    says_worse = (sign > 0) == (first.score.better == "lower")
    count = int((first.status != Status.NOT_RUN).sum())
    return to_tell_failures(ours, theirs, count, alpha, holds=says_worse == (ours > theirs))
