"""Choosing the test problems that a component accepts."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from fpfbench.core.errors import InputError

CaseT = TypeVar("CaseT")


def accepted_cases(build: Callable[..., CaseT], problems: Iterable[tuple[Any, ...]]) -> list[CaseT]:
    """`build(*problem)` for each that is not refused. If all are, raises the first refusal."""
    accepted, refusal = [], None
    for problem in problems:
        try:
            accepted.append(build(*problem))
        except InputError as error:
            refusal = refusal or error
    if refusal and not accepted:
        raise refusal
    return accepted
