"""What the filter benchmarks share: running a suite in this process, and the unit of cost."""

import time

import numpy as np

from fpfbench.planning.load_plan import load_plan
from fpfbench.trials.run_batch import run_batch

from . import REPEATS

LINEAR = {
    "kind": "linear",
    "drift": -0.5,
    "observation": 3.0,
    "observation_noise": 0.5,
    "prior_mean": 1.0,
}
LORENZ96_TIME = {"step": 0.05, "observation_interval": 0.05, "horizon": 50.0, "burn_in": 20.0}


def run_cells(**suite):
    """Each method's per-trial values, from one batch. Its `cpu_time` includes drawing its noise."""
    plan = load_plan({"metrics": ["mse"], "record": {"trials": 0}} | suite)
    cells = run_batch(plan.batch(plan.problems[0], range(plan.suite.trials))).cells
    assert all((cell.status == 1).all() for cell in cells), [cell.error for cell in cells]
    return [cell.values for cell in cells]


def normal_draw_seconds():
    """One standard normal from NumPy's fastest generator, into a buffer that stays in cache."""
    rng, buffer, timings = np.random.Generator(np.random.SFC64(1)), np.empty(20_000), []
    for _ in range(5):
        started = time.process_time()
        for _ in range(100):
            rng.standard_normal(out=buffer)
        timings.append(time.process_time() - started)
    return min(timings) / (100 * buffer.size)


def draws_per_particle_step(kind, particles=100, trials=200, steps=1000):
    suite = {"model": LINEAR, "time": {"step": 0.01, "horizon": steps * 0.01}, "trials": trials}
    suite |= {"particles": particles, "methods": {kind: kind}}
    runs = [run_cells(**suite)[0] for _ in range(REPEATS)]
    seconds = min(run["cpu_time"].mean() for run in runs)
    return seconds / (particles * steps) / normal_draw_seconds()
