"""A suite's claims against its stored results."""

import pandas as pd

from fpfbench.analysis.claims import Judgement, Verdict
from fpfbench.analysis.entry_checks import claims_of
from fpfbench.analysis.intervals import UNKNOWN
from fpfbench.analysis.results import Results, Source, load
from fpfbench.planning.suite_files import SuiteSource

_COLUMNS = (
    *("claim", "statement", "source", "verdict", "case", "measure", "effect", "ci_low", "ci_high"),
    *("cases", "cases_reproduced", "cases_contradicted", "note"),
)


def judge(results: Results) -> list[Judgement]:
    return [claim.judge(results) for claim in claims_of(results)]


def verify(
    store: Source, *, suite: SuiteSource | None = None, details: bool = False
) -> pd.DataFrame:
    """A row for each claim, with its deciding case; with `details`, a row for every case."""
    return verdict_frame(judge(load(store, suite)), details)


def verdict_frame(judgements: list[Judgement], details: bool) -> pd.DataFrame:
    rows = []
    for number, (claim, verdict, findings, note) in enumerate(judgements, 1):
        head = number, claim.statement, claim.source
        verdicts = [finding.verdict for finding in findings]
        tally = len(verdicts), *map(verdicts.count, (Verdict.REPRODUCED, Verdict.CONTRADICTED))
        if not findings:
            rows.append((*head, str(verdict), "", "", *UNKNOWN, *tally, note))
        for one in findings if details else findings[:1]:
            outcome = str(one.verdict if details else verdict), one.case, one.measure
            notes = "; ".join(filter(None, [note, one.note]))
            rows.append((*head, *outcome, *one.interval, *tally, notes))
    return pd.DataFrame(rows, columns=_COLUMNS)
