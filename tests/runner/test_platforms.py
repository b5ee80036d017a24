"""The faults of Windows, macOS and NFS, simulated, and awkward names of stores."""

import builtins
import errno
import os
import sys
from collections import Counter
from types import SimpleNamespace

import pytest
from zarr.storage import LocalStore

import fpfbench
from fpfbench.runner import worker_main, worker_pool
from fpfbench.store import files, outages
from fpfbench.store.completion import completion
from tests.store.helpers import assert_holds, fill

STALE, IN_USE = OSError(errno.ESTALE, "Stale file handle"), PermissionError(13, "Access is denied")


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(outages, "PAUSES", (0.0, 0.0, 0.0))


def faltering(action, error, folder, times=2):
    """Fails `times` times before each success on a file in the folder."""
    calls = Counter()

    def falter(*arguments):
        if any(str(folder) in str(argument) for argument in arguments[:2]):
            calls[key := str(arguments[:2])] += 1
            if calls[key] % (times + 1):
                raise error
        return action(*arguments)

    return falter


@pytest.mark.parametrize("error", [STALE, IN_USE], ids=["nfs", "windows"])
def test_a_study_grows_and_is_read_through_passing_faults(rig, monkeypatch, error):
    expected = rig.undisturbed(trials=3)
    with monkeypatch.context() as patch:
        patch.setattr(outages, "_WINDOWS", error is IN_USE)
        patch.setattr(files, "open", faltering(builtins.open, error, rig.out), raising=False)
        patch.setattr(LocalStore, "get", faltering(LocalStore.get, error, rig.out.name))
        for name in ("replace", "remove"):
            patch.setattr(os, name, faltering(getattr(os, name), error, rig.out))
        fill(rig.suite, rig.out, trials=2)
        fill(rig.suite, rig.out, trials=3)
        found = completion(rig.out)
        fpfbench.open_store(rig.out).load()
    assert (found.counts["fpf"][1], found.damage) == (6, [])
    assert_holds(rig.out, expected)


def test_a_lasting_fault_is_not_taken_for_damage(rig, monkeypatch):
    fill(rig.suite, rig.out, trials=1)
    monkeypatch.setattr(LocalStore, "get", faltering(LocalStore.get, STALE, rig.out.name, 10**6))
    with pytest.raises(fpfbench.InputError, match=r"cannot be read: .*Stale file handle"):
        completion(rig.out)


def test_a_file_that_stays_open_on_windows_keeps_its_content(tmp_path, monkeypatch):
    folder = files.files_at(tmp_path)
    folder.write("chunk", b"old")
    monkeypatch.setattr(outages, "_WINDOWS", True)
    monkeypatch.setattr(os, "replace", faltering(os.replace, IN_USE, tmp_path, times=10))
    with pytest.raises(PermissionError):
        folder.write("chunk", b"new")
    assert (folder.read("chunk"), os.listdir(tmp_path)) == (b"old", ["chunk"])


def test_on_windows_no_thread_blocks_on_standard_input(monkeypatch):
    peeks = []

    def peek(handle):
        peeks.append(handle)
        if len(peeks) == 2:
            raise BrokenPipeError

    monkeypatch.setitem(sys.modules, "_winapi", SimpleNamespace(PeekNamedPipe=peek))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle=lambda fd: fd + 40))
    monkeypatch.setattr(worker_main, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(worker_main, "os", SimpleNamespace(_exit=sys.exit))
    with pytest.raises(SystemExit):
        worker_main._exit_with_driver(0)
    assert peeks == [40, 40]


def test_workers_start_with_accelerate_on_one_thread(tmp_path, monkeypatch):
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "8")
    code = "import os; print(os.environ['VECLIB_MAXIMUM_THREADS'])"
    pool = worker_pool.WorkerProcesses([[sys.executable, "-S", "-c", code]], local=True)
    assert pool._processes[0].stdout.read().strip() == b"1"
    pool.close()


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no colon in a name")
def test_a_folder_with_two_colons_in_its_name(rig, monkeypatch):
    monkeypatch.chdir(rig.folder)
    fill(rig.suite, "a::b.zarr", trials=1)
    fill(rig.suite, "a::b.zarr", trials=2)
    assert completion("a::b.zarr").counts["fpf"][1] == 4
    assert fpfbench.open_store("a::b.zarr")["fpf/rmse"].notnull().all()


def test_a_url_with_two_colons_is_refused_at_the_start(rig):
    with pytest.raises(fpfbench.InputError, match="choose a name without it"):
        fpfbench.run(rig.suite, "memory://results/a::b.zarr")
