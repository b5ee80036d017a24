"""The lock that keeps a second driver off a store.

It is a file, because object stores and some cluster file systems cannot lock. Its holder
rewrites it every few seconds, and tasks write only while it still names their run.
"""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

import psutil

from fpfbench.core.errors import InputError
from fpfbench.store.files import BOOKKEEPING, Files

LOCK = f"{BOOKKEEPING}/claim.json"
BEAT_SECONDS = 3.0
LEASE_SECONDS = 20.0


@contextmanager
def locked(files: Files, say: Callable[[str], None] = lambda message: None) -> Iterator[str]:
    """Hold the store, and yield the identifier of this run."""
    run = uuid.uuid4().hex
    lock = {"run": run, "host": socket.gethostname(), "pid": os.getpid()}
    lock["started"] = _start_of(psutil.Process())
    if (text := files.read(LOCK)) is not None:
        if _is_live(files, text, say):
            raise _in_use(files)
        files.remove(LOCK)
    try:
        files.create(LOCK, json.dumps(lock).encode())
    except FileExistsError:
        raise _in_use(files) from None
    released = threading.Event()
    beating = threading.Thread(target=_beat, args=(files, lock, released), daemon=True)
    beating.start()
    try:
        yield run
    finally:
        released.set()
        beating.join()
        with suppress(OSError):
            if holds(files, run):
                files.remove(LOCK)


def holds(files: Files, run: str) -> bool:
    return _parsed(files.read(LOCK)).get("run") == run


def holder(files: Files) -> str | None:
    """Who has locked the store, unless that process is known to have ended."""
    lock = _parsed(files.read(LOCK))
    if not lock or (_is_local(lock) and not _is_running(lock)):
        return None
    return f"process {lock['pid']} on {lock['host']}"


def _in_use(files: Files) -> InputError:
    return InputError(
        f"{files.location} is in use by another run ({holder(files) or 'just started'}); "
        "wait for it, stop it, or use --out for another store"
    )


def _is_live(files: Files, text: bytes, say: Callable[[str], None]) -> bool:
    lock = _parsed(text)
    if lock and _is_local(lock):
        return _is_running(lock)
    # Clocks differ between machines, so watch for a beat. An empty lock is being written, or
    # its writer died at once.
    patience = LEASE_SECONDS if lock else 1.0
    if lock:
        say(f"The store is claimed by {holder(files)}; watching {patience:g} s for a sign of life.")
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        time.sleep(0.25)
        if (now := files.read(LOCK)) != text:
            return now is not None
    return False


def _beat(files: Files, lock: dict[str, Any], released: threading.Event) -> None:
    for beat in count():
        if released.wait(BEAT_SECONDS):
            return
        # A missed beat is harmless, and a lasting fault shows in the tasks.
        with suppress(Exception):
            if holds(files, lock["run"]):
                files.write(LOCK, json.dumps(lock | {"beat": beat}).encode())


def _parsed(text: bytes | None) -> dict[str, Any]:
    try:
        lock = json.loads(text or b"{}")
        return lock if {"run", "host", "pid", "started"} <= lock.keys() else {}
    except (ValueError, AttributeError):
        return {}


def _is_local(lock: dict[str, Any]) -> bool:
    return lock["host"] == socket.gethostname()


def _is_running(lock: dict[str, Any]) -> bool:
    try:
        process = psutil.Process(lock["pid"])
        same = abs(_start_of(process) - lock["started"]) < 2
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _start_of(process: psutil.Process) -> float:
    """Tells a process from a later one with its number, even if the clock was set between."""
    return process.create_time() - psutil.boot_time()
