"""The claim that keeps a second driver off a store.

It is a file, because object stores and some cluster file systems have no locks. Its holder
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

CLAIM = f"{BOOKKEEPING}/claim.json"
BEAT_SECONDS = 3.0
LEASE_SECONDS = 20.0


@contextmanager
def claimed(files: Files, say: Callable[[str], None] = lambda message: None) -> Iterator[str]:
    """Hold the store, and yield the identifier of this run."""
    run = uuid.uuid4().hex
    claim = {"run": run, "host": socket.gethostname(), "pid": os.getpid()}
    claim["started"] = _start_of(psutil.Process())
    if (text := files.read(CLAIM)) is not None:
        if _is_live(files, text, say):
            raise _in_use(files)
        files.remove(CLAIM)
    try:
        files.create(CLAIM, json.dumps(claim).encode())
    except FileExistsError:
        raise _in_use(files) from None
    released = threading.Event()
    beating = threading.Thread(target=_beat, args=(files, claim, released), daemon=True)
    beating.start()
    try:
        yield run
    finally:
        released.set()
        beating.join()
        with suppress(OSError):
            if holds(files, run):
                files.remove(CLAIM)


def holds(files: Files, run: str) -> bool:
    return _parsed(files.read(CLAIM)).get("run") == run


def holder(files: Files) -> str | None:
    """Who has claimed the store, unless that process is known to have ended."""
    claim = _parsed(files.read(CLAIM))
    if not claim or (_is_local(claim) and not _is_running(claim)):
        return None
    return f"process {claim['pid']} on {claim['host']}"


def _in_use(files: Files) -> InputError:
    return InputError(
        f"{files.location} is in use by another run ({holder(files) or 'just started'}); "
        "wait for it, stop it, or use --out for another store"
    )


def _is_live(files: Files, text: bytes, say: Callable[[str], None]) -> bool:
    claim = _parsed(text)
    if claim and _is_local(claim):
        return _is_running(claim)
    # Clocks differ between machines, so watch for a beat. An empty claim is being written, or
    # its writer died at once.
    patience = LEASE_SECONDS if claim else 1.0
    if claim:
        say(f"The store is claimed by {holder(files)}; watching {patience:g} s for a sign of life.")
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        time.sleep(0.25)
        if (now := files.read(CLAIM)) != text:
            return now is not None
    return False


def _beat(files: Files, claim: dict[str, Any], released: threading.Event) -> None:
    for beat in count():
        if released.wait(BEAT_SECONDS):
            return
        # A missed beat is harmless, and a lasting fault shows in the tasks.
        with suppress(Exception):
            if holds(files, claim["run"]):
                files.write(CLAIM, json.dumps(claim | {"beat": beat}).encode())


def _parsed(text: bytes | None) -> dict[str, Any]:
    try:
        return json.loads(text or b"{}")
    except ValueError:
        return {}


def _is_local(claim: dict[str, Any]) -> bool:
    return claim["host"] == socket.gethostname()


def _is_running(claim: dict[str, Any]) -> bool:
    try:
        process = psutil.Process(claim["pid"])
        same = abs(_start_of(process) - claim["started"]) < 2
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _start_of(process: psutil.Process) -> float:
    """Tells a process from a later one with its number, even if the clock was set between."""
    return process.create_time() - psutil.boot_time()
