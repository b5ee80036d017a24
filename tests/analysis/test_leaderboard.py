"""The leaderboard, on planted scores whose ranks are known."""

import csv
import io
import re

import numpy as np
import pytest

import fpfbench
from fpfbench.analysis.leaderboard import Board, ranks, terms
from fpfbench.cli import main
from fpfbench.store.entries import ENTRY
from tests.analysis.stores import HOSTILE, planted, planted_suite, run_store
from tests.tuning.test_runs import run as run_tuned

TRIALS = 100
SIZES = [16, 256, 4096]


def store(levels, seed=1, scale=1.0, costs=None, changed=None, **keys):
    """Errors level/√N, or the level alone without particles; costs of 1 ms a particle.

    Trials differ far more than methods do, so only a paired comparison tells methods apart.
    """
    shared = scale * np.random.default_rng(seed).lognormal(0, 0.5, TRIALS)
    kinds = {"blind": "blind", "kalman": "kalman"}
    methods = {label: {"kind": kinds.get(label, "bootstrap")} for label in levels}
    methods |= keys.pop("methods", {})

    def scores(label, particles=1, **_):
        own = np.random.default_rng(round(1e3 * levels[label])).lognormal(0, 0.02, TRIALS)
        values = levels[label] * shared * own / (1 if label == "blind" else particles**0.5)
        values = (changed or {}).get(label, lambda x: x)(values)
        return {"mean_mse": values, "cpu_cost": 1e-3 * particles * (costs or {}).get(label, 1)}

    keys = {"name": f"p{seed}", "timing": True, "sweep": {"particles": SIZES}} | keys
    return planted(scores, planted_suite(trials=TRIALS, seed=seed, methods=methods, **keys))


def column(data, problem="overall", **at):
    ((key, value),) = at.items()
    return data[(data.problem == problem) & (data[key] == value)].set_index("method")


def rank_ranges(rows):
    return {m: (row["rank"], row.worst_rank) for m, row in rows.dropna(subset="rank").iterrows()}


def test_a_difference_counts_only_above_the_margin():
    data = fpfbench.leaderboard(store({"blind": 1, "c": 1.15, "b": 1.03, "a": 1}))
    found = rank_ranges(column(data, "p1", particles=16))
    assert list(found.items()) == [("a", (1, 2)), ("b", (1, 2)), ("c", (3, 3)), ("blind", (4, 4))]
    assert set(data.problem) == {"p1"}


def test_the_overall_score_is_a_geometric_mean_of_shares_of_the_blind_error():
    first = {"blind": 1, "a": 1, "partial": 0.4, "lost": 1}
    stores = [store(first), store({"blind": 1, "a": 0.25, "lost": 1e4}, seed=2, scale=1e6)]
    rows = column(fpfbench.leaderboard(stores), particles=16)
    expected = {"a": 1 / 8, "partial": 0.1**0.5, "lost": 0.5, "blind": 1}
    assert list(rows.index) == list(expected)
    np.testing.assert_allclose(rows.score, list(expected.values()), rtol=0.01)
    assert rows.problems.tolist() == [2, 1, 2, 2]
    assert rank_ranges(rows)["blind"] == (4, 4)
    assert "(1/2)" in fpfbench.format_leaderboard(stores)
    more = column(fpfbench.leaderboard([store(first | {"z": 0.01}), stores[1]]), particles=16)
    assert more.score["a"] == rows.score["a"]


def test_failing_never_pays_and_one_blow_up_decides_nothing():
    def worst_tenth(value):
        return lambda x: np.where(x > np.quantile(x, 0.9), value, x)

    changed = {"fails": worst_tenth(np.nan), "explodes": worst_tenth(1e9)}
    changed["once"] = lambda x: np.r_[1e9, x[1:]]
    levels = dict.fromkeys(["blind", "sound", *changed], 1)
    rows = column(fpfbench.leaderboard(store(levels, changed=changed)), "p1", particles=16)
    assert list(rows.index[:2]) == ["sound", "once"]
    assert rows.score["fails"] == rows.score["explodes"] > 1.5 * rows.score["sound"]
    assert (rows.failed["fails"], rows.capped["explodes"], rows.trials["fails"]) == (10, 10, TRIALS)
    assert rows.worst_rank["once"] < rows["rank"]["blind"]


