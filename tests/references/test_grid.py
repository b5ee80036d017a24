from functools import cached_property

import numpy as np
import pytest
from scipy.stats import norm

from fpfbench import run_filter, simulate
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import CIRCLE, TURN
from fpfbench.models import SDE, Clock, DoubleWell, Linear, Lorenz63, Oscillator, Prior
from fpfbench.references import BenesPosterior, Grid, LargeBootstrap
from tests.helpers import YANG_LINEAR, run_in_process, small_suite, standard_error
from tests.models.examples import EVERY_MODEL, forced_sde
from tests.references.runs import (
    assert_same_moments,
    assert_trials_are_independent,
    densities,
    filtered,
)


@pytest.mark.parametrize("interval", [None, 0.1])
@pytest.mark.parametrize(
    ("changes", "points", "tolerance"),
    [
        ({}, None, 1e-10),
        ({"drift": 0.5, "process_noise": 1.7}, None, 1e-10),
        ({"prior_covariance": 0}, None, 1e-10),
        ({"prior_covariance": 1e-4}, None, 1e-10),
        ({"process_noise": 0}, None, 1e-8),
        ({"process_noise": 0.05}, 1000, 1e-5),
        ({"process_noise": 0.12}, 1000, 1e-3),
    ],
)
def test_equals_the_kalman_filter_of_the_stepped_system(changes, points, tolerance, interval):
    timing = {"step": 0.01, "horizon": 0.6, "observation_interval": interval}
    results = filtered(YANG_LINEAR | changes, Grid(points=points), "kalman", **timing)
    assert_same_moments(*results, tolerance)


@pytest.mark.parametrize(
    ("model", "exact", "interval"),
    [
        (YANG_LINEAR | {"process_noise": 0.7}, "kalman_bucy", None),
        (EVERY_MODEL["benes_scaled"], BenesPosterior(), None),
        (EVERY_MODEL["benes_scaled"], BenesPosterior(), 0.2),
        ({"kind": "benes", "h1": -2, "observation_noise": 0.8, "x0": 1}, BenesPosterior(), None),
        ({"kind": "benes", "h1": 0, "x0": 0.3}, BenesPosterior(), None),
    ],
)
def test_meets_the_continuous_time_filters_at_first_order(model, exact, interval):
    errors = []
    for step in (0.01, 0.0025):
        timing = {"step": step, "horizon": 1.0, "observation_interval": interval}
        grid, known = filtered(model, Grid(), exact, trials=8, **timing)
        assert_same_moments(grid, known, 4 * step)
        errors.append(np.abs(grid.variance - known.variance).mean())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.25)


def test_follows_a_time_dependent_model():
    model = SDE(
        drift=lambda x, t: np.sin(3 * t) - x,
        observation=lambda x, t: (1 + t) * x,
        process_noise=lambda x, t: np.full((*x.shape, 1), 0.5 + t),
    )
    results = filtered(model, Grid(), "extended_kalman_bucy", step=0.02, horizon=1.0)
    assert_same_moments(*results, 1e-8)


def test_vanishing_diffusion_keeps_the_moments_of_geometric_brownian_motion():
    model = SDE(
        drift=lambda x, t: 0.1 * x,
        observation=lambda x, t: 0 * np.log(x),
        process_noise=lambda x, t: 0.2 * x[..., None],
        prior_mean=1,
        prior_covariance=0,
    )
    result = run_filter(model, Grid(), np.zeros(50), step=0.02)
    assert result.mean[-1] == pytest.approx(1.002**50, rel=1e-7)
    assert result.variance[-1] == pytest.approx((1.002**2 + 0.0008) ** 50 - 1.002**100, rel=1e-5)


@pytest.mark.parametrize(
    "model", [DoubleWell(), Oscillator(), forced_sde()], ids=["well", "oscillator", "sde"]
)
def test_bootstrap_error_falls_as_one_over_n(model):
    suite = small_suite(
        trials=160,
        metrics=["variance_mse", "mean_mse"],
        model=model,
        time={"step": 0.04, "horizon": 4.0, "burn_in": 2.0},
        sweep={"particles": [100, 1600]},
        methods={"bootstrap": {"kind": "bootstrap"}},
    )
    few, many = run_in_process(suite).values()
    for metric in suite["metrics"]:
        # Logarithms tame the few trials in which the posterior is hard to sample.
        rates = np.log(few[metric] / many[metric]) / np.log(16)
        assert standard_error(rates) < 0.05
        assert abs(rates.mean() - 1) < 4 * standard_error(rates)


