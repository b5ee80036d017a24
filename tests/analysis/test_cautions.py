from pathlib import Path

import numpy as np

import fpfbench
from fpfbench.analysis.intervals import mean_band
from fpfbench.analysis.results import load
from tests.analysis.stores import planted, power_laws


def caption(values, **options):
    store = planted(lambda label: values, labels="a", trials=len(values), sweep={})
    return fpfbench.format_table(store, **options)


def test_few_trials_and_long_tails_are_warned_of():
    even = np.linspace(1, 2, 100)
    assert "less often than 95%" in caption(even[:20])
    assert "less often than 95%" not in caption(even) + caption(even[:20], statistic="median")
    assert "most of the variance of mean_mse for a." in caption(np.append(even, 30))
    assert "most of the variance" not in caption(even) + caption(np.ones(100))


def test_on_real_scores_intervals_hold_once_the_warning_stops():
    results = load(Path(__file__).parents[2] / "suites/datasets/taghvaei2018-gain-vs-n.zip")
    rng, held = np.random.default_rng(0), []
    for cell in results.cells:
        sample = results.sample(cell, results.score("gain_error"))
        values = sample.values[sample.counted]
        _, low, high = mean_band(rng.choice(values, (100, 100)))
        held.append((low <= values.mean()) & (values.mean() <= high))
    assert np.mean(held) > 0.95 - 4 * np.sqrt(0.95 * 0.05 / np.size(held))


def test_a_method_without_particles_competes_in_every_column():
    methods = {"a": "bootstrap", "b": "bootstrap", "exact": "kalman_bucy"}
    # The error of a is 0.1, 0.01 and 0.001, so it beats the exact filter in the last column only.
    store = planted(power_laws({"a": 1, "b": 3, "exact": 0.005}), methods=methods)
    text = fpfbench.format_table(store, "markdown")
    rows = {row.split()[1]: row.split("|")[2:-1] for row in text.splitlines() if row[:2] == "| "}
    assert ["**" in entry for entry in rows["a"]] == [False, False, True, False]
    assert "**" not in "".join(rows["b"] + rows["exact"])
