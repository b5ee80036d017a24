"""Small problems, and a way to run the path-integral methods on them."""

import numpy as np

from fpfbench.models import SDE
from tests.helpers import run_in_process

OU = {"kind": "linear", "drift": -1.0, "observation_noise": 0.3, "prior_mean": 0.5}
PLANE = {
    "kind": "linear",
    "drift": [[-0.3, 2.0], [-1.0, -0.5]],
    "process_noise": [[0.3], [1.2]],
    "observation": [[1.0, 0.5], [0.0, -1.0], [0.3, 0.2]],
    "observation_noise": [0.5, 0.8, 0.6],
    "prior_mean": [1.0, -2.0],
    "prior_covariance": [[1.0, 0.3], [0.3, 0.5]],
}
CONTINUOUS = {"step": 0.05, "horizon": 1.0}
DISCRETE = {"step": 0.05, "horizon": 1.2, "observation_interval": 0.15}
CLOCKS = {"continuous": CONTINUOUS, "discrete": DISCRETE}


def as_functions(linear):
    """The same model, with nothing to tell a filter that it is linear."""
    drift, observation = np.array(linear["drift"]), np.array(linear["observation"])
    shared = {k: v for k, v in linear.items() if k not in ("kind", "drift", "observation")}
    return SDE(drift=lambda x, t: x @ drift.T, observation=lambda x, t: x @ observation.T, **shared)


def run(model, time, methods, rows=None, **keys):
    suite = {"seed": 1, "trials": 4, "metrics": ["mse", "ess"], "record": {"stride": 1}}
    suite |= {"model": model, "time": time, "methods": methods} | keys
    return run_in_process(suite, rows)


def pipf(**parameters):
    return {"kind": "pipf", "particles": 50, "window": 4} | parameters


def smoother(**parameters):
    return {"kind": "path_integral_smoother", "particles": 50} | parameters


def assert_same_estimates(first, second, tolerance=1e-9):
    for name in ("filter_mean", "filter_variance", "filter_ess"):
        assert np.isfinite(first[name]).all()
        np.testing.assert_allclose(first[name], second[name], tolerance, tolerance, err_msg=name)
