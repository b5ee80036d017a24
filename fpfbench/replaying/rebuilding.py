"""From a store's definitions back to objects. A plug-in comes only from the caller's own suite."""

from collections.abc import Mapping
from typing import Any

from fpfbench.components.parameters import Component, plain
from fpfbench.components.users_code import plugins_in, renewed_fingerprints
from fpfbench.core.errors import InputError
from fpfbench.filters import FILTERS
from fpfbench.gains import GAINS
from fpfbench.metrics import METRICS
from fpfbench.metrics.base import Metric
from fpfbench.models import SDE
from fpfbench.planning.choices import is_tuned
from fpfbench.planning.keys import Table
from fpfbench.planning.load_plan import components_of, load_plan
from fpfbench.planning.methods import GainMethod, Solver
from fpfbench.planning.problems import Problem, filter_problem, gain_problem
from fpfbench.planning.suite_files import SuiteSource
from fpfbench.plugins.discovery import no_plugins
from fpfbench.plugins.fingerprints import FINGERPRINT


class Plugins:
    """The plug-ins of the caller's suite, to stand in for a store's records of them."""

    def __init__(self, suite: SuiteSource | None, overrides: Mapping[str, Any] | None) -> None:
        if overrides and suite is None:
            raise InputError("overrides apply to a suite; give one with --suite")
        self._given = suite is not None
        parts = [] if suite is None else components_of(load_plan(suite, overrides=overrides))
        self._known = [(plain(plugin), plugin) for plugin in plugins_in(parts)]
        self._renewed = renewed_fingerprints(parts)

    def restored(self, stored: Any) -> Any:
        """`stored`, with each record of a plug-in replaced by what builds it."""
        if isinstance(stored, list):
            return [self.restored(item) for item in stored]
        if not isinstance(stored, dict):
            return stored
        if FINGERPRINT not in stored:
            table = {key: self.restored(item) for key, item in stored.items()}
            # It takes functions, so it has no entry among the kinds that a file can name.
            return table | {"kind": SDE} if stored.get("kind") == SDE.kind else table
        stored = stored | {FINGERPRINT: self._renewed.get(stored[FINGERPRINT], stored[FINGERPRINT])}
        same = [pair for pair in self._known if pair[0][FINGERPRINT] == stored[FINGERPRINT]]
        if not same:
            raise InputError(self._why_missing(stored))
        own, plugin = min(same, key=lambda pair: len(_changes(pair[0], stored)))
        if not isinstance(plugin, Component):
            return plugin
        # The store's parameters rule: the run may have had --set or --quick.
        return {"kind": plugin} | self.restored(_changes(own, stored))

    def _why_missing(self, stored: Table) -> str:
        kind = stored.get("kind")
        if not self._given:
            return (
                f"this trial uses the plug-in {kind!r}, and no code is loaded from a store; "
                "give your suite with --suite"
            )
        if found := [own[FINGERPRINT] for own, _ in self._known if own["kind"] == kind]:
            return (
                f"the plug-in {kind!r} has changed since the run: its fingerprint is {found[0]}, "
                f"and the store has {stored[FINGERPRINT]}"
            )
        return f"the suite does not use the plug-in {kind!r}; repeat the run's --set options"


def _changes(own: Table, stored: Table) -> Table:
    return {key: value for key, value in stored.items() if key != "kind" and own.get(key) != value}


def stored_solver(table: Table, plugins: Plugins | None = None, of_gains: bool = False) -> Solver:
    """What ran in a stored cell, from the cell's `solver`; if it was tuned, the chosen setting."""
    if is_tuned(table):
        raise InputError(
            "no setting of this tuned method has been chosen here; `fpfbench status` shows any "
            "error in its tuning"
        )
    plugins = plugins or Plugins(None, None)
    with no_plugins():
        if not of_gains:
            return FILTERS.build(plugins.restored(table))
        gain = plugins.restored({key: table[key] for key in table if key != "particles"})
        return GainMethod(gain=GAINS.build(gain), particles=table["particles"])


def rebuild(
    problem: Table, solver: Table, metrics: list[Table], plugins: Plugins
) -> tuple[Problem, Solver, list[Metric]]:
    problem, metrics = plugins.restored(problem), plugins.restored(metrics)
    with no_plugins():
        scores = [METRICS.build(metric) for metric in metrics]
        chosen = stored_solver(solver, plugins, of_gains="density" in problem)
        if isinstance(chosen, GainMethod):
            return gain_problem(problem), chosen, scores
        return filter_problem(problem, scores, [chosen]), chosen, scores
