import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import fpfbench
from fpfbench.analysis.claims import CLAIMS
from fpfbench.analysis.results import load
from fpfbench.planning.entries import build_entry
from tests.analysis.stores import planted, power_laws

YES, NO, OPEN = "reproduced", "contradicted", "inconclusive"
HOLDS = ("everywhere", "somewhere")
A_B = {"method": "a", "versus": "b"}


def row(store, **claim):
    return fpfbench.verify(store, suite={"claims": [{"statement": "…"} | claim]}).iloc[0]


def verdict(store, **claim):
    return row(store, **claim).verdict


@pytest.fixture(scope="module")
def store():
    return planted(power_laws({"a": 1, "b": 3}))


@pytest.mark.parametrize(
    ("claim", "expected"),
    [
        ({"kind": "below", **A_B}, YES),
        ({"kind": "above", **A_B}, NO),
        ({"kind": "below", "factor": 2.5, **A_B}, YES),
        ({"kind": "below", "factor": 3, **A_B}, OPEN),
        ({"kind": "below", "factor": 4, **A_B}, NO),
        ({"kind": "above", "method": "b", "versus": "a", "factor": 4}, NO),
        ({"kind": "below", "where": {"particles": 100}, "versus_where": {"particles": 10}}, YES),
        ({"kind": "below", "versus_where": {"particles": 100}, **A_B}, NO),
        ({"kind": "below", "versus_where": {"particles": 100}, "holds": "somewhere", **A_B}, YES),
        ({"kind": "ratio", "between": [0.25, 0.4], **A_B}, YES),
        ({"kind": "ratio", "near": 1, "tolerance": 0.2, **A_B}, NO),
        ({"kind": "ratio", "score": "cpu_time", "between": [0.7, 1.4], **A_B}, YES),
        ({"kind": "below", "score": "cpu_time", **A_B}, OPEN),
        ({"kind": "rate", "between": [-1.1, -0.9]}, YES),
        ({"kind": "rate", "between": [-0.6, -0.4]}, NO),
        ({"kind": "rate", "near": 0, "tolerance": 0.1, **A_B}, YES),
        ({"kind": "rate", "score": "cpu_time_per_step", "near": 1, "tolerance": 0.1}, YES),
        ({"kind": "value", "method": "a", "at_most": 0.2}, YES),
        ({"kind": "value", "at_most": 0.2}, NO),
        ({"kind": "value", "at_least": 1, "statistic": "median", "holds": "somewhere"}, NO),
        ({"kind": "optimum", "along": "particles"}, NO),
        ({"kind": "no_divergence"}, YES),
        ({"kind": "divergence"}, NO),
        ({"kind": "below", "where": {"particles": 7}, **A_B}, OPEN),
        ({"kind": "below", "where": {"particles": [7, 10]}, **A_B}, OPEN),
        ({"kind": "above", "where": {"particles": [7, 10]}, **A_B}, NO),
        ({"kind": "below", "score": "rmse", **A_B}, OPEN),
    ],
)
def test_planted_claims(store, claim, expected):
    assert verdict(store, **claim) == expected


def test_the_effect_is_that_of_the_least_favourable_case():
    def scores(label, particles):
        level = {10: 0.2, 100: 0.8, 1000: 0.5}[particles] if label == "a" else 1
        return level * np.linspace(1, 2, 100)

    found = row(planted(scores), kind="below", **A_B)
    assert (found.effect, found.cases) == (pytest.approx(0.8), 3)
    assert found.case == "a (particles = 100) against b"


def test_equal_methods_are_rarely_called_different():
    wrong = 0
    for seed in range(40):
        twins = planted(power_laws({"a": 1, "b": 1}, seed))
        claim = {"kind": "below", "statement": "…", "margin": 0, **A_B}
        claims = [claim | {"holds": holds} for holds in HOLDS]
        found = fpfbench.verify(twins, suite={"claims": claims}).verdict
        wrong += (found != OPEN).any()
    assert wrong <= 5  # Binomial(40, 0.05) exceeds this once in 70 seeds.


