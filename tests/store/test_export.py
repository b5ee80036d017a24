import numpy as np
import pytest
import xarray as xr
from zarr.storage import ZipStore

import fpfbench
from fpfbench import InputError
from tests.analysis.stores import run_store
from tests.helpers import small_suite


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    suite = small_suite(
        sweep={"model": ["linear", "benes"]},
        model=None,
        methods={"a/b": {"kind": "bootstrap", "particles": 50}},
        record={"particles": True},
        figures=[{"kind": "paths", "trial": 1, "where": {"model": "benes"}}],
    )
    return run_store(suite, tmp_path_factory.mktemp("store") / "x.zarr")


@pytest.fixture(scope="module")
def small(store, tmp_path_factory):
    return fpfbench.export(store, tmp_path_factory.mktemp("export") / "x.zip")


def test_everything_is_an_exact_copy_that_plain_xarray_opens(store, small, tmp_path):
    whole = fpfbench.export(store, tmp_path / "x.zip", everything=True)
    copy = xr.open_datatree(ZipStore(whole, mode="r"), engine="zarr")
    assert copy.identical(fpfbench.open_store(store))
    assert whole.stat().st_size > 5 * small.stat().st_size


def test_scores_are_exact_and_only_drawn_trajectories_stay(store, small):
    ours, theirs = (
        next(iter(fpfbench.open_store(one).children.values())) for one in (store, small)
    )
    for name in ("rmse", "mean_mse", "status", "cpu_time", "collapses"):
        assert ours[name].identical(theirs[name])
    np.testing.assert_array_equal(theirs["filter_mean"][1, 1], ours["filter_mean"][1, 1])
    assert theirs["filter_mean"].count() == ours.sizes["time"]
    assert theirs["particle_states"].count() == 0


def test_a_figure_of_what_was_left_out_is_refused(small):
    with pytest.raises(InputError, match="export left out the filter_mean"):
        fpfbench.plot(small, "paths", trial=0)


def test_exporting_again_gives_the_same_bytes(small, tmp_path):
    assert fpfbench.export(small, tmp_path / "again.zip").read_bytes() == small.read_bytes()


def test_nothing_is_overwritten_unasked(store, small, tmp_path):
    (tmp_path / "x.zip").write_text("mine")
    for source, out, force, message in [
        (store, tmp_path / "x.zip", False, "--force"),
        (small, small, True, "the store itself"),
        (store, tmp_path / "x.tar", False, r"\.zip"),
        (store, tmp_path / "x.zip/y.zip", False, "cannot be written"),
    ]:
        with pytest.raises(InputError, match=message):
            fpfbench.export(source, out, force=force, everything=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
