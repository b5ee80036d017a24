"""Redoing and dropping methods, new metrics and new axes, through the driver with no cluster."""

import shutil
from itertools import count

import numpy as np
import pytest

import fpfbench
from fpfbench import InputError
from fpfbench.cli import main
from fpfbench.filters import Bootstrap
from fpfbench.metrics.moments import Rmse
from fpfbench.models import Linear
from fpfbench.planning import numerics
from fpfbench.planning.load_plan import load_plan
from fpfbench.runner import driver
from fpfbench.runner.failure_ledger import Ledger
from fpfbench.runner.task import Destination, perform
from fpfbench.store.damage import find_damage
from fpfbench.store.files import Folder, files_at
from fpfbench.store.provenance import provenance
from fpfbench.store.zarr_metadata import record_run
from tests.helpers import small_suite
from tests.store.helpers import assert_holds, edit_root, plain_open, snapshot

A, B = {"kind": "bootstrap", "particles": 8}, {"kind": "enkbf", "particles": 8}
SUITE = small_suite(
    trials=4,
    batch=2,
    metrics=["rmse"],
    time={"step": 0.01, "horizon": 0.03},
    methods={"a": A, "b": B},
)
INFLATED = {"methods.b.inflation": 1.5}


class Said(list):
    say = list.append


@pytest.fixture
def computed(monkeypatch):
    """Runs tasks in this process, and lists the label of each trial that they compute."""
    labels = []
    monkeypatch.setattr(driver, "_compute", lambda *given: compute(labels, *given))
    return labels


def compute(labels, target, backlog, size, run, venue, display):
    destination = Destination(target.files.location, run)
    ledger = Ledger(target, destination, display)
    record_run(target.files, {"id": run} | provenance())
    for task in backlog:
        ledger.note(task, perform(task, destination, lambda share: None))
        labels += [cell.label for trials, cells in task.parts for cell in cells for _ in trials]
    destination.merge()
    return ledger


def run(out, changes=None, redo=(), suite=SUITE):
    said = Said()
    outcome = driver.run_plan(load_plan(suite, overrides=changes), str(out), None, said, redo)
    return "\n".join([*said, outcome.failure or ""])


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    out = tmp_path_factory.mktemp("original") / "s.zarr"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "_compute", lambda *given: compute([], *given))
        run(out)
    return out


@pytest.fixture
def store(original, tmp_path, computed):
    return shutil.copytree(original, tmp_path / "s.zarr")


def assert_like_fresh(store, changes):
    run(fresh := store.with_name("fresh.zarr"), changes)
    assert_holds(store, fresh)
    assert_tidy(store)


def assert_tidy(store):
    assert not find_damage(files_at(store)).files
    assert not (store / "trial/fpfbench/stage").exists()
    listed = plain_open(store)
    assert {one.name for one in store.iterdir()} == {"zarr.json", *listed, *listed.coords}


def test_redo_replaces_one_method_and_keeps_the_rest(store, original, computed):
    with pytest.raises(InputError, match=r"add --redo b to(.|\n)*methods.b.inflation"):
        run(store, INFLATED)
    with pytest.raises(InputError, match="--redo: unknown method or metric 'c'"):
        run(store, INFLATED, ["c"])
    run(store, INFLATED, ["b"])
    assert computed == ["b"] * 4
    tree = plain_open(store)
    assert tree["a"].identical(plain_open(original)["a"])
    assert tree.attrs["suite"]["methods"]["b"]["inflation"] == 1.5
    assert tree.attrs["runs"][-1]["redone"] == ["b"]
    assert_like_fresh(store, INFLATED)


def test_a_redone_method_is_repaired_like_any_other(store, computed):
    changes = {"methods.b": {"kind": "kalman_bucy"}, "trials": 5}
    run(store, changes, ["b"])
    next(file for file in (store / "b/rmse").iterdir() if file.name != "zarr.json").unlink()
    assert "Repaired" in run(store, changes)
    assert_like_fresh(store, changes)


def broken(x, h, dz, dt):
    raise ValueError("not yet")


def test_a_redo_that_fails_leaves_the_old_results(store, original):
    assert "not yet" in run(store, {"methods.b": {"kind": broken}}, ["b"])
    assert plain_open(store).identical(plain_open(original))
    run(store, INFLATED, ["b"])
    assert_like_fresh(store, INFLATED)


def test_another_truth_needs_every_method_redone(store):
    changes = {"model.drift": -2.0}
    with pytest.raises(InputError, match=r"every method rests .* --redo a"):
        run(store, changes, ["b"])
    run(store, changes, ["a", "b"])
    assert_like_fresh(store, changes)


def test_a_new_metric_is_computed_for_every_stored_trial(store, original):
    changes = {"metrics": ["mean_mse", "rmse", "rank_histogram"]}
    run(store, changes | {"trials": 2})
    tree, before = plain_open(store), plain_open(original)
    for name in ("a/cpu_time", "b/cpu_time", "a/rmse"):
        assert tree[name].equals(before[name])
    assert_like_fresh(store, changes)
    assert fpfbench.replay(store, "a", 3).attrs["matches_store"]


def test_a_new_metric_is_refused_where_it_would_be_partial_or_of_other_trials(store, monkeypatch):
    changes = {"metrics": ["rmse", "mse"]}
    with pytest.raises(InputError, match=r"leaves out the method 'b'.*fpfbench drop"):
        run(store, changes, suite=SUITE | {"methods": {"a": A}})
    monkeypatch.setattr(Linear, "observe", lambda self, x, t: 2 * x)
    with pytest.raises(InputError, match=r"did not repeat .* --redo a"):
        run(store, changes)
    assert "mse" not in plain_open(store)["a"]


