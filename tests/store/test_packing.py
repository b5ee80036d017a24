"""Few files, in a new store, a grown one and one of format 1, whenever the run is stopped."""

import json
import os
import shutil
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from fpfbench import InputError, open_store
from fpfbench.planning.load_plan import load_plan
from fpfbench.planning.sizing import measure
from fpfbench.runner.driver import survey
from fpfbench.store import repacking
from fpfbench.store.chunk_writer import Place
from fpfbench.store.completion import completion
from fpfbench.store.files import Folder, files_at
from fpfbench.store.footprint import footprint
from fpfbench.store.journal import Entry, append, merge
from tests.store.helpers import FPF, assert_holds, backlog, fill, plain_open, snapshot, swept_suite

HERE = Path(__file__).parent
SUITE = swept_suite(methods={"fpf": FPF}, metrics=["rmse"], sweep={"model.drift": [-1, 0]})
SUITE |= {"particles": 8, "record": {"trials": 3}}


def predicted(suite, out):
    plan = load_plan(suite)
    target = survey(plan, measure(plan), str(out))
    return footprint(target.files, target.union).files


def unpacked(name, out):
    shutil.unpack_archive(HERE / name, out)
    return json.loads((out / "zarr.json").read_text())["attributes"]["suite"]


def test_a_grown_store_has_as_few_files_as_a_new_one_and_check_counts_them(tmp_path):
    fill(SUITE, tmp_path / "grown")
    small = plain_open(tmp_path / "grown")
    large = SUITE | {"trials": 100_000, "batch": 2000}
    for out in (tmp_path / "grown", tmp_path / "new"):
        expected = predicted(large, out)
        backlog(large, out)
        assert len(snapshot(out)) == expected < 100
    chunks = [file for file in snapshot(out) if file.match("c.*.*")]
    assert len(chunks) == measure(load_plan(large)).store_files
    assert_holds(tmp_path / "grown", small)


def test_batches_in_any_order_and_across_chunks(tmp_path):
    backlog(SUITE | {"trials": 70_000, "batch": 2000}, tmp_path)
    files, rng, place = files_at(tmp_path), np.random.default_rng(0), Place("fpf", (1,))
    scores = rng.normal(size=70_000)
    for number, start in enumerate(rng.permutation(np.arange(0, 70_000, 5000))):
        trials = list(range(start, start + 5000))
        values = {"rmse": scores[trials], "status": np.ones(5000, np.uint8)}
        append(files, "run", [Entry(place, trials, values)])
        if number % 5 == 0:
            merge(files, "run")
    # A task that is reported lost after it has written.
    append(files, "run", [Entry(place, [0, 69_999], {"status": np.full(2, 3, np.uint8)})])
    merge(files, "run")
    group = plain_open(tmp_path)["fpf"]
    assert (group["rmse"][1] == scores).all() and (group["status"][1] == 1).all()
    assert group["rmse"][0].isnull().all() and not group["status"][0].any()


def test_too_few_free_inodes(tmp_path, monkeypatch):
    disk = SimpleNamespace(f_files=10**6, f_favail=20)
    monkeypatch.setattr(os, "statvfs", lambda path: disk, raising=False)
    suite = SUITE | {"limits": {"store_gb": 1}}
    with pytest.raises(InputError, match=r"room for 20 \(free inodes\)"):
        predicted(suite, tmp_path)
    disk.f_files = disk.f_favail = 0  # As a file system without a fixed number reports.
    assert predicted(suite, tmp_path) > 20


class Killed(BaseException):
    pass


def kill_before(patch, stage):
    """Stop at the first write or removal that `stage` picks, given the action and the key."""

    def guard(owner, name):
        action = getattr(owner, name)

        def guarded(files, key, *data):
            if stage(f"{name} {key}"):
                raise Killed
            return action(files, key, *data)

        patch.setattr(owner, name, guarded)

    for owner, name in ((Folder, "write"), (Folder, "remove"), (repacking, "remove_folder")):
        guard(owner, name)


@pytest.mark.parametrize(
    "step",
    [
        "write fpf/status/c.",
        "write fpf/trial/c/0",
        "write zarr.json",
        "write trial/fpfbench/root.json",
        "write fpf/rmse/zarr.json",
        "remove_folder fpf/status/c",
        "remove trial/fpfbench/unsettled",
    ],
)
@pytest.mark.usefixtures("unchanged_numerics")
def test_migration_survives_a_kill_at_each_stage(tmp_path, monkeypatch, step):
    suite, old = unpacked("format-1.zip", tmp_path), open_store(HERE / "format-1.zip").load()
    suite["trials"] = 4  # Those that it holds.
    suite["timing"] = False  # Or it would gain a cpu_cost.
    expected = predicted(suite, tmp_path)
    with monkeypatch.context() as patch, pytest.raises(Killed):
        kill_before(patch, lambda action: action.startswith(step))
        backlog(suite, tmp_path)
    assert plain_open(tmp_path).equals(old) and not completion(tmp_path).damage
    backlog(suite, tmp_path)
    tree = open_store(tmp_path).load()
    assert tree.equals(old) and tree.attrs["format_version"] == 2
    assert len(snapshot(tmp_path)) == expected


def test_a_merge_survives_a_kill(tmp_path, monkeypatch):
    fill(SUITE, tmp_path / "fresh")
    fresh, out = plain_open(tmp_path / "fresh"), tmp_path / "x"
    for step in ("write fpf/rmse/c", "write fpf/status/c", "remove trial/fpfbench/journal"):
        shutil.rmtree(out, ignore_errors=True)
        backlog(SUITE, out)
        with monkeypatch.context() as patch, pytest.raises(Killed):
            seen = count()
            kill_before(patch, lambda action, s=step, n=seen: action.startswith(s) and next(n))
            fill(SUITE, out)
        group = plain_open(out)["fpf"]
        assert ((group["rmse"] == fresh["fpf/rmse"]) | (group["status"] == 0)).all()
        assert fill(SUITE, out) == 0
        assert_holds(out, fresh)


@pytest.mark.usefixtures("unchanged_numerics")
def test_a_store_of_format_2_opens_resumes_and_grows(tmp_path):
    """The fixture holds 4 of 6 trials, and the rest in its journal. Never rewrite it."""
    suite, old = unpacked("format-2.zip", tmp_path), open_store(HERE / "format-2.zip").load()
    assert old["fpf/status"].values.tolist() == [[[1, 1, 1, 1, 0, 0]]]
    assert not completion(tmp_path).damage
    assert backlog(suite, tmp_path) == []
    assert np.isfinite(plain_open(tmp_path)["fpf/rmse"]).all()
    assert fill(suite | {"methods": {"pf": "bootstrap"}}, tmp_path, trials=20) == 20
    assert_holds(tmp_path, old.isel(trial=slice(4)))
