import json
import threading

import pytest

from fpfbench import InputError, RunError
from fpfbench.runner.task import Destination, perform
from fpfbench.store import lock
from fpfbench.store.files import files_at
from fpfbench.store.lock import LOCK, holds, locked
from tests.store.helpers import backlog, plain_open, swept_suite

ELSEWHERE = {"run": "theirs", "host": "another-machine", "pid": 1, "started": 0}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 1.0)
    return files_at(tmp_path)


def test_a_second_lock_is_refused_until_the_first_ends(files):
    with locked(files) as run:
        with pytest.raises(InputError, match="in use by another run"), locked(files):
            pass
        assert holds(files, run)
    with locked(files) as second:
        assert holds(files, second) and not holds(files, run)


def test_a_reused_process_number_does_not_block(files):
    with locked(files):
        mine = json.loads(files.read(LOCK))
    files.write(LOCK, json.dumps(mine | {"started": mine["started"] - 100}).encode())
    with locked(files) as run:
        assert holds(files, run)


@pytest.mark.parametrize("text", [json.dumps(ELSEWHERE).encode(), b""])
def test_a_silent_lock_lapses(files, text):
    files.write(LOCK, text)
    with locked(files) as run:
        assert holds(files, run)


def test_a_beating_lock_from_another_machine_stands(files, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.05)
    monkeypatch.setattr(lock, "LEASE_SECONDS", 30.0)
    files.write(LOCK, json.dumps(ELSEWHERE).encode())
    released = threading.Event()
    threading.Thread(target=lock._beat, args=(files, ELSEWHERE, released)).start()
    try:
        with pytest.raises(InputError, match="on another-machine"), locked(files):
            pass
    finally:
        released.set()


def test_a_task_that_outlives_its_run_writes_nothing(files):
    task = backlog(swept_suite(), files.location)[0]
    with locked(files) as run:
        destination = Destination(files.location, run)
    with locked(files), pytest.raises(RunError, match="taken over"):
        perform(task, destination, lambda share: None)
    tree = plain_open(files.location, consolidated=False)
    assert not tree["fpf/status"].any() and tree["truth"].isnull().all()
