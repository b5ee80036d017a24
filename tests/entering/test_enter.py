import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client

import fpfbench
from fpfbench import InputError
from fpfbench.cli import main
from fpfbench.entering import running
from fpfbench.entering.entry import Entry
from fpfbench.planning.suite_files import shipped_datasets
from fpfbench.runner import shared_cluster
from fpfbench.store import shipped
from tests.helpers import small_suite
from tests.store.helpers import snapshot

EXAMPLES = Path(__file__).parents[2] / "examples"
LOCAL = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
RIVALS = {"pf": "bootstrap", "enkbf": "enkbf", "fpf": "fpf", "blind": "blind"}
NUDGE = "def nudge(x, h, dz, dt, gain=0.1):\n    return x + {} * gain * (dz - h * dt)\n"
WRITE = Entry.write


@pytest.fixture(scope="module")
def client():
    with Client(
        processes=False, n_workers=1, threads_per_worker=1, set_as_default=False, **LOCAL
    ) as one:
        yield one


def tiny(folder, client, timing):
    suite = small_suite(
        name="tiny",
        trials=24,
        batch=24,
        timing=timing,
        metrics=["mean_mse"],
        time={"step": 0.02, "horizon": 0.2},
        sweep={"particles": [30, 60]},
        methods=RIVALS,
        record={"trials": 0},
    )
    fpfbench.run(suite, folder / "tiny.zarr", client=client, progress=False)
    return folder / "tiny.zarr"


@pytest.fixture(scope="module")
def dataset(tmp_path_factory, client):
    return tiny(tmp_path_factory.mktemp("dataset"), client, timing=False)


@pytest.fixture(scope="module")
def timed(tmp_path_factory, client):
    """Every entry into it is timed too, and so are its controls."""
    return tiny(tmp_path_factory.mktemp("timed"), client, timing=True)


@pytest.fixture
def enter(tmp_path, monkeypatch, client, dataset):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Entry, "write", lambda self: [])

    def run(kind, into=dataset, **options):
        return fpfbench.enter(kind, into, client=client, progress=False, **options)

    return run


def forbid_a_cluster(monkeypatch):
    monkeypatch.setattr(shared_cluster, "connected", lambda *_: pytest.fail("a cluster started"))


def test_a_copy_of_a_built_in_ties_with_it_and_a_second_call_computes_nothing(
    enter, timed, monkeypatch
):
    before = snapshot(timed)
    entry = enter("enkbf", timed)
    assert entry.label == "enkbf_new"
    found = entry.comparisons().set_index("rival")
    assert found["paired"].all()
    assert found.loc["enkbf", "estimate"].tolist() == [1, 1]
    assert set(found.loc["enkbf", "outcome"]) == {"unresolved"}
    assert set(found.loc["blind", "outcome"]) == {"better"}
    ranks = entry.ranks().set_index("method")[["rank", "worst_rank"]]
    assert (
        ranks.loc["enkbf_new"]
        .reset_index(drop=True)
        .equals(ranks.loc["enkbf"].reset_index(drop=True))
    )
    assert set(fpfbench.open_store(entry.stores[0]).children) == {"enkbf_new"}
    assert set(fpfbench.table(entry)["method"]) == {"enkbf_new", *RIVALS}
    assert [path.name for path in WRITE(entry) if path.stat().st_size][-1] == "table.tex"
    assert r"enkbf\_new" in (entry.folder / "table.tex").read_text()
    forbid_a_cluster(monkeypatch)
    assert enter("enkbf", timed).table().equals(entry.table())
    assert snapshot(timed) == before


def test_the_blind_filter_comes_last_in_a_set_on_one_cluster(enter, dataset, monkeypatch):
    names = [str(shutil.copytree(dataset, name)) for name in ("a.zarr", "b.zarr")]
    monkeypatch.setattr(shipped, "members", {"standard": names}.get)
    started, connected = [], shared_cluster.connected

    def counting(venue, workers):
        started.append(venue.shared is None)
        return connected(venue, workers)

    monkeypatch.setattr(shared_cluster, "connected", counting)
    entry = enter("blind", "standard", label="deaf", quick=True)
    assert sum(started) == 1
    found = entry.comparisons()
    assert set(found[found["rival"] != "blind"]["outcome"]) == {"worse"}
    ranks = entry.ranks().query("method == 'deaf' and by == 'particles'")
    assert (ranks["rank"].tolist(), ranks["worst_rank"].tolist()) == ([4, 4], [5, 5])
    assert "4–5 of 5" in entry.format() and "<td>4–5 of 5</td>" in entry._repr_html_()
    assert "Quick form: the first 16 of 24 trials" in entry.format()
    data = fpfbench.table("deaf-standard-quick")
    scores = xr.open_datatree(dataset)["pf"]["mean_mse"].values
    assert data[data["method"] == "pf"]["mean"][:2].tolist() == pytest.approx(
        scores[:, :16].mean(axis=1)
    )


