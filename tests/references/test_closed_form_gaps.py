"""The Beneš and static posteriors with gaps and changing noise, and their log-likelihoods."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from fpfbench import run_filter, simulate
from fpfbench.models import Benes, Linear, StaticMixture


def fading(kind):
    class Fading(kind):
        def observation_factor(self, t):
            return np.array([[0.5 + t]])

    return Fading


def with_gaps(model, **timing):
    seen = simulate(model, horizon=1.2, trials=3, **timing).observations
    seen[np.random.default_rng(1).random(seen.shape) < 0.4] = np.nan
    return seen


def assert_is_the_density(result, row, x, log_density, tolerance):
    """`log_density` is joint with the observations, on evenly spaced `x`."""
    weights = np.exp(log_density - logsumexp(log_density))
    mean, total = weights @ x, logsumexp(log_density) + np.log(x[1] - x[0])
    found = result.mean[row][0], result.variance[row][0], result.log_likelihood[row]
    assert found == pytest.approx((mean, weights @ (x - mean) ** 2, total), abs=tolerance)


@pytest.mark.parametrize("interval", [None, 0.2])
@pytest.mark.parametrize("kind", [StaticMixture, fading(StaticMixture)])
def test_static_is_bayes_rule(kind, interval):
    model = kind(variance=[0.1, 0.3], weights=[1, 3], observation_noise=0.5)
    timing, x = {"step": 0.1, "observation_interval": interval}, np.linspace(-7, 7, 1000)
    seen, exposure = with_gaps(model, **timing), 1 if interval else 0.1
    result = run_filter(model, "static", seen, **timing)
    times = result.time[1:] if interval else result.time[:-1]
    noise = np.sqrt(exposure) * (0.5 + times[:, None] * (kind is not StaticMixture))
    prior = np.log(0.25 * norm.pdf(x, -1, 0.1**0.5) + 0.75 * norm.pdf(x, 1, 0.3**0.5))
    for trial, record in enumerate(seen):
        joint = prior + np.nansum(norm.logpdf(record, exposure * x, noise), axis=0)
        assert_is_the_density(result, (trial, -1), x, joint, 1e-9)


@pytest.mark.parametrize("interval, tolerance", [(0.2, 0.01), (None, 0.02)])
@pytest.mark.parametrize("kind", [Benes, fading(Benes)])
def test_benes_is_bayes_rule_on_fine_steps(kind, interval, tolerance):
    model = kind(mu=0.8, sigma=1.3, h1=-0.7, h2=0.4, x0=0.3, observation_noise=0.5)
    step, x = 0.004, np.linspace(-8, 8, 321)
    timing = {"step": step, "observation_interval": interval}
    seen, exposure = with_gaps(model, **timing), 1 if interval else step
    result = run_filter(model, "benes", seen, **timing)
    spread = model.sigma * np.sqrt(step)
    move = norm.pdf(x, model.drift_step(x[:, None], 0, step), spread) * (x[1] - x[0])
    density = np.tile(norm.pdf(x, model.drift_step(np.array([0.3]), 0, step), spread), (3, 1))
    every, scale = round((interval or step) / step), np.zeros(3)
    for steps in range(1, 301):
        density = density @ move if steps > 1 else density
        if steps % every == 0:
            time = (steps - (not interval)) * step
            noise = np.sqrt(exposure) * (0.5 + time * (kind is not Benes))
            fit = norm.pdf(seen[:, steps // every - 1], -0.7 * (x + 0.4) * exposure, noise)
            density = density * np.nan_to_num(fit, nan=1.0)
            scale += np.log(density.max(axis=1))
            density /= density.max(axis=1, keepdims=True)
    for trial in range(3):
        joint = np.log(density[trial] + 1e-300) + scale[trial]
        assert_is_the_density(result, (trial, -1), x, joint, tolerance)


def test_benes_without_drift_is_kalman_bucy_at_a_coarse_step():
    model = Benes(mu=0, sigma=1.3, h1=-4, x0=0.3)
    same = Linear(process_noise=1.3, observation=-4, prior_mean=0.3, prior_covariance=0)
    seen = with_gaps(model, step=0.2)
    ours = run_filter(model, "benes", seen, step=0.2)
    theirs = run_filter(same, "kalman_bucy", seen, step=0.2)
    np.testing.assert_allclose([ours.mean, ours.variance], [theirs.mean, theirs.variance], 1e-11)
