import json
import shutil
import traceback
from contextlib import nullcontext

import numpy as np
import pytest
import xarray as xr
import zarr
from distributed import Client

import fpfbench
from fpfbench import InputError
from tests.helpers import small_suite
from tests.plugins.samples import SCALED, command, write
from tests.store.helpers import edit_root

PLUGIN = f"""
open(__file__ + ".ran", "w").close()
{SCALED}
def buggy(x, h):
    raise KeyError("planted")
"""
PLUGIN_SUITE = """
study = "gain"
trials = 2
timing = false
particles = 20
density = { kind = "product", factors = ["mixture", "gaussian"] }
methods = { mine = "mine.py:scaled", buggy = "mine.py:buggy", known = "kernel" }
"""


@pytest.fixture(scope="module")
def run():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with Client(n_workers=1, **options) as client:

        def run(suite, out, fails=False, **more):
            with pytest.raises(fpfbench.RunError, match="fail") if fails else nullcontext():
                fpfbench.run(suite, out, client=client, progress=False, **more)
            return out

        yield run


@pytest.fixture(scope="module")
def store(run, tmp_path_factory):
    methods = {
        "kalman": "kalman",
        "a/b": {"kind": "bootstrap", "sweep": {"particles": [10, 20]}},
        "fpf": {"kind": "fpf", "particles": 10, "sweep": {"gain": ["constant", "kernel"]}},
        "unstable": {"kind": "enkbf", "particles": 10, "sweep": {"inflation": [1.0, 1e200]}},
    }
    suite = small_suite(
        methods=methods,
        trials=3,
        metrics=["rmse", "wasserstein", "divergence"],
        time={"step": 0.01, "horizon": 0.2},
        sweep={"model.drift": [-0.5, 0.0]},
        truth={"model": {"process_noise": 1.5}},
        record={"stride": 5},
    )
    return run(suite, tmp_path_factory.mktemp("replay") / "x.zarr")


@pytest.fixture(scope="module")
def plugin_folder(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    write(folder, mine=PLUGIN)
    (folder / "suite.toml").write_text(PLUGIN_SUITE)
    run(folder / "suite.toml", folder / "x.zarr", True, overrides={"methods.mine.scale": 2.0})
    (folder / "mine.py.ran").unlink()
    return folder


@pytest.fixture
def copied(plugin_folder, tmp_path, monkeypatch):
    shutil.copytree(plugin_folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("method", "at"), [("kalman", {}), ("a/b", {"particles": 20}), ("fpf", {"gain": "kernel"})]
)
def test_a_replay_equals_the_stored_trial(store, method, at):
    data = fpfbench.replay(store, method, 2, at=at | {"drift": 0})
    (group,) = [g for g in fpfbench.open_store(store).children.values() if g.label == method]
    stored = group.to_dataset().sel(at | {"drift": 0.0, "trial": 2})
    assert data.matches_store and data["rmse"] == stored["rmse"] and data.sizes["time"] == 21
    np.testing.assert_array_equal(data["filter_mean"].sel(time=stored.time), stored["filter_mean"])
    if method != "kalman":
        mean = (data["particle_states"] * data["particle_weights"]).sum("particle")
        np.testing.assert_allclose(mean, data["filter_mean"])


def test_the_observations_are_those_that_the_filter_saw(store):
    data = fpfbench.replay(store, "kalman", 1, at={"model.drift": -0.5})
    again = fpfbench.run_filter(small_suite()["model"], "kalman", data.observation[1:], step=0.01)
    np.testing.assert_allclose(again.mean, data["filter_mean"])


def test_the_first_divergence_is_chosen_and_kept_up_to_its_step(store, capsys, tmp_path):
    data = fpfbench.replay(store)
    assert (data.method, data.trial, data.status) == ("unstable", 0, "diverged")
    assert json.loads(data.at) == {"drift": -0.5, "inflation": 1e200} and data.matches_store
    kept = data["particle_states"].notnull().all(["particle", "state"])
    np.testing.assert_array_equal(kept, data.time <= data["diverged_at"] + 1e-9)
    code, text, _ = command(capsys, "replay", store, "--out", tmp_path / "x.nc")
    assert code == 0 and f"diverged at t = {float(data['diverged_at']):g}" in text
    assert "equal the stored" in text
    xr.testing.assert_equal(
        xr.load_dataset(tmp_path / "x.nc").particle_states, data.particle_states
    )
    assert command(capsys, "replay", store, "--out", tmp_path / "x.nc")[0] == 2
    assert command(capsys, "replay", store, "--out", tmp_path / "x.zarr")[0] == 0


def test_a_different_stored_score_is_noticed(copied, capsys):
    zarr.open_array("x.zarr/known/gain_error", mode="r+")[0] = 7.0
    code, text, _ = command(capsys, "replay", "x.zarr", "--method", "known", "--trial", 0)
    assert code == 0 and "differ" in text and "stored: 7.0" in text


def test_an_exported_zip_replays(store, tmp_path, capsys):
    assert command(capsys, "export", store, tmp_path / "x.zip")[0] == 0
    assert fpfbench.replay(tmp_path / "x.zip", "kalman", 0, at={"drift": 0.0}).matches_store


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--method kalmann", "did you mean 'kalman'"),
        ("--method kalman --trial 3", "trials 0 to 2"),
        ("--method kalman --trial -1", "trials 0 to 2"),
        ("--method kalman --trial 0", "--at drift=-0.5|0.0"),
        ("--method kalman --at drift=0", "name one with --trial"),
        ("--at drift=3", "drift is never 3"),
        ("--at drif=0", "did you mean 'drift'"),
        ("--at drift", "--at: expected KEY=VALUE"),
        ("--out x.txt", ".nc or .zarr"),
    ],
)
def test_bad_choices_are_explained(store, capsys, arguments, message):
    code, _, error = command(capsys, "replay", store, *arguments.split())
    assert code == 2 and message in error


