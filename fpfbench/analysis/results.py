"""A store's numbers, read when they are asked for."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import NamedTuple

import numpy as np
import xarray as xr

from fpfbench.analysis.samples import Sample, rooted
from fpfbench.core.arrays import Array
from fpfbench.planning.keys import Table
from fpfbench.planning.outline import Absent, Cell, Group, Outline, Score, cell_name
from fpfbench.planning.outputs import COST, Status, reference_error_name
from fpfbench.planning.per_trial import PER_TRIAL
from fpfbench.planning.suite_files import SuiteSource, find_suite, read_table
from fpfbench.store.checksums import damaged
from fpfbench.store.damage import always_defined
from fpfbench.store.entries import open_among_rivals
from fpfbench.store.export import Slice, was_kept
from fpfbench.store.reading import reading

_PRESENTATION = ("title", "description", "names", "figures", "claims")
_COSTS = {COST: "cpu_time", f"{COST}_per_step": "cpu_time_per_step"}
"""Each with the score that stands in for it in a store that was not timed."""


class Counts(NamedTuple):
    """Trials by status, and those in which the weights collapsed or an update was limited."""

    not_run: int
    done: int
    diverged: int
    errors: int
    no_reference: int
    collapsed: int
    limited: int

    @property
    def failed(self) -> int:
        return self.diverged + self.errors + self.no_reference

    @property
    def total(self) -> int:
        return self.not_run + self.done + self.failed

    def shortfall(self) -> str:
        """What became of the trials that have no score; empty if all have one."""
        fates = {
            "diverged": self.diverged,
            "ended in an error": self.errors,
            "had no reference": self.no_reference,
            "not run": self.not_run,
        }
        return ", ".join(f"{count:,} {fate}" for fate, count in fates.items() if count)


class Results(Outline):
    """Scores are read a method and a variable at a time, trajectories a cell at a time."""

    def __init__(self, tree: xr.DataTree, presentation: Table | None = None) -> None:
        self.tree = tree
        self.location: str = tree.encoding.get("source", "the store")
        with reading(self.location):
            self.nodes = {n.attrs["label"]: n for n in tree.children.values() if "label" in n.attrs}
            suite = tree.attrs["suite"] | (presentation or {})
            super().__init__(suite, _group(tree), map(_group, self.nodes.values()))
        self.name: str = suite["name"]
        self.title: str = suite["title"] or self.name
        self.trials: int = tree.sizes["trial"]
        self.slices_read: list[Slice] = []
        """Every trajectory read, which an export must keep."""
        defined = always_defined(tree.attrs["definitions"])
        self._always_defined = (self.scores.keys() - {*self.metrics, *_COSTS}) | defined
        self._loaded: dict[tuple[str, str], xr.Variable] = {}
        self.cells = [c for c in self.cells if Status.NOT_APPLICABLE not in self.status(c)]

    @cached_property
    def timed(self) -> bool:
        """Whether any cell has a `cpu_cost`."""
        return any(np.isfinite(self.cpu_cost(cell)) for cell in self.cells)

    def score(self, name: str | None, key: str = "score") -> Score:
        """In a store that was not timed, `cpu_cost` gives `cpu_time`, under that name."""
        return super().score(_COSTS[name] if name in _COSTS and not self.timed else name, key)

    def cpu_cost(self, cell: Cell) -> float:
        """NaN if the cell was not timed."""
        held = COST in self.groups[cell.method].variables
        return float(self._per_trial(cell, COST)[0]) if held else np.nan

    def called_per_trial(self, cell: Cell) -> bool:
        """Whether it runs a plug-in for one trial at a time, and pays for each call."""
        cells = self.groups[cell.method].attrs["definitions"]
        return any(PER_TRIAL in one and one["at"].items() <= cell.at.items() for one in cells)

    def status(self, cell: Cell) -> Array:
        return self._per_trial(cell, "status")

    def counts(self, *cells: Cell) -> Counts:
        totals = np.zeros(len(Counts._fields), int)
        for cell in cells:
            status = self.status(cell)
            totals[:-2] += np.bincount(status, minlength=len(Status))[: len(totals) - 2]
            ran = (status == Status.DONE) | (status == Status.DIVERGED)
            for at, events in ((-2, "collapses"), (-1, "limited_updates")):
                if events in self.groups[cell.method].variables:
                    totals[at] += np.count_nonzero(ran & (self._per_trial(cell, events) > 0))
        return Counts(*totals.tolist())

    def sample(self, cell: Cell, score: Score) -> Sample:
        if score.root_of:
            squares = self.sample(cell, self.scores[score.root_of])
            return Sample(rooted(squares.values), squares.status, score)
        status = self.status(cell)
        counted = (status == Status.DONE) | (score.scores_diverged & (status == Status.DIVERGED))
        if score.name in _COSTS:
            values = np.full(len(status), self.cpu_cost(cell))
        else:
            values = self._per_trial(cell, "cpu_time" if score.timing else score.name)
        if score.name in self._always_defined and np.isnan(values[counted]).any():
            cause = f"finished trials of {cell_name(cell)} have no {score.name}"
            raise damaged(self.location, cause)
        if (
            score.timing
            and score.name.endswith("_per_step")
            and (clock := cell.problem.get("time"))
        ):
            values = values / round(clock["horizon"] / clock["step"])
        return Sample(np.where(counted, values, np.nan), status, score)

    def undefined_notes(self, cells: Sequence[Cell], scores: Iterable[Score]) -> list[str]:
        """A sentence for each score that some finished trials lack, naming their methods."""
        notes = []
        for score in (one for one in scores if not one.timing):
            counts: Counter[str] = Counter()
            for cell in cells:
                counts[cell.method] += int(self.sample(cell, score).undefined.sum())
            if lacking := ", ".join(f"{count:,} of {name}" for name, count in (+counts).items()):
                notes.append(
                    f"The metric {score.name} has no value in some trials that finished "
                    f"({lacking}). They are left out of it, and keep their other scores."
                )
        return notes

    def reference_error(self, cell: Cell, score: Score) -> Array | None:
        """For each trial, the score that an approximate reference's own error causes."""
        name = reference_error_name(score.name)
        if name not in self.root.variables:
            return None
        if ("", name) not in self._loaded:
            stored = self.tree.variables[name]
            with reading(self.location):
                self._loaded["", name] = xr.Variable(stored.dims, stored.values)
        loaded = self._loaded["", name]
        return loaded.data[tuple(cell.index.get(str(dim), slice(None)) for dim in loaded.dims)]

    def times(self, cell: Cell) -> Array:
        return self.nodes[cell.method].coords["time"].values

    def holds(self, cell: Cell, variable: str) -> bool:
        return variable in self.groups[cell.method].variables or variable in self.root.variables

    def trajectory(self, cell: Cell, variable: str, **index: int | slice) -> Array:
        """A slice of one of the method's variables, or of one that its problem shares."""
        node = self.tree if variable in self.root.variables else self.nodes[cell.method]
        stored = node.variables[variable]
        chosen = {name: at for name, at in (cell.index | index).items() if name in stored.dims}
        self.slices_read.append(Slice(node.path.strip("/"), variable, chosen))
        if not was_kept(stored, chosen):
            raise Absent(f"this export left out the {variable} that it needs; export it again")
        with reading(self.location):
            return np.asarray(stored.isel(chosen).values, float)

    def _per_trial(self, cell: Cell, variable: str) -> Array:
        # A run may be writing, and writes a trial's status last, so that is read first.
        for name in ("status", variable):
            if (cell.method, name) not in self._loaded:
                if name not in self.groups[cell.method].variables:
                    raise damaged(self.location, f"{cell.method!r} has no {name}")
                stored = self.nodes[cell.method].variables[name]
                with reading(self.location):
                    self._loaded[cell.method, name] = xr.Variable(stored.dims, stored.values)
        loaded = self._loaded[cell.method, variable]
        return loaded.data[tuple(cell.index.get(str(name), slice(None)) for name in loaded.dims)]


Source = str | PathLike[str] | xr.DataTree | Results
"""A store's location, or a store that is already open."""


def load(store: Source, suite: SuiteSource | None = None) -> Results:
    """With `suite`, its title, description, names, figures and claims replace the stored ones."""
    if isinstance(store, Results):
        if suite is None:
            return store
        store = store.tree
    tree = store if isinstance(store, xr.DataTree) else open_among_rivals(store)
    return Results(tree, None if suite is None else _presentation(suite))


def listed(names: str | Iterable[str] | None) -> Sequence[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names or ()))


def _presentation(suite: SuiteSource) -> Table:
    from fpfbench.planning.load_plan import naming

    with naming(suite):
        table = suite if isinstance(suite, Mapping) else read_table(find_suite(suite))
    return {"figures": [], "claims": []} | {k: table[k] for k in _PRESENTATION if k in table}


def _group(node: xr.DataTree) -> Group:
    coordinates = {str(name): axis.values.tolist() for name, axis in node.coords.items()}
    variables = {str(name): variable.attrs for name, variable in node.variables.items()}
    return Group({str(key): value for key, value in node.attrs.items()}, coordinates, variables)
