"""The bundled discrete-time and non-Gaussian models, and the grid that is their reference."""

import numpy as np
import pytest
from scipy import stats

from fpfbench import InputError, run_filter, simulate
from fpfbench.models import MODELS, Clock, Counts, Linear, Lorenz96, StochasticVolatility
from fpfbench.references import Grid
from fpfbench.references.base import default_reference

EACH_STEP = {"step": 1, "observation_interval": 1}
SCALAR = ["growth", "stochastic_volatility", "counts", "quadratic_sensor"]


def test_the_exact_filter_scores_the_known_value_on_the_growth_model():
    data = simulate("growth", horizon=100, trials=200, **EACH_STEP)
    result = run_filter("growth", "grid", data.observations, **EACH_STEP)
    squares = np.square(result.mean - data.truth)[:, 1:].mean(axis=(1, 2))
    score = np.sqrt(squares.mean())
    error = np.hypot(stats.sem(squares) / (2 * score), 0.03)
    assert error < 0.07
    assert score == pytest.approx(4.65, abs=3 * error)


def dense_filter(x, prior, centre, spread, likelihood, observations):
    """Bayes' rule as a literal loop: the last mean, and the log-likelihood."""
    masses, total = prior / prior.sum(), 0.0
    for k, y in enumerate(observations, 1):
        masses = stats.norm.pdf(x[:, None], centre(k), spread) @ masses * (x[1] - x[0])
        masses *= 1 if np.isnan(y) else likelihood(y)
        total += np.log(masses.sum())
        masses /= masses.sum()
    return x @ masses, total


def definition(kind):
    mu, normal = 2 * np.log(0.5992), stats.norm.pdf
    x = np.linspace(-1, 1, 900) * (32 if kind == "growth" else 7)
    return x, *{
        "growth": (
            normal(x, 0, 2),
            lambda k: x / 2 + 25 * x / (1 + x**2) + 8 * np.cos(1.2 * k),
            10**0.5,
            lambda y: normal(y, x**2 / 20),
        ),
        "stochastic_volatility": (
            normal(x, mu, 0.178 / np.sqrt(1 - 0.9702**2)),
            lambda k: mu + 0.9702 * (x - mu),
            0.178,
            lambda y: normal(y, 0, np.exp(x / 2)),
        ),
        "counts": (
            normal(x, 0, 0.5**0.5),
            lambda k: 0.75 * x,
            0.5,
            lambda y: stats.poisson.pmf(y, 5 * np.exp(x)),
        ),
        "quadratic_sensor": (
            normal(x),
            lambda k: 0.9 * x,
            0.4**0.5,
            lambda y: normal(y, x**2, 0.1**0.5),
        ),
    }[kind]


@pytest.mark.parametrize("kind", SCALAR)
def test_the_default_reference_is_bayes_rule_even_with_a_gap(kind):
    timing = {"step": 0.25, "observation_interval": 0.25}
    assert isinstance(default_reference(MODELS.build(kind), Clock(horizon=1, **timing)), Grid)
    seen = simulate(kind, horizon=1, **timing).observations[:, 0]
    seen[1] = np.nan
    result = run_filter(kind, "grid", seen, **timing)
    expected = dense_filter(*definition(kind), seen)
    assert (result.mean[-1, 0], result.log_likelihood[-1]) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("interval", [None, 0.2])
def test_the_grid_equals_kalman_with_gaps_and_changing_noise(interval):
    model = Linear(drift=-0.5, observation_noise=lambda t: 0.2 + t, process_noise=lambda t: 1 + t)
    timing = {"step": 0.1, "observation_interval": interval}
    seen = simulate(model, horizon=2, trials=3, **timing).observations
    seen[0, 2:5] = seen[1, 0] = np.nan
    grid, exact = (run_filter(model, one, seen, **timing) for one in (Grid(points=1500), "kalman"))
    np.testing.assert_allclose(grid.mean, exact.mean, atol=1e-8)
    np.testing.assert_allclose(grid.variance, exact.variance, 1e-8)
    alone = run_filter(model, Grid(points=1500), seen[2], **timing)
    np.testing.assert_array_equal(alone.log_likelihood, grid.log_likelihood[2])


def test_samplers_follow_their_laws():
    rng, x = np.random.default_rng(0), np.full((4000, 1), 0.7)
    returns = StochasticVolatility().sample_observation(x, 0.0, 1.0, rng)
    assert stats.kstest(returns[:, 0], "norm", (0, np.exp(0.35))).pvalue > 0.01
    events = Counts().sample_observation(x, 0.0, 0.1, rng)[:, 0]
    assert events.mean() == pytest.approx(0.5 * np.exp(0.7), abs=4 * stats.sem(events))


def test_lorenz_models_observe_the_chosen_coordinates():
    model, x = Lorenz96(dimension=6, observed=[4, 0]), np.arange(6.0)[None]
    assert model.observe(x, 0.0).tolist() == [[4, 0]]
    assert (model.observation_jacobian(x, 0.0) @ x[0]).tolist() == [4, 0]
    for wrong in ([], [6], [-1], [0.5], [True]):
        with pytest.raises(InputError, match="observed"):
            Lorenz96(dimension=6, observed=wrong)
