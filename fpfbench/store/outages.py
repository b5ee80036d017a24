"""Telling storage that is out of reach from a damaged store, and riding out short faults."""

import errno
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

_Result = TypeVar("_Result")

_WINDOWS = sys.platform == "win32"
PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0, 2.0)
"""Seconds between the tries of a file operation."""
_CLIENTS = ("botocore", "aiobotocore", "aiohttp", "s3fs", "gcsfs", "azure")


class Unreachable(OSError):
    """The storage did not answer, or refused. That says nothing about what it holds."""

    def __init__(self, location: str, cause: BaseException) -> None:
        words = str(cause).partition("\n")[0] or type(cause).__name__
        super().__init__(f"cannot reach {location}: {words}")
        self.strerror = words

    def __str__(self) -> str:
        return str(self.args[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return OSError, self.args


@contextmanager
def reaching(location: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_outage(error):
            raise Unreachable(location, error) from None
        raise


def is_outage(error: BaseException | None) -> bool:
    """The clients of object stores have exceptions of their own, some wrapped in an `OSError`."""
    if error is None or isinstance(error, FileNotFoundError | FileExistsError):
        return False
    return (
        isinstance(error, Unreachable | ConnectionError | TimeoutError)
        or type(error).__module__.startswith(_CLIENTS)
        or is_passing(error)
        or is_outage(error.__cause__)
    )


def is_passing(error: BaseException) -> bool:
    """Whether the fault may come only from another process's use of the same file.

    Windows refuses to replace or remove a file that is open, and to open one that is being
    replaced. On NFS, a file that was replaced from another machine has a stale handle.
    """
    stale = isinstance(error, OSError) and error.errno == errno.ESTALE
    return stale or (_WINDOWS and isinstance(error, PermissionError))


def patiently(action: Callable[..., _Result], *arguments: Any) -> _Result:
    for pause in PAUSES:
        try:
            return action(*arguments)
        except OSError as error:
            if not is_passing(error):
                raise
        time.sleep(pause)
    return action(*arguments)