def test_a_newly_swept_parameter_keeps_its_old_value_as_a_point(store, original, computed):
    changes = {"methods.b.sweep": {"inflation": [1.5, 1], "variant": ["stochastic"]}}
    run(store, changes)
    assert computed == ["b"] * 8
    old = plain_open(store)["b/cpu_time"].sel(inflation=1, variant="deterministic")
    np.testing.assert_array_equal(old, plain_open(original)["b/cpu_time"])
    assert "already holds all" in run(store)
    assert_like_fresh(store, changes)
    assert len(fpfbench.table(store)) >= 4


def test_a_dropped_method_is_gone_and_its_label_free(store, original):
    for labels, message in ((["c"], "unknown method 'c'"), (["a", "b"], "no method")):
        with pytest.raises(InputError, match=message):
            fpfbench.drop(store, *labels)
    fpfbench.drop(store, "b")
    assert_tidy(store)
    assert plain_open(store)["a"].identical(plain_open(original)["a"])
    assert len(fpfbench.table(store)) == 1
    run(store, INFLATED)
    assert_like_fresh(store, INFLATED)


def sweeping(*values):
    return {"methods.b.sweep": {"particles": list(values)}}


EDITS = {
    "redo": lambda out: run(out, INFLATED | sweeping(12, 8), ["b"]),
    "metric": lambda out: run(out, {"metrics": ["rmse", "mean_mse"]} | sweeping(8, 10)),
    "drop": lambda out: fpfbench.drop(out, "b"),
}


def scores(store):
    with fpfbench.open_store(store) as tree:
        return {
            path: {
                name: repr(one.values.tolist())
                for name, one in node.variables.items()
                if name != "cpu_time"
            }
            for path, node in tree.children.items()
        }


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_an_interrupted_edit_shows_the_old_or_the_new_and_resumes(
    edit, store, computed, monkeypatch
):
    run(store, sweeping(8, 10))
    old, states, write = scores(store), [], Folder.write

    def copying(files, key, data):
        """The store as a kill would leave it, before and after the writes that matter most."""
        decisive = key == "zarr.json" and files.location == str(store)
        if decisive or (key.endswith(".batch") and next(batches) == 1):
            states.append(snapshot(store))
        write(files, key, data)
        if decisive:
            states.append(snapshot(store))

    batches = count()
    with monkeypatch.context() as patch:
        patch.setattr(Folder, "write", copying)
        computed.clear()
        edit(store)
    new, whole = scores(store), len(computed)
    assert new != old and len(states) >= 2
    for state in states:
        shutil.rmtree(store)
        for path, data in state.items():
            if path.name != "claim.json":
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(data)
        assert scores(store) in (old, new)
        computed.clear()
        edit(store)
        assert scores(store) == new and len(computed) < max(whole, 1)
        assert_tidy(store)


def change(monkeypatch, cls):
    row = numerics.Change(numerics.latest_revision() + 1, cls, "something")
    monkeypatch.setattr(numerics, "CHANGES", [*numerics.CHANGES, row])


@pytest.mark.parametrize(
    ("cls", "redo"), [(Bootstrap, ["a"]), (Rmse, ["rmse"]), (Linear, ["a", "b"])]
)
def test_changed_numerics_are_not_added_to(cls, redo, store, monkeypatch):
    change(monkeypatch, cls)
    assert "would not repeat" in run(store)
    flags = " ".join(f"--redo {name}" for name in redo)
    with pytest.raises(InputError, match=rf"add {flags}\b(.|\n)*has changed something"):
        run(store, {"trials": 5})
    run(store, {"trials": 5}, redo)
    assert "would not repeat" not in run(store, {"trials": 6})


def test_only_the_changed_method_stops_growing(store, computed, monkeypatch):
    change(monkeypatch, Bootstrap)
    for changes in ({"methods.a.sweep": {"particles": [9]}}, {"metrics": ["rmse", "mse"]}):
        with pytest.raises(InputError, match=r"would not repeat; add --redo a to"):
            run(store, changes)
    run(store, {"trials": 5}, suite=SUITE | {"methods": {"b": B}})
    assert computed == ["b"]


def test_other_libraries_are_noted_and_not_refused(store):
    edit_root(
        store, lambda root: root["attributes"]["runs"][-1]["package_versions"].update(numpy="1")
    )
    assert "used numpy 1 (now" in run(store, {"trials": 5})


def test_the_commands_redo_and_drop(tmp_path, computed, monkeypatch, capsys):
    def command(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(list(arguments))
        return ending.value.code

    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(
        'study = "gain"\ntrials = 2\ndensity = "mixture"\nrecord.trials = 0\n'
        'methods = { a = "constant", b = "galerkin" }'
    )
    edited = ["run", "s.toml", "--set", "methods.b.degree=2"]
    assert [command("run", "s.toml"), command(*edited)] == [0, 2]
    assert "add --redo b" in capsys.readouterr().err
    assert command(*edited, "--redo", "b") == command("drop", "s.zarr", "a") == 0
    assert (computed.count("a"), computed.count("b")) == (2, 4)
    assert list(plain_open("s.zarr").children) == ["b"]


def test_a_redo_is_not_reported_as_having_nothing_to_do(store, computed):
    said = run(store, INFLATED, redo=["b"])
    assert "Stored the new results of b" in said and "already holds" not in said
