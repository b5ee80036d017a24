import shutil
from pathlib import Path

import pytest

import fpfbench
from fpfbench import InputError
from fpfbench.analysis import sets
from fpfbench.planning.suite_files import shipped_datasets
from fpfbench.report.site import _default_folder
from fpfbench.store import shipped
from fpfbench.store.completion import completion

NAME, OTHER = "enkbf-linear", "linear-vs-dimension"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_name_is_a_shipped_dataset_unless_a_path_has_it():
    by_path = fpfbench.table(shipped_datasets()[NAME])
    assert fpfbench.table(NAME).equals(by_path)
    assert set(completion(NAME).counts) == set(by_path["method"])
    shutil.copy(shipped_datasets()[OTHER], NAME)
    assert fpfbench.open_store(NAME).attrs["suite"]["name"] == OTHER


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match=f"did you mean the shipped dataset '{NAME}'"):
        fpfbench.table("enkf-linear")
    with pytest.raises(InputError, match="`fpfbench list` names"):
        fpfbench.table("qqq")


@pytest.mark.parametrize("store", [NAME, shipped_datasets()[NAME]])
def test_nothing_is_written_to_or_beside_a_shipped_dataset(store):
    with pytest.raises(InputError, match="never altered"):
        fpfbench.drop(store, "enkbf")
    with pytest.raises(InputError, match="the store itself"):
        fpfbench.export(store, shipped_datasets()[NAME], force=True)
    assert _default_folder([sets.load(store)]) == Path(f"{NAME}-report")


def test_a_set_gives_the_tables_of_its_datasets(monkeypatch):
    monkeypatch.setattr(shipped, "members", {"both": [NAME, OTHER]}.get)
    data = fpfbench.table("both")
    for name in (NAME, OTHER):
        own = fpfbench.table(name)
        assert data[data["dataset"] == name]["mean"].tolist() == own["mean"].tolist()
    assert data.columns[0] == "method"
    assert fpfbench.format_table("both") == "\n".join(map(fpfbench.format_table, (NAME, OTHER)))
    with pytest.raises(InputError, match=f"name one of them: {NAME}, {OTHER}"):
        fpfbench.verify("both")
