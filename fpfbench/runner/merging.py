"""Merging the journal into the arrays while a run goes on, in a thread of the driver."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fpfbench.runner.task import Destination

_SHORTEST_PAUSE = 0.5
_LONGEST_PAUSE = 120.0
# A merge rewrites whole chunks, so a slow one is done less often.
_PAUSE_PER_SECOND_OF_WORK = 9


@contextmanager
def merging(destination: Destination) -> Iterator[None]:
    """Merges once more at the end. Whatever cannot be merged waits for the next run."""
    ended = threading.Event()

    def keep_merging() -> None:
        pause = _SHORTEST_PAUSE
        while not ended.wait(pause):
            start = time.monotonic()
            # A lasting fault shows in the tasks, and in the last merge.
            with suppress(Exception):
                destination.merge()
            pause = _PAUSE_PER_SECOND_OF_WORK * (time.monotonic() - start)
            pause = min(max(pause, _SHORTEST_PAUSE), _LONGEST_PAUSE)

    def finish() -> None:
        ended.set()
        thread.join()
        destination.merge()

    thread = threading.Thread(target=keep_merging, daemon=True)
    thread.start()
    try:
        yield
    except BaseException:
        with suppress(Exception):
            finish()
        raise
    finish()
    destination.require_nothing_lost()
