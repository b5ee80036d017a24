"""Running a filter on simulated observations."""

import numpy as np

from fpfbench import run_filter, simulate
from fpfbench.filters import FILTERS
from fpfbench.filters.observation import observations_of
from fpfbench.models import MODELS, Clock
from fpfbench.trials.feed import SoloRun


def filtered(model, *methods, horizon, trials=4, **timing):
    """The result of each method on the same observations."""
    seen = simulate(model, horizon=horizon, trials=trials, **timing).observations
    return [run_filter(model, method, seen, **timing) for method in methods]


def densities(model, method, seen, step, observation_interval=None):
    """The tables at time 0 and after each of `seen` `(trial, K, m)`."""
    model = MODELS.build(model)
    horizon = (observation_interval or step) * seen.shape[1]
    clock = Clock(step=step, horizon=horizon, observation_interval=observation_interval)
    record = observations_of(model, clock, range(clock.cycles), seen.swapaxes(0, 1)[:, :, None])
    with np.errstate(all="ignore"):
        run = SoloRun(FILTERS.build(method), model, clock, 0, range(len(seen)), None)
        tables = [run.estimate.tabulated()]
        run.advance(record, lambda _, estimate: tables.append(estimate.tabulated()))
    return tables


def assert_same_moments(first, second, tolerance):
    np.testing.assert_allclose(first.mean, second.mean, 0, tolerance, equal_nan=False)
    np.testing.assert_allclose(first.variance, second.variance, tolerance, 1e-14, equal_nan=False)


def assert_trials_are_independent(model, method, **timing):
    """Trial 0 sees an absurd observation; the others must equal their runs alone, bit for bit."""
    horizon = 12 * timing.get("observation_interval", timing["step"])
    seen = simulate(model, horizon=horizon, trials=4, **timing).observations
    seen[0, 3] = 1e200
    together = run_filter(model, method, seen, **timing)
    assert not together.diverged[1:].any()
    for rows in (slice(1, 2), slice(2, 4)):
        apart = run_filter(model, method, seen[rows], **timing)
        np.testing.assert_array_equal(apart.mean, together.mean[rows])
        np.testing.assert_array_equal(apart.variance, together.variance[rows])
