"""Running stored methods again, to learn how this machine differs from the one that stored them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.planning.batch import Batch
from fpfbench.planning.methods import Solver
from fpfbench.trials.run_batch import run_batch
from fpfbench.trials.timing import time_solvers

_AGREEMENT = 1e-6
_ROUND_OFF = 1e-15


class Repeat(NamedTuple):
    batch: Batch
    """A few trials of one cell."""
    stored: dict[str, Array]
    """Its scores, by name; NaN where a trial has none."""

    def agrees(self) -> bool:
        """Round-off passes. A chaotic model that has amplified it does not."""
        (result,) = run_batch(self.batch).cells
        return not result.error and all(
            np.allclose(result.values[name][known], scores[known], _AGREEMENT, _ROUND_OFF)
            for name, scores in self.stored.items()
            if (known := np.isfinite(scores)).any()
        )


@dataclass(frozen=True)
class Control:
    repeats: Sequence[Repeat] = ()
    """One for each problem."""
    yardsticks: Sequence[tuple[Solver, float]] = ()
    """Methods on the first repeat's problem, each with its stored cost."""

    def __call__(self) -> tuple[bool, float | None]:
        """Whether the trials repeat, and a stored cost over the same cost here."""
        paired = bool(self.repeats) and all(repeat.agrees() for repeat in self.repeats)
        if not self.yardsticks:
            return paired, None
        solvers, stored = zip(*self.yardsticks, strict=True)
        batch = self.repeats[0].batch
        ratios = np.divide(stored, time_solvers(batch.problem, solvers, batch.seed))
        ratios = ratios[np.isfinite(ratios)]
        return paired, float(np.exp(np.median(np.log(ratios)))) if len(ratios) else None
