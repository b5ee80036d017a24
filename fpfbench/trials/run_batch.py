"""Running one batch, of either kind of study."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from threadpoolctl import threadpool_limits

from fpfbench.core.normals import fill_normals
from fpfbench.planning.batch import Batch, Progress
from fpfbench.planning.methods import GainMethod, Solver, refusal
from fpfbench.planning.outputs import BatchResult, CellResult, Status
from fpfbench.planning.problems import FilterProblem, Problem
from fpfbench.trials.filter_batch import run_filter_batch
from fpfbench.trials.gain_batch import run_gain_batch


def run_batch(batch: Batch, progress: Progress = lambda share: None) -> BatchResult:
    """A cell that raises is reported in its result; a failure of the problem itself raises."""
    serves = [refusal(batch.problem, cell.solver) is None for cell in batch.cells]
    served = replace(batch, cells=list(compress(batch.cells, serves)))
    shared, results = _run(served, progress) if served.cells else BatchResult({}, [])
    skipped = CellResult(np.full(len(batch.trials), Status.NOT_APPLICABLE, np.uint8), {})
    remaining = iter(results)
    return BatchResult(shared, [next(remaining) if ran else skipped for ran in serves])


def _run(batch: Batch, progress: Progress) -> BatchResult:
    warm_up(batch.problem, [cell.solver for cell in batch.cells])
    # One thread keeps sums in one order, and overflow is how a trial diverges.
    with threadpool_limits(limits=1), np.errstate(all="ignore"):
        if isinstance(batch.problem, FilterProblem):
            return run_filter_batch(batch, batch.problem, progress)
        return run_gain_batch(batch, batch.problem, progress)


def warm_up(problem: Problem, solvers: Sequence[Solver]) -> None:
    """Before the clock starts, and before BLAS is limited: SciPy brings a BLAS of its own."""
    import scipy.interpolate
    import scipy.ndimage
    import scipy.sparse.linalg  # noqa: F401

    # Freeing one large block makes glibc keep smaller ones, instead of faulting them in each step.
    np.empty(3_000_000)
    fill_normals([np.random.default_rng(0)], np.empty((1, 1)))
    for solver in solvers:
        if isinstance(solver, GainMethod):
            solver.gain.load(problem.state_dim)
        elif isinstance(problem, FilterProblem):
            solver.preload(problem.model)
