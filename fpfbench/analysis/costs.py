"""Scores at a given CPU time, and the best method for a budget."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import filterfalse, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fpfbench.analysis.intervals import ALPHA, UNKNOWN, Interval
from fpfbench.analysis.samples import Sample, ratio
from fpfbench.gains import GAINS
from fpfbench.planning.outline import Cell, Score, cell_name, curves
from fpfbench.planning.outputs import COST
from fpfbench.planning.sweeps import Coordinates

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
    results: "Results", curve: Sequence[Cell], score: Score, seconds: float, floor: float = -np.inf
) -> Sample | None:
    """The curve's lowest mean above `floor` for at most this CPU time, with no failed trial."""
    options = [sample_at_cost(results, curve, score, seconds)]
    options += [results.sample(cell, score) for cell in curve if cost(results, cell) <= seconds]
    sound = [s for s in options if s and not s.dropped.any() and s.mean().estimate > floor]
    return min(sound, key=lambda sample: sample.mean().estimate, default=None)


class Leader(NamedTuple):
    problem: Coordinates
    seconds: float
    method: str
    score: Interval
    runner_up: str
    lead: Interval
    """The runner-up's mean over the leader's."""


def leaders(results: "Results", score: Score) -> Iterator[Leader]:
    """For each problem and some budgets of CPU time, the lowest mean within that budget."""
    problems: dict[tuple, list[Cell]] = {}
    for cell in filterfalse(reads_the_reference, results.cells):
        problems.setdefault(tuple(cell.at[n] for n in results.problem_dimensions), []).append(cell)
    for point, cells in problems.items():
        at = dict(zip(results.problem_dimensions, point, strict=True))
        for seconds in _budgets([cost(results, cell) for cell in cells]):
            ranked = _ranked(results, cells, score, seconds)
            if ranked:
                (name, best), runner_up, lead = ranked[0], "", UNKNOWN
                if len(ranked) > 1:
                    runner_up, second = ranked[1]
                    lead = ratio(second, best, ALPHA / (len(ranked) - 1))
                yield Leader(at, seconds, name, best.mean(), runner_up, lead)


def _budgets(costs: list[float]) -> list[float]:
    """Round numbers across the costs, up to the first that affords everything."""
    known = [seconds for seconds in costs if seconds > 0]
    if not known:
        return []
    steps = (1,) if max(known) > 100 * min(known) else (1, 3)
    ladder = [float(f"{step}e{power}") for power in range(-12, 12) for step in steps]
    return [high for low, high in pairwise(ladder) if high >= min(known) and low < max(known)]


def reads_the_reference(cell: Cell) -> bool:
    gain = GAINS.kinds.get(cell.parameters.get("gain.kind", ""))
    by_quadrature = cell.parameters.get("gain.assembly") == "quadrature"
    return by_quadrature or getattr(gain, "needs_density", False) is True


def _ranked(
    results: "Results", cells: list[Cell], score: Score, seconds: float
) -> list[tuple[str, Sample]]:
    """A setting with a failed trial cannot lead, nor can the reference itself, with no error."""
    entrants = []
    for curve in curves(cells, "particles"):
        if best := within_budget(results, curve, score, seconds, floor=1e-20):
            name = cell_name(curve[0], [*results.problem_dimensions, "particles"])
            mark = f" {PER_TRIAL_MARK}" * results.called_per_trial(curve[0])
            entrants.append((name + mark, best))
    return sorted(entrants, key=lambda entrant: entrant[1].mean().estimate)
