"""Whatever happens to a file, a table is right or refused, and the next run mends the store."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import fpfbench
from fpfbench import InputError
from fpfbench.cli import main
from fpfbench.planning.load_plan import load_plan
from fpfbench.runner.task import Destination, perform
from fpfbench.store.chunk_writer import ChunkWriter, Place
from fpfbench.store.completion import completion
from fpfbench.store.failures import FAILURES, Failure, write_failures
from fpfbench.store.files import files_at
from fpfbench.store.journal import waiting
from fpfbench.store.lock import LOCK, locked
from fpfbench.store.repair import restore
from fpfbench.store.zarr_metadata import record_run
from tests.store.helpers import BOOTSTRAP, FPF, assert_holds, backlog, fill, snapshot, swept_suite

SUITE = swept_suite(
    metrics=["rmse"], sweep={"model.drift": [-1, 0.5]}, methods={"pf": BOOTSTRAP}, particles=8
)
HARMS = ("flip", "truncate", "delete")
# A file of each kind, and how many trials' results go with it.
KINDS = {
    "zarr.json": 0,
    "trial/fpfbench/root.json": 0,
    "pf/zarr.json": 0,
    "pf/rmse/zarr.json": 0,
    "drift/c/0": 0,
    "pf/trial/c/0": 0,
    "time/c/0": 0,
    "pf/rmse/c.1.0": 6,
    "pf/status/c.0.0": 6,
    "pf/filter_mean/c.1.0.0.0": 6,
    "truth/c.0.0.0.0": 6,
}


def harm(file, how, rng):
    data = bytearray(file.read_bytes())
    at = rng.integers(len(data))
    data[at] ^= 1 << rng.integers(8)
    file.unlink()
    if how != "delete":
        file.write_bytes(data if how == "flip" else data[:at])


def contents(store):
    """Less what differs between two runs: CPU times, and the root's record of runs."""
    files = {file.relative_to(store).as_posix(): data for file, data in snapshot(store).items()}
    return {
        key: json.loads(data) | {"consolidated_metadata": None} if key.endswith(".json") else data
        for key, data in files.items()
        if key not in ("zarr.json", "trial/fpfbench/root.json") and "cpu_time" not in key
    }


def is_right_or_refused(store, table):
    try:
        return fpfbench.table(store).equals(table)
    except InputError as error:
        return "damaged" in str(error) and "\n" not in str(error)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    out = tmp_path_factory.mktemp("whole")
    fill(SUITE, out)
    return out


@pytest.fixture(scope="module")
def table(whole):
    return fpfbench.table(whole)


@pytest.fixture
def store(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "x.zarr")


@pytest.mark.parametrize("key", KINDS)
def test_each_kind_of_file(whole, table, store, key):
    rng = np.random.default_rng(list(key.encode()))
    for how in HARMS:
        harm(store / key, how, rng)
        assert is_right_or_refused(store, table), how
        assert fill(SUITE, store) == KINDS[key], how
        assert contents(store) == contents(whole), how
    assert not completion(store).damage
    assert_holds(fpfbench.open_store(store), whole)


def test_a_lost_chunk_differs_from_scores_that_are_nan(store):
    ChunkWriter(files_at(store)).write(Place("pf", (0,)), range(6), {"rmse": np.full(6, np.nan)})
    assert not completion(store).damage
    assert np.isnan(fpfbench.open_store(store)["pf/rmse"][0]).all()
    (store / "pf/rmse/c.0.0").unlink()
    with pytest.raises(InputError, match=r"pf/rmse/c\.0\.0 is missing"):
        fpfbench.open_store(store)["pf/rmse"].load()


def test_status_shows_damage_and_export_refuses_it(store, tmp_path, capsys):
    files = files_at(store)
    write_failures(files, [Failure("pf", (0,), "pf", {}, 0, 3, "Error: 1")])
    files.write(FAILURES, files.read(FAILURES).replace(b"Error: 1", b"Error: 3"))
    files.write(LOCK, b'{"rum": "x", "hosu": "y"}')
    (store / "pf/status/c.1.0").unlink()
    with pytest.raises(SystemExit, match="1"):
        raise SystemExit(main(["status", str(store)]))
    shown = capsys.readouterr().out
    assert "6 of 12 trials finished" in shown and "not run  damaged" in shown
    assert "pf/status/c.1.0 is missing" in shown and "failures.json is corrupt" in shown
    with pytest.raises(InputError, match="damaged"):
        fpfbench.export(store, tmp_path / "x.zip", everything=True)
    assert fill(SUITE, store) == 6 and not completion(store).damage


def test_a_lost_truth_is_computed_again_by_one_method_of_the_request(store):
    fill(SUITE | {"methods": {"fpf": FPF}}, store)
    before = fpfbench.open_store(store).load()
    (store / "truth/c.1.0.0.0").unlink()
    assert fill(SUITE | {"methods": {"fpf": FPF}}, store) == 6
    assert_holds(store, before)


def test_the_journal_of_a_killed_run(whole, tmp_path):
    """Its sound batches are kept; a damaged one, or one from an earlier run, is computed again."""
    tasks, files = backlog(SUITE, tmp_path), files_at(tmp_path)
    for mine in (tasks[:1], tasks[1:]):
        with locked(files) as run:
            record_run(files, {"id": run})
            for task in mine:
                perform(task, Destination(files.location, run), lambda share: None)
    harm(tmp_path / waiting(files, run)[-1], "flip", np.random.default_rng(0))
    assert completion(tmp_path).unmerged == 4
    restore(files, load_plan(SUITE))
    assert not waiting(files) and fill(SUITE, tmp_path) == 4 + 2
    assert contents(tmp_path) == contents(whole)


def test_a_damaged_export(whole, tmp_path):
    archive = fpfbench.export(whole, tmp_path / "x.zip", everything=True)
    data, rng = archive.read_bytes(), np.random.default_rng(1)
    member = b"pf/rmse/c/0/0"
    # In the member's data, and in its name in the zip's index.
    for at in (data.index(member) + len(member) + 20, data.rindex(member) + 4):
        archive.write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
        for reader in (fpfbench.table, completion):
            with pytest.raises(InputError, match="damaged"):
                reader(archive)
    archive.write_bytes(data)
    for how in HARMS:
        shutil.unpack_archive(archive, tmp_path / how)
        harm(tmp_path / how / member.decode(), how, rng)
        with pytest.raises(InputError, match=r"pf/rmse/c/0/0 is (missing|corrupt)"):
            fpfbench.table(tmp_path / how)


@pytest.mark.parametrize(
    ("key", "again"), [("fpf/particles/c/0", False), ("fpf/rmse/c/0/0/0", True)]
)
def test_a_loss_from_a_store_of_format_1(tmp_path, key, again):
    with zipfile.ZipFile(Path(__file__).with_name("format-1.zip")) as archive:
        archive.extractall(tmp_path)
        attrs = json.loads(archive.read("zarr.json"))["attributes"]
    (tmp_path / key).unlink()
    with pytest.raises(InputError, match="damaged"):
        fpfbench.table(tmp_path)
    assert fill(attrs["suite"], tmp_path, trials=4) == 4 * again
    group = fpfbench.open_store(tmp_path)["fpf"]
    assert np.isfinite(group["rmse"][..., :4]).all() and group["particles"].all()
