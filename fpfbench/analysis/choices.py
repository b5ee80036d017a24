"""A tuned cell's choice, and whether a wider grid might have done better."""

from itertools import product
from typing import Any

import numpy as np

from fpfbench.analysis.intervals import ALPHA, UNKNOWN, Interval, sign_test, student_quantile
from fpfbench.planning.keys import Table
from fpfbench.planning.outline import Cell, is_number, point_name


class Choice:
    def __init__(self, record: Table) -> None:
        self._grid, self._open_ends = record["grid"], record["open_ends"]
        self.score: str = record["score"]
        self.trials: int = record["trials"]
        self.index: int = record["chosen"]
        self.settings = [
            dict(zip(self._grid, one, strict=True)) for one in product(*self._grid.values())
        ]
        self.setting = self.settings[self.index]
        self.outcomes: list[Table] = [one or {} for one in record["outcomes"]]
        """Empty for a setting that cannot serve the problem; only an `error` if it raised."""

    @property
    def is_blind(self) -> bool:
        """Whether no setting had a score in any trial, so that the first was taken."""
        return self.outcomes[self.index]["failed"] == self.trials

    def gap(self, index: int) -> Interval:
        """A setting's score less the chosen one's, over the trials that both finished."""
        mean, error, count = self.outcomes[index].get("gap", (None, None, 0))
        if mean is None:
            return UNKNOWN
        reach = np.nan if error is None else float(student_quantile(count, ALPHA)) * error
        return Interval(mean, mean - reach, mean + reach)

    def edges(self) -> dict[str, bool]:
        """The keys chosen at an open end, and whether the lead over the next value is significant.

        A key that makes no difference at all has no edge, since any value would do.
        """
        found, own = {}, self.outcomes[self.index]
        for key, value in self.setting.items():
            others = [one for one in self._grid[key] if is_number(one) and one != value]
            if not (others and is_number(value) and value in self._open_ends[key]):
                continue
            inner = self.settings.index(self.setting | {key: _nearest(others, value)})
            failed, (mean, low, high) = self.outcomes[inner].get("failed"), self.gap(inner)
            if failed is None:
                found[key] = False
            elif not self.is_blind and (failed != own["failed"] or mean != 0):
                is_safer = sign_test(failed, own["failed"]) < ALPHA
                found[key] = is_safer or (failed == own["failed"] and (low > 0 or high < 0))
        return found


def choice_columns(cell: Cell) -> dict[str, Any]:
    """For the long-form table."""
    if not cell.choice:
        return {"tuned": "", "at_grid_edge": ""}
    choice = Choice(cell.choice)
    return {"tuned": point_name(choice.setting), "at_grid_edge": ", ".join(choice.edges())}


def _nearest(values: list[float], to: float) -> float:
    return min(values, key=lambda value: abs(value - to))
