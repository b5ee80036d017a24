"""Floors: whether scores say more about the reference than about the methods."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fpfbench.analysis.results import Results
from fpfbench.planning.outline import Cell, Score, cell_name
from fpfbench.planning.outputs import FLOORS

NEAR = 5
"""A score below so many times its floor is near it."""
FLOOR_MARK = "≈floor"
_MOST_NAMED = 4
_EXACT = ("kalman", "static", "rts")
_EXACT_COPIES = ("linear", "random_linear", "static_mixture")
_SOURCES = {
    "time step": "what the exact posterior of the time-stepped system scores against it",
    "grid": "what a finer grid scores against it",
    "sampling": "from replicates of it",
}
_REMEDIES = {
    "time step": "Shorten the step, or score against the time-stepped system.",
    "grid": "Give the reference more points.",
    "sampling": "Give the reference more particles.",
}


class Floor(NamedTuple):
    """What a perfect method would score, because the reference is not perfect."""

    value: float
    cause: str
    """One of "time step", "grid" and "sampling"; or "none", for an exact reference."""
    trials: int
    """Of which `value` is the mean."""


def stated_error(results: Results, cell: Cell, score: Score) -> Floor | None:
    """The error in `score` of the reference of the cell's problem; None if it is not known.

    It is 0 for an exact reference, also for a score that does not read the reference.
    """
    if (errors := results.reference_error(cell, score)) is not None:
        known = np.abs(errors[np.isfinite(errors)])
        if len(known):
            return Floor(float(known.mean()), "sampling", len(known))
    position = [cell.index[name] for name in results.problem_dimensions]
    for floor in results.root.attrs.get(FLOORS, ()):
        if floor["position"] == position and score.name in floor["scores"]:
            return Floor(floor["scores"][score.name], floor["cause"], floor["trials"])
    return Floor(0.0, "none", 0) if _is_exact(cell) else None


def near_floor(results: Results, cell: Cell, score: Score) -> Floor | None:
    """The floor, if the cell's mean is below `NEAR` times it."""
    if not score.is_error or not (floor := stated_error(results, cell, score)) or not floor.value:
        return None
    sample = results.sample(cell, score)
    values = np.abs(sample.values[sample.counted])
    return floor if len(values) and values.mean() < NEAR * floor.value else None


def reference_error_notes(
    results: Results, cells: Sequence[Cell], scores: Iterable[Score]
) -> list[str]:
    """For each score, the size of the reference's own error, and a warning if a cell is near it."""
    notes = []
    for score in scores:
        floors = {cell: stated_error(results, cell, score) for cell in cells}
        for cause, source in _SOURCES.items():
            alike = {cell: one for cell, one in floors.items() if one and one.cause == cause}
            near = [cell_name(cell) for cell in alike if near_floor(results, cell, score)]
            # A grid is meant to be exact, so its error is news only where it matters.
            if near or (alike and cause != "grid"):
                size = _span(f"{x:.2g}" for x in sorted(one.value for one in alike.values()))
                count = _span(f"{n:,}" for n in sorted(one.trials for one in alike.values()))
                notes.append(
                    f"The reference's own error in {score.name} is about {size} "
                    f"({source}, in {count} trial{'s' * (count != '1')})."
                )
            if near:
                if len(near) > _MOST_NAMED:
                    near[_MOST_NAMED:] = [f"and {len(near) - _MOST_NAMED} more"]
                notes.append(
                    f"Warning: {score.name} is below {NEAR} times the reference's own error "
                    f"({FLOOR_MARK}) for {'; '.join(near)}. {_REMEDIES[cause]}"
                )
    return notes


def _span(ordered: Iterable[str]) -> str:
    texts = list(ordered)
    return " to ".join(dict.fromkeys([texts[0], texts[-1]]))


def _is_exact(cell: Cell) -> bool:
    kind, scalar = (cell.parameters.get(f"reference.{key}") for key in ("kind", "of.kind"))
    if kind == "copies" and scalar is None:
        return cell.parameters.get("model.of.kind") in _EXACT_COPIES
    return (scalar if kind == "copies" else kind) in _EXACT
