"""Verdicts, in words."""

import textwrap
from collections.abc import Iterable
from dataclasses import replace

from fpfbench.analysis.cautions import few_trials_note
from fpfbench.analysis.claims import Claim, Finding, Judgement, Verdict
from fpfbench.analysis.results import Results
from fpfbench.analysis.summary import reference_note
from fpfbench.analysis.verdicts import verdict_frame
from fpfbench.report.grids import Grid, Sheet, as_csv, one_line
from fpfbench.report.latex import PLAIN, Style
from fpfbench.report.numbers import with_limits
from fpfbench.report.tables import Format, partial_note, render
from fpfbench.store.entries import entry_notes

ORIGINS = {
    "paper": "The papers' claims",
    "dapper": "DAPPER's scores",
    "ours": "Our own claims",
    None: "Claims",
}

_WIDTH = 100


def tally(verdicts: Iterable[Verdict]) -> str:
    found = list(verdicts)
    return ", ".join(f"{found.count(one)} {one}" for one in Verdict if one in found)


def tallies(judgements: Iterable[Judgement]) -> list[str]:
    """A sentence for each origin, since a sum would credit the papers with our claims."""
    found = list(judgements)
    counts = {
        name: tally(one.verdict for one in found if one.claim.origin == origin)
        for origin, name in ORIGINS.items()
    }
    return [f"{name}: {count}." for name, count in counts.items() if count]


def source(claim: Claim) -> str:
    """A citation in a claim of ours is only what suggested it."""
    if claim.origin == "ours":
        return f"ours, after {claim.source}" if claim.source else "ours"
    return claim.source or {"paper": "a paper", "dapper": "DAPPER"}.get(claim.origin or "", "")


def effect(finding: Finding) -> str:
    note = f" ({finding.note})" * bool(finding.note)
    return f"{finding.measure} {with_limits(finding.interval)} for {finding.case}{note}"


def evidence(judgement: Judgement) -> str:
    """The deciding case of each condition, and what the verdict leaves open."""
    text = ". Also ".join(map(_cases, judgement.parts or [judgement]))
    if needed := judgement.needed:
        if needed.reason:
            text += f". No number of trials would settle it: {needed.reason}"
        else:
            text += f". About {needed.trials:,.0f} trials would settle it"
    if judgement.blind == Verdict.REPRODUCED:
        text += ". Warning: a method that ignores the data passes this too"
    return text


def _cases(judgement: Judgement) -> str:
    findings = judgement.findings
    parts = [judgement.note, *map(effect, findings[:1])]
    if findings and (margin := judgement.claim.least_difference()):
        parts.append(f"margin {100 * margin:g}%")
    if len(findings) > 1:
        parts.append(f"of {len(findings)} cases, {tally(one.verdict for one in findings)}")
    return "; ".join(filter(None, parts))


def verdict_grid(judgements: list[Judgement], details: bool = False) -> Grid:
    blocks = [
        [[str(one.verdict), one.claim.statement, source(one.claim), evidence(one)]]
        + [["", "", "", f"{f.verdict}: {effect(f)}"] for f in one.findings if details]
        for one in judgements
    ]
    header = ["verdict", "claim", "source", "evidence"]
    return Grid("", header, blocks, labels=4, prose=(1, 2, 3), key="verdicts")


def verdict_sheet(results: Results, judgements: list[Judgement], details: bool = False) -> Sheet:
    notes = (tallies(judgements) or ["The suite states no claims."]) + store_notes(results)
    return Sheet(results.title, [verdict_grid(judgements, details)], notes, results.name)


def format_verdicts(
    results: Results,
    judgements: list[Judgement],
    format: Format,
    details: bool = False,
    style: Style = PLAIN,
) -> str:
    if format == "csv":
        return as_csv(verdict_frame(judgements, details))
    sheet = verdict_sheet(results, judgements, details)
    if format == "latex":
        sheet = replace(sheet, grids=[replace(sheet.grids[0], title="Verdicts on the claims")])
    if format != "text":
        return render([sheet], format, style)
    parts, indent = [one_line(results.title)], " " * 14
    for one in judgements:
        cited = f" ({source(one.claim)})" * bool(source(one.claim))
        texts = [f"{one.verdict:<14}{one.claim.statement}{cited}", indent + evidence(one)]
        texts += [f"{indent}- {f.verdict}: {effect(f)}" for f in one.findings if details]
        lines = (textwrap.fill(one_line(text), _WIDTH, subsequent_indent=indent) for text in texts)
        parts.append("\n".join(lines))
    return "\n\n".join([*parts, "\n".join(sheet.notes)]) + "\n"


def store_notes(results: Results) -> list[str]:
    notes = partial_note(results, results.cells), reference_note(results.cells)
    return list(filter(None, [*notes, few_trials_note(results), *entry_notes(results.tree)]))
