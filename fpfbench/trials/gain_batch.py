"""Running a batch of a gain study. In a trial, every gain with equal N gets the same particles."""

from collections import defaultdict
from collections.abc import Sequence
from time import thread_time
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import CACHE_NUMBERS, Array, finite_trials
from fpfbench.core.streams import Purpose, trial_generators
from fpfbench.densities import Density
from fpfbench.gains import GAINS, GainContext
from fpfbench.metrics import GainMetric
from fpfbench.planning.batch import Batch, Progress, even_slices, failed_cell
from fpfbench.planning.methods import GainMethod
from fpfbench.planning.outputs import CURVE_POINTS, BatchResult, CellResult, Status, metric_name
from fpfbench.planning.problems import GainProblem


class _Sample(NamedTuple):
    trials: Sequence[int]
    recorded: int
    x: Array
    h: Array
    exact: Array


def run_gain_batch(batch: Batch, problem: GainProblem, progress: Progress) -> BatchResult:
    density, total = problem.density, len(batch.trials)
    methods = [cell.solver for cell in batch.cells if isinstance(cell.solver, GainMethod)]
    parts: dict[int, list[CellResult]] = defaultdict(list)
    failures: dict[int, CellResult] = {}
    work, finished = total * sum(method.particles for method in methods), 0
    for particles in dict.fromkeys(method.particles for method in methods):
        for rows in even_slices(total, CACHE_NUMBERS // (particles * density.state_dim)):
            sample = _sample(batch, density, rows, particles)
            for index, method in enumerate(methods):
                if method.particles == particles and index not in failures:
                    try:
                        parts[index].append(_score(batch, density, method, sample))
                    except Exception:
                        if not batch.contain_errors:
                            raise
                        failures[index] = failed_cell(total)
                    finished += len(sample.trials) * particles
                    progress(finished / work)
    cells = [failures.get(index) or _joined(parts[index]) for index in range(len(methods))]
    return BatchResult(_exact_curves(density, batch.recorded_trials), cells)


def gain_context(
    density: Density, generators: Sequence[np.random.Generator] | None = None
) -> GainContext:
    return GainContext(density.space, density.observe, density, generators=generators)


def _exact_gain(density: Density, x: Array) -> Array:
    return GAINS.build("exact").fit_batch(x, density.observe(x), gain_context(density)).values


def _sample(batch: Batch, density: Density, rows: slice, particles: int) -> _Sample:
    trials = batch.trials[rows]
    generators = trial_generators(batch.seed, trials, Purpose.INITIAL_PARTICLES)
    x = np.stack([density.sample(rng, particles) for rng in generators])
    h = density.observe(x)
    x.flags.writeable = h.flags.writeable = False
    recorded = min(max(batch.recorded_trials - rows.start, 0), len(trials))
    return _Sample(trials, recorded, x, h, _exact_gain(density, x))


def _score(batch: Batch, density: Density, method: GainMethod, sample: _Sample) -> CellResult:
    count, recorded = len(sample.trials), sample.recorded
    context = gain_context(density, trial_generators(batch.seed, sample.trials, Purpose.METHOD))
    started = thread_time()
    field = method.gain.fit_batch(sample.x, sample.h, context)
    gain = field.values
    values = {"cpu_time": np.full(count, (thread_time() - started) / count)}
    status = np.where(finite_trials(gain), Status.DONE, Status.DIVERGED).astype(np.uint8)
    status[~finite_trials(sample.exact)] = Status.NO_REFERENCE
    for metric in batch.metrics:
        if isinstance(metric, GainMetric):
            score = np.where(status == Status.DONE, metric.compare(gain, sample.exact), np.nan)
        else:
            score = np.where(status == Status.NO_REFERENCE, np.nan, status == Status.DIVERGED)
        values[metric_name(metric)] = score
    if recorded:
        curve = np.repeat(_curve(density), recorded, axis=0)
        values["curve_gain"] = field.evaluate(curve, slice(0, recorded))[..., 0, 0]
        if batch.record.particles:
            values["particle_states"] = sample.x[:recorded]
            values["particle_gains"] = gain[:recorded, ..., 0]
    return CellResult(status, values)


def _joined(parts: list[CellResult]) -> CellResult:
    values = {
        name: np.concatenate([part.values[name] for part in parts if name in part.values])
        for name in parts[0].values
    }
    return CellResult(np.concatenate([part.status for part in parts]), values)


def _curve(density: Density) -> Array:
    """Points `(1, P, d)` along the first coordinate, with the others at zero."""
    points = np.zeros((1, CURVE_POINTS, density.state_dim))
    points[0, :, 0] = np.linspace(*density.plot_range(), CURVE_POINTS)
    return points


def _exact_curves(density: Density, recorded: int) -> dict[str, Array]:
    if not recorded:
        return {}
    points = _curve(density)
    curves = {
        "curve_position": points[..., 0],
        "curve_density": density.pdf(points),
        "curve_exact_gain": _exact_gain(density, points)[..., 0, 0],
    }
    return {name: np.repeat(values, recorded, axis=0) for name, values in curves.items()}
