"""How much of a score is the fault of an approximate reference.

A second run of the reference, with other random numbers, is scored as if it were a method. The two
runs have independent errors of equal size, so their difference has twice the variance of either.
An exact filter would therefore score half as much in a squared error, and 1/√2 as much in a
distance. Bias that the runs share is not seen.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters import Estimate
from fpfbench.planning.batch import Batch
from fpfbench.planning.outputs import metric_name, reference_error_name, scored_against_reference
from fpfbench.planning.problems import FilterProblem
from fpfbench.planning.suite import Record
from fpfbench.references.base import replicates_of
from fpfbench.trials.feed import REFERENCE_FAMILY, Block, SoloRun
from fpfbench.trials.scoring import Scorer

_SQUARED = ("mean_mse", "variance_mse")
"""Any other metric counts as a distance, which overstates the error if it is a square."""


class Replicates:
    """Does nothing for an exact reference."""

    def __init__(self, batch: Batch, problem: FilterProblem) -> None:
        self._metrics = scored_against_reference(batch.metrics)
        self._rows = slice(0, len(batch.trials))
        self._runs: list[tuple[SoloRun, Scorer]] = []
        if (reference := problem.reference) is None or not self._metrics:
            return
        scores_only = replace(batch, metrics=self._metrics, record=Record(trials=0, metrics=False))
        shared = reference, problem.model, problem.clock, batch.seed, batch.trials, None
        for number in range(1, 1 + replicates_of(reference)):
            run = SoloRun(*shared, REFERENCE_FAMILY + number)
            self._runs.append((run, Scorer(scores_only, problem, reference)))

    @property
    def count(self) -> int:
        return len(self._runs)

    def take(self, block: Block, stepped: Callable[[], None] = lambda: None) -> None:
        """`stepped` is called after each cycle of each run."""

        def inspect(scorer: Scorer, cycle: int, estimate: Estimate) -> None:
            scorer.inspect(self._rows, cycle, estimate)
            stepped()

        for run, scorer in self._runs:
            scorer.begin(block)
            track = run.advance(block.reference_observations, partial(inspect, scorer))
            scorer.take(self._rows, track, run.estimate)
            scorer.finish()

    def errors(self, unscorable_from: Array) -> dict[str, Array]:
        """For each metric that uses the reference, a value for each trial."""
        untimed = np.zeros(self._rows.stop)
        results = [scorer.result(untimed, unscorable_from).values for _, scorer in self._runs]
        errors = {}
        for metric in self._metrics if results else ():
            name, share = metric_name(metric), 0.5 if metric.kind in _SQUARED else 0.5**0.5
            mean = reduce(np.add, [values[name] for values in results]) / len(results)
            errors[reference_error_name(name)] = share * mean
        return errors
