"""The newcomer against each rival, on planted scores."""

from pathlib import Path

import numpy as np

from fpfbench.analysis.results import load
from fpfbench.entering.entry import Entry
from fpfbench.planning.outputs import Status
from fpfbench.store.entries import ENTRY
from tests.analysis.stores import planted

SHARED = np.random.default_rng(0).lognormal(0, 0.5, 100)


def entered(scores, methods):
    tree = planted(scores, methods=methods, sweep={})
    tree.attrs[ENTRY] = {"paired": True, "label": "new", "trials": 100, "of_trials": 100}
    tree.attrs[ENTRY]["cost_factor"] = None
    return Entry(Path("nowhere"), "new", [load(tree)], {})


def test_only_a_difference_above_the_margin_is_better_or_worse():
    levels = {"new": 1, "near": 1.006, "just_below": 0.99, "poor": 1.1, "good": 0.9, "lost": np.nan}
    entry = entered(lambda label: levels[label] * SHARED, dict.fromkeys(levels, "bootstrap"))
    outcomes = entry.comparisons().set_index("rival")["outcome"].to_dict()
    assert outcomes == {
        **dict.fromkeys(["near", "just_below"], "unresolved"),
        **dict.fromkeys(["poor", "lost"], "better"),
        "good": "worse",
    }


def test_each_value_of_a_swept_setting_is_named():
    swept = {"kind": "bootstrap", "sweep": {"jitter": [0.1, 0.5]}}
    entry = entered(lambda label, jitter: jitter * SHARED, {"new": swept, "old": swept})
    rows = entry.comparisons().set_index(["method", "rival"])["outcome"]
    assert rows.index.is_unique
    assert rows["new (jitter = 0.1)", "old (jitter = 0.5)"] == "better"


def test_trials_that_raised_are_marked():
    def scores(label):
        status = np.where((np.arange(100) < 3) & (label == "old"), Status.ERROR, Status.DONE)
        return {"mean_mse": SHARED, "status": status}

    text = entered(scores, dict.fromkeys(["new", "old"], "bootstrap")).format()
    assert "†: one of the two" in text


def test_an_outcome_that_the_ratio_does_not_show_is_marked():
    old = np.where(np.arange(100) < 20, np.nan, SHARED / 2)
    entry = entered({"new": SHARED, "old": old}.get, dict.fromkeys(["new", "old"], "bootstrap"))
    (row,) = entry.comparisons().itertuples()
    assert (row.outcome, row.by_divergences, row.estimate) == ("better", True, 2)
    assert "better †!" in entry.format() and "†!: one diverges" in entry.format()
