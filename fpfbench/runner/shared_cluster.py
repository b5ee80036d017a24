"""One cluster for several runs, started when the first of them needs it."""

import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import cloudpickle

from fpfbench.runner.clusters import Connection, Venue, connected, workers_that_fit
from fpfbench.runner.errors import RunError
from fpfbench.runner.progress import Display
from fpfbench.runner.workload import Workload

_TICK_SECONDS = 0.1


def local_workers(venue: Venue, task_bytes: float) -> int | None:
    """How many workers a local cluster gets; None for any other."""
    from dask.system import CPU_COUNT

    if venue.client or venue.scheduler or venue.profile:
        return None
    return venue.workers or min(CPU_COUNT, workers_that_fit(task_bytes))


@contextmanager
def one_cluster(venue: Venue, task_bytes: float) -> Iterator[Venue]:
    """A venue whose cluster lasts until the end of the block."""
    with ExitStack() as stack:

        @cache
        def connection() -> Connection:
            return stack.enter_context(connected(venue, local_workers(venue, task_bytes) or 1))

        yield replace(venue, shared=connection)


def on_workers(venue: Venue, calls: Sequence[Callable[[], Any]], display: Display) -> list[Any]:
    """What each call returns. They write no store, so they need no run."""
    from distributed import KilledWorker

    with connected(venue, len(calls)) as connection:
        client, staffed = connection.client, time.monotonic()
        futures = [client.submit(_call, cloudpickle.dumps(one), pure=False) for one in calls]
        try:
            while waiting := [future for future in futures if not future.done()]:
                connection.tend(Workload(len(waiting), {}, display.say))
                if client.nthreads():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > venue.wait:
                    raise RunError(f"no worker came in {venue.wait:g} s; allow more with --wait")
                time.sleep(_TICK_SECONDS)
            return [future.result() for future in futures]
        except (CancelledError, KilledWorker, OSError) as error:
            raise RunError(f"lost the cluster ({error}); run the same command again") from None


def _call(pickled: bytes) -> Any:
    from fpfbench.runner.worker_side import keep_heap

    # As for any task, or these calls would be timed with another allocator.
    keep_heap()
    return pickle.loads(pickled)()
