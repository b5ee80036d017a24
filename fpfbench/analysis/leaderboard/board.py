"""The leaderboard: a column of places for each problem and each N or budget, and overall."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from fpfbench.analysis.intervals import UNKNOWN, Interval, mean_interval
from fpfbench.analysis.leaderboard import ranks, terms
from fpfbench.analysis.leaderboard.contests import OVERALL, Contest, contests
from fpfbench.analysis.leaderboard.ranks import Level
from fpfbench.analysis.leaderboard.terms import Standing
from fpfbench.analysis.results import Source, listed, load
from fpfbench.analysis.sets import ranked_stores
from fpfbench.core.errors import InputError, unknown
from fpfbench.planning.standard_set import NEWEST, problem_name

By = Literal["particles", "cost"]
Stores = Source | Sequence[Source] | None
EVERY = "all"
_ROUND_OFF = 1e-12


class Column(NamedTuple):
    by: By
    value: int | None
    """N, which is None if no method has particles; or the budget, in the yardstick's costs."""


@dataclass(frozen=True)
class Place:
    standings: Mapping[Contest, Standing]
    """On each problem where it has one."""
    score: Interval = UNKNOWN
    ranks: tuple[int, int] | None = None
    """The best and the worst that the evidence allows."""
    absent: str = ""
    """Why it has no rank."""

    @property
    def failed(self) -> int:
        return sum(max(map(c.failures, one.runs)) for c, one in self.standings.items())

    @property
    def capped(self) -> int:
        return sum(max(map(c.capped, one.runs)) for c, one in self.standings.items())

    @property
    def at_edge(self) -> bool:
        return any(run.at_edge for one in self.standings.values() for run in one.runs)

    @property
    def short(self) -> bool:
        return any(one.short for one in self.standings.values())


