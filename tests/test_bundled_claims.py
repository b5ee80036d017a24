"""No bundled claim that a method works can be earned by ignoring the data."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from fpfbench.analysis.claims import CLAIMS, Verdict
from fpfbench.analysis.claims.blind import blind_verdict
from fpfbench.analysis.entry_checks import claims_of
from fpfbench.analysis.results import load
from fpfbench.metrics import METRICS
from fpfbench.planning.entries import build_entry, built_entries

FOLDER = Path(__file__).parents[1] / "suites"
TABLES = {path.stem: tomllib.loads(path.read_text("utf-8")) for path in FOLDER.glob("*.toml")}
WITH_CLAIMS = sorted(name for name, table in TABLES.items() if table.get("claims"))


def says_only_bad_or_cost(claim, metrics):
    """Whether all that it says is that a method fails, is worse, is cheap or is costly."""
    if claim.kind in ("divergence", "no_divergence", "optimum"):
        return claim.kind == "divergence"
    tables = [{"kind": one} if isinstance(one, str) else one for one in metrics]
    kinds = {one.get("name", one["kind"]): one["kind"] for one in tables}
    score = claim.score or next(iter(kinds))
    if score.startswith("cpu_"):
        return True
    better = getattr(METRICS.kinds.get(kinds.get(score)), "better", "lower")
    if claim.kind in ("below", "above"):
        return claim.factor >= 1 and better == {"above": "lower", "below": "higher"}[claim.kind]
    # An error that grows with the step is one that falls as the step shrinks.
    rising_is_bad = (better == "lower") != (claim.kind == "rate" and claim.along.endswith("step"))
    lowest, highest = claim.limits()
    return better != "neither" and np.isinf(highest if rising_is_bad else lowest)


@pytest.mark.parametrize(
    ("keys", "excused"),
    [
        ({"kind": "no_divergence"}, False),
        ({"kind": "below", "versus": "b"}, False),
        ({"kind": "above", "versus": "b"}, True),
        ({"kind": "above", "versus": "b", "score": "ess"}, False),
        ({"kind": "below", "versus": "b", "score": "cpu_cost"}, True),
        ({"kind": "value", "at_most": 1}, False),
        ({"kind": "ratio", "versus": "b", "between": [0.5, 2]}, False),
        ({"kind": "rate", "along": "step", "at_least": 0.5}, False),
    ],
)
def test_what_excuses_a_claim_from_the_blind_test(keys, excused):
    claim = build_entry(CLAIMS, {"statement": "…"} | keys)
    assert says_only_bad_or_cost(claim, ["mse", "ess"]) == excused


@pytest.mark.parametrize("name", WITH_CLAIMS)
def test_claims_state_their_origin_and_do_not_dodge_the_blind_test(name):
    table = TABLES[name]
    claims = built_entries(CLAIMS, table["claims"], "claims")
    for claim in claims:
        assert claim.origin, claim.statement
        assert claim.source or claim.origin == "ours", claim.statement
        assert claim.works or says_only_bad_or_cost(claim, table["metrics"]), claim.statement
    if table.get("study") != "gain" and any(claim.works for claim in claims):
        assert table["methods"]["blind"]["kind"] == "blind"


@pytest.mark.parametrize("name", WITH_CLAIMS)
def test_no_claim_that_a_method_works_holds_for_the_blind_filter(name):
    results = load(FOLDER / "datasets" / f"{name}.zip", TABLES[name])
    for claim in claims_of(results):
        if claim.works:
            assert blind_verdict(claim, results) not in (None, Verdict.REPRODUCED), claim.statement
