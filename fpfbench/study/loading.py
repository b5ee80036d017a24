"""From what a user names to a validated plan."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from fpfbench.core.errors import InputError
from fpfbench.study.plan import Plan, make_plan
from fpfbench.study.reading import SuiteSource, find_suite, read_table, with_overrides
from fpfbench.study.sizing import measure, refuse_oversized


@contextmanager
def naming(source: SuiteSource) -> Iterator[None]:
    """Put the suite's file at the head of any `InputError` raised inside the block."""
    try:
        yield
    except InputError as error:
        if isinstance(source, Mapping):
            raise
        raise InputError(f"{source}: {error}") from None


def load_plan(
    source: SuiteSource, *, quick: bool = False, overrides: Mapping[str, Any] | None = None
) -> Plan:
    """`source` is a file, a bundled suite's name, or the suite's table itself."""
    with naming(source):
        if isinstance(source, Mapping):
            table = dict(source)
        else:
            path = find_suite(source)
            table = {"name": path.stem} | read_table(path)
        plan = make_plan(with_overrides(table, quick, overrides or {}))
        refuse_oversized(plan, measure(plan))
    return plan
