"""The numerics revisions in a store's definitions, and the results that they show to be outdated.

A definition without one was written before there were any, and has revision 0.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fpfbench.components.users_code import renewed_fingerprints
from fpfbench.core.errors import InputError
from fpfbench.planning.batch import Cell
from fpfbench.planning.keys import Table, flattened
from fpfbench.planning.load_plan import components_of
from fpfbench.planning.numerics import changes_to, latest_revision
from fpfbench.planning.outputs import metric_name
from fpfbench.planning.plan import Plan
from fpfbench.planning.problems import FilterProblem, Problem
from fpfbench.plugins.fingerprints import FINGERPRINT
from fpfbench.store.comparison import EVERY_METHOD, Refusal, explained
from fpfbench.store.layout import Groups
from fpfbench.store.sweep_positions import definitions

if TYPE_CHECKING:
    from fpfbench.store.target import Target


def stamp(wanted: Groups) -> None:
    """Give a request's definitions the revision of this code."""
    now, shared = latest_revision(), wanted[""].attrs["definitions"]
    shared["numerics"] = {one.get("name") or one["kind"]: now for one in shared["metrics"]}
    for problem in shared["problems"]:
        problem["numerics"] = {"truth": now, "reference": now}
    for path, group in wanted.items():
        for cell in group.attrs["definitions"] if path else ():
            cell["numerics"] = now


def with_current_fingerprints(stored: Groups, plan: Plan) -> Groups:
    """An older store knows a plug-in by its literal fingerprint; if that holds, so does today's."""
    texts = {path: json.dumps(group.attrs) for path, group in stored.items()}
    if not any(FINGERPRINT in text for text in texts.values()):
        return stored
    for literal, current in renewed_fingerprints(components_of(plan)).items():
        texts = {path: text.replace(literal, current) for path, text in texts.items()}
    return {path: replace(group, attrs=json.loads(texts[path])) for path, group in stored.items()}


def outdated(target: "Target") -> list[Refusal]:
    """Whatever the plan names that has results which this code would not give."""
    return list(dict.fromkeys(_outdated(target)))


def refuse_outdated(target: "Target") -> None:
    """Outdated results may stay, so long as nothing is put beside them."""
    growing = {p.group for row in target.places for p in row if target.lacks_trials(p)}
    growing |= target.edit.kept if target.edit.metrics else set()
    if growing and (found := [one for one in target.outdated if one.group in {"", *growing}]):
        opening = f"{target.files.location} has results that this fpfbench would not repeat"
        labels = [one.attrs["label"] for at, one in target.union.items() if at in target.edit.kept]
        way_back = "go on with the fpfbench that wrote them"
        raise InputError(explained(opening, found, way_back, labels))


def _outdated(target: "Target") -> Iterator[Refusal]:
    plan, root = target.plan, target.union[""]
    problems = {_position(at): one for at, one in definitions(root, root.sweep_values).items()}
    asked = {target.place(None, at).position: problem for at, problem in plan.problems}
    metrics = root.attrs["definitions"].get("numerics", {})
    axes, checked = len(root.sweep_values), set()
    for path, group in target.union.items():
        if not path:
            continue
        label = group.attrs["label"]
        cells = {_position(at): one for at, one in definitions(group, group.sweep_values).items()}
        planned = {
            place.position[axes:]: cell
            for cell, place in zip(plan.cells, target.places[0], strict=True)
            if place.group == path
        }
        for position in map(tuple, np.argwhere(target.finished(path).any(axis=-1)).tolist()):
            at, own = position[:axes], position[axes:]
            revisions = problems[at].get("numerics", {})
            # No result is older than its problem's definition, or than its cell's.
            since = max(cells[own].get("numerics", 0), revisions.get("truth", 0))
            # What the plan does not ask for is judged by its like among what it does.
            alike = [planned[own]] if own in planned else _alike(cells[own], planned)
            for problem in [asked[at]] if at in asked else asked.values():
                for cell in alike:
                    # A choice rests on every setting, and on the score that ranked them.
                    parts = [*cell.solvers, cell.grid and cell.grid.score]
                    for what in _reasons(parts, problem, since):
                        yield Refusal(path, f"methods.{label}: {what}", label)
                if (at, id(problem)) not in checked:
                    checked.add((at, id(problem)))
                    yield from _outdated_problem(problem, problems[at])
                    for metric, name in ((one, metric_name(one)) for one in plan.metrics):
                        for what in _reasons(metric, problem, metrics.get(name, 0)):
                            yield Refusal("", f"metrics.{name}: {what}", name)


def _outdated_problem(problem: Problem, stored: Table) -> Iterator[Refusal]:
    parts: dict[str, Any]
    if isinstance(problem, FilterProblem):
        parts = {"truth": [problem.model, problem.truth_model], "reference": problem.reference}
    else:
        parts = {"truth": problem.density}
    for name, part in parts.items():
        if part and (name == "truth" or stored["parameters"]["reference"]):
            for what in _reasons(part, problem, stored.get("numerics", {}).get(name, 0)):
                yield Refusal("", f"the {name}: {what}", EVERY_METHOD)


def _reasons(subject: Any, problem: Problem, since: int) -> list[str]:
    if since > latest_revision():
        return ["computed by a later fpfbench, whose changes this one cannot know; upgrade"]
    return [f"fpfbench has changed {change.what}" for change in changes_to(subject, problem, since)]


def _alike(stored: Table, planned: dict[Any, Cell]) -> list[Cell]:
    """Those that differ from a stored cell in numbers alone."""
    choices = _choices(stored["parameters"])
    return [one for one in planned.values() if choices <= _choices(one.resolved())]


def _choices(table: Table) -> set[tuple[str, Any]]:
    return {
        (key, value if value is None or isinstance(value, str | bool) else "a number")
        for key, value in flattened(table).items()
    }


def _position(at: tuple[tuple[str, int], ...]) -> tuple[int, ...]:
    return tuple(index for _, index in at)
