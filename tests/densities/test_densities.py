import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm

from fpfbench.core.errors import InputError
from fpfbench.densities import DENSITIES, Density, Gaussian, Mixture, Product, VonMises

CASES = [
    Mixture(),
    Mixture(means=[-1, 0, 2], variance=[0.2, 0.3, 0.5], weights=[1, 2, 1], observation="x^2"),
    Mixture(dimension=3, other_variance=0.5, observation="tanh"),
    Gaussian(),
    Gaussian(mean=[1, 2], covariance=[[1, 0.3], [0.3, 0.5]], observation=[[1, 2], [0, 1], [3, 0]]),
    VonMises(means=[0.3, 3], concentration=[2, 5], weights=[0.7, 0.3]),
    Product(
        factors=[{"kind": "mixture", "observation": "sin"}, {"kind": "gaussian", "dimension": 2}]
    ),
]
every_density = pytest.mark.parametrize("density", CASES, ids=lambda density: density.kind)


def draw(density, count):
    return density.sample(np.random.default_rng(0), count)


@every_density
def test_the_gain_solves_the_poisson_equation(density):
    x, many = draw(density, 20), density.observe(draw(density, 200_000))
    divergence = 0
    for axis, step in enumerate(1e-4 * np.eye(density.state_dim)):
        ahead, behind = (
            density.pdf(y)[:, None] * density.gain(y)[:, axis] for y in (x + step, x - step)
        )
        divergence += (ahead - behind) / 2e-4
    mean_h = density.observe(x) + divergence / density.pdf(x)[:, None]
    assert np.ptp(mean_h, axis=0).max() < 1e-4
    assert (abs(mean_h[0] - many.mean(axis=0)) < 4 * many.std(axis=0) / np.sqrt(len(many))).all()


@every_density
def test_the_score_is_the_slope_of_the_log_density(density):
    x = draw(density, 20)
    assert_allclose(density.score(x), Density.score(density, x), atol=1e-6)


@every_density
def test_samples_follow_the_density(density):
    # Stein's identity: E[f′ + f ∂log ρ] = 0.
    x = draw(density, 50_000)
    terms = np.cos(x) + np.sin(x) * density.score(x)
    assert (abs(terms.mean(axis=0)) < 4 * terms.std(axis=0) / np.sqrt(len(x))).all()
    low, high = density.plot_range()
    assert np.mean((x[:, 0] < low) | (x[:, 0] > high)) < 1e-3


@every_density
def test_parameters_survive_a_round_trip(density):
    assert DENSITIES.build(density.resolved()) == density


def test_densities_are_normalised():
    x = draw(CASES[4], 5)
    assert_allclose(CASES[4].pdf(x), multivariate_normal([1, 2], CASES[4].covariance).pdf(x))
    assert_allclose(Mixture(means=[0], variance=1, dimension=2).pdf(x), norm.pdf(x).prod(axis=1))
    angles = np.linspace(0, 2 * np.pi, 100, endpoint=False)[:, None]
    assert_allclose(CASES[5].pdf(angles).mean(), 1 / (2 * np.pi))


@pytest.mark.parametrize("variance", [0.2, 0.02])
def test_the_bimodal_gain_has_its_closed_form(variance):
    x, deviation = np.linspace(0, 1 + 8 * np.sqrt(variance), 41)[:, None], np.sqrt(variance)
    tails = norm.sf(x, 1, deviation) - norm.sf(x, -1, deviation)
    expected = variance + tails / (norm.pdf(x, 1, deviation) + norm.pdf(x, -1, deviation))
    for points in (x, -x):
        assert_allclose(Mixture(variance=variance).gain(points)[..., 0], expected, rtol=1e-6)


def test_known_values_of_the_bimodal_gain():
    values = Mixture().gain(np.array([[0], [0.5], [1], [2]])).ravel()
    assert_allclose(values, [6.855199, 2.005323, 0.760469, 0.373079], atol=6e-7, rtol=0)


def test_the_gain_on_the_circle_is_a_gradient():
    angles = np.linspace(-7, -7 + 2 * np.pi, 500, endpoint=False)[:, None]
    assert abs(CASES[5].gain(angles).mean()) < 1e-9


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (
            {"kind": "mixture", "variance": [1, 2, 3]},
            "variance: expected one number, or a list of 2",
        ),
        ({"kind": "mixture", "variance": 0}, "variance: expected positive"),
        ({"kind": "mixture", "weights": [1, -1]}, "weights: expected positive"),
        ({"kind": "mixture", "means": [[1], [2]]}, "means: expected a list"),
        ({"kind": "gaussian", "covariance": [[1, 2], [2, 1]]}, "positive definite"),
        ({"kind": "gaussian", "mean": [0, 0], "observation": [1, 2, 3]}, "observation: the shape"),
        ({"kind": "von_mises", "concentration": -1}, "concentration: expected positive"),
        ({"kind": "product", "factors": ["gaussian", "von_mises"]}, "all on the line"),
        ({"kind": "product", "factors": ["gausian"]}, "did you mean 'gaussian'"),
    ],
)
def test_bad_parameters_are_named(spec, message):
    with pytest.raises(InputError, match=message):
        DENSITIES.build(spec)
