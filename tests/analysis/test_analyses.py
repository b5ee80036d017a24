import numpy as np
import pytest

import fpfbench
from fpfbench import InputError
from fpfbench.analysis.summary import joined
from tests.analysis.stores import planted, power_laws

LEVELS = {"a": 1, "b": 3}


@pytest.fixture(scope="module")
def store():
    return planted(power_laws(LEVELS))


def test_the_table_counts_each_fate_and_averages_only_finished_trials():
    given = {"mean_mse": [1, 3, 50, 50, 50, 50], "status": [1, 1, 0, 2, 3, 4], "collapses": 1}
    row = fpfbench.table(planted(lambda *_, **__: given, trials=6)).iloc[0]
    assert (row["mean"], row.trials, row.failed, row.not_run, row.collapsed) == (2, 2, 3, 1, 3)


def test_the_divergence_rate_counts_diverged_trials():
    given = {"divergence": [0, 0, 0, 1], "status": [1, 1, 1, 2]}
    row = fpfbench.table(planted(lambda *_, **__: given, trials=4, metrics="divergence")).iloc[0]
    assert (row["mean"], row.trials, row.failed) == (0.25, 4, 1)


def test_sweeps_come_out_sorted_and_only_where_they_apply():
    methods = {
        "a": {"kind": "bootstrap"},
        "fixed": {"kind": "bootstrap", "particles": 7},
        "exact": {"kind": "kalman_bucy"},
    }
    laws = power_laws({"a": 1, "fixed": 1, "exact": 1})
    data = fpfbench.table(planted(laws, methods=methods, sweep={"particles": [100, 10]}))
    assert data.particles.fillna(0).tolist() == [10, 100, 7, 0]
    assert data["mean"][0] > 5 * data["mean"][1]


def test_rates_equal_a_least_squares_fit(store):
    means = fpfbench.table(store, methods="a")
    slope = np.polyfit(np.log(means.particles), np.log(means["mean"]), 1)[0]
    assert fpfbench.rates(store).rate[0] == pytest.approx(slope)


@pytest.mark.parametrize(("error", "basis"), [(0.02, "interpolated"), (1e-4, "extrapolated")])
def test_the_cost_of_an_error_follows_the_law(store, error, basis):
    for row in fpfbench.cost_to_reach(store, error).itertuples():
        assert row.basis == basis
        assert row.ci_low < LEVELS[row.method] / error < row.ci_high
        assert row.cpu_time == pytest.approx(1e-3 * row.particles)


def test_an_error_is_not_reached_by_failing_or_levelling_off():
    failing = planted(power_laws(LEVELS, diverged={"a": 1}))
    assert fpfbench.cost_to_reach(failing, 10).basis.tolist() == ["not reached", "at most"]
    level = planted(lambda *_, **__: np.linspace(1, 2, 100))
    assert set(fpfbench.cost_to_reach(level, 0.1).basis) == {"not reached"}


def test_trials_needed():
    store = planted(lambda *_, **__: np.tile([1.0, 3.0], 50))
    # (1.96 · 1.005 / (0.2 · 2))² = 24.3
    assert fpfbench.trials_needed(store, 0.2).trials_needed[0] == 25


def test_paired_comparisons_widen_with_their_number(store):
    every = fpfbench.compare_methods(store, "b")
    one = fpfbench.compare_methods(store, "b", where={"particles": 10})
    assert set(every.outcome) == {"lower"}
    assert every.ratio_low[0] < one.ratio_low[0] < 1 / 3 < one.ratio_high[0] < every.ratio_high[0]


def test_comparing_two_stores(store):
    def outcomes(other):
        return fpfbench.compare(store, other, metrics="mean_mse").outcome.tolist()

    assert outcomes(store) == ["identical"] * 6
    changed = planted(power_laws({"a": 1 + 1e-13, "b": 3.1}))
    assert outcomes(changed) == ["equal to round-off"] * 3 + ["higher"] * 3
    shorter = planted(power_laws(LEVELS, trials=50), trials=50, seed=2)
    found = fpfbench.compare(store, shorter)
    assert (set(found.trials), set(found.changed)) == ({50}, {"seed"})
    with pytest.raises(InputError, match="not of one suite"):
        fpfbench.compare(store, planted(power_laws({"c": 1}), labels="c"))


def test_a_sweep_named_like_a_column_keeps_its_values():
    assert joined({"method": "a", "rate": 2}, {"rate": -1}) == {
        "method": "a",
        "rate_": 2,
        "rate": -1,
    }
