"""A worker's side of a run: proving that it is fit, then performing tasks."""

import ctypes
import hashlib
import pickle
import platform
import sys
import time
import uuid
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from fpfbench._version import __version__
from fpfbench.runner.errors import RunError
from fpfbench.runner.task import Destination, Task, perform
from fpfbench.store.files import BOOKKEEPING
from fpfbench.store.lock import holds
from fpfbench.store.outages import Unreachable
from fpfbench.store.provenance import environment

_REPORT_SECONDS = 1.0
_CLAIM_SECONDS = 15.0
_DRIVER_ONLY = ("analysis", "cli", "report")


class Terms(NamedTuple):
    """What a driver asks of its workers."""

    location: str
    run: str
    version: str
    source: str | None
    """The digest of the driver's code; None where the workers run the very same files."""
    python: str = "{}.{}".format(*sys.version_info)


def remote_call(terms: Terms, task: bytes | None = None) -> tuple[Any, ...]:
    """The function that Dask runs, and its arguments: only built-ins, text and bytes."""
    names = {"source": _entry_source(), "terms": tuple(terms), "task": task}
    return eval, "exec(source, globals()) or enter(terms, task)", names


@cache
def _entry_source() -> str:
    return Path(__file__).with_name("worker_entry.py").read_text(encoding="utf-8")


def terms_for(location: str, run: str, same_files: bool) -> Terms:
    return Terms(location, run, __version__, None if same_files else source_digest())


@cache
def source_digest() -> str:
    """Of the code that workers run. Two checkouts can differ under one version number."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.glob("*/**/*.py")):
        if not name.startswith((*_DRIVER_ONLY, "_suites")):
            digest.update((package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def serve(terms: tuple[Any, ...], task: bytes | None, worker: str) -> tuple[str, Any]:
    """The result holds the worker's environment, and the answer of the task if there is one."""
    try:
        destination = _admitted(Terms(*terms), worker)
        answer = _answer(pickle.loads(task), destination) if task else []
    except RunError as error:
        return "stop", str(error)
    except Unreachable as error:
        return "stop", (
            f"{worker} {error}. Finished batches are kept; run the same command again to resume"
        )
    return "done", (_environment(), pickle.dumps(answer))


def _answer(task: Any, destination: Destination) -> Any:
    """The failures of some trials, or what a side task measured."""
    progress = _reporter(destination)
    if isinstance(task, Task):
        return perform(task, destination, progress)
    return task.measure(progress)


_environment = cache(environment)


@lru_cache(maxsize=4)
def _admitted(terms: Terms, worker: str) -> Destination:
    if terms.source not in (None, ours := terms.source and source_digest()):
        raise RunError(
            f"{worker} has other fpfbench code than the driver (digest {ours}, not "
            f"{terms.source}); install the same commit on both, and restart the worker"
        )
    probe = f"{BOOKKEEPING}/{uuid.uuid4().hex}.partial"
    try:
        destination = Destination(terms.location, terms.run)
        if not holds(destination.files, terms.run):
            raise FileNotFoundError("it does not see the driver's files there")
        destination.files.write(probe, b"probe")
        destination.files.remove(probe)
    except Unreachable:
        raise
    except Exception as error:
        raise RunError(
            f"{worker} cannot write {terms.location}: {error}. Point --out at a file system that "
            "every worker mounts at the same path, or at object storage that they may all write"
        ) from None
    keep_heap()
    return destination


@cache
def keep_heap() -> None:
    """Stop glibc from returning NumPy's temporaries to the system and faulting them in again.

    Dask's nanny sets MALLOC_TRIM_THRESHOLD_ to 64 kB, which is less than one array of particles.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        libc = ctypes.CDLL(None)
        libc.mallopt(trim_threshold, 256 << 20)
        libc.mallopt(mmap_threshold, 32 << 20)


def _reporter(destination: Destination) -> Callable[[float], None]:
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()
    reported = checked = time.monotonic()

    def report(share: float) -> None:
        nonlocal reported, checked
        now = time.monotonic()
        if now - reported > _REPORT_SECONDS:
            reported = now
            worker.log_event(progress_topic(destination.run), [key, share])
        if now - checked > _CLAIM_SECONDS:
            checked = now
            destination.require_claim()

    return report


def progress_topic(run: str) -> str:
    return f"fpfbench-{run}"
