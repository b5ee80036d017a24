import shutil

import pytest

from fpfbench.cli import main
from fpfbench.runner import driver
from tests.runner.helpers import Rig
from tests.store.helpers import fill


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Rig(tmp_path)


@pytest.fixture
def command(capsys):
    def invoke(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code, *capsys.readouterr()

    return invoke


def test_check_prints_the_plan_and_writes_nothing(rig, command):
    code, output, _ = command("check", "study.toml", "--trials", "1e2", "--set", "batch=10")
    rows = [" ".join(line.split()) for line in output.splitlines()]
    assert code == 0 and not rig.out.exists()
    assert {"cells 4", "tasks 10 of up to 10 trials", "store study.zarr, 400 trials to run"} < {
        *rows
    }


def test_run_reports_failures_and_status_shows_them(rig, command):
    rig.set("raise")
    code, output, messages = command("run", "study.toml", "--quick", "--workers", 1)
    assert code == 1 and "4 batches failed" in messages and "100%" in messages
    assert "bootstrap" in output and "rmse" in output
    assert (rig.folder / "study-quick.png").read_bytes().startswith(b"\x89PNG")
    for store in ("study-quick.zarr", shutil.make_archive("copy", "zip", "study-quick.zarr")):
        code, output, _ = command("status", store)
        assert code == 0 and "24 of 32 trials finished (75%)" in output
        assert ["fpf", "8", "0", "0", "8", "0"] in [line.split() for line in output.splitlines()]
        assert "Error in fpf (particles = 16), trials 0 to 7" in output
        assert "ZeroDivisionError: rigged to raise" in output


def test_a_finished_study_prints_its_table_without_a_cluster(rig, command, monkeypatch):
    fill(rig.suite, rig.out)
    monkeypatch.setattr(driver, "connected", None)
    code, output, messages = command("run", "study.toml")
    assert code == 0 and "bootstrap" in output and "already holds all 64 trials" in messages
    (rig.folder / "rigged.py").write_text((rig.folder / "rigged.py").read_text() + "\nEDITED = 1\n")
    code, _, messages = command("run", "study.toml")
    assert code == 2 and "methods.fpf.gain.fingerprint" in messages


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "model.drfit=1"], "did you mean 'drift'"),
        (["--set", "nonsense"], "expected KEY=VALUE"),
        (["--set", "figures=[{kind='pie'}]"], "study.toml: figures"),
        (["--set", "claims=[{nonsense=1}]"], "study.toml: claims"),
        (["--trials", "0"], "study.toml: trials"),
        (["--trials", "1e9"], "limits.trials"),
        (["--out", "rigged.py"], "not an fpfbench store"),
        (["--out", "."], "not an fpfbench store"),
        (["--out", "rigged.py/x.zarr"], "as a store"),
        (["--out", "x.zip"], "expected a folder or URL"),
        (["--out", "nosuch://x.zarr"], "nosuch"),
    ],
)
@pytest.mark.parametrize("verb", ["check", "run"])
def test_bad_input_gets_one_message_before_any_cluster(
    rig, command, monkeypatch, verb, arguments, message
):
    monkeypatch.setattr(driver, "connected", None)
    code, output, messages = command(verb, "study.toml", *arguments)
    assert (code, output) == (2, "") and message in messages and messages.count("\n") == 1
    assert not rig.out.exists()


def test_status_of_something_else(rig, command):
    assert command("status", "absent.zarr")[0] == command("status", "study.toml")[0] == 2
