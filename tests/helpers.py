"""Running studies in this process, with no cluster and no store."""

import numpy as np

from fpfbench.planning.load_plan import load_plan
from fpfbench.trials.run_batch import run_batch

YANG_LINEAR = {
    "kind": "linear",
    "drift": -0.5,
    "observation": 3.0,
    "observation_noise": 0.5,
    "prior_mean": 1.0,
}
UNMEASURED = {"timing": False, "floors": False}


def small_suite(**changes):
    return {
        "seed": 1,
        "trials": 6,
        "metrics": ["variance_mse", "mean_mse", "rmse"],
        "model": YANG_LINEAR,
        "time": {"step": 0.01, "horizon": 0.5},
        "methods": {"bootstrap": {"kind": "bootstrap", "particles": 20}},
        **UNMEASURED,
    } | changes


def run_in_process(suite, trials=None, **options):
    """Each cell's values and status, keyed by its label and then its sweep values, if any."""
    plan = load_plan(suite, **options)
    results = {}
    for placed in plan.problems:
        batch = plan.batch(placed, range(plan.suite.trials) if trials is None else trials)
        outcome = run_batch(batch)
        for cell, result in zip(batch.cells, outcome.cells, strict=True):
            assert result.error is None, result.error
            point = (*placed.coordinates.values(), *cell.coordinates.values())
            key = (cell.label, *point) if point else cell.label
            results[key] = outcome.shared | result.values | {"status": result.status}
    return results


def standard_error(values):
    return np.std(values, ddof=1) / np.sqrt(len(values))


def assert_same_results(first, second, rows=slice(None)):
    """`second` equals the `rows` of `first` bit for bit, CPU times apart."""
    assert first.keys() == second.keys()
    for key, values in second.items():
        for name in values.keys() - {"cpu_time"}:
            np.testing.assert_array_equal(first[key][name][rows], values[name], f"{key}: {name}")
