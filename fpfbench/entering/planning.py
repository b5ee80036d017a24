"""The plan that runs a newcomer alone, on the problems, N and trials of a stored dataset."""

from contextlib import nullcontext
from dataclasses import replace
from math import ceil

from fpfbench.analysis.results import Results
from fpfbench.core.errors import InputError
from fpfbench.entering.newcomer import Newcomer
from fpfbench.planning.keys import Table
from fpfbench.planning.load_plan import load_plan
from fpfbench.planning.plan import Plan
from fpfbench.planning.sizing import measure
from fpfbench.planning.suite import PROBLEM_KEYS
from fpfbench.planning.suite_files import SuiteSource, find_suite
from fpfbench.plugins.discovery import no_plugins, plugins_beside
from fpfbench.replaying.rebuilding import Plugins
from fpfbench.store.layout import as_json
from fpfbench.store.parameter_differences import defaults_in, differences

_BYSTANDER = {"filter": "blind", "gain": "constant"}
_UNRECORDED = {"trials": 0, "particles": False, "metrics": False}


def entry_plan(
    dataset: Results, newcomer: Newcomer, trials: int, plugins: Plugins, suite: SuiteSource | None
) -> Plan:
    """`suite` is the user's own, if the dataset's problems have plug-ins."""
    table = plugins.restored(_setting(dataset)) | {"trials": trials}
    # A suite refuses a problem that none of its methods serves, so one that serves all stands by.
    bystander = {f"not {newcomer.label}": _BYSTANDER[table["study"]]}
    if suite is None:
        # A store may name files, and none of them may be loaded.
        with no_plugins():
            load_plan(table | {"methods": bystander, "batch": 1})
    is_file = suite is not None and not isinstance(suite, dict)
    with plugins_beside(find_suite(str(suite)).parent) if is_file else nullcontext():
        plan = load_plan(
            table | {"methods": {newcomer.label: newcomer.method(dataset)} | bystander}
        )
    alone = {newcomer.label: plan.suite.methods[newcomer.label]}
    plan = replace(_with(plan, methods=alone), methods=plan.methods[:1])
    _require_same_problems(dataset, plan)
    return plan


def evenly_split(plan: Plan, workers: int | None) -> Plan:
    """With batches that a local cluster's workers finish together."""
    if workers is None:
        return _with(plan, batch=None)
    rounds = ceil(plan.suite.trials / measure(plan).batch / workers)
    return _with(plan, batch=ceil(plan.suite.trials / (rounds * workers)))


def _with(plan: Plan, **keys: object) -> Plan:
    return replace(plan, suite=plan.suite.model_copy(update=keys))


def _setting(dataset: Results) -> Table:
    """The stored suite without its methods, and without what only they use."""
    suite = dataset.suite
    shared = PROBLEM_KEYS[suite["study"]]
    table = {k: v for k, v in suite.items() if k not in ("methods", "names", "figures", "claims")}
    table["sweep"] = {k: v for k, v in suite["sweep"].items() if k.partition(".")[0] in shared}
    if sizes := _sizes(dataset):
        swept = len(sizes) > 1 or "particles" in suite["sweep"]
        table["sweep"] |= {"particles": sizes} if swept else {}
        table["particles"] = None if swept else sizes[0]
    # Left to itself, the reference would depend on the method: a smoother gets another.
    references = [cell.problem.get("reference") for cell in dataset.cells]
    if suite.get("reference") in (None, "auto") and references.count(references[0]) == len(
        references
    ):
        table["reference"] = references[0]
    table["record"] = suite["record"] | _UNRECORDED
    return table | {"skip_inapplicable": True, "floors": False, "timing": dataset.timed}


def _sizes(dataset: Results) -> list[int]:
    """The suite's N; if no rival has them, the rivals' own."""
    used = {
        cell.parameters["particles"] for cell in dataset.cells if "particles" in cell.parameters
    }
    stated = dataset.suite["sweep"].get("particles") or [dataset.suite.get("particles")]
    return sorted(used.intersection(stated) or used)


def _require_same_problems(dataset: Results, plan: Plan) -> None:
    stored = dataset.root.attrs["definitions"]["problems"]
    by_point = {frozenset(one["at"].items()): one["parameters"] for one in stored}
    for at, problem in plan.problems:
        before, now = by_point.get(frozenset(at.items()), {}), as_json(problem.resolved())
        # A reference that no metric needs comes and goes with the methods that use it.
        if None in (before.get("reference"), now.get("reference")):
            before, now = before | {"reference": None}, now | {"reference": None}
        for difference in differences("", before, now, defaults_in(problem)):
            raise InputError(f"its problems cannot be posed again as they were: {difference}")