def test_tails_are_accurate_in_relative_terms():
    seen = simulate(YANG_LINEAR, step=0.01, horizon=0.5, trials=2).observations
    table = densities(YANG_LINEAR, Grid(), seen, 0.01)[-1]
    exact = run_filter(YANG_LINEAR, "kalman", seen, step=0.01)
    expected = norm.pdf(table.points[..., 0], exact.mean[:, -1], np.sqrt(exact.variance[:, -1]))
    tested = expected > 1e-20
    np.testing.assert_allclose(table.values[tested], expected[tested], rtol=1e-6)


def test_a_narrow_prior_wraps_round_the_circle():
    class Phase(SDE):
        space = CIRCLE

    def phase(variance):
        functions = {"drift": lambda x, t: np.ones_like(x), "observation": lambda x, t: 0 * x}
        return Phase(process_noise=0.5, prior_mean=-0.2, prior_covariance=variance, **functions)

    for variance in (0, 0.04):
        result = run_filter(phase(variance), Grid(), np.zeros(50), step=0.01)
        assert result.mean[[0, -1], 0] == pytest.approx([TURN - 0.2, 0.3])
        assert result.variance[[0, -1], 0] == pytest.approx([variance, variance + 0.125])
        first = densities(phase(variance), Grid(), np.zeros((1, 1, 1)), 0.01)[0]
        assert first.points[0, first.values.argmax(), 0] == pytest.approx(TURN - 0.2, abs=0.03)


@pytest.mark.parametrize("interval", [None, 0.1])
def test_only_the_trial_whose_mass_leaves_fails(interval):
    model = Linear(process_noise=0.5, observation_noise=0.3, prior_covariance=0.1)
    seen = np.array([0.0, 4.0])[:, None, None] * np.full((30, 1), 1.0 if interval else 0.02)
    timing = {"step": 0.02, "observation_interval": interval}
    assert run_filter(model, Grid(bounds=(-3, 3)), seen, **timing).diverged.tolist() == [0, 1]
    assert not run_filter(model, Grid(bounds=(-3, 8)), seen, **timing).diverged.any()


def test_a_posterior_too_narrow_for_the_spacing_fails_before_it_is_wrong():
    model = Linear(process_noise=0, observation_noise=0.1)
    grid, exact = filtered(model, Grid(points=128), "kalman", step=0.01, horizon=2.0)
    kept = np.isfinite(grid.mean)
    assert kept[:, 20].all() and not kept[:, -1].any()
    np.testing.assert_allclose(grid.variance[kept], exact.variance[kept], rtol=1e-8)


@pytest.mark.parametrize("name", ["double_well", "oscillator", "benes", "static_mixture", "forced"])
def test_trials_are_independent(name):
    assert_trials_are_independent(EVERY_MODEL[name], Grid(), step=0.02)
    assert_trials_are_independent(EVERY_MODEL[name], Grid(), step=0.02, observation_interval=0.04)


@pytest.mark.parametrize("model", [DoubleWell(), Oscillator()], ids=["line", "circle"])
def test_the_approximate_reference_has_nearly_the_same_density(model):
    seen = simulate(model, step=0.05, horizon=0.5, trials=1).observations
    exact, sampled = (densities(model, one, seen, 0.05)[-1] for one in (Grid(), LargeBootstrap()))
    assert sampled.space == model.space
    for feature in (np.ones_like, np.sin, np.cos, lambda x: np.cos(3 * x)):
        values = [np.vdot(feature(one.points), one.weights) for one in (exact, sampled)]
        assert values[1] == pytest.approx(values[0], abs=4 / np.sqrt(30_000))


class _Sampled(Prior):
    mean, covariance = np.zeros(1), np.eye(1)

    def sample(self, rng, count):
        return rng.laplace(size=(count, 1))


class _WithoutDensity(DoubleWell):
    @cached_property
    def prior(self):
        return _Sampled()


@pytest.mark.parametrize(
    ("bounds", "model", "message"),
    [
        (None, Lorenz63(), "scalar state"),
        (None, _WithoutDensity(), "density"),
        ((1, -1), DoubleWell(), "in order"),
        ((-1, 1), DoubleWell(), "cover the prior"),
        ((0, 1), Oscillator(), "circle"),
    ],
)
def test_refusals(bounds, model, message):
    with pytest.raises(InputError, match=message):
        Grid(bounds=bounds).check(model, Clock(step=0.1, horizon=1))
