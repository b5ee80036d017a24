"""The page's opening, written from the verdicts so that it cannot disagree with them."""

from collections.abc import Sequence

from fpfbench.analysis.claims import Judgement, Verdict
from fpfbench.report.grids import markdown_rows, markdown_text
from fpfbench.report.verdicts import ORIGINS, evidence, source

Linked = tuple[str, Judgement]
"""A judgement, and a link to its suite."""

_SOURCES_CLAIMS = {
    Verdict.CONTRADICTED: ("Contradicted", "The results go against what the source says."),
    Verdict.NOT_SUPPORTED: (
        "Not supported",
        "The difference is too small to count, or a condition that we added fails.",
    ),
    Verdict.INCONCLUSIVE: (
        "Inconclusive",
        "The stored trials do not settle these.",
    ),
}


def findings(judged: Sequence[Linked]) -> list[str]:
    """The counts, every source's claim that was not reproduced, and the suites' headlines."""
    if not judged:
        return []
    parts = ["## Findings", _counts([one for _, one in judged])]
    listed = [pair for pair in judged if pair[1].claim.origin != "ours"]
    listed = [pair for pair in listed if pair[1].verdict != Verdict.REPRODUCED]
    for verdict, (title, meaning) in _SOURCES_CLAIMS.items():
        if items := [_item(link, one) for link, one in listed if one.verdict == verdict]:
            parts += [f"### {title}", meaning, "\n".join(items)]
    headlines = [pair for pair in judged if pair[1].claim.headline and pair not in listed]
    if items := [_item(link, one, f"**{one.verdict.capitalize()}:** ") for link, one in headlines]:
        parts += ["### Other results of note", "\n".join(items)]
    return parts


def _counts(judgements: list[Judgement]) -> str:
    rows = []
    for origin, name in ORIGINS.items():
        if verdicts := [one.verdict for one in judgements if one.claim.origin == origin]:
            rows.append([name, *(str(verdicts.count(one)) for one in Verdict), str(len(verdicts))])
    return markdown_rows(["origin", *Verdict, "in all"], rows)


def _item(link: str, judgement: Judgement, opening: str = "") -> str:
    cited = "; ".join(filter(None, [markdown_text(source(judgement.claim)), link]))
    statement, shown = map(markdown_text, (judgement.claim.statement, evidence(judgement)))
    return f"- {opening}{statement} ({cited})\n  - {shown}."