@pytest.mark.parametrize(
    ("diverged", "expected"),
    [({"a": 1}, OPEN), ({"a": 20}, NO), ({"b": 1}, YES), ({"a": 2, "b": 2}, YES)],
)
def test_a_method_never_wins_by_dropped_failures(diverged, expected):
    store = planted(power_laws({"a": 1, "b": 3}, diverged=diverged))
    found = row(store, kind="below", **A_B)
    assert found.verdict == expected
    assert "diverged" in found.note


def test_failures_leave_ranges_open_on_the_bad_side():
    store = planted(power_laws({"a": 1, "b": 3}, diverged={"a": 1}))
    assert verdict(store, kind="value", method="a", at_most=5) == OPEN
    assert verdict(store, kind="value", method="a", at_most=1e-6) == NO
    assert verdict(store, kind="value", method="a", at_most=5, statistic="median") == YES
    assert verdict(store, kind="ratio", at_most=1, **A_B) == OPEN
    assert verdict(store, kind="no_divergence") == NO
    assert verdict(store, kind="divergence", method="a") == YES


def test_a_method_that_always_diverges_is_the_worse():
    store = planted(power_laws({"a": 1, "b": 0.1}, diverged={"b": 100}))
    assert verdict(store, kind="below", **A_B) == YES


def test_unfinished_trials_cannot_show_that_nothing_diverges():
    store = planted(lambda *_, **__: {"mean_mse": np.ones(100), "status": [1] * 99 + [0]})
    assert verdict(store, kind="no_divergence") == OPEN


def test_a_score_of_zero_is_compared_by_difference():
    store = planted(lambda label, particles: np.linspace(1, 2, 100) * (label == "b"))
    found = row(store, kind="below", **A_B)
    assert (found.verdict, found.measure, found.effect) == (YES, "mean_mse difference", -1.5)


def test_an_inner_optimum():
    rng = np.random.default_rng(0)
    store = planted(lambda label, particles: rng.exponential(1 if particles == 100 else 3, 100))
    assert verdict(store, kind="optimum", along="particles") == YES


def test_equal_cpu_time_reverses_a_costly_lead():
    laws = power_laws({"a": 1, "b": 3})

    def scores(label, particles):
        return laws(label, particles) | {"cpu_time": particles * (6 if label == "a" else 1)}

    claim = {"kind": "below", "equal_cpu": True, **A_B}
    found = row(planted(scores), where={"particles": 100}, **claim)
    assert (found.verdict, found.effect) == (NO, pytest.approx(2, rel=0.1))
    assert verdict(planted(scores), where={"particles": 1000}, **claim) == OPEN


def test_cells_meet_in_the_sweeps_that_they_share():
    methods = {
        "a": {"kind": "bootstrap", "sweep": {"resample_below": [0.1, 0.9]}},
        "b": {"kind": "bootstrap"},
        "exact": {"kind": "kalman_bucy"},
    }
    sweep = {"particles": [10, 100], "model.drift": [0, -1]}
    results = load(planted(power_laws({"a": 1, "b": 3, "exact": 1}), methods=methods, sweep=sweep))
    for versus in ("b", "exact"):
        claim = {"kind": "below", "statement": "…", "method": "a", "versus": versus}
        cases = build_entry(CLAIMS, claim | {"where": {"model": {"drift": 0}}}).cases(results)
        assert len(cases) == 4
        assert all(rival.at.items() <= cell.at.items() for cell, rival in cases)


def test_the_manuals_examples_are_valid():
    text = (Path(__file__).parents[2] / "docs/claims.md").read_text("utf-8")
    blocks = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    claims = [claim for block in blocks for claim in tomllib.loads(block)["claims"]]
    assert len([build_entry(CLAIMS, {"statement": "…"} | claim) for claim in claims]) > 5
    assert all(f"`{key}" in text for cls in CLAIMS.kinds.values() for key in cls.model_fields)
