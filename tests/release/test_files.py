"""Each release's own examples, suites and stores."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import fpfbench
from fpfbench.api import checked_plan
from tests.helpers import UNMEASURED

HERE = Path(__file__).parent
RELEASES = sorted(pin.parent for pin in HERE.glob("*/interface.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.mark.parametrize(
    "suite", sorted(HERE.glob("*/suites/*.toml")), ids=lambda file: f"{file.parts[-3]}-{file.stem}"
)
def test_a_released_suite_loads_with_its_figures_and_claims(suite):
    assert checked_plan(suite, None, False, None).suite.methods


@each_release
def test_the_examples_give_the_scores_that_the_release_stored(release, client, tmp_path):
    suite = release / "examples" / "plugins.toml"
    # What "auto" chooses may improve, so name the scheme that it chose for the stored scores.
    overrides = {"sweep.particles": [20], "methods.affine.scheme": "frozen"} | UNMEASURED
    new = fpfbench.run(
        suite, tmp_path / "s.zarr", quick=True, overrides=overrides, client=client, progress=False
    )
    old = fpfbench.open_store(release / "store.zip")
    assert set(new.children) == {"affine", "enkf", "bootstrap"}
    for method in new.children:
        # The FPF's adaptive sub-steps are not exact, and may be cut differently.
        rtol = 1e-3 if method == "affine" else 1e-6
        for score in (f"{method}/rmse", f"{method}/log_score"):
            np.testing.assert_allclose(new[score], old[score], rtol=rtol, equal_nan=False)


@each_release
def test_a_released_store_resumes_and_grows_and_keeps_its_results(release, client, tmp_path):
    out = tmp_path / "s.zarr"
    shutil.unpack_archive(release / "store.zip", out)
    old = fpfbench.open_store(release / "store.zip").load()
    overrides = json.loads((release / "overrides.json").read_text())

    def run(more, redo=()):
        suite, settings = release / "examples" / "plugins.toml", overrides | more
        return fpfbench.run(
            suite, out, quick=True, overrides=settings, client=client, progress=False, redo=redo
        ).load()

    # A batch writes its status last, so this is what an interrupted run leaves.
    max(file for file in (out / "enkf/status/c").rglob("*") if file.is_file()).unlink()
    assert not fpfbench.open_store(out)["enkf/status"].all()
    np.testing.assert_allclose(run({})["enkf/rmse"], old["enkf/rmse"], rtol=1e-6, equal_nan=False)

    more = {"trials": 6, "sweep.particles": [20, 24], "methods.added": {"kind": "enkbf"}}
    with pytest.raises(fpfbench.InputError, match="would not repeat") as refusal:
        run(more)
    changed = re.findall(r"--redo (\w+)", str(refusal.value))
    assert set(changed) == old.children.keys() - {"enkf", "bootstrap"}
    grown = run(more, changed)
    assert set(grown.children) == {*old.children, "added"}
    for method in grown.children.values():
        assert (method.sizes["trial"], method.sizes["particles"]) == (6, 2)
        assert (method["status"] == 1).all() and np.isfinite(method["rmse"]).all()
    for method in old.children.keys() - {"enkf", *changed}:
        for name in ("rmse", "log_score", "cpu_time", "filter_mean"):
            before = old[method][name]
            after = grown[method][name].isel({axis: slice(n) for axis, n in before.sizes.items()})
            np.testing.assert_array_equal(after, before)


@each_release
def test_a_released_store_replays_a_plug_in(release):
    store, suite = release / "store.zip", release / "examples" / "plugins.toml"
    score = fpfbench.replay(store, "enkf", 0, suite=suite)["rmse"]
    np.testing.assert_allclose(score, score.attrs["stored"], rtol=1e-6, equal_nan=False)


def test_the_first_format_opens_and_gives_a_table():
    store = HERE.parent / "store" / "format-1.zip"
    scores = fpfbench.open_store(store)["fpf/rmse"].values
    assert np.isfinite(scores).sum() == 4
    numbers = fpfbench.table(store).select_dtypes("number").to_numpy(float)
    assert np.isclose(numbers, np.nanmean(scores)).any()