def test_equal_cost_is_read_off_the_sweep():
    levels = {"blind": 1, "bootstrap": 1, "slow": 0.9, "dear": 0.1, "quick": 1.1, "kalman": 0.001}
    tree = store(levels, costs={"slow": 4, "dear": 100, "quick": 0.01})
    data = fpfbench.leaderboard(tree)
    rows, at_256 = column(data, "p1", budget=1), column(data, "p1", particles=256)
    assert list(rank_ranges(rows)) == ["kalman", "quick", "bootstrap", "slow", "blind"]
    assert rows.particles_used["slow"] == pytest.approx(64)
    assert rows.score["slow"] == pytest.approx(2 * at_256.score["slow"])
    assert rows.unranked["dear"] == "over budget"
    assert (rows.particles_used["quick"], rows.sweep_ends["quick"]) == (4096, True)
    assert set(data[data.method == "kalman"].worst_rank) == {1}


@pytest.mark.parametrize("factor", [0.7, 1.6])
def test_a_copy_ties_whatever_the_noise_in_its_timing(factor):
    levels = {"blind": 1, "bootstrap": 1, "copy": 1, "other": 1.5}
    stores = [store(levels, seed, costs={"copy": factor}) for seed in (1, 2)]
    data = fpfbench.leaderboard(stores).set_index("method")[["rank", "worst_rank", "score"]]
    np.testing.assert_array_equal(data.loc["copy"], data.loc["bootstrap"])


def test_equal_scores_at_a_truly_higher_cost_lose_and_a_near_cost_decides_nothing():
    levels = {"bootstrap": 1, "copy": 1, "near": 1.001}
    data = fpfbench.leaderboard(store(levels, costs={"copy": 5, "near": 1.3}))
    found = rank_ranges(column(data, "p1", budget=4))
    assert found == {"bootstrap": (1, 2), "near": (1, 2), "copy": (3, 3)}


def test_two_methods_that_always_meet_the_cap_keep_their_own_costs():
    levels = {"blind": 1, "bootstrap": 1, "lost": 1e4, "adrift": 2e4}
    (contest,) = Board(store(levels, costs={"adrift": 1.5})).contests.values()
    assert all(contest.capped(run) == TRIALS for run in contest.runs["lost"])
    assert all(cost == run.cost for run, cost in terms.fair_costs(contest).items())


def test_the_overall_table_says_how_an_exact_gaussian_is_scored():
    assert "512 quantiles, so on linear an exact" in " ".join(
        fpfbench.format_leaderboard(
            ["standard1-linear", "standard1-counts"], by="particles"
        ).split()
    )


def test_a_short_sweep_stands_at_its_largest_size():
    short = {"a": {"kind": "bootstrap", "sweep": {"particles": [16]}}}
    data = fpfbench.leaderboard(store({"a": 1, "b": 2}, methods=short))
    rows = column(data, "p1", particles=256)
    assert rank_ranges(rows) == {"b": (1, 1), "a": (2, 2)}
    assert (rows.particles_used["a"], rows.sweep_ends["a"]) == (16, True)


def test_stores_of_one_problem_and_seed_are_ranked_together():
    other = {"a": {"kind": "bootstrap", "jitter": 1}}
    stores = [store({"blind": 1, "a": 1}), store({"blind": 1, "new": 0.5, "a": 2}, methods=other)]
    rows = column(fpfbench.leaderboard(stores), "p1", particles=16)
    assert list(rows.index) == ["new", "a", "a (the store)", "blind"]


