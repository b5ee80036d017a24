"""The weighted filters on series with gaps, on any likelihood, and far from the observation."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from fpfbench import run_filter
from fpfbench.filters.observation import observations_of
from fpfbench.models import Clock, Linear, Model

SENSORS, NOISE = np.array([[1.0], [0.5]]), np.array([[0.5, 0.2], [0.2, 0.4]])
MODEL = Linear(drift=-0.5, observation=SENSORS.tolist(), observation_covariance=NOISE.tolist())
NAN = np.nan
GAPPY = np.array([[0.5, 0.1], [NAN, 0.9], [NAN, NAN], [1.4, NAN], [-0.3, 0.2], [0.4, -0.6]])
STEP = 0.25
TIMINGS = {
    "continuous": ({}, np.arange(6), STEP),
    "discrete": ({"observation_interval": STEP}, np.arange(1, 7), 1.0),
    "uneven": ({"times": STEP * np.array([2, 3, 6, 7, 11, 12])}, np.array([2, 3, 6, 7, 11, 12]), 1),
}
PIPF = {"kind": "pipf", "window": 3, "resample_below": 0.9}


def joint_gaussian(y, steps, exposure):
    """log p(y) and the last state's mean, from the covariance of the whole record."""
    decay, end = 1 - 0.5 * STEP, max(steps[-1], len(steps))
    variance = [1.0]
    for _ in range(end):
        variance.append(decay**2 * variance[-1] + STEP)
    at = np.append(steps, end)
    states = np.take(variance, np.minimum.outer(at, at)) * decay ** abs(at[:, None] - at)
    seen = ~np.isnan(y.ravel())
    covariance = np.kron(states[:-1, :-1], SENSORS @ SENSORS.T) * exposure**2
    covariance = (covariance + exposure * np.kron(np.eye(len(y)), NOISE))[np.ix_(seen, seen)]
    cross, y = exposure * np.kron(states[-1, :-1], SENSORS[:, 0])[seen], y.ravel()[seen]
    mean = cross @ np.linalg.solve(covariance, y)
    return stats.multivariate_normal(cov=covariance).logpdf(y), mean


def assert_converges(run, log_likelihood, mean):
    """An unbiased likelihood, and errors that 16 times the particles make about 4 times less."""
    errors = []
    for particles in (50, 800):
        found = run(particles)
        gaps = found.log_likelihood[:, -1] - log_likelihood
        ratios = np.exp(gaps)
        assert abs(ratios.mean() - 1) < 4 * ratios.std() / np.sqrt(len(ratios))
        errors.append(np.sqrt(np.square([gaps, found.mean[:, -1, 0] - mean]).mean(axis=1)))
    assert (np.abs(np.log(errors[0] / errors[1] / 4)) < 0.5).all(), errors


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize(
    "method",
    [
        {"kind": "bootstrap", "resample_below": 0},
        {"kind": "bootstrap", "resample_below": 0.9},
        PIPF | {"control": "zero", "resample_below": 0},
        PIPF | {"control": "zero", "window": 1},
        PIPF | {"control": "lqr"},
        {"kind": "path_integral_smoother", "initial": "optimal"},
    ],
)
def test_convergence_on_a_series_with_gaps(method, timing):
    options, steps, exposure = TIMINGS[timing]
    y = GAPPY * exposure

    def run(particles):
        spec = method | {"particles": particles}
        return run_filter(MODEL, spec, np.tile(y, (100, 1, 1)), step=STEP, **options)

    assert_converges(run, *joint_gaussian(y, steps, exposure))


@pytest.mark.parametrize("method", [{"kind": "bootstrap"}, PIPF])
@pytest.mark.parametrize(
    ("model", "y", "timing"),
    [
        ("stochastic_volatility", [0.3, -1.2, NAN, 0.9, 0.1], {"observation_interval": 1}),
        ("counts", [0, 2, NAN, 1, 3], {}),
    ],
)
def test_convergence_to_the_grid_on_any_likelihood(method, model, y, timing):
    timing = timing | {"step": 1 if timing else 0.1}
    exact = run_filter(model, "grid", y, **timing)
    many = np.tile(np.array(y)[:, None], (100, 1, 1))
    assert_converges(
        lambda particles: run_filter(model, method | {"particles": particles}, many, **timing),
        exact.log_likelihood[-1],
        exact.mean[-1, 0],
    )