class Board:
    """`stores` are any stores, sets or entries; by default, the standard set."""

    def __init__(self, stores: Stores = None, metric: str | None = None) -> None:
        given: Any = stores if isinstance(stores, list | tuple) else [stores]
        named = [store for store in given if store is not None] or [NEWEST]
        self.stores = [load(one) for store in named for one in ranked_stores(store)]
        self.contests = {contest.name: contest for contest in contests(self.stores, metric)}
        self.methods = list(dict.fromkeys(m for one in self.contests.values() for m in one.runs))
        self._places: dict[tuple[str, Column], dict[str, Place]] = {}
        self._standings: dict[tuple[Contest, Column], dict[str, list[Standing | str]]] = {}

    @property
    def headline(self) -> str:
        """`OVERALL`, or the only problem."""
        return OVERALL if len(self.contests) > 1 else next(iter(self.contests))

    def problems(self, names: str | Sequence[str] | None = EVERY) -> list[str]:
        """Those named, in full; "all" is the overall ranking and then every problem."""
        known = list(dict.fromkeys([self.headline, *self.contests]))
        chosen = []
        for name in listed(names) or [EVERY]:
            short = name if name in known else problem_name(name)
            if short not in (*known, EVERY, OVERALL):
                raise InputError(unknown("problem", name, known), "problem")
            chosen += [short] if short in known else known if short == EVERY else known[:1]
        return list(dict.fromkeys(chosen))

    def columns(self, problem: str, by: By | None = None) -> list[Column]:
        """Overall, the N are those that all problems have, if there are any."""
        if by not in (None, *get_args(By)):
            raise InputError(unknown("ranking", str(by), get_args(By)), "by")
        sizes = [set(contest.sizes) for contest in self._contests_of(problem)]
        shared: list[Any] = sorted(set.intersection(*sizes) or set.union(*sizes)) or [None]
        every = [Column("particles", size) for size in shared]
        every += [Column("cost", budget) for budget in terms.BUDGETS]
        return [column for column in every if by in (None, column.by)]

    def seconds(self, contest: Contest, budget: float) -> float:
        run = self._yardsticks[contest]
        return budget * run.cost if run else np.nan

    def places(self, problem: str, column: Column) -> dict[str, Place]:
        """By method, best first. The unranked follow, and the blind filter loses ties."""
        if (problem, column) not in self._places:
            places = self._rank(problem, column)
            order = sorted(places, key=lambda m: self._merit(m, [places[m]], problem))
            self._places[problem, column] = {method: places[method] for method in order}
        return self._places[problem, column]

    def order(self, problem: str, columns: Sequence[Column]) -> list[str]:
        """The methods by their geometric mean score in these columns."""
        places = [self.places(problem, column) for column in columns]
        return sorted(self.methods, key=lambda m: self._merit(m, [p[m] for p in places], problem))

    def _merit(self, method: str, places: list[Place], problem: str) -> tuple[float, bool]:
        scores = np.array([place.score.estimate for place in places])
        contests = self._contests_of(problem)
        blind = any(one.runs[method][0] in one.blind for one in contests if method in one.runs)
        if problem == OVERALL:
            scores = np.nan_to_num(scores, nan=1.0)
        elif not np.isnan(scores).all():
            scores = np.nan_to_num(scores, nan=contests[0].anchor.mean())
        with np.errstate(divide="ignore"):
            return float(np.nan_to_num(np.log(scores).mean(), nan=np.inf)), blind

    def _contests_of(self, problem: str) -> list[Contest]:
        return list(self.contests.values()) if problem == OVERALL else [self.contests[problem]]

    @cached_property
    def _yardsticks(self) -> dict[Contest, Any]:
        return {contest: terms.yardstick(contest) for contest in self.contests.values()}

    @cached_property
    def _costs(self) -> dict[Contest, Any]:
        return {contest: terms.fair_costs(contest) for contest in self.contests.values()}

    def _stand(self, contest: Contest, column: Column) -> dict[str, list[Standing | str]]:
        """For each method: as measured, at its best, and at its worst."""
        if (contest, column) in self._standings:
            return self._standings[contest, column]
        if column.by == "particles":
            found = {m: [terms.at_size(contest, m, column.value)] * 3 for m in self.methods}
        else:
            costs, doubts = self._costs[contest], (1, terms.COST_DOUBT, 1 / terms.COST_DOUBT)
            budgets = [self.seconds(contest, (column.value or 1) * doubt) for doubt in doubts]
            found = {
                m: [terms.at_cost(contest, m, b, costs) for b in budgets] for m in self.methods
            }
        return self._standings.setdefault((contest, column), found)

    def _rank(self, problem: str, column: Column) -> dict[str, Place]:
        standings = {one: self._stand(one, column) for one in self._contests_of(problem)}
        places, ranked = {}, {}
        for method in self.methods:
            own = {contest: found[method] for contest, found in standings.items()}
            held = {c: forms[0] for c, forms in own.items() if isinstance(forms[0], Standing)}
            if not held:
                reasons = {str(forms[0]) for forms in own.values()}
                places[method] = Place({}, absent=max(reasons - {terms.CANNOT_SERVE} or reasons))
            elif problem == OVERALL:
                measured, best, worst = (
                    ranks.averaged([_relative(c, forms[form]) for c, forms in own.items()])
                    for form in range(3)
                )
                ranked[method] = held, measured.interval(), best, worst
            else:
                ((contest, standing),) = held.items()
                # One that may be over the budget beats none.
                best, worst = (_level(contest, one, np.inf) for one in own[contest][1:])
                ranked[method] = held, mean_interval(standing.values), best, worst
        rows = ranked.values()
        found = ranks.rank_ranges([row[2] for row in rows], [row[3] for row in rows])
        for (method, (held, score, _, _)), limits in zip(ranked.items(), found, strict=True):
            places[method] = Place(held, score, limits)
        return {method: places[method] for method in self.methods}


def _level(contest: Contest, standing: Standing | str, otherwise: float) -> Level:
    if isinstance(standing, str):
        return ranks.fixed(otherwise, len(contest.trials))
    return ranks.level(standing.values, _least(contest))


def _least(contest: Contest) -> float:
    floor = contest.floor.value if contest.floor else 0
    return max(floor, _ROUND_OFF * contest.ceiling, float(np.finfo(float).tiny))


def _relative(contest: Contest, standing: Standing | str) -> Level:
    anchor = ranks.level(contest.anchor, _least(contest))
    return ranks.relative(_level(contest, standing, np.inf), anchor)