def test_the_overall_interval_holds_the_truth_as_often_as_it_says():
    rng, hits = np.random.default_rng(0), 0
    for _ in range(600):
        shares = []
        for trials, share in ((100, 0.1), (60, 0.4)):
            blind = rng.gamma(2, 1, trials)
            own = share * blind * rng.gamma(2, 0.5, trials)
            shares.append(ranks.relative(ranks.level(own, 1e-9), ranks.level(blind, 1e-9)))
        _, low, high = ranks.averaged(shares).interval()
        hits += low < 0.2 < high
    assert hits / 600 == pytest.approx(0.95, abs=0.03)


def test_a_gain_that_reads_the_reference_is_not_ranked():
    gains = {"a": "exact", "b": "galerkin"}
    methods = {label: {"kind": "fpf", "gain": gain} for label, gain in gains.items()}
    assert set(fpfbench.leaderboard(store({"a": 1, "b": 3}, methods=methods)).method) == {"b"}


def test_labels_stay_text_in_every_format():
    levels = {"blind": 1, HOSTILE: 1, "=1+1": 2}
    stores = [store(levels, name=HOSTILE), store(levels, seed=2)]
    page = fpfbench.format_leaderboard(stores, "html")
    assert "<b>" not in page and "&lt;b&gt;a_b" in page and "data:image/png" in page
    assert not re.search(r"""(src|href)=["'](?!data:|#)""", page)
    assert r"a\_b \& 5\%" in fpfbench.format_leaderboard(stores, "latex")
    assert r"\<b\>a_b" in fpfbench.format_leaderboard(stores, "markdown")
    rows = csv.DictReader(io.StringIO(fpfbench.format_leaderboard(stores, "csv")))
    assert {row["method"] for row in rows} == {"blind", HOSTILE, "'=1+1"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"problems": "p2"}, "p1"), ({"by": "speed"}, "cost"), ({"metric": "cpu_cost"}, "an error")],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(fpfbench.InputError, match=message):
        fpfbench.leaderboard(store({"a": 1}), **keys)


def test_the_command_ranks_a_gain_study(tmp_path, capsys):
    methods = {kind: {"kind": kind} for kind in ("constant", "direct")}
    suite = {"study": "gain", "trials": 12, "density": "mixture", "methods": methods}
    location = run_store(suite, tmp_path / "gains.zarr")
    with pytest.raises(SystemExit, match="0"):
        main(["leaderboard", location, "--by", "particles", "--out", str(tmp_path / "x.md")])
    assert re.search(
        r"\| direct \| 1 \|.*\n\| constant \| 2 \|", (tmp_path / "x.md").read_text("utf-8")
    )


def test_a_choice_at_the_edge_of_its_grid_is_marked(tmp_path):
    methods = {"wide": {"kind": "enkbf", "tune": {"inflation": [1.5, 3]}}, "blind": "blind"}
    suite = planted_suite(trials=4, methods=methods, sweep={}, tuning={"trials": 4})
    run_tuned(location := tmp_path / "x.zarr", suite=suite)
    row = fpfbench.leaderboard(location).query("method == 'wide'").iloc[0]
    assert (row.tuned, row.at_grid_edge) == ("inflation = 1.5", True)
    assert "(edge): tuned" in fpfbench.format_leaderboard(location)


@pytest.mark.parametrize("kind", ["bootstrap", "enkbf"])
def test_an_entered_copy_leaves_the_stored_scores_at_equal_cost_alone(kind):
    levels, costs = {"blind": 1, "a": 1, "b": 2}, {"new": 1.6, "b": 3, "blind": 0.001}
    methods = {label: {"kind": kind} for label in "ab"}
    tree = store({"new": 1} | levels, costs=costs, methods=methods | {"new": {"kind": kind}})
    tree.attrs[ENTRY] = {"label": "new"}
    before, after = (
        column(fpfbench.leaderboard(one, by="cost"), "p1", budget=4)
        for one in (store(levels, costs=costs, methods=methods), tree)
    )
    assert after.score.drop("new").to_dict() == before.score.to_dict()
    assert after.score["new"] == before.score["a"]
    assert not after.sweep_ends["blind"]
