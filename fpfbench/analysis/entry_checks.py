"""A suite's figures and claims, checked against what its study will hold."""

from typing import Any

from fpfbench.analysis.claims import CLAIMS, Claim
from fpfbench.planning.entries import Entry, built_entries, in_entry
from fpfbench.planning.outline import Absent, Group, Outline, UnknownName
from fpfbench.planning.plan import Plan
from fpfbench.planning.presentation import check_names, figures_of
from fpfbench.store.layout import plan_layout


def validate_presentation(plan: Plan, *, as_written: bool | None = None) -> None:
    """Raise `InputError` for a `[[figures]]` or `[[claims]]` entry that is wrong.

    An entry may lack its cells, metric or recordings, as `--quick` and `--set` can remove them,
    but by default may not name a method, score or parameter that is unknown. With
    `as_written=True` it may lack nothing; with `as_written=False`, anything.
    """
    root, *groups = (
        Group(
            layout.attrs,
            {name: values.tolist() for name, values in layout.coordinates.items()},
            {array.name: array.attrs for array in layout.arrays},
        )
        for layout in plan_layout(plan, 1)
    )
    outline = Outline(plan.resolved(), root, groups)
    if as_written is not False:
        check_names(outline, plan.suite.names)
    figures = list(figures_of(outline).values()) if plan.suite.figures else []
    entries: dict[str, list[Any]] = {"figures": figures, "claims": claims_of(outline)}
    for key, listed in entries.items():
        for index, entry in enumerate(listed):
            with in_entry(key, index):
                _check(entry, outline, as_written)


def claims_of(outline: Outline) -> list[Claim]:
    return built_entries(CLAIMS, outline.suite["claims"], "claims")


def _check(entry: Entry, outline: Outline, as_written: bool | None) -> None:
    try:
        entry.check(outline)
    except Absent as error:
        if as_written or (as_written is None and isinstance(error, UnknownName)):
            raise
