import shutil
from pathlib import Path

import fsspec
import pytest
import zarr

import fpfbench
from fpfbench import InputError
from tests.analysis.stores import run_store
from tests.helpers import small_suite
from tests.store.helpers import edit_root

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return Path(run_store(small_suite(), tmp_path_factory.mktemp("store") / "x.zarr"))


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def refused(location, cause):
    with pytest.raises(InputError, match=cause) as error:
        fpfbench.table(location)
    assert str(error.value).startswith(f"{location}: ")
    assert "\n" not in str(error.value)


def test_folders_zips_and_urls_read_alike(store, tmp_path):
    archive = fpfbench.export(store, tmp_path / "x.zip", everything=True)
    memory = fsspec.filesystem("memory")
    memory.put(str(store), "/reading/x.zarr", recursive=True)
    memory.put(str(archive), "/reading/x.zip")
    places = [archive, f"file://{store}", "memory://reading/x.zarr", "memory://reading/x.zip"]
    try:
        assert all(fpfbench.table(place).equals(fpfbench.table(store)) for place in places)
    finally:
        memory.rm("/reading", recursive=True)


def test_consolidated_metadata_is_not_needed(store, original):
    edit_root(store, lambda document: document.pop("consolidated_metadata"))
    assert fpfbench.table(store).equals(fpfbench.table(original))
    shutil.rmtree(store / "bootstrap")
    refused(store, "results of 'bootstrap' are missing")


def test_what_is_not_a_store(tmp_path):
    refused(tmp_path / "nothing", "no such store")
    refused("memory://nothing", "no such store")
    refused("nonsense://x", "cannot be read")
    refused(tmp_path, "not an fpfbench store")
    (tmp_path / "suite.toml").write_text("trials = 1")
    refused(tmp_path / "suite.toml", "neither a folder nor a zip")
    zarr.create_group(tmp_path / "other.zarr")
    refused(tmp_path / "other.zarr", "not an fpfbench store")
    refused(shutil.make_archive(tmp_path / "a", "zip", tmp_path, "other.zarr"), "top level")


def test_a_newer_format(store):
    edit_root(store, lambda document: document["attributes"].update(format_version=99))
    refused(store, "format version 99.*upgrade")


@pytest.mark.parametrize("file", ["zarr.json", "bootstrap/rmse/c.0", "bootstrap/status/c.0"])
def test_a_truncated_file(store, file):
    data = (store / file).read_bytes()
    (store / file).write_bytes(data[: len(data) // 2])
    refused(store, "truncated or damaged")


def test_a_lost_chunk_is_not_mistaken_for_results(store):
    (store / "bootstrap/rmse/c.0").unlink()
    refused(store, "bootstrap/rmse/c.0 is missing")


@pytest.mark.parametrize("size", [0, 2000])
def test_a_truncated_zip(store, tmp_path, size):
    archive = fpfbench.export(store, tmp_path / "x.zip", everything=True)
    archive.write_bytes(archive.read_bytes()[:size])
    refused(archive, "truncated or damaged")
