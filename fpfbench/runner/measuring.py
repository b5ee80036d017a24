"""The last phases of a run: the problems' floors, then the cells' costs with nothing beside them.

A measurement that fails takes no result with it. The run says so, and the next one tries again.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fpfbench.planning.outputs import COST, FLOORS, Status
from fpfbench.planning.sweeps import describe
from fpfbench.runner.progress import Display
from fpfbench.runner.side_tasks import FloorTask, TimingTask
from fpfbench.runner.splitting import Pickles
from fpfbench.runner.task import Destination, PlacedCell
from fpfbench.store.chunk_writer import Place
from fpfbench.store.failures import cause_of
from fpfbench.store.measurements import Measurements
from fpfbench.store.target import Target, is_missing
from fpfbench.trials.floors import has_floor

if TYPE_CHECKING:
    from fpfbench.runner.dispatch import Dispatcher

_CELLS_A_TASK = 32


class Unmeasured:
    """What the store lacks now, for a target whose layout it has."""

    def __init__(self, target: Target) -> None:
        self._target, self._stored = target, Measurements(target.files)

    @property
    def tasks(self) -> list[FloorTask | TimingTask]:
        return [*self._floors, *self._timings]

    def measure(self, dispatcher: "Dispatcher", destination: Destination, display: Display) -> int:
        """Returns how many cells were timed."""
        # A cost that is taken again waits for the others, so a store never mixes two machines.
        again, costs = COST in self._target.remeasured, dict[Place, float]()
        troubles: list[str] = []

        def floored(task: FloorTask, floor: dict[str, Any]) -> None:
            destination.require_claim()
            self._stored.write_floor(task.place, floor)

        def timed(task: TimingTask, outcomes: list[float | str]) -> None:
            destination.require_claim()
            for cell, outcome in zip(task.cells, outcomes, strict=True):
                if isinstance(outcome, str):
                    name = f"{cell.label} ({describe(cell.at)})" if cell.at else cell.label
                    troubles.append(f"{name}: {cause_of(outcome)}")
                costs[cell.place] = np.nan if isinstance(outcome, str) else outcome
                if not again:
                    self._stored.write_cost(cell.place, costs[cell.place])

        def lost(task: FloorTask | TimingTask, error: str) -> None:
            if isinstance(task, TimingTask):
                timed(task, [error] * len(task.cells))
            else:
                display.say(f"Note: a floor could not be measured: {cause_of(error)}")

        if self._floors:
            dispatcher.run(self._floors, 0, floored, lost)
        if cells := sum(task.work for task in self._timings):
            display.say(f"Timing {cells:,} cell{'s' * (cells > 1)}, for {COST}.")
            with display.showing():
                dispatcher.run(self._timings, cells, timed, lost)
        for place, seconds in costs.items() if again else ():
            self._stored.write_cost(place, seconds)
        if troubles:
            display.say(f"Note: {len(troubles):,} could not be timed, the first {troubles[0]}")
        return cells - len(troubles)

    @cached_property
    def _pickles(self) -> Pickles:
        return Pickles(self._target.plan)

    @cached_property
    def _floors(self) -> list[FloorTask]:
        target, plan = self._target, self._target.plan
        if not plan.suite.floors or any(not one.group for one in target.outdated):
            return []
        held = [] if FLOORS in target.remeasured else self._stored.floors()
        known = {tuple(one["position"]) for one in held}
        return [
            FloorTask(self._pickles.problems[index], place)
            for index, (at, problem) in enumerate(plan.problems)
            if (place := target.place(None, at)).position not in known
            and has_floor(problem, plan.metrics)
            and any(map(self._is_finished, target.places[index]))
        ]

    @cached_property
    def _timings(self) -> list[TimingTask]:
        target, plan, tasks = self._target, self._target.plan, []
        rough = plan.suite.timing == "rough"
        for index, (at, _) in enumerate(plan.problems) if plan.suite.timing else ():
            placed = zip(plan.cells, target.places[index], strict=True)
            cells = [
                PlacedCell(
                    self._pickles.chosen(k, target.choice(place)),
                    place,
                    cell.label,
                    at | cell.coordinates,
                    1,
                )
                for k, (cell, place) in enumerate(placed)
                if self._lacks_cost(place) and self._is_finished(place)
            ]
            count = -(-len(cells) // _CELLS_A_TASK)
            # Strided, so that every task has some cells of each method.
            problem = self._pickles.problems[index] if cells else b""
            tasks += [TimingTask(problem, cells[first::count], rough) for first in range(count)]
        return tasks

    def _lacks_cost(self, place: Place) -> bool:
        target = self._target
        # Today's code would not be the method whose scores are stored.
        if any(one.group == place.group for one in target.outdated):
            return False
        # A cell that had no results may have had its definition changed.
        is_new = bool(is_missing(target.statuses[place.group][place.position]).all())
        return is_new or COST in target.remeasured or np.isnan(self._stored.row(place, COST)[0])

    def _is_finished(self, place: Place) -> bool:
        status = self._stored.row(place, "status")[: self._target.plan.suite.trials]
        return not (is_missing(status).any() or Status.NOT_APPLICABLE in status)
