"""A contest: one problem, and every method's scores on the same trials of it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

import numpy as np

from fpfbench.analysis.choices import Choice
from fpfbench.analysis.costs import cost, reads_the_reference
from fpfbench.analysis.reference_error import Floor, stated_error
from fpfbench.analysis.results import Results
from fpfbench.analysis.samples import Sample
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.planning.outline import Cell, Score, cell_name, curves, point_name
from fpfbench.planning.outputs import Status
from fpfbench.planning.standard_set import problem_name
from fpfbench.store.entries import ENTRY

OVERALL = "overall"
_ATTEMPTED = (Status.DONE, Status.DIVERGED, Status.ERROR)


@dataclass(eq=False)
class Run:
    """One method at one N."""

    results: Results
    cell: Cell
    sample: Sample

    @property
    def particles(self) -> int | None:
        return self.cell.parameters.get("particles")

    @cached_property
    def cost(self) -> float:
        return cost(self.results, self.cell)

    @cached_property
    def choice(self) -> Choice | None:
        return Choice(self.cell.choice) if self.cell.choice else None

    @cached_property
    def at_edge(self) -> bool:
        """Whether it was tuned to the end of a grid that could go further."""
        return bool(self.choice and self.choice.edges())

    def is_built_in(self, kind: str) -> bool:
        return self.cell.parameters.get("kind") == kind and not self.is_plugin

    @property
    def is_entered(self) -> bool:
        return self.results.tree.attrs.get(ENTRY, {}).get("label") == self.cell.method

    @property
    def is_plugin(self) -> bool:
        return any(key.endswith("fingerprint") for key in self.cell.parameters)


@dataclass(eq=False)
class Contest:
    name: str
    score: Score
    runs: dict[str, list[Run]] = field(default_factory=dict)
    """Each method's, by rising N."""
    refused: set[str] = field(default_factory=set)
    """The methods that cannot serve the problem."""

    @cached_property
    def every_run(self) -> list[Run]:
        return [run for runs in self.runs.values() for run in runs]

    @cached_property
    def stores(self) -> list[Results]:
        return list(dict.fromkeys(run.results for run in self.every_run))

    @cached_property
    def trials(self) -> Array:
        """Those that have a reference, and that every method has attempted."""
        length = min(results.trials for results in self.stores)
        ran = [np.isin(run.sample.status[:length], _ATTEMPTED) for run in self.every_run]
        return np.flatnonzero(np.all(ran, axis=0))

    @cached_property
    def sizes(self) -> list[int]:
        """The suite's N; if no method has them, the methods' own."""
        used = {run.particles for run in self.every_run if run.particles}
        stated = {n for one in self.stores for n in one.suite["sweep"].get("particles", ())}
        return sorted(used & stated or used)

    @cached_property
    def blind(self) -> list[Run]:
        return [run for run in self.every_run if run.is_built_in("blind")]

    @cached_property
    def ceiling(self) -> float:
        """The blind filter's worst trial, or with no blind filter anyone's."""
        for runs in (self.blind, self.every_run):
            scores = np.array([run.sample.values[self.trials] for run in runs])
            if np.isfinite(scores).any():
                return float(scores[np.isfinite(scores)].max())
        return 1.0

    def values(self, run: Run) -> Array:
        """A failed trial scores the ceiling and none scores more, so that failing never pays."""
        return np.fmin(run.sample.values[self.trials], self.ceiling)

    def failures(self, run: Run) -> int:
        return int(np.count_nonzero(~np.isfinite(run.sample.values[self.trials])))

    def capped(self, run: Run) -> int:
        """The trials that finished above the ceiling."""
        return int(np.count_nonzero(run.sample.values[self.trials] > self.ceiling))

    @cached_property
    def anchor(self) -> Array:
        """The scores of the blind filter at its best N, or with none those of the worst run."""
        if self.blind:
            return min(map(self.values, self.blind), key=np.mean)
        return max(map(self.values, self.every_run), key=np.mean)

    @cached_property
    def floor(self) -> Floor | None:
        firsts = {run.results: run.cell for run in self.every_run}
        floors = (stated_error(results, cell, self.score) for results, cell in firsts.items())
        return next((floor for floor in floors if floor), None)


def contests(stores: Sequence[Results], metric: str | None = None) -> list[Contest]:
    """Stores that share a problem, its seed and the score meet in one contest."""
    found: dict[str, Contest] = {}
    for results in stores:
        score = _ranking_score(results, metric)
        problems: dict[str, list[Cell]] = {}
        for cell in results.cells:
            key = json.dumps([results.suite["seed"], score.name, cell.problem], sort_keys=True)
            problems.setdefault(key, []).append(cell)
        for key, cells in problems.items():
            if key not in found:
                taken = [OVERALL, *(contest.name for contest in found.values())]
                found[key] = Contest(_unused(_name(results, cells[0]), taken), score)
            _admit(found[key], results, cells)
    held = [one for one in found.values() if one.runs and len(one.trials)]
    if not held:
        raise InputError("there is nothing to rank: no trial has been run by every method")
    for contest in held:
        if any(contest.values(run).mean() < 0 for run in contest.every_run):
            raise InputError(f"{contest.score.name} can be negative, so has no ratios", "metric")
    return held


def _ranking_score(results: Results, metric: str | None) -> Score:
    named = [results.score(metric, "metric")] if metric else map(results.score, results.metrics)
    for score in named:
        if score.is_error and not score.scores_diverged and not score.root_of:
            return score
        if score.root_of:
            return results.score(score.root_of)
    cause = f"{metric} is not one" if metric else f"{results.location} has none"
    raise InputError(f"methods are ranked by an error, and {cause}", "metric")


def _name(results: Results, cell: Cell) -> str:
    at = point_name({name: cell.at[name] for name in results.problem_dimensions})
    return problem_name(results.name) + f" ({at})" * bool(at)


def _unused(name: str, taken: Sequence[str]) -> str:
    names = (name + f" #{number}" * (number > 1) for number in count(1))
    return next(one for one in names if one not in taken)


def _admit(contest: Contest, results: Results, cells: list[Cell]) -> None:
    """A method that two stores share enters once, and a label that two methods share is split."""
    contest.refused |= set(results.methods) - {cell.method for cell in cells}
    hidden = [*results.problem_dimensions, "particles"]
    for curve in curves((cell for cell in cells if not reads_the_reference(cell)), "particles"):
        runs = [Run(results, cell, results.sample(cell, contest.score)) for cell in curve]
        runs = [run for run in runs if np.isin(run.sample.status, _ATTEMPTED).any()]
        name = cell_name(curve[0], hidden)
        known = contest.runs.get(name, [])
        new = [run for run in runs if all(run.cell.parameters != k.cell.parameters for k in known)]
        if known and len(new) == len(runs):
            name, known = f"{name} ({results.location})", []
        if new:
            contest.runs[name] = sorted(known + new, key=lambda run: run.particles or 0)
