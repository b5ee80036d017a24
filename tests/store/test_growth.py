import shutil

import pytest

from fpfbench import InputError
from tests.store.helpers import (
    BOOTSTRAP,
    FPF,
    assert_holds,
    backlog,
    edit_root,
    fill,
    plain_open,
    snapshot,
    swept_suite,
)

RECORD = {"particles": True, "trials": 7}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("finished")
    assert fill(swept_suite(record=RECORD), out) == 48
    return out


@pytest.fixture
def store(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "x.zarr")


@pytest.mark.parametrize(
    ("changes", "computed"),
    [
        ({"trials": 11}, 5 * 8),
        ({"trials": 30, "batch": 13}, 24 * 8),
        ({"trials": 9, "batch": 1}, 3 * 8),
        ({"methods": {"kalman": "kalman_bucy", "fpf": FPF}}, 2 * 6),
        ({"sweep": {"model.drift": [0.5, -1], "particles": [40, 8]}}, 3 * 2 * 6),
        ({"trials": 7, "methods": {"a/b": BOOTSTRAP, "fpf": FPF}}, 4 * 7 + 4),
    ],
)
def test_growth_computes_only_what_is_missing(store, finished, tmp_path, changes, computed):
    suite = swept_suite(record=RECORD, **changes)
    assert fill(suite, store) == computed
    fill(suite, tmp_path / "fresh")
    grown = plain_open(store)
    assert_holds(grown, finished)
    fresh = plain_open(tmp_path / "fresh")
    assert_holds(grown, fresh)
    assert fill(suite, store) == fill(swept_suite(record=RECORD), store) == 0


def test_a_subset_keeps_the_rest_and_the_suite_describes_the_union(store):
    before = snapshot(store)
    subset = swept_suite(record=RECORD, trials=2, methods={"bootstrap": BOOTSTRAP})
    assert fill(subset, store, particles=16) == 0
    assert snapshot(store) == before
    fill(subset, store, particles=12, title="Renamed", **{"methods.new": FPF})
    suite = plain_open(store).attrs["suite"]
    assert (suite["title"], suite["trials"]) == ("Renamed", 6)
    assert list(suite["methods"]) == ["fpf", "bootstrap", "new"]
    assert suite["sweep"]["particles"] == [8, 16, 12]
    assert fill(suite, store) == 3 * 3 * 2 * 6 - 48 - 2 * 2 * 2
    assert all((group.status == 1).all() for group in plain_open(store).children.values())


@pytest.mark.parametrize(
    ("overrides", "difference"),
    [
        ({"seed": 2}, "seed: 1 in the store, 2 now"),
        ({"model.observation": 2}, "model.observation: 3.0 in the store, 2.0 now"),
        ({"methods.fpf.gain.ddof": 1}, "methods.fpf.gain.ddof: 0 in the store, 1 now"),
        ({"methods.fpf": BOOTSTRAP}, 'methods.fpf.kind: "fpf" in the store, "bootstrap" now'),
        ({"time.horizon": 0.1}, "time.horizon: 0.05 in the store, 0.1 now"),
        ({"metrics": ["rmse"]}, "metrics: "),
        ({"record.stride": 5}, "record.stride: not set in the store, 5 now"),
        ({"sweep": {"particles": [8]}}, "swept keys of the problem"),
        ({"methods": {"FPF": FPF}}, 'label: "fpf" in the store, "FPF" now'),
    ],
)
def test_a_change_to_stored_results_is_refused(finished, overrides, difference):
    before = snapshot(finished)
    with pytest.raises(InputError) as refusal:
        backlog(swept_suite(record=RECORD, trials=9), finished, **overrides)
    assert difference in str(refusal.value) and "truth." not in str(refusal.value)
    assert snapshot(finished) == before


def test_reordering_is_no_change(finished):
    suite = swept_suite(record=RECORD, methods={"bootstrap": BOOTSTRAP, "fpf": FPF})
    suite |= {"metrics": suite["metrics"][::-1]}
    suite["sweep"] = {"model.drift": [0.0, -1.0], "particles": [16, 8]}
    before = snapshot(finished)
    assert backlog(suite, finished) == []
    assert snapshot(finished) == before


def test_a_parameter_from_a_later_release_counts_only_off_its_default(store):
    def forget(table):
        table.pop("ddof", None)
        table.pop("faults", None)
        return table

    edit_root(store, object_hook=forget)
    suite = swept_suite(record=RECORD)
    assert backlog(suite, store) == []
    with pytest.raises(InputError, match="ddof: not set in the store, 1 now"):
        backlog(suite, store, **{"methods.fpf.gain.ddof": 1})


def test_a_method_with_no_results_may_still_change(store):
    suite = swept_suite(record=RECORD)
    backlog(suite, store, **{"methods.new": FPF})
    assert fill(suite, store, **{"methods.new": BOOTSTRAP}) == 24
    tree = plain_open(store)
    assert tree["new/rmse"].equals(tree["bootstrap/rmse"])
    assert tree.attrs["suite"]["methods"]["new"]["kind"] == "bootstrap"


def test_values_keep_their_results_when_their_labels_change(tmp_path):
    def suite(*gains):
        return swept_suite(methods={"fpf": {"kind": "fpf", "particles": 8}}, sweep={"gain": gains})

    fill(suite("constant"), tmp_path)
    before = plain_open(tmp_path)["fpf/rmse"].values
    assert fill(suite({"kind": "constant", "ddof": 1}, {"kind": "constant"}), tmp_path) == 6
    after = plain_open(tmp_path)["fpf/rmse"].values
    assert (after[0] == before[0]).all() and (after[1] != before[0]).all()


def test_a_gain_study_grows_in_dimension(tmp_path):
    suite = {"study": "gain", "trials": 3, "density": "mixture", "record": {"particles": True}}
    suite |= {"methods": {"constant": "constant"}, "particles": 5}
    fill(suite | {"sweep": {"density.dimension": [1]}}, tmp_path / "x")
    suite["sweep"] = {"density.dimension": [1, 3]}
    assert fill(suite, tmp_path / "x") == 3
    fill(suite, tmp_path / "fresh")
    assert_holds(tmp_path / "x", tmp_path / "fresh")


def test_another_time_axis_is_refused(tmp_path):
    suite = swept_suite(methods={"fpf": FPF}, sweep={"time.horizon": [0.05]}, trials=1)
    fill(suite, tmp_path)
    assert fill(suite, tmp_path, **{"time.horizon": [0.05, 0.1]}) == 1
    with pytest.raises(InputError, match=r"stored times: every 0\.01 in the store, every 0\.02"):
        fill(suite, tmp_path, **{"time.horizon": [2.0]})