def test_a_skipped_dataset_still_counts_in_the_overall_rank(enter, dataset, monkeypatch):
    monkeypatch.setattr(shipped, "members", {"standard": [str(dataset), "counts"]}.get)
    entry = enter(f"{EXAMPLES / 'my_filter.py'}:perturbed_observations", "standard", trials=2)
    assert list(entry.skipped) == ["counts"]
    for ranks in (entry.ranks(), fpfbench.leaderboard(entry)):
        assert set(ranks["problem"]) == {"overall", "tiny", "counts"}
        own = ranks[(ranks["method"] == entry.label) & (ranks["problem"] == "counts")]
        assert own["rank"].isna().all()
        assert ranks[ranks["problem"] == "counts"]["trials"].max() == 2


def test_an_entry_that_grows_is_timed_again_with_its_control(enter, timed):
    def own_costs(entry):
        return fpfbench.open_store(entry.stores[0])["copy"]["cpu_cost"].values[:, 0]

    first = own_costs(enter("enkbf", timed, label="copy", trials=4))
    second = own_costs(enter("enkbf", timed, label="copy", trials=8))
    assert (second > 0).all() and (first != second).all()


def test_a_changed_plug_in_is_refused_until_it_is_redone(enter):
    Path("mine.py").write_text(NUDGE.format(1))
    first = enter("mine.py:nudge", trials=4).table()["mean"]
    Path("mine.py").write_text(NUDGE.format(2.0))
    with pytest.raises(InputError, match="add --redo to compute"):
        enter("mine.py:nudge", trials=4)
    halved = enter("mine.py:nudge", trials=4, redo=True, settings={"gain": 0.05})
    assert halved.table()["mean"].tolist() == pytest.approx(first.tolist())
    assert halved._studies[0].cells[0].parameters["gain"] == 0.05


def test_on_another_machine_costs_are_scaled_and_comparisons_unpaired(enter, timed, monkeypatch):
    def elsewhere(location):
        tree = fpfbench.open_store(location).load()
        for group in tree.children.values():
            group["mean_mse"].values *= 1.001
            group["cpu_cost"].values *= 1000
        return tree

    monkeypatch.setattr(running, "open_store", elsewhere)
    entry = enter("enkbf", timed, label="copy")
    (found,) = json.loads((entry.folder / "entry.json").read_text())["stores"].values()
    assert 50 < found["cost_factor"] < 20_000
    measured = fpfbench.open_store(entry.stores[0])["copy"].to_dataset()
    costs = fpfbench.table(entry, metrics="cpu_cost", methods="copy")["mean"]
    assert costs.tolist() == pytest.approx(measured["cpu_cost"].values[:, 0] * found["cost_factor"])
    assert "are unpaired" in entry.format() and "are unpaired" in fpfbench.format_table(entry)
    # Paired, a copy's interval has no width. Unpaired, it has that of two independent means.
    row = entry.comparisons().query("rival == 'enkbf'").iloc[0]
    scores = measured["mean_mse"].values[0]
    error = np.sqrt(2 * scores.var(ddof=1) / len(scores)) / scores.mean()
    assert 2 < np.log(row["ci_high"] / row["ci_low"]) / 2 / error < 4.5


def test_a_gain_enters_a_filter_study_as_the_gain_of_an_fpf(enter):
    entry = enter("constant", settings={"ddof": 1}, trials=4)
    assert entry.comparisons().query("rival == 'fpf'")["estimate"].tolist() == [1, 1]


def test_a_gain_enters_a_shipped_dataset_where_it_can(enter, client, capsys, monkeypatch):
    name = "gain-vs-dimension"
    before = shipped_datasets()[name].read_bytes()
    monkeypatch.setattr(
        running, "choose_venue", lambda *_, f=running.choose_venue: f(client=client)
    )
    kind = f"{EXAMPLES / 'my_gain.py'}:AffineGain"
    with pytest.raises(SystemExit) as ending:
        main(["enter", kind, "--into", name, "--trials", "3", "--format", "csv"])
    out, err = capsys.readouterr()
    assert ending.value.code == 0, err
    data, stored = pd.read_csv(io.StringIO(out)), fpfbench.table(name)
    assert list(data.columns) == list(stored.columns)
    assert set(data["method"]) == {"AffineGain", *stored["method"]}
    assert set(data[data["method"] == "AffineGain"]["dimension"]) == {1}
    assert f"Skipping {name} (dimension = 2)" in err
    assert shipped_datasets()[name].read_bytes() == before


def test_bad_input_is_refused_before_a_cluster_starts(enter, monkeypatch):
    forbid_a_cluster(monkeypatch)
    Path("bad.py").write_text(
        "def broken(x, h, dz, dt):\n    return x + nothing\n"
        "def shy(x, h, dz, dt):\n    raise NotImplementedError('planes only')\n"
    )
    with pytest.raises(InputError, match=r"(?s)try-out on tiny.*bad.py\", line 2.*NameError"):
        enter("bad.py:broken")
    with pytest.raises(InputError, match=r"(?s)can serve no problem.*planes only"):
        enter("bad.py:shy")
    with pytest.raises(InputError, match=r"is a filter, and .* is a study of gains"):
        enter("bootstrap", "gain-vs-dimension")
    with pytest.raises(InputError, match="is not an entry"):
        enter("bootstrap", out=".")
    assert not list(Path().glob("*/*.zarr"))
