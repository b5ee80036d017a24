"""Getting a Dask client: for a cluster that the run starts and stops, or one that is running."""

import logging
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import psutil

from fpfbench.core.errors import InputError
from fpfbench.runner.errors import RunError
from fpfbench.runner.profiles import (
    Profile,
    ProfileSource,
    QueueProfile,
    SshProfile,
    load_profile,
)
from fpfbench.runner.worker_pool import WORKER_ARGUMENTS, WorkerProcesses
from fpfbench.runner.workload import Report, Workload

if TYPE_CHECKING:
    from distributed import Client

_LOOPBACK = "127.0.0.1"
_WAIT_SECONDS = 600.0
_CONNECT_SECONDS = 30.0
_WORKER_BYTES = 200e6


class Connection(NamedTuple):
    client: "Client"
    kind: str
    capacity: int = 0
    """The most workers that may come, where that is known."""
    tend: Callable[[Workload], Report] = lambda workload: Report()
    """Called now and then, to replace workers that have gone."""


@dataclass(frozen=True)
class Venue:
    """Where a run's tasks go."""

    workers: int | None
    scheduler: str | None
    profile: QueueProfile | SshProfile | None
    client: "Client | None"
    wait: float
    """Seconds without any worker after which the run gives up."""
    shared: Callable[[], Connection] | None = None
    """Gives a connection that outlives the run; see `shared_cluster`."""


def choose_venue(
    workers: int | None = None,
    scheduler: str | PathLike[str] | None = None,
    cluster: ProfileSource | None = None,
    client: "Client | None" = None,
    wait: float | None = None,
) -> Venue:
    """Validates the choice, and starts nothing."""
    choices = {"workers": workers, "scheduler": scheduler, "cluster": cluster, "client": client}
    if len(given := [name for name, value in choices.items() if value is not None]) > 1:
        raise InputError(f"give only one of {' and '.join(given)}")
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"expected a whole number of at least 1, got {workers!r}", "workers")
    if wait is not None and not (isinstance(wait, int | float) and wait > 0):
        raise InputError(f"expected a positive number of seconds, got {wait!r}", "wait")
    if client is not None and getattr(client, "asynchronous", True):
        raise InputError("expected a blocking distributed.Client", "client")
    address = None if scheduler is None else os.fspath(scheduler)
    if address is not None and not (_is_file(address) or address.rpartition(":")[2].isdigit()):
        raise InputError(
            f"expected an address such as tcp://host:8786 or a scheduler file, got {address!r}",
            "scheduler",
        )
    profile = None if cluster is None else load_profile(cluster)
    patience = wait or (profile.wait if profile else _WAIT_SECONDS)
    return Venue(workers, address, profile, client, patience)


def workers_that_fit(task_bytes: float) -> int:
    """In this machine's free memory, and at least one."""
    return max(int(psutil.virtual_memory().available // (task_bytes + _WORKER_BYTES)), 1)


@contextmanager
def connected(venue: Venue, useful_workers: int) -> Iterator[Connection]:
    """`useful_workers` bounds a local cluster, so that a small study starts no idle process."""
    with ExitStack() as stack:
        if venue.shared is not None:
            yield venue.shared()
        elif venue.client is not None:
            yield Connection(venue.client, "client")
        elif venue.scheduler is not None:
            yield _join(stack, venue.scheduler, venue.wait)
        elif isinstance(venue.profile, QueueProfile):
            from fpfbench.runner.job_queues import queue_cluster
            from fpfbench.runner.job_scaling import Jobs

            _silence(stack)
            cluster = queue_cluster(venue.profile, _scheduler_options(venue.profile))
            client = _client(stack, stack.enter_context(cluster))
            jobs = Jobs(cluster, venue.profile)
            stack.callback(jobs.close)
            capacity = venue.profile.max_jobs * venue.profile.cores
            yield Connection(client, venue.profile.kind, capacity, jobs.tend)
        elif venue.profile is not None:
            yield _start(stack, venue.profile.commands(sys.executable), venue.profile)
        else:
            from dask.system import CPU_COUNT

            count = venue.workers or min(CPU_COUNT, useful_workers)
            yield _start(stack, [[sys.executable, *WORKER_ARGUMENTS]] * count, None)


def _start(stack: ExitStack, commands: list[list[str]], profile: SshProfile | None) -> Connection:
    processes = WorkerProcesses(commands, local=profile is None)
    stack.callback(processes.close)
    import dask
    from distributed import Scheduler, Security, SpecCluster

    _silence(stack)
    security = Security()
    options = _scheduler_options(profile) | {"security": security}
    options["protocol"] = "tls://" if security.require_encryption else "tcp://"
    try:
        specification = {"cls": Scheduler, "options": options}
        cluster = SpecCluster(scheduler=specification, security=security, shutdown_on_close=False)
    except (OSError, RuntimeError, ValueError) as error:
        raise RunError(f"cannot start a scheduler: {error.__cause__ or error}") from None
    stack.enter_context(cluster)
    client = _client(stack, cluster)
    # Workers go first, or the scheduler would wait for their tasks.
    stack.callback(processes.close)
    comm = {"distributed.comm": dask.config.get("distributed.comm")}
    processes.connect(cluster.scheduler_address, comm)
    return Connection(client, "ssh" if profile else "local", len(commands), processes.tend)


def _scheduler_options(profile: Profile | None) -> dict[str, Any]:
    # Even without a dashboard, a scheduler serves HTTP, and by default on every interface.
    options: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    # The driver has its own, finer way to try a task again.
    options |= {"allowed_failures": 1, "port": profile.port if profile else 0}
    if profile and profile.interface:
        return options | {"interface": profile.interface}
    return options | {"host": profile.host if profile else _LOOPBACK}


def _join(stack: ExitStack, scheduler: str, wait: float) -> Connection:
    _silence(stack)
    timeout = min(wait, _CONNECT_SECONDS)
    deadline = time.monotonic() + timeout
    # Dask would wait for ever for the file of a scheduler that never starts.
    while _is_file(scheduler) and not os.path.exists(scheduler):
        if time.monotonic() > deadline:
            raise RunError(f"the scheduler file {scheduler} did not appear in {timeout:g} s")
        time.sleep(0.1)
    where = {"scheduler_file" if _is_file(scheduler) else "address": scheduler}
    try:
        return Connection(_client(stack, timeout=timeout, **where), "scheduler")
    except (OSError, RuntimeError, TypeError, ValueError, KeyError) as error:
        raise RunError(f"cannot reach the scheduler at {scheduler}: {error}") from None


def _is_file(scheduler: str) -> bool:
    return scheduler.endswith(".json") or os.path.isfile(scheduler)


def _client(stack: ExitStack, address: Any = None, **options: Any) -> "Client":
    from distributed import Client

    with warnings.catch_warnings():
        # The run has its own message for a worker on another Python.
        warnings.filterwarnings("ignore", r"(?s)Mismatched versions.*\| python ")
        client = Client(address, set_as_default=False, **options)
    stack.callback(client.close)
    return client


def _silence(stack: ExitStack) -> None:
    """The run reports lost workers and failed tasks in its own words."""
    import distributed  # noqa: F401  (sets its loggers' levels when first imported)

    for name in ("distributed", "distributed.client"):
        logger = logging.getLogger(name)
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
