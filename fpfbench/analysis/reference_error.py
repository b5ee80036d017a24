"""Whether scores say more about an approximate reference than about the methods."""

from collections.abc import Iterable, Sequence

import numpy as np

from fpfbench.analysis.results import Results
from fpfbench.planning.outline import Cell, Score, cell_name

_NEAR = 5
_MOST_NAMED = 4


def reference_error_notes(
    results: Results, cells: Sequence[Cell], scores: Iterable[Score]
) -> list[str]:
    """For each score, the size of the reference's own error, and a warning if a cell is near it."""
    notes = []
    for score in scores:
        floors, near = [], []
        for cell in cells:
            if (errors := results.reference_error(cell, score)) is None:
                continue
            values = results.sample(cell, score).values
            if (both := np.isfinite(errors) & np.isfinite(values)).any():
                floors.append(np.abs(errors[both]).mean())
                if np.abs(values[both]).mean() < _NEAR * floors[-1]:
                    near.append(cell_name(cell))
        if floors:
            size = " to ".join(dict.fromkeys(f"{x:.2g}" for x in (min(floors), max(floors))))
            notes.append(f"The reference's own error in {score.name} is about {size}.")
        if near:
            if len(near) > _MOST_NAMED:
                near[_MOST_NAMED:] = [f"and {len(near) - _MOST_NAMED} more"]
            notes.append(
                f"Warning: {score.name} is within {_NEAR} times the reference's own error for "
                f"{'; '.join(near)}. Give the reference more particles."
            )
    return notes
