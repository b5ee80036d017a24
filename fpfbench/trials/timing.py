"""`cpu_cost`: the CPU seconds that one trial of a method takes, whatever the size of the study.

A step costs a fixed time in Python and a time for each trial. In a small batch the first hides
the second, so a cell is timed apart from its scored trials, on a batch that depends only on the
method and the problem. Another process can only add to a time, so the least of a few passes
counts, and the cells take turns so that a slow spell of the machine falls on all alike.
"""

from collections.abc import Callable, Sequence
from functools import partial
from time import thread_time

import numpy as np
from threadpoolctl import threadpool_limits

from fpfbench.core.arrays import CACHE_NUMBERS
from fpfbench.core.streams import Purpose, trial_generators
from fpfbench.filters import Filter
from fpfbench.planning.batch import Progress
from fpfbench.planning.methods import GainMethod, Solver, particles_of, refusal
from fpfbench.planning.per_trial import called_per_trial
from fpfbench.planning.problems import FilterProblem, GainProblem, Problem
from fpfbench.trials.gain_batch import gain_context
from fpfbench.trials.run_batch import warm_up
from fpfbench.trials.timed_prefix import Rehearsal, Timing

_MOST_TRIALS = 256
_PER_TRIAL_CALLS = 16
"""A loop over trials costs the same for each, so a few are enough."""
_WITH_DENSITIES = 32
_BATCH_BYTES = 16e6
"""A method that needs so much memory has work enough to hide Python's share."""
_PASSES, _MOST_PASSES = 6, 24
"""Only a cell that has used under a quarter of its time has more than the first number."""
_CELL_SECONDS, _FEW_CELLS = 0.2, 4
"""No third pass begins that would take a cell past this. Fewer cells share the time of so many."""
_ONE_PASS_SECONDS = 0.5
"""A pass as long as this is not repeated."""


def time_solvers(
    problem: Problem,
    solvers: Sequence[Solver],
    seed: int = 0,
    progress: Progress = lambda share: None,
    on_error: Callable[[int], None] | None = None,
    rough: bool = False,
) -> list[float]:
    """The `cpu_cost` of each, taken in this process; NaN for one that cannot serve the problem.

    If one raises, so does this, unless `on_error` is there to be told its index. A `rough` cost
    comes from one short pass.
    """
    served = {at: one for at, one in enumerate(solvers) if refusal(problem, one) is None}
    warm_up(problem, list(served.values()))
    least, spent = np.full(len(solvers), np.nan), np.zeros(len(solvers))
    with threadpool_limits(limits=1), np.errstate(all="ignore"):
        passes = _passes(problem, served, seed, rough)
        allowed = _CELL_SECONDS * max(_FEW_CELLS / max(len(passes), 1), 1)
        for turn in range(1 if rough else _MOST_PASSES):
            for at, one_pass in list(passes.items()):
                # Fewer cells take part in each later turn.
                progress(1 - 0.6**turn * (1 - 0.4 * at / len(solvers)))
                try:
                    timing = one_pass()
                except (Exception, SystemExit):
                    if on_error is None:
                        raise
                    on_error(at)
                    del passes[at]
                    continue
                least[at] = np.fmin(least[at], timing.cost)
                spent[at] += timing.spent
                limit = allowed if turn else max(allowed, 2 * _ONE_PASS_SECONDS)
                if spent[at] + timing.spent > (limit if turn + 1 < _PASSES else limit / 4):
                    del passes[at]
    return least.tolist()


def timed_trials(problem: Problem, solver: Solver) -> int:
    """The size of the batch on which a cell is timed: as many trials as it steps at once."""
    most = _PER_TRIAL_CALLS if called_per_trial(solver) else _MOST_TRIALS
    if isinstance(problem, FilterProblem):
        assert isinstance(solver, Filter)
        model, clock = problem.model, problem.clock
        most = min(most, _WITH_DENSITIES) if solver.needs_reference else most
        numbers, memory = solver.slice_numbers(model, clock), solver.memory(model, clock)
        width = particles_of(solver) * max(model.state_dim, model.observation_dim)
    else:
        assert isinstance(solver, GainMethod)
        numbers, memory = CACHE_NUMBERS, solver.gain.memory(solver.particles, problem.state_dim)
        width = solver.particles * problem.state_dim
    return max(min(most, numbers // max(width, 1), int(_BATCH_BYTES // max(memory, 1))), 1)


def _passes(
    problem: Problem, solvers: dict[int, Solver], seed: int, rough: bool
) -> dict[int, Callable[[], Timing]]:
    sizes = {at: timed_trials(problem, solver) for at, solver in solvers.items()}
    if isinstance(problem, GainProblem):
        gains = {at: one for at, one in solvers.items() if isinstance(one, GainMethod)}
        return {at: partial(_time_fit, problem, one, seed, sizes[at]) for at, one in gains.items()}
    passes: dict[int, Callable[[], Timing]] = {}
    filters = {at: one for at, one in solvers.items() if isinstance(one, Filter)}
    for reads in (False, True):
        if alike := {at: one for at, one in filters.items() if one.needs_reference == reads}:
            rehearsal = Rehearsal(problem, seed, max(sizes[at] for at in alike), reads, rough)
            passes |= {at: partial(rehearsal.time, one, sizes[at]) for at, one in alike.items()}
    return dict(sorted(passes.items()))


def _time_fit(problem: GainProblem, method: GainMethod, seed: int, trials: int) -> Timing:
    density = problem.density
    generators = trial_generators(seed, range(trials), Purpose.INITIAL_PARTICLES)
    x = np.stack([density.sample(rng, method.particles) for rng in generators])
    h = density.observe(x)
    context = gain_context(density, trial_generators(seed, range(trials), Purpose.METHOD))
    started = thread_time()
    _ = method.gain.fit_batch(x, h, context).values
    spent = thread_time() - started
    return Timing(spent / trials, spent)
