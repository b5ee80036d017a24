"""Running a filter on simulated observations."""

import numpy as np

from fpfbench import run_filter, simulate
from fpfbench.densities.slices import slice_directions
from fpfbench.filters import FILTERS
from fpfbench.filters.observation import observations_of
from fpfbench.models import MODELS, Clock
from fpfbench.references.base import REFERENCES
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


def assert_bootstrap_converges(model, reference, cycles, trials=24, **timing):
    """Sixteen times the particles leave a sixteenth of the squared error, within a factor of 2."""
    horizon = cycles * timing.get("observation_interval", timing["step"])
    bootstraps = [{"kind": "bootstrap", "particles": count} for count in (250, 4000)]
    exact, *runs = filtered(model, reference, *bootstraps, horizon=horizon, trials=trials, **timing)
    space = MODELS.build(model).space
    errors = [np.square(space.difference(run.mean, exact.mean)).mean(axis=(1, 2)) for run in runs]
    assert 8 < np.exp(np.log(errors[0] / errors[1]).mean()) < 32
    assert abs((runs[1].log_likelihood - exact.log_likelihood)[:, -1].mean()) < 0.05


def assert_slices_match_a_bootstrap(model, reference, **timing):
    """The distribution functions agree within Kolmogorov's bound for the least effective sample."""
    clock = Clock(horizon=3 * timing.get("observation_interval", timing["step"]), **timing)
    model = MODELS.build(model).on_clock(clock)
    seen = simulate(model, horizon=clock.horizon, trials=2, **timing).observations
    record = observations_of(model, clock, range(3), seen.swapaxes(0, 1)[:, :, None])
    methods = (
        REFERENCES.build(reference),
        FILTERS.build({"kind": "bootstrap", "particles": 200_000}),
    )
    exact, sampled = [SoloRun(one, model, clock, 0, range(2), None) for one in methods]
    exact.advance(record)
    bounds = 2.5 / np.sqrt(sampled.advance(record).ess.min(axis=1))
    slices = exact.estimate.slices(slice_directions(model.natural_axes))
    positions, table = slices.project(sampled.estimate.particles), slices.densities
    for row, (trial, direction) in enumerate(np.ndindex(positions.shape[:2])):
        span = table.start[row] + table.spacing[row] * np.array(
            [-0.5, len(table.values[row]) - 0.5]
        )
        weights, along = sampled.estimate.weights[trial], positions[trial, direction]
        counted = np.histogram(along, len(table.values[row]), span, weights=weights)[0]
        assert np.abs(np.cumsum(counted - table.weights[row])).max() < bounds[trial]
