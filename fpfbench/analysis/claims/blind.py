"""The blind test: a claim that a method works must fail for one that ignores the data.

Many scores flatter such a filter. It never diverges and its weights stay equal, and a gain of zero
never has the wrong sign. So each claim is judged again with those results in its method's place.
"""

from collections.abc import Collection
from dataclasses import replace
from math import log
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fpfbench.analysis.claims.base import Claim
from fpfbench.analysis.claims.findings import Verdict
from fpfbench.analysis.samples import Sample
from fpfbench.planning.outline import Absent, Cell, Outline, Score
from fpfbench.planning.outputs import Status

if TYPE_CHECKING:
    from fpfbench.analysis.results import Counts, Results


def blind_cells(outline: Outline) -> list[Cell]:
    methods = outline.suite["methods"]
    return [cell for cell in outline.cells if methods.get(cell.method, {}).get("kind") == "blind"]


def blind_verdict(claim: Claim, results: "Results") -> Verdict | None:
    """None if the claim does not say that a method works, or the store has no blind filter."""
    stand_in = _ZeroGain if results.suite["study"] == "gain" else _BlindFilter
    if not claim.works or (stand_in is _BlindFilter and not blind_cells(results)):
        return None
    rivals = getattr(claim, "versus", None) or ()
    replaced = claim.method or [label for label in results.methods if label not in rivals]
    try:
        return claim.judge(cast("Results", stand_in(results, replaced))).verdict
    except Absent:
        return None


class _StandIn:
    """A store's results, with other trials under the labels `replaced`."""

    def __init__(self, results: "Results", replaced: Collection[str]) -> None:
        self._results, self._replaced = results, replaced

    def __getattr__(self, name: str) -> Any:
        return getattr(self._results, name)


class _BlindFilter(_StandIn):
    def sample(self, cell: Cell, score: Score) -> Sample:
        source = self._source(cell)
        if source is not cell and score.name == "collapses":
            return _constant(self._results.sample(cell, score), 0)
        return self._results.sample(source, score)

    def counts(self, *cells: Cell) -> "Counts":
        return self._results.counts(*map(self._source, cells))

    def _source(self, cell: Cell) -> Cell:
        """The blind filter on the same problem, with the nearest number of particles."""
        if cell.method not in self._replaced:
            return cell
        shared = self._results.problem_dimensions
        same = [c for c in blind_cells(self._results) if all(c.at[n] == cell.at[n] for n in shared)]
        if not same:
            raise Absent("the blind filter did not run on this problem")
        return min(same, key=lambda other: abs(_log_size(other) - _log_size(cell)))


class _ZeroGain(_StandIn):
    """Its share of wrong signs is known without running it. Its error is not, and stays open."""

    def sample(self, cell: Cell, score: Score) -> Sample:
        sample = self._results.sample(cell, score)
        if cell.method not in self._replaced:
            return sample
        definitions = self._results.root.attrs["definitions"]["metrics"]
        signs = [
            one.get("name") or one["kind"] for one in definitions if one["kind"] == "wrong_sign"
        ]
        return _constant(sample, 0 if score.scores_diverged or score.name in signs else np.nan)

    def counts(self, *cells: Cell) -> "Counts":
        counts = self._results.counts(*cells)
        if cells[0].method not in self._replaced:
            return counts
        return counts._replace(done=counts.done + counts.diverged, diverged=0)


def _constant(sample: Sample, value: float) -> Sample:
    done = np.full_like(sample.status, Status.DONE)
    return replace(sample, values=np.full(len(done), float(value)), status=done)


def _log_size(cell: Cell) -> float:
    """A method without particles stands for the limit of many."""
    return log(cell.parameters.get("particles") or 1e12)
