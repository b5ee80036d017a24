import errno
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from fpfbench import InputError, RunError, open_store
from fpfbench.planning.load_plan import load_plan
from fpfbench.planning.sizing import measure
from fpfbench.runner.driver import survey
from fpfbench.store.chunk_writer import ChunkWriter, Place
from fpfbench.store.export import write_export
from fpfbench.store.files import Folder
from tests.helpers import run_in_process
from tests.store.helpers import FPF, assert_holds, backlog, fill, plain_open, snapshot, swept_suite

FORMAT_1 = Path(__file__).with_name("format-1.zip")


def test_plain_xarray_reads_what_the_batches_computed(tmp_path):
    suite = swept_suite(record={"trials": 3, "particles": True, "metrics": True})
    fill(suite, tmp_path)
    tree = plain_open(tmp_path)
    for (label, drift, particles), values in run_in_process(suite).items():
        cell = (
            tree.to_dataset().merge(tree[label].to_dataset()).sel(drift=drift, particles=particles)
        )
        for name in values.keys() - {"cpu_time"}:
            stored = cell[name].values.copy()
            inside = tuple(map(slice, values[name].shape))
            np.testing.assert_array_equal(stored[inside], values[name], name)
            if name != "status":
                stored[inside] = np.nan
                assert np.isnan(stored).all(), name
    assert tree.attrs["format_version"] == 2
    assert {"suite", "package_versions", "hardware"} <= tree.attrs.keys()
    assert plain_open(tmp_path, consolidated=False).equals(tree)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    writes=st.lists(st.sets(st.integers(0, 10), min_size=1), max_size=4),
    width=st.integers(1, 7),
    chunk=st.tuples(st.integers(1, 5), st.integers(1, 7)),
)
def test_chunks_read_back_through_zarr(tmp_path_factory, writes, width, chunk):
    folder = tmp_path_factory.mktemp("chunks")
    array = zarr.create_group(folder, attributes={"suite": {}}).create_array(
        "x",
        shape=(2, 11, 7),
        chunks=(1, *chunk),
        dtype="f8",
        fill_value=np.nan,
        dimension_names=["cell", "trial", "time"],
    )
    with pytest.warns(match="Consolidated"):
        zarr.consolidate_metadata(folder)
    expected, rng = np.full(array.shape, np.nan), np.random.default_rng(0)
    for trials in writes:
        rows = rng.normal(size=(len(trials), width)) * rng.choice([1, 1, np.nan])
        ChunkWriter(Folder(str(folder))).write(Place("", (1,)), sorted(trials), {"x": rows})
        expected[1, sorted(trials), : rows.shape[1]] = rows
    np.testing.assert_array_equal(array[...], expected)


@pytest.mark.parametrize("content", ["file", "notes.txt", "trial/notes.txt", "zarr", "newer"])
def test_a_place_that_holds_something_else_is_left_alone(tmp_path, content):
    out = tmp_path / "x.zarr"
    if content == "file":
        out.write_text("mine")
    elif content == "zarr":
        zarr.create_group(out)
    elif content == "newer":
        zarr.create_group(out, attributes={"format_version": 99, "chunk_trials": 1})
    else:
        (out / content).parent.mkdir(parents=True)
        (out / content).write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="upgrade" if content == "newer" else "not an fpfbench"):
        fill(swept_suite(), out)
    assert snapshot(tmp_path) == before


def test_an_unpacked_export_is_not_written_to(tmp_path):
    fill(swept_suite(), tmp_path / "x.zarr", limit=1)
    write_export(open_store(tmp_path / "x.zarr"), tmp_path / "x.zip", None)
    shutil.unpack_archive(tmp_path / "x.zip", tmp_path / "copy.zarr")
    with pytest.raises(InputError, match="can be read but not resumed"):
        fill(swept_suite(), tmp_path / "copy.zarr")


def fail_after(monkeypatch, writes):
    """Let so many writes through, and then fill the disk. Returns the keys written."""
    write, keys = Folder.write, []

    def limited(self, key, data):
        if len(keys) >= writes:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(self, key, data)
        keys.append(key)

    monkeypatch.setattr(Folder, "write", limited)
    return keys


def test_creation_and_growth_survive_a_stop_at_any_stage(tmp_path, monkeypatch):
    small = swept_suite(methods={"fpf": FPF}, metrics=["rmse"], record={"trials": 0})
    large = small | {"trials": 9, "sweep": {"particles": [8, 4], "model.drift": [-1, 0.5]}}
    large["methods"] = {"fpf": FPF, "other": FPF}
    fill(large, tmp_path / "fresh")
    fill(small, tmp_path / "small")
    for start in ("nothing", "small"):
        for writes in (1, 9, 36, 42, 45, 48, 52, 57):
            out = tmp_path / f"{start}-{writes}"
            if start == "small":
                shutil.copytree(tmp_path / "small", out)
            with monkeypatch.context() as patch, pytest.raises(OSError):
                keys = fail_after(patch, writes)
                backlog(large, out)
            if start == "small":
                assert_holds(out, tmp_path / "small")
            elif "zarr.json" in keys:
                assert not plain_open(out)["fpf/status"].any()
            fill(large, out)
            assert_holds(plain_open(out, consolidated=False), tmp_path / "fresh")


def test_a_full_disk_loses_no_finished_batch(tmp_path, monkeypatch):
    suite, out = swept_suite(), tmp_path / "x.zarr"
    total = fill(suite, tmp_path / "fresh")
    backlog(suite, out)
    with monkeypatch.context() as patch, pytest.raises(RunError, match="no room to write"):
        fail_after(patch, 4)  # The run's record and its spare, and two batches.
        fill(suite, out)
    with monkeypatch.context() as patch, pytest.raises(OSError):
        fail_after(patch, 20)
        backlog(suite, out)
    assert fill(suite, out) == total - 4 * 2 * 4
    assert_holds(out, tmp_path / "fresh")


def test_a_study_larger_than_the_free_disk_is_refused(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    plan, out = load_plan(swept_suite()), str(tmp_path / "deep" / "x.zarr")
    with pytest.raises(InputError, match=r"limits\.store_gb.*free"):
        survey(plan, measure(plan), out)
    allowed = load_plan(swept_suite(limits={"store_gb": 1}))
    assert survey(allowed, measure(plan), out).missing_trials == 48
    assert not list(tmp_path.iterdir())


def test_a_store_of_format_1_opens_and_grows(tmp_path):
    """The fixture holds the first 4 of 6 trials. Never rewrite it: users have such stores."""
    out = tmp_path / "old.zarr"
    with zipfile.ZipFile(FORMAT_1) as archive:
        archive.extractall(out)
        suite = json.loads(archive.read("zarr.json"))["attributes"]["suite"]
    old = plain_open(out)
    assert open_store(FORMAT_1).load().equals(old)
    assert old["fpf/status"].values.tolist() == [[[1, 1, 1, 1, 0, 0]]]
    assert np.isfinite(old["fpf/rmse"][..., :4]).all() and np.isfinite(old["truth"][:, 0]).all()
    # Its method's numerics have changed since; tests/release resumes one whose have not.
    with pytest.raises(InputError, match="--redo fpf"):
        fill(suite, out)
    larger = {"trials": 8, "particles": [8, 12], "methods": {"pf": "bootstrap"}}
    assert fill(suite, out, **larger) == 2 * 8
    assert_holds(out, old.isel(trial=slice(4)))
    fill(suite, tmp_path / "fresh", **larger)
    assert_holds(out, tmp_path / "fresh")
