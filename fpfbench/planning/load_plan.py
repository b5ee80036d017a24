"""From what a user names to a validated plan."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from fpfbench.components.parameters import Parameters
from fpfbench.components.users_code import prepare_to_ship
from fpfbench.core.errors import InputError
from fpfbench.planning.plan import Plan, make_plan
from fpfbench.planning.sizing import measure, refuse_oversized
from fpfbench.planning.suite_files import SuiteSource, find_suite, read_table, with_overrides
from fpfbench.plugins.discovery import plugins_beside


@contextmanager
def naming(source: SuiteSource) -> Iterator[None]:
    """Put the suite's file at the head of any `InputError` raised inside the block."""
    try:
        yield
    except InputError as error:
        if isinstance(source, Mapping):
            raise
        raise InputError(f"{source}: {error}") from None


def components_of(plan: Plan) -> list[Any]:
    """Everything in a plan that may be, or hold, a user's code."""
    parts = [part for _, problem in plan.problems for part in vars(problem).values()]
    solvers = [solver for cell in plan.cells for solver in cell.solvers]
    return [*plan.metrics, *solvers, *(part for part in parts if isinstance(part, Parameters))]


def load_plan(
    source: SuiteSource, *, quick: bool = False, overrides: Mapping[str, Any] | None = None
) -> Plan:
    """`source` is a file, a bundled suite's name, or the suite's table itself."""
    with naming(source):
        if isinstance(source, Mapping):
            folder, table = None, dict(source)
        else:
            path = find_suite(source)
            folder, table = path.parent, {"name": path.stem} | read_table(path)
        with plugins_beside(folder):
            plan = make_plan(with_overrides(table, quick, overrides or {}))
        prepare_to_ship(components_of(plan))
        refuse_oversized(plan, measure(plan))
    return plan
