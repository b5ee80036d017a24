"""Runs on separate `dask scheduler` and `dask worker` processes."""

import json
import pickle
import subprocess
import threading
from contextlib import ExitStack, contextmanager

import pytest
from distributed import Client

import fpfbench
from fpfbench.runner import driver
from fpfbench.runner.worker_side import remote_call, terms_for
from fpfbench.store import provenance
from fpfbench.store.completion import completion
from tests.runner.helpers import python, wait_for
from tests.store.helpers import assert_holds, plain_open

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def dask(*arguments, **options):
    return python("-m", "dask", *arguments, *LOOPBACK, stderr=subprocess.DEVNULL, **options)


@contextmanager
def scheduler_in(folder):
    file = folder / "scheduler.json"
    with dask("scheduler", "--port", 0, "--scheduler-file", file, cwd=folder) as process:
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        yield file, process


def worker_of(file, **options):
    arguments = ("--scheduler-file", file, "--nthreads", 1, "--no-nanny")
    return dask("worker", *arguments, cwd=file.parent, **options)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with scheduler_in(tmp_path_factory.mktemp("dask")) as (file, _), worker_of(file):
        yield file


@pytest.fixture(scope="module")
def client(scheduler):
    with Client(scheduler_file=str(scheduler), set_as_default=False) as client:
        yield client


def test_an_address_a_file_and_a_client_grow_one_store(rig, scheduler, client):
    address = json.loads(scheduler.read_text())["address"]
    fpfbench.run(rig.suite, rig.out, trials=3, scheduler=address)
    fpfbench.run(rig.suite, rig.out, trials=7, scheduler=scheduler)
    tree = fpfbench.run(rig.suite, rig.out, client=client)
    assert [run["cluster"] for run in tree.attrs["runs"]] == ["scheduler", "scheduler", "client"]
    assert_holds(rig.out, rig.undisturbed())
    assert client.status == "running"
    wait_for(lambda: not any(client.has_what().values()))


def test_growth_under_another_release_is_mentioned(rig, client, monkeypatch, capsys):
    fpfbench.run(rig.suite, rig.out, trials=2, client=client)
    assert "Note" not in capsys.readouterr().err
    monkeypatch.setattr(provenance, "__version__", "99.0")
    fpfbench.run(rig.suite, rig.out, trials=3, client=client)
    assert "and this is 99.0" in capsys.readouterr().err


def test_a_batch_that_raises_is_recorded_and_tried_again(rig, client):
    rig.set("raise")
    with pytest.raises(fpfbench.RunError, match=r"8 batches failed.*rigged to raise"):
        fpfbench.run(rig.suite, rig.out, client=client)
    _, counts, (failure,), *_ = completion(rig.out)
    assert (counts["fpf"][1], counts["fpf"][3], counts["bootstrap"][1]) == (16, 16, 32)
    assert (failure.cell, failure.first_trial, failure.last_trial) == (
        "fpf (particles = 16)",
        0,
        15,
    )
    assert "in fit_batch" in failure.traceback
    plain_open(rig.out, consolidated=False)
    rig.set("")
    assert fpfbench.run(rig.suite, rig.out, client=client).attrs["runs"][1]["missing_trials"] == 16
    assert completion(rig.out).failures == []
    assert_holds(rig.out, rig.undisturbed())


def test_a_cell_that_a_worker_cannot_load_is_an_error(rig, client, monkeypatch):
    class Unloadable(driver.Pickles):
        def __init__(self, plan):
            super().__init__(plan)
            self.cells[0] = b"cno_such_module\nGain\n."

    monkeypatch.setattr(driver, "Pickles", Unloadable)
    with pytest.raises(
        fpfbench.RunError, match=r"1 batch failed.*No module named 'no_such_module'"
    ):
        fpfbench.run(rig.suite, rig.out, trials=2, client=client)
    assert plain_open(rig.out)["fpf/status"].values.tolist() == [[3, 3], [1, 1]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": "0.0.0"}, "install the driver's fpfbench 0.0.0"),
        ({"python": "3.4"}, r"runs Python 3\.\d+, and the driver 3\.4"),
        ({"source": "edited"}, "other fpfbench code than the driver"),
        ({"run": "unseen"}, "cannot write .* every worker mounts"),
    ],
)
def test_an_unfit_worker_stops_the_run_before_any_work(rig, client, monkeypatch, change, message):
    monkeypatch.setattr(driver, "terms_for", lambda *a, **k: terms_for(*a, **k)._replace(**change))
    with pytest.raises(fpfbench.RunError, match=message):
        fpfbench.run(rig.suite, rig.out, client=client)
    assert not (rig.folder / "calls").exists()


def test_no_worker_a_late_unfit_worker_and_a_lost_scheduler(rig, capsys):
    (broken := rig.folder / "site" / "fpfbench").mkdir(parents=True)
    (broken / "__init__.py").write_text("raise ImportError('not installed')")
    with ExitStack() as stack:
        file, scheduler = stack.enter_context(scheduler_in(rig.folder))
        with pytest.raises(fpfbench.RunError, match="no worker came in 2 s"):
            fpfbench.run(rig.suite, rig.out, scheduler=file, wait=2)
        assert "Waiting for workers" in capsys.readouterr().err

        def swap_workers():
            rig.held_worker().kill()
            stack.enter_context(worker_of(file, env={"PYTHONPATH": str(broken.parent)}))

        rig.set("hold")
        stack.enter_context(worker_of(file))
        (swapping := threading.Thread(target=swap_workers)).start()
        with pytest.raises(fpfbench.RunError, match=r"cannot import fpfbench \(not installed\)"):
            fpfbench.run(rig.suite, rig.out, scheduler=file)
        swapping.join()
        assert set(plain_open(rig.out)["fpf/status"].values.ravel()) == {0, 1}

        with Client(scheduler_file=str(file), set_as_default=False, timeout=2) as client:
            client.retire_workers(close_workers=True, n=1, minimum=0)
            threading.Timer(1.0, scheduler.kill).start()
            with pytest.raises(fpfbench.RunError, match="lost the scheduler"):
                fpfbench.run(rig.suite, rig.out, client=client)


def test_a_task_travels_without_bytecode_or_fpfbench():
    """Plain pickle cannot hold bytecode, and -I -S leaves the interpreter no packages."""
    call = pickle.dumps(remote_call(terms_for("x.zarr", "run", same_files=True)))
    code = "import pickle, sys; f, *a = pickle.loads(sys.stdin.buffer.read()); print(*f(*a))"
    with python("-I", "-S", "-c", code, stdin=subprocess.PIPE, text=False) as process:
        answer = process.communicate(call)[0]
    assert answer.startswith(b"stop") and b"cannot import fpfbench" in answer


def test_a_scheduler_that_is_not_there(rig):
    with pytest.raises(fpfbench.RunError, match="did not appear"):
        fpfbench.run(rig.suite, rig.out, scheduler=rig.folder / "none.json", wait=0.2)
