import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtri
from scipy.stats import norm, wasserstein_distance

from fpfbench.core.errors import InputError
from fpfbench.core.spaces import CIRCLE, TURN
from fpfbench.metrics.wasserstein import Wasserstein
from fpfbench.models import Lorenz63
from tests.metrics.frames import random_weights, score, table

FINE = np.linspace(-8, 8, 100_001)


def gaussian(x):
    return np.exp(-0.5 * x * x)


def two_modes(x):
    return gaussian((x - 1) / 0.2) + 0.5 * gaussian((x + 1) / 0.2)


def midpoints(count):
    return (np.arange(count) + 0.5) / count


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("count", [2, 20, 1000, 100_000])
@pytest.mark.parametrize("density", [gaussian, two_modes])
def test_agrees_with_scipy(density, count, weighted):
    rng = np.random.default_rng(count)
    masses = density(FINE)
    x = rng.choice(FINE, (2, count), p=masses / masses.sum())
    weights = random_weights(rng, 2, count) if weighted else None
    reach = 8 if density is gaussian else 3.4
    ours = score("wasserstein", x, weights, reference=table(density, -reach, reach, 256, 2))
    exact = wasserstein_distance(x[1], FINE, weights[1] if weighted else None, masses)
    assert ours[1] == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize(
    ("count", "shift", "scale"), [(900, 0, 1), (5000, 0.002, 1), (5000, 0, 1.003)]
)
def test_resolves_errors_far_below_the_spacing(count, shift, scale):
    x = shift + scale * ndtri(midpoints(count))
    exact = wasserstein_distance(x, FINE, None, gaussian(FINE))
    assert 0.0015 < exact < 0.003
    ours = score("wasserstein", x[None], reference=table(gaussian, -8, 8, 256))
    assert ours[0] == pytest.approx(exact, rel=0.02)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(-1e6, 1e6))
def test_a_point_mass_anywhere_scores_its_mean_distance(at):
    exact = 2 * norm.pdf(at) + at * (2 * norm.cdf(at) - 1)
    ours = score("wasserstein", np.full((1, 3), at), reference=table(gaussian, -8, 8, 256))
    assert ours[0] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("count", [2, 10, 300, 20_000])
@pytest.mark.parametrize(("concentration", "turned"), [(0, 0), (1, 0.5), (20, 0), (20, 3)])
def test_circle_agrees_with_the_least_shifted_area(concentration, turned, count, weighted):
    def density(angle):
        return np.exp(concentration * np.cos(angle - 0.1))

    rng = np.random.default_rng(count)
    x = rng.vonmises(0.1 + turned, concentration, (1, count)) % TURN
    weights = random_weights(rng, 1, count) if weighted else None
    edges = np.linspace(0, TURN, 200_001)
    masses = density(edges[1:] - edges[1] / 2)
    counts = np.histogram(x, edges, weights=weights)[0]
    gap = np.cumsum(counts / counts.sum() - masses / masses.sum())
    exact = TURN * np.abs(gap - np.median(gap)).mean()
    reference = table(density, 0, TURN, 256, space=CIRCLE)
    ours = score("wasserstein", x, weights, reference=reference, space=CIRCLE)
    assert ours[0] == pytest.approx(exact, rel=0.01)


def test_evenly_spaced_angles_are_a_quarter_gap_from_uniform():
    reference = table(np.ones_like, 0, TURN, 256, space=CIRCLE)
    for count in (100, 128, 256, 512, 1000):
        x = TURN * midpoints(count)[None]
        ours = score("wasserstein", x, reference=reference, space=CIRCLE)
        assert ours[0] == pytest.approx(TURN / count / 4, rel=0.02)


def test_refuses_a_vector_state():
    with pytest.raises(InputError, match="scalar state"):
        Wasserstein().check(Lorenz63())
