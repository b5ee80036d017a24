"""A suite's claims against its stored results."""

from math import isfinite, nan

import pandas as pd

from fpfbench.analysis.claims import Judgement, Verdict
from fpfbench.analysis.claims.blind import blind_verdict
from fpfbench.analysis.claims.settling import Needed
from fpfbench.analysis.entry_checks import claims_of
from fpfbench.analysis.intervals import UNKNOWN
from fpfbench.analysis.results import Results, Source, load
from fpfbench.core.views import frame_with_view
from fpfbench.planning.suite_files import SuiteSource

_COLUMNS = (
    *("claim", "statement", "source", "verdict", "case", "measure", "effect", "ci_low", "ci_high"),
    *("cases", "cases_reproduced", "cases_contradicted", "note"),
    *("origin", "margin", "trials_needed", "why_no_trials", "blind"),
)


def judge(results: Results) -> list[Judgement]:
    return [
        claim.judge(results)._replace(blind=blind_verdict(claim, results))
        for claim in claims_of(results)
    ]


def verify(
    store: Source, *, suite: SuiteSource | None = None, details: bool = False
) -> pd.DataFrame:
    """Test a suite's claims against its stored results: a row for each, with its deciding case.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        suite: A suite whose claims replace those in the store.
        details: Whether to give a row for every case of every claim.

    Examples:
        >>> verdicts = fpfbench.verify("enkbf-linear")
        >>> set(verdicts["verdict"])
        {'reproduced'}
    """
    results = load(store, suite)
    judgements = judge(results)
    data = verdict_frame(judgements, details)
    return frame_with_view(data, "verdicts", results, judgements, details)


def verdict_frame(judgements: list[Judgement], details: bool) -> pd.DataFrame:
    rows = []
    for number, whole in enumerate(judgements, 1):
        claim, findings = whole.claim, whole.findings
        head = number, claim.statement, claim.source
        verdicts = [finding.verdict for finding in findings]
        tally = len(verdicts), verdicts.count(Verdict.REPRODUCED), sum(v.fails for v in verdicts)
        terms, blind = (claim.origin or "", claim.least_difference() or nan), str(whole.blind or "")
        if not findings:
            tail = *terms, *_settling(whole.needed), blind
            rows.append((*head, str(whole.verdict), "", "", *UNKNOWN, *tally, whole.note, *tail))
        for one in findings if details else findings[:1]:
            judged = one if details else whole
            outcome = str(judged.verdict), one.case, one.measure
            notes = "; ".join(filter(None, [whole.note, one.note]))
            tail = *terms, *_settling(judged.needed), blind
            rows.append((*head, *outcome, *one.interval, *tally, notes, *tail))
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"trials_needed": "Int64"})


def _settling(needed: Needed | None) -> tuple[int | None, str]:
    if needed is None:
        return None, ""
    return int(needed.trials) if isfinite(needed.trials) else None, needed.reason
