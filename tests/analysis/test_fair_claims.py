"""Origins, margins, joint conditions, the blind test and the trials that would settle a claim."""

import numpy as np
import pytest
from scipy import stats

import fpfbench
from fpfbench import InputError
from fpfbench.analysis.results import load
from fpfbench.analysis.verdicts import judge
from fpfbench.api import checked_plan
from fpfbench.planning.outputs import Status
from fpfbench.report.verdicts import format_verdicts
from tests.analysis.stores import planted, planted_suite, power_laws
from tests.analysis.test_claims import A_B, NO, OPEN, YES, row, verdict

UNSUPPORTED = "not supported"
BELOW = {"kind": "below", **A_B}
WOBBLE = np.tile([-1.0, 1.0], 50)


def at_ratio(ratio, spread, trials=100):
    """The mean of a over that of b is `ratio`, with a relative standard error of spread/√trials."""
    a = ratio * (1 + spread * np.resize(WOBBLE, trials))
    return planted(lambda label: a if label == "a" else np.ones(trials), sweep={}, trials=trials)


def printed(store, *claims):
    results = load(store, {"claims": [{"statement": "…"} | claim for claim in claims]})
    return " ".join(format_verdicts(results, judge(results), "text").split())


@pytest.mark.parametrize(
    ("ratio", "spread", "expected", "note"),
    [
        (0.9, 0.05, YES, ""),
        (0.95, 0.05, OPEN, ""),
        (1 / 1.006, 0.01, UNSUPPORTED, "no difference that counts"),
        (1.02, 0.01, UNSUPPORTED, "no difference that counts"),
        (1.04, 0.3, UNSUPPORTED, "no difference in its favour that counts"),
        (1.04, 0.1, UNSUPPORTED, "no difference in its favour that counts"),
        (1.2, 0.05, NO, ""),
    ],
)
def test_a_difference_counts_only_above_the_margin(ratio, spread, expected, note):
    store = at_ratio(ratio, spread)
    found = row(store, origin="paper", **BELOW)
    assert (found.verdict, found.note, found.margin) == (expected, note, 0.05)
    assert found.effect == pytest.approx(ratio)
    assert verdict(store, origin="paper", kind="above", method="b", versus="a") == expected
    fails = expected in (NO, UNSUPPORTED)
    assert verdict(store, origin="ours", **BELOW) == (UNSUPPORTED if fails else expected)
    assert verdict(store, **BELOW) == (NO if fails else expected)


def test_the_margin_can_be_set_and_gives_way_to_a_factor():
    store = at_ratio(0.98, 0.01)
    assert verdict(store, margin=0.01, **BELOW) == verdict(store, factor=0.99, **BELOW) == YES
    assert verdict(at_ratio(0.49, 0.01), factor=2, **BELOW) == YES


def test_the_margin_is_no_easier_for_negative_scores():
    for level, expected in ((-1.02, NO), (-1.1, YES)):
        values = {"a": level + 0.01 * WOBBLE, "b": -np.ones(100)}
        assert verdict(planted(values.get, sweep={}), **BELOW) == expected


def test_a_shallow_optimum_is_none():
    store = planted(lambda label, particles: 1 - 0.02 * (particles == 100) * (1 + WOBBLE / 9))
    claim = {"kind": "optimum", "along": "particles", "origin": "paper"}
    assert verdict(store, **claim) == UNSUPPORTED
    assert verdict(store, margin=0.01, **claim) == YES


def test_origins_are_counted_apart():
    origins = [{"origin": "paper"}, {"origin": "ours", "source": "x §1"}, {}]
    text = printed(at_ratio(2, 0.1), *(BELOW | origin for origin in origins))
    counts = "papers' claims: 1 contradicted. Our own claims: 1 not supported. Claims: 1 contra"
    assert counts in text
    assert "(ours, after x §1)" in text
    assert "margin 5%" in text


def test_the_trials_needed_give_the_stated_power():
    needed = row(at_ratio(0.9, 0.5), **BELOW).trials_needed
    distance = np.log(1 / 1.05 / 0.9) / (0.5 / np.sqrt(needed))
    assert stats.norm.cdf(distance - 1.96) == pytest.approx(0.81, abs=0.015)
    assert verdict(at_ratio(0.9, 0.5, trials=needed), **BELOW) == YES
    assert f"About {needed} trials would settle it" in printed(at_ratio(0.9, 0.5), BELOW)
    value = row(at_ratio(0.9, 0.5), kind="value", method="a", between=[0.3, 0.95])
    assert value.trials_needed == pytest.approx((2.8 * 0.45 / 0.05) ** 2, rel=0.03)


def test_one_counter_example_needs_fewer_trials_than_every_case():
    levels = {10: 0.94, 100: 1.05, 1000: 0.5}
    store = planted(
        lambda label, particles: 1 + (label == "a") * (levels[particles] - 1 + WOBBLE / 2)
    )
    cases = fpfbench.verify(store, suite={"claims": [BELOW | {"statement": "…"}]}, details=True)
    assert row(store, **BELOW).trials_needed == cases.trials_needed.min()
    assert cases.trials_needed.max() > 10 * cases.trials_needed.min()


