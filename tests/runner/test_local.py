"""Runs on the default cluster, and what they survive."""

import signal
from functools import partial

import pytest

import fpfbench
from fpfbench.runner import driver
from fpfbench.store.completion import completion
from tests.runner.helpers import has_ended, listening, python, wait_for
from tests.store.helpers import assert_holds, plain_open

# As in a notebook, an event loop is already running.
SCRIPT = """
import asyncio, sys, fpfbench
print("once")
async def cell():
    return fpfbench.run(sys.argv[1], workers=2, progress=False)
tree = asyncio.run(cell())
print(int(tree["fpf"].status.sum()))
"""


def finished(store):
    return sum(int((group.status == 1).sum()) for group in plain_open(store).children.values())


def test_an_unguarded_script_survives_a_killed_worker(rig):
    (rig.folder / "script.py").write_text(SCRIPT)
    rig.set("hold")
    with python("script.py", rig.suite, cwd=rig.folder) as script:
        worker = rig.held_worker()
        assert listening(script) == {"127.0.0.1"}
        assert wait_for(lambda: finished(rig.out)) < 64
        with pytest.raises(fpfbench.InputError, match=f"another run .process {script.pid}"):
            fpfbench.run(rig.suite, rig.out)
        worker.kill()
        rig.set("")
        assert script.communicate(timeout=120) == ("once\n32\n", "")
    assert_holds(rig.out, rig.undisturbed())


def test_a_killed_and_then_interrupted_driver_resumes(rig, monkeypatch):
    command = ("-m", "fpfbench", "run", rig.suite, "--out", rig.out, "--workers", 1)
    rig.set("hold")
    with python(*command) as killed:
        worker = rig.held_worker()
        killed.kill()
        wait_for(lambda: has_ended(worker))
    # Some of the 32 finished trials may still be in the journal.
    assert finished(rig.out) <= (kept := 32)

    (rig.folder / f"held-{worker.pid}").unlink()
    (rig.folder / "calls").write_text("." * 30)
    # A shell has its background jobs ignore Ctrl-C, and their children would inherit that.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with python(*command, preexec_fn=heed_ctrl_c) as interrupted:
        worker = rig.held_worker()
        interrupted.send_signal(signal.SIGINT)
        output, messages = interrupted.communicate(timeout=60)
    assert (interrupted.returncode, output) == (1, "") and has_ended(worker)
    assert "interrupted" in messages and "Traceback" not in messages
    assert finished(rig.out) == kept + 8 and completion(rig.out).writer is None

    rig.set("")
    tree = fpfbench.run(rig.suite, rig.out, workers=1, progress=False)
    assert [run["missing_trials"] for run in tree.attrs["runs"]] == [64, 32, 24]
    assert tree.attrs["runs"][-1]["workers"][0]["hardware"] == tree.attrs["hardware"]
    assert_holds(rig.out, rig.undisturbed())

    monkeypatch.setattr(driver, "connected", None)
    assert fpfbench.run(rig.suite, rig.out).equals(tree)


def test_only_the_cell_that_kills_its_worker_is_blamed(rig):
    rig.set("kill")
    with pytest.raises(fpfbench.RunError, match=r"1 batch failed.*fpf \(particles = 16\).*killing"):
        fpfbench.run(rig.suite, rig.out, trials=2, workers=2, progress=False)
    tree = plain_open(rig.out)
    assert tree["fpf/status"].values.tolist() == [[1, 1], [3, 3]]
    assert (tree["bootstrap/status"] == 1).all() and tree["truth"].notnull().all()
