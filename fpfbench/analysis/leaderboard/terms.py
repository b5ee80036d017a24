"""Where a method stands on one problem, given a number of particles or a budget of CPU time."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fpfbench.analysis.leaderboard.contests import Contest, Run
from fpfbench.core.arrays import Array

BUDGETS = (1, 4, 16)
"""As multiples of the yardstick's cost."""
YARDSTICK_PARTICLES = 256
COST_DOUBT = 1.15
"""A lead at equal cost must survive this factor against each of the two methods' costs."""
_COPY_COSTS = 2.0
_SHORT = 0.5

CANNOT_SERVE, NOT_RUN, OVER_BUDGET, NOT_TIMED = "n/a", "not run", "over budget", "not timed"


@dataclass(frozen=True)
class Standing:
    values: Array
    """A score for each of the contest's trials."""
    runs: tuple[Run, ...]
    """One, or the two between which it is interpolated."""
    particles: float | None
    cost: float
    short: bool = False
    """Whether the sweep ends below the N, or below half of the budget."""


def absence(contest: Contest, method: str) -> str:
    return CANNOT_SERVE if method in contest.refused else NOT_RUN


def at_size(contest: Contest, method: str, particles: int | None) -> Standing | str:
    """At the largest N that is no more than `particles`; or the reason why it has no standing."""
    runs = contest.runs.get(method, [])
    within = [run for run in runs if (run.particles or 0) <= (particles or 0)]
    if not within:
        return absence(contest, method)
    run = within[-1]
    short = run.particles not in (None, particles)
    return Standing(contest.values(run), (run,), run.particles, run.cost, short)


def yardstick(contest: Contest) -> Run | None:
    """The first bootstrap filter, or else the method of median cost, at the N nearest to 256."""

    def distance(run: Run) -> float:
        return abs(np.log((run.particles or YARDSTICK_PARTICLES) / YARDSTICK_PARTICLES))

    # An entry must not move the budgets of the others.
    stored = [runs for runs in contest.runs.values() if not runs[0].is_entered]
    timed = ([run for run in runs if run.cost > 0] for runs in stored or contest.runs.values())
    nearest = [min(runs, key=distance) for runs in timed if runs]
    bootstraps = [run for run in nearest if run.is_built_in("bootstrap")]
    bootstraps.sort(key=lambda run: run.cell.method != "bootstrap")
    by_cost = sorted(nearest, key=lambda run: run.cost)
    return next(iter(bootstraps or by_cost[len(by_cost) // 2 :]), None)


def fair_costs(contest: Contest) -> dict[Run, float]:
    """Each run's cost. A copy of a method takes that method's, since only noise parts the two."""
    costs = {run: run.cost for run in contest.every_run}
    originals: list[list[Run]] = []
    # An entry is listed first, and must not lend its costs to the method that it copies.
    for runs in sorted(contest.runs.values(), key=lambda r: (r[0].is_entered, r[0].is_plugin)):
        if pairs := next(filter(None, (_copied(contest, runs, one) for one in originals)), None):
            costs |= {copy: original.cost for copy, original in pairs}
        else:
            originals.append(runs)
    return costs


def _copied(contest: Contest, runs: list[Run], others: list[Run]) -> list[tuple[Run, Run]]:
    """The runs of equal N, if every score is the same and the costs are near."""
    pairs = [(a, b) for a in runs for b in others if a.particles == b.particles]
    same = all(_same_scores(contest, a, b) for a, b in pairs)
    if not (pairs and same and all(a.cost > 0 and b.cost > 0 for a, b in pairs)):
        return []
    gap = np.mean([np.log(a.cost / b.cost) for a, b in pairs])
    return pairs if abs(gap) < np.log(_COPY_COSTS) else []


def _same_scores(contest: Contest, first: Run, second: Run) -> bool:
    """Before the cap, at which any two methods that lose the signal are equal."""
    ours, theirs = (run.sample.values[contest.trials] for run in (first, second))
    return bool(np.isfinite(ours).any()) and np.array_equal(ours, theirs, equal_nan=True)


def at_cost(
    contest: Contest, method: str, seconds: float, costs: dict[Run, float]
) -> Standing | str:
    """At its lowest mean for at most so many CPU seconds a trial, interpolating in log–log."""
    if method not in contest.runs:
        return absence(contest, method)
    runs = [run for run in contest.runs[method] if np.isfinite(costs[run])]
    if not runs or np.isnan(seconds):
        return NOT_TIMED
    could_grow = bool(runs[-1].particles) and runs[-1] not in contest.blind
    short = could_grow and max(costs[run] for run in runs) < _SHORT * seconds
    options = [
        Standing(contest.values(run), (run,), run.particles, costs[run], short)
        for run in runs
        if costs[run] <= seconds
    ]
    for cheap, dear in pairwise(runs):
        if 0 < costs[cheap] < seconds < costs[dear]:
            share = np.log(seconds / costs[cheap]) / np.log(costs[dear] / costs[cheap])
            options += _between(contest, cheap, dear, float(share), seconds)
    return min(options, key=lambda one: one.values.mean()) if options else OVER_BUDGET


def _between(
    contest: Contest, cheap: Run, dear: Run, share: float, seconds: float
) -> list[Standing]:
    """Each trial gets the mix of its two scores that has the interpolated mean."""
    both, weights = np.array([contest.values(cheap), contest.values(dear)]), [1 - share, share]
    means = both.mean(axis=1)
    if not means.all():
        return []
    values = np.prod(means**weights) * (weights / means) @ both
    particles = np.prod(np.array([cheap.particles, dear.particles]) ** weights)
    return [Standing(values, (cheap, dear), float(particles), seconds)]
