"""Progress: a bar on a terminal or in a notebook, and plain lines on standard error elsewhere."""

import html
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from importlib import import_module
from typing import Any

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
        return f"{_percent(share):<6} {_clock(elapsed)} elapsed, {left} remaining, {crew}"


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


class NotebookBar(Lines):
    """One output of the cell that is rewritten in place, so it needs no widget extension."""

    def __init__(self) -> None:
        super().__init__()
        self._output: Any = None

    def say(self, message: str) -> None:
        # A notebook shows standard error in red, as if something had failed.
        print(message, flush=True)

    def update(self, share: float, workers: int, jobs: str = "") -> None:
        text = self._text(share, workers, jobs)
        bar = f'<progress value="{share:.6f}"></progress> {html.escape(text)}'
        forms = {"text/plain": text, "text/html": bar}
        if self._output is None:
            self._output = import_module("IPython.display").display(
                forms, raw=True, display_id=True
            )
        else:
            self._output.update(forms, raw=True)

    @contextmanager
    def showing(self) -> Iterator[None]:
        self._output = None
        with super().showing():
            yield


def choose_display(progress: bool) -> Display:
    if not progress:
        return Display()
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return NotebookBar()
    return Bar() if sys.stderr.isatty() else Lines()


def _percent(share: float) -> str:
    """With two digits however small it is, since an hour's run needs 36 s for its first 1%."""
    if not 0 < share < 1:
        return f"{share:.0%}"
    decimals = min(max(1 - math.floor(math.log10(100 * share)), 1), 6)
    return f"{math.floor(share * 10 ** (decimals + 2)) / 10**decimals:.{decimals}f}%"


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e9))))
