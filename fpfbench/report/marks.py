"""What a table adds to an entry that is near a floor, or whose cost includes a call each trial."""

from collections.abc import Sequence

from fpfbench.analysis.costs import PER_TRIAL_MARK, cost_notes
from fpfbench.analysis.reference_error import FLOOR_MARK, near_floor, reference_error_notes
from fpfbench.analysis.results import Results
from fpfbench.planning.outline import Cell, Score


def marks(results: Results, cell: Cell, score: Score) -> str:
    if score.timing:
        return f" {PER_TRIAL_MARK}" * results.called_per_trial(cell)
    return f" {FLOOR_MARK}" * bool(near_floor(results, cell, score))


def mark_notes(results: Results, cells: Sequence[Cell], scores: Sequence[Score]) -> list[str]:
    timed = any(score.timing for score in scores)
    return reference_error_notes(results, cells, scores) + cost_notes(results, cells) * timed
