"""A few steps of the newcomer on every problem, in this process, before any cluster starts."""

import textwrap
import traceback
from dataclasses import replace
from pathlib import Path

from fpfbench.core.errors import InputError
from fpfbench.filters import Filter
from fpfbench.models import Clock
from fpfbench.planning.batch import Batch
from fpfbench.planning.methods import particles_of
from fpfbench.planning.plan import Plan
from fpfbench.planning.problems import FilterProblem
from fpfbench.planning.sweeps import describe
from fpfbench.trials.run_batch import run_batch

_CYCLES = 3
_TRIALS = (0, 1)
_OURS = Path(__file__).parents[1]


def refusals(plan: Plan) -> dict[str, str]:
    """Why, for each point of the sweep at which the newcomer declares that it cannot serve."""
    found = {}
    for at, problem in plan.problems:
        errors = [cell.refusal(problem) for cell in plan.cells]
        if errors[0] and all(errors):
            found[describe(at)] = errors[0].problem
    return found


def try_out(plan: Plan) -> str | None:
    """Why the newcomer declines the dataset, by `NotImplementedError`. Others are `InputError`s."""
    declined, tried = [], 0
    for placed in plan.problems:
        served = [one.at_setting(k) for one in plan.cells for k in one.serving(placed.problem)]
        if not served:
            continue
        cell, tried = min(served, key=lambda cell: particles_of(cell.solver)), tried + 1
        where = ", ".join(filter(None, [plan.suite.name, describe(placed.coordinates)]))
        try:
            run_batch(_shortened(plan.batch(placed, _TRIALS, [cell])))
        except NotImplementedError as error:
            declined.append((where, error))
        except (Exception, SystemExit) as error:
            raise _failure(cell.label, where, error) from error
    if declined and len(declined) < tried:
        where, first = declined[0]
        raise InputError(
            f"{cell.label} declines {where} ({first}), but not the whole dataset. To leave out "
            "part of one, a gain sets `max_dimension`, and a subclass of Filter has `needs`"
        )
    return (str(declined[0][1]) or "it raised NotImplementedError") if declined else None


def _shortened(batch: Batch) -> Batch:
    problem, solver = batch.problem, batch.cells[0].solver
    if isinstance(problem, FilterProblem) and isinstance(solver, Filter):
        clock = problem.clock
        horizon = min(_CYCLES, clock.cycles) * clock.cycle_length
        short = Clock(
            step=clock.step, horizon=horizon, observation_interval=clock.observation_interval
        )
        reference = problem.reference if solver.needs_reference else None
        problem = replace(problem, clock=short, reference=reference)
        batch = replace(batch, problem=problem, metrics=[], stride=1)
    return replace(batch, contain_errors=False)


def _failure(label: str, where: str, error: BaseException) -> InputError:
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if not Path(f.filename).is_relative_to(_OURS)]
    lines = traceback.format_list([f for f in own if Path(f.filename).name != "contextlib.py"])
    lines += (
        [str(error)] if isinstance(error, InputError) else traceback.format_exception_only(error)
    )
    shown = textwrap.indent("".join(lines).rstrip(), "  ")
    return InputError(
        f"{label} failed in a try-out on {where}, so nothing was run:\n{shown}\n"
        "To skip a dataset that it is not meant for, it can raise NotImplementedError."
    )
