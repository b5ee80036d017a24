"""Scores at a given CPU time, or within a budget of it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from fpfbench.analysis.samples import Sample
from fpfbench.gains import GAINS
from fpfbench.planning.outline import Cell, Score
from fpfbench.planning.outputs import COST

if TYPE_CHECKING:
    from fpfbench.analysis.results import Results


PER_TRIAL_MARK = "§"


def cost(results: "Results", cell: Cell) -> float:
    """CPU seconds a trial: `cpu_cost`, or `cpu_time` if the store has none. See `cost_notes`."""
    return results.sample(cell, results.score(COST)).mean().estimate


def cost_notes(results: "Results", cells: Sequence[Cell]) -> list[str]:
    """What whoever compares the costs of these cells must be told."""
    notes, ran = [], [cell for cell in cells if results.counts(cell).done]
    if not results.timed:
        notes.append(
            f"The store has no {COST}, so costs are cpu_time, which depends on the size of a batch."
        )
    elif untimed := dict.fromkeys(c.method for c in ran if np.isnan(results.cpu_cost(c))):
        notes.append(f"Some cells of {', '.join(untimed)} are not timed, and have no {COST}.")
    if looped := dict.fromkeys(c.method for c in cells if results.called_per_trial(c)):
        notes.append(
            f"{PER_TRIAL_MARK}: called one trial at a time, so its cost includes Python's overhead "
            f"for each ({', '.join(looped)})."
        )
    return notes


def sample_at_cost(
    results: "Results", curve: Sequence[Cell], score: Score, seconds: float
) -> Sample | None:
    """The curve's score at a CPU time, by log-log interpolation; None outside its range.

    Each trial gets the mix of its two neighbouring scores that has the interpolated mean.
    """
    for neighbours in pairwise(curve):
        cheap, dear = (cost(results, cell) for cell in neighbours)
        if 0 < cheap <= seconds <= dear and cheap < dear:
            share = np.log(seconds / cheap) / np.log(dear / cheap)
            low, high = (results.sample(cell, score) for cell in neighbours)
            means = low.mean().estimate, high.mean().estimate
            if all(mean > 0 for mean in means):
                mixed = (1 - share) * low.values / means[0] + share * high.values / means[1]
                level = means[0] ** (1 - share) * means[1] ** share
                status = np.where(low.counted, high.status, low.status)
                return replace(low, values=level * mixed, status=status)
    return None


def within_budget(
    results: "Results", curve: Sequence[Cell], score: Score, seconds: float
) -> Sample | None:
    """The curve's lowest mean for at most this CPU time, with no failed trial."""
    options = [sample_at_cost(results, curve, score, seconds)]
    options += [results.sample(cell, score) for cell in curve if cost(results, cell) <= seconds]
    sound = [s for s in options if s and not s.dropped.any() and s.mean().estimate > -np.inf]
    return min(sound, key=lambda sample: sample.mean().estimate, default=None)


def reads_the_reference(cell: Cell) -> bool:
    gain = GAINS.kinds.get(cell.parameters.get("gain.kind", ""))
    by_quadrature = cell.parameters.get("gain.assembly") == "quadrature"
    return by_quadrature or getattr(gain, "needs_density", False) is True