class Drifting(Linear):
    def observation_factor(self, t):
        return np.array([[0.3 + t]])


class AsDensity(Linear):
    gaussian_noise = False

    def offers(self):
        return Model.offers(self)

    def observation_log_density(self, y, x, t, exposure):
        return stats.norm.logpdf(y, self.observe(x, t))


def test_the_control_follows_noise_that_changes_with_time():
    y, timing = [0.5, 1.0, NAN, 2.0], {"step": 0.25, "observation_interval": 0.5}
    exact = run_filter(Drifting(), "grid", y, **timing)
    many = np.tile(np.array(y)[:, None], (100, 1, 1))
    assert_converges(
        lambda particles: run_filter(Drifting(), PIPF | {"particles": particles}, many, **timing),
        exact.log_likelihood[-1],
        exact.mean[-1, 0],
    )


@pytest.mark.parametrize("kind", ["pipf", "path_integral_smoother"])
def test_ilqr_on_a_gaussian_density_with_gaps_is_lqr(kind):
    keys = {"dimension": 2, "observation": [[1.0, 2.0], [0.0, 1.0]]}
    general, linear = (
        run_filter(cls(**keys), kind, 0.3 * GAPPY, step=0.01, observation_interval=0.02)
        for cls in (AsDensity, Linear)
    )
    np.testing.assert_allclose(general.mean, linear.mean, atol=1e-5)
    np.testing.assert_allclose(general.log_likelihood, linear.log_likelihood, atol=1e-5)


@pytest.mark.parametrize("method", ["bootstrap", PIPF, "path_integral_smoother"])
def test_a_trial_ignores_its_batch_mates_gaps_and_fill_values(method):
    others = np.nan_to_num(GAPPY[::-1], nan=1e20)
    alone, among = (
        run_filter(MODEL, method, np.array(y), step=STEP, observation_interval=STEP)
        for y in ([GAPPY], [GAPPY, others])
    )
    np.testing.assert_array_equal(alone.mean[0], among.mean[0])
    np.testing.assert_array_equal(alone.log_likelihood[0], among.log_likelihood[0])


def reweight(x, h, dz, dt, weights, log_likelihood):
    logs = log_likelihood(x)
    return x, weights * np.exp(logs - logs.max())


@pytest.mark.parametrize("fill", [1e9, 1e15, -1e20, 9.97e36])
@pytest.mark.parametrize("method", ["bootstrap", "pipf", "path_integral_smoother", reweight])
def test_a_fill_value_leaves_one_particle(method, fill):
    found = run_filter("linear", method, [0.1, fill], step=1, observation_interval=1)
    assert found.ess[-1] == pytest.approx(1)
    assert np.sign(fill) * found.mean[-1, 0] > 0.5
    if method == "bootstrap":
        assert found.log_likelihood[-1] == pytest.approx(-0.5 * fill**2)


@pytest.mark.parametrize(("centre", "y"), [(0, 1e20), (0, -3e12), (1e12, 1e12), (1e12, 1e25)])
def test_differences_of_misfit_are_exact_at_any_scale(centre, y):
    x = centre + np.random.default_rng(0).standard_normal((1, 9, 1))
    clock = Clock(step=1, horizon=1, observation_interval=1)
    [seen] = observations_of(Linear(), clock, range(1), np.full((1, 1, 1, 1), y, float))
    exact = [(Fraction(one) - Fraction(y)) ** 2 / 2 for one in x.ravel()]
    relative, level = seen.relative_misfit(x)
    expected = [float(one - min(exact)) for one in exact]
    np.testing.assert_allclose(relative[0] - relative.min(), expected, rtol=1e-12)
    np.testing.assert_allclose(seen.misfit(x)[0], np.array(exact, float), rtol=1e-12)
    np.testing.assert_allclose(level - relative, seen.log_normaliser() - seen.misfit(x))
