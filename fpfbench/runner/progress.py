"""Progress on standard error: a bar on a terminal, and plain lines elsewhere."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

_FIRST_LINE_SECONDS = 2.0
_LONGEST_LINE_SECONDS = 60.0


class Display:
    """Shows nothing."""

    def say(self, message: str) -> None:
        pass

    def update(self, share: float, workers: int, jobs: str = "") -> None:
        """`share` is the finished part of this run's work; `jobs`, how many run and wait."""

    @contextmanager
    def showing(self) -> Iterator[None]:
        yield


class Lines(Display):
    """Lines come less often as the run goes on, so that the log of a long one stays short."""

    def __init__(self) -> None:
        self._started = self._shown = time.monotonic()

    def say(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)

    def update(self, share: float, workers: int, jobs: str = "") -> None:
        now = time.monotonic()
        pause = min(_FIRST_LINE_SECONDS + (now - self._started) / 5, _LONGEST_LINE_SECONDS)
        if share >= 1 or (workers and now - self._shown > pause):
            self._shown = now
            self.say(self._text(share, workers, jobs))

    @contextmanager
    def showing(self) -> Iterator[None]:
        self._started = self._shown = time.monotonic()
        yield

    def _text(self, share: float, workers: int, jobs: str) -> str:
        elapsed = time.monotonic() - self._started
        left = _clock(elapsed * (1 - share) / share) if share else "-:--:--"
        crew = f"{workers} worker{'s' * (workers != 1)}" + (f", {jobs}" if jobs else "")
        return f"{int(100 * share):3d}%  {_clock(elapsed)} elapsed, {left} remaining, {crew}"


class Bar(Lines):
    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        super().__init__()
        self._bar = Progress(
            BarColumn(bar_width=24),
            TextColumn("{task.description}"),
            console=Console(stderr=True),
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._row = self._bar.add_task("", total=1.0)

    def say(self, message: str) -> None:
        self._bar.console.print(message, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def update(self, share: float, workers: int, jobs: str = "") -> None:
        self._bar.update(self._row, completed=share, description=self._text(share, workers, jobs))

    @contextmanager
    def showing(self) -> Iterator[None]:
        with super().showing(), self._bar:
            yield


def choose_display(progress: bool) -> Display:
    if not progress:
        return Display()
    return Bar() if sys.stderr.isatty() else Lines()


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e9))))
