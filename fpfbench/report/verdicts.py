"""Verdicts and other analyses, in words."""

import textwrap
from collections.abc import Iterable

import pandas as pd

from fpfbench.analysis.claims import Finding, Judgement, Verdict
from fpfbench.analysis.intervals import Interval
from fpfbench.analysis.results import Results
from fpfbench.analysis.summary import reference_note
from fpfbench.analysis.verdicts import verdict_frame
from fpfbench.report.grids import Grid, Sheet, as_csv, frame_grid, one_line
from fpfbench.report.numbers import with_limits
from fpfbench.report.tables import Format, partial_note, render

_WIDTH = 100
_INTERVALS = {
    "rate": ("ci_low", "ci_high"),
    "particles": ("ci_low", "ci_high"),
    "ratio": ("ratio_low", "ratio_high"),
    "difference": ("difference_low", "difference_high"),
}


def tally(verdicts: Iterable[Verdict]) -> str:
    found = list(verdicts)
    return ", ".join(f"{found.count(one)} {one}" for one in Verdict if one in found)


def effect(finding: Finding) -> str:
    note = f" ({finding.note})" * bool(finding.note)
    return f"{finding.measure} {with_limits(finding.interval)} for {finding.case}{note}"


def evidence(judgement: Judgement) -> str:
    """The deciding case, and how the others came out."""
    findings = judgement.findings
    parts = [judgement.note, *map(effect, findings[:1])]
    if len(findings) > 1:
        parts.append(f"of {len(findings)} cases, {tally(one.verdict for one in findings)}")
    return "; ".join(filter(None, parts))


def verdict_grid(judgements: list[Judgement], details: bool = False) -> Grid:
    blocks = [
        [[str(one.verdict), one.claim.statement, one.claim.source, evidence(one)]]
        + [["", "", "", f"{f.verdict}: {effect(f)}"] for f in one.findings if details]
        for one in judgements
    ]
    return Grid("", ["verdict", "claim", "source", "evidence"], blocks, labels=4, prose=(1, 2, 3))


def format_verdicts(
    results: Results, judgements: list[Judgement], format: Format, details: bool = False
) -> str:
    if format == "csv":
        return as_csv(verdict_frame(judgements, details))
    total = tally(one.verdict for one in judgements)
    notes = [f"Claims: {total}." if judgements else "The suite states no claims."]
    notes += _store_notes(results)
    if format != "text":
        return render(Sheet(results.title, [verdict_grid(judgements, details)], notes), format)
    parts, indent = [one_line(results.title)], " " * 14
    for one in judgements:
        source = f" ({one.claim.source})" * bool(one.claim.source)
        texts = [f"{one.verdict:<14}{one.claim.statement}{source}", indent + evidence(one)]
        texts += [f"{indent}- {f.verdict}: {effect(f)}" for f in one.findings if details]
        lines = (textwrap.fill(one_line(text), _WIDTH, subsequent_indent=indent) for text in texts)
        parts.append("\n".join(lines))
    return "\n\n".join([*parts, "\n".join(notes)]) + "\n"


def format_frame(data: pd.DataFrame, format: Format, note: str, *stores: Results) -> str:
    """An analysis's table, with each estimate and its limits in one column."""
    if format == "csv":
        return as_csv(data)
    data = data.copy()
    for name, limits in _INTERVALS.items():
        if {name, *limits} <= set(data.columns):
            rows = data[[name, *limits]].itertuples(index=False)
            data[name] = [with_limits(Interval(*map(float, row))) for row in rows]
            data = data.drop(columns=list(limits))
    data = data.loc[:, [not all(pd.isna(v) or v == "" for v in data[n]) for n in data.columns]]
    notes = dict.fromkeys([note, *(text for one in stores for text in _store_notes(one))])
    return render(Sheet("", [frame_grid(data)], list(notes)), format)


def _store_notes(results: Results) -> list[str]:
    return list(filter(None, [partial_note(results, results.cells), reference_note(results.cells)]))
