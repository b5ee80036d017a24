"""The one exception for bad input, and the wording of its messages."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. Commands print it as one message and exit with code 2.

    `key` is the dotted path of the offending parameter, where there is one.
    """

    def __init__(self, problem: str, key: str = "") -> None:
        super().__init__(problem, key)
        self.problem = problem
        self.key = key

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}" if self.key else self.problem


def join_key(*parts: str) -> str:
    return ".".join(part for part in parts if part)


@contextmanager
def under_key(prefix: str) -> Iterator[None]:
    """Prefix the key of any `InputError` raised inside the block."""
    try:
        yield
    except InputError as error:
        raise InputError(error.problem, join_key(prefix, error.key)) from None


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """A message for a name that is not among `known`, with the nearest one suggested."""
    choices = sorted(known)
    if nearest := difflib.get_close_matches(name, choices, n=1):
        return f"unknown {what} {name!r}; did you mean {nearest[0]!r}?"
    return f"unknown {what} {name!r}; choose from: {', '.join(choices) or '(there are none)'}"
