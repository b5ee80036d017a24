"""The first phase of a run: trying each tuned cell's settings, and choosing among them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import cloudpickle
import numpy as np

from fpfbench.planning.batch import even_slices
from fpfbench.planning.choices import Tried, choose
from fpfbench.planning.grids import SettingGrid
from fpfbench.planning.problems import FilterProblem, Problem
from fpfbench.planning.sizing import Size, particle_steps
from fpfbench.planning.suite import Record
from fpfbench.planning.sweeps import describe
from fpfbench.runner.progress import Display
from fpfbench.runner.side_tasks import TuningTask
from fpfbench.runner.splitting import Pickles
from fpfbench.runner.task import Destination, Part, PlacedCell, Task
from fpfbench.store.chunk_writer import Place
from fpfbench.store.failures import cause_of
from fpfbench.store.target import Target
from fpfbench.store.tuning import Rows, append_trials, digest, finished_trials, record_choices

if TYPE_CHECKING:
    from fpfbench.runner.dispatch import Dispatcher


class _Contest(NamedTuple):
    """A tuned cell that lacks a choice."""

    problem: int
    posed: Problem
    place: Place
    grid: SettingGrid
    settings: dict[int, tuple[str, PlacedCell]]
    """Those that can serve the problem, each with the digest of its trials."""


class Tuner:
    def __init__(self, target: Target, size: Size) -> None:
        self._target, self._batch = target, size.tuning_batch
        self._trials = range(target.plan.suite.tuning.trials)
        self._finished = finished_trials(target.files) if self._contests else {}
        # By digest. A setting that raises is ruled out; a lost one is tried by the next run.
        self._raised: dict[str, str] = {}
        self._lost: dict[str, str] = {}
        self._unchosen: dict[Place, str] = {}

    @property
    def missing_trials(self) -> int:
        return sum(len(task.trials) * len(task.cells) for task in self.tasks)

    @cached_property
    def tasks(self) -> list[TuningTask]:
        """Settings that lack the same trials of a problem run together."""
        plan, tasks = self._target.plan, []
        alike: dict[tuple, dict[str, PlacedCell]] = defaultdict(dict)
        posed = {}
        for contest in self._contests:
            setting = contest.problem, getattr(contest.posed, "reference", None) is None
            posed[setting] = contest
            for key, cell in contest.settings.values():
                if lacking := tuple(n for n in self._trials if n not in self._finished[key]):
                    alike[setting, lacking][key] = cell
        for (setting, lacking), cells in alike.items():
            contest = posed[setting]
            batch = replace(
                plan.batch(plan.problems[contest.problem], (), ()),
                problem=contest.posed,
                metrics=[contest.grid.score],
                record=Record(trials=0),
            )
            pickled = cloudpickle.dumps(batch)
            pieces = even_slices(len(lacking), self._batch)
            tasks += [TuningTask(pickled, lacking[rows], cells) for rows in pieces]
        return tasks

    def tune(self, dispatcher: "Dispatcher", destination: Destination, display: Display) -> None:
        """Run what is missing, and record every choice that can then be made."""

        def done(task: TuningTask, outcomes: dict[str, Rows | str]) -> None:
            destination.require_claim()
            rows = {key: one for key, one in outcomes.items() if not isinstance(one, str)}
            append_trials(destination.files, rows)
            for key, one in outcomes.items():
                if isinstance(one, str):
                    # Too little memory is the machine's fault, and must not decide a choice.
                    (self._lost if "MemoryError" in cause_of(one) else self._raised)[key] = one
                else:
                    self._finished[key] |= {trial: (status, x) for trial, status, x in one}

        def lost(task: TuningTask, error: str) -> None:
            self._lost |= dict.fromkeys(task.cells, error)

        if self.tasks:
            cells = len(self._contests)
            display.say(
                f"Tuning {cells:,} cell{'s' * (cells > 1)} first, on {self.missing_trials:,} "
                "trials that are not scored."
            )
            with display.showing():
                dispatcher.run(self.tasks, sum(task.work for task in self.tasks), done, lost)
            display.say("Now the scored trials.")
        choices = {}
        for contest in self._contests:
            if tried := self._tried(contest):
                choices[contest.place] = choose(contest.grid, tried)
        if choices:
            destination.require_claim()
            record_choices(self._target, choices)

    def ready(self, tasks: Iterable[Task], failed: Callable[[Task, str], None]) -> Iterator[Task]:
        """Without the cells that could not be tuned, whose trials fail with the reason."""
        for task in tasks:
            parts = []
            for trials, cells in task.parts:
                for cell in (one for one in cells if one.place in self._unchosen):
                    failed(task._replace(parts=[Part(trials, [cell])]), self._unchosen[cell.place])
                if chosen := [one for one in cells if one.place not in self._unchosen]:
                    parts.append(Part(trials, chosen))
            if parts:
                yield task._replace(parts=parts)

    def _tried(self, contest: _Contest) -> dict[int, Tried] | None:
        keys = {index: key for index, (key, _) in contest.settings.items()}
        errors = {index: self._lost[key] for index, key in keys.items() if key in self._lost}
        if not errors and self._raised.keys() >= set(keys.values()):
            errors = {index: self._raised[key] for index, key in keys.items()}
        for index, error in errors.items():
            where = describe(contest.grid.points[index])
            self._unchosen[contest.place] = f"While tuning, at {where}:\n{error}"
            return None
        tried = {}
        for index, key in keys.items():
            if key in self._raised:
                tried[index] = Tried(np.empty(0), np.empty(0), cause_of(self._raised[key]))
            else:
                status, scores = np.transpose([self._finished[key][n] for n in self._trials])
                tried[index] = Tried(status, scores)
        return tried

    @cached_property
    def _contests(self) -> list[_Contest]:
        target, plan, contests = self._target, self._target.plan, []
        for number, (at, problem) in enumerate(plan.problems):
            for k, (cell, place) in enumerate(zip(plan.cells, target.places[number], strict=True)):
                if (
                    not (grid := cell.grid)
                    or target.choice(place)
                    or not target.lacks_trials(place)
                ):
                    continue
                posed, settings = _as_needed(problem, grid), {}
                trial = [plan.suite.seed, posed.resolved(), grid.score]
                point, work = at | cell.coordinates, particle_steps(problem, cell)
                for index in cell.serving(problem):
                    placed = PlacedCell(self._pickles[k][index], place, cell.label, point, work)
                    settings[index] = digest(*trial, grid.solvers[index].resolved()), placed
                if settings:
                    contests.append(_Contest(number, posed, place, grid, settings))
        return contests

    @cached_property
    def _pickles(self) -> list[list[bytes]]:
        return Pickles(self._target.plan).settings


def _as_needed(problem: Problem, grid: SettingGrid) -> Problem:
    """Without a reference that only other metrics or methods use, which must not sway a choice."""
    if any(getattr(one, "needs_reference", False) for one in (grid.score, *grid.solvers)):
        return problem
    return replace(problem, reference=None) if isinstance(problem, FilterProblem) else problem