def test_a_plugin_comes_only_from_the_callers_suite(copied):
    with pytest.raises(InputError, match="--suite"):
        fpfbench.replay("x.zarr", "mine", 0)
    assert fpfbench.replay("x.zarr", "known", 1).matches_store
    assert not (copied / "mine.py.ran").exists()
    data = fpfbench.replay("x.zarr", "mine", 1, suite="suite.toml")
    assert data.matches_store and data["particle_gains"].shape == (20, 2)
    write(copied, mine=PLUGIN.replace("len(x)", "(len(x) - 1)"))
    with pytest.raises(InputError, match="has changed since the run"):
        fpfbench.replay("x.zarr", "mine", 1, suite="suite.toml")


@pytest.mark.parametrize("marked", [True, False])
def test_no_reader_loads_a_stored_kind(copied, capsys, marked):
    if not marked:
        edit_root(
            copied / "x.zarr", object_hook=lambda t: {k: t[k] for k in t if k != "fingerprint"}
        )
    assert command(capsys, "replay", "x.zarr", "--method", "mine", "--trial", 0)[0] == 2
    for reader in ("status", "table", "verify"):
        command(capsys, reader, "x.zarr")
    command(capsys, "export", "x.zarr", "x.zip")
    assert not (copied / "mine.py.ran").exists()


def test_an_exception_in_a_gain_surfaces(copied):
    with pytest.raises(KeyError, match="planted") as caught:
        fpfbench.replay("x.zarr", suite="suite.toml")
    assert traceback.extract_tb(caught.tb)[-1].name == "buggy"


def test_an_exception_in_a_filter_surfaces(run, tmp_path):
    def late(x, h, dz, dt, time):
        if time > 0.025:
            raise KeyError("planted")
        return x

    suite = small_suite(methods={"late": late}, trials=1)
    with pytest.raises(KeyError, match="planted"):
        fpfbench.replay(run(suite, tmp_path / "x.zarr", fails=True), suite=suite)