def test_why_no_number_of_trials_would_do():
    failing = planted(power_laws({"a": 1, "b": 3}, diverged={"a": 1}))
    for store, claim, reason in [
        (at_ratio(1 / 1.05, 0.5), BELOW, "on the claim's limit"),
        (failing, {"kind": "value", "method": "a", "at_most": 5}, "more failures"),
        (failing, BELOW | {"where": {"particles": 7}}, "lacks"),
        (failing, BELOW | {"score": "cpu_time"}, "machine"),
    ]:
        found = row(store, **claim)
        assert found.verdict == OPEN
        assert reason in found.why_no_trials
    # One failure in 100 trials is one-sided, and about ten of them are significant.
    assert 600 < row(failing, **BELOW).trials_needed < 1200


@pytest.fixture(scope="module")
def with_blind():
    methods = {"a": "bootstrap", "b": "bootstrap", "guess": "blind"}
    levels = {"a": 1, "b": 3, "guess": 4}
    return planted(power_laws(levels), methods=methods)


def test_the_blind_filter_passes_for_stability_until_the_error_is_asked_for(with_blind):
    stable = {"kind": "no_divergence", "method": "a", "origin": "paper"}
    assert row(with_blind, **stable).blind == YES
    assert "ignores the data passes this too" in printed(with_blind, stable)
    assert row(with_blind, works=False, **stable).blind == ""
    joint = stable | {"also": [{"kind": "below", "versus": "guess", "factor": 2}]}
    found = row(with_blind, **joint)
    assert (found.verdict, found.blind, found.cases) == (YES, UNSUPPORTED, 6)
    assert "Also mean_mse ratio" in printed(with_blind, joint)
    assert verdict(with_blind, **joint | {"method": "b"}) == UNSUPPORTED


def test_the_blind_filter_replaces_the_method_and_not_its_rival(with_blind):
    assert row(with_blind, **BELOW).blind == NO
    assert row(with_blind, kind="ratio", between=[0.2, 1.6], **A_B).blind == YES
    assert row(at_ratio(0.5, 0.1), **BELOW).blind == ""


def test_a_zero_gain_never_has_the_wrong_sign():
    suite = {"study": "gain", "density": "mixture", "trials": 100, "particles": 10}
    suite |= {"metrics": ["gain_error", "wrong_sign"], "methods": {"a": "kernel", "b": "constant"}}
    levels = {"a": 1, "b": 3}
    store = planted(
        lambda label: {"gain_error": levels[label] + WOBBLE / 9, "wrong_sign": 0}, suite=suite
    )
    signs = {"kind": "value", "score": "wrong_sign", "at_most": 0, "method": "a"}
    assert row(store, **signs).blind == YES
    found = row(store, also={"kind": "below", "versus": "b"}, **signs)
    assert (found.verdict, found.blind) == (YES, OPEN)


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"origin": "mine"}, "origin"),
        ({"margin": -0.1}, "margin"),
        ({"also": [{"kind": "value"}]}, r"also\[0\].between"),
        ({"also": [{"kind": "divergence", "works": False}]}, r"also\[0\].works"),
    ],
)
def test_bad_keys_are_named(with_blind, keys, key):
    with pytest.raises(InputError, match=key):
        row(with_blind, **BELOW | keys)


def test_only_a_reduced_study_may_lack_the_cells_of_a_condition():
    condition = {"kind": "below", "versus": "b", "where": {"particles": 1000}}
    claim = {"kind": "no_divergence", "statement": "…", "method": "a", "also": [condition]}
    assert checked_plan(planted_suite(claims=[claim]), None, False, {"sweep.particles": [10]})
    with pytest.raises(InputError, match=r"also\[0\].where.particles"):
        checked_plan(planted_suite(claims=[claim], sweep={"particles": [10]}), None, False, None)


def failing(**methods):
    """Each method has a level of error, and the trials in which it fails and how."""

    def scores(label):
        level, trials, how = methods[label]
        values, status = level * (1 + 0.1 * WOBBLE), np.full(100, Status.DONE)
        values[trials], status[trials] = np.nan, how
        return {"mean_mse": values, "status": status}

    return planted(scores, sweep={})


SOUND = (1, slice(0), Status.DONE)


def test_raising_does_not_beat_diverging():
    rival = (1, slice(90, 100), Status.DIVERGED)
    assert verdict(failing(a=(3, slice(0), Status.ERROR), b=rival), **BELOW) == YES
    assert verdict(failing(a=(3, slice(75), Status.ERROR), b=rival), **BELOW) == OPEN


@pytest.mark.parametrize(
    ("how", "trials", "expected"),
    [(Status.DIVERGED, 10, YES), (Status.ERROR, 90, OPEN)],
)
def test_a_median_does_not_gain_from_trials_that_it_cannot_rank(how, trials, expected):
    store = failing(a=(1, slice(trials), how), b=SOUND)
    assert verdict(store, kind="value", method="a", statistic="median", at_most=2) == expected


@pytest.mark.parametrize(
    ("level", "diverged", "expected"), [(1, 8, OPEN), (20, 8, YES), (1, 100, YES)]
)
def test_a_few_divergences_do_not_prove_a_factor(level, diverged, expected):
    store = failing(a=SOUND, b=(level, slice(diverged), Status.DIVERGED))
    assert verdict(store, **BELOW) == YES
    assert verdict(store, factor=10, **BELOW) == expected
    assert verdict(store, kind="above", method="b", versus="a", factor=10) == expected
