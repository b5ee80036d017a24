import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from fpfbench import run_filter, simulate
from fpfbench.core.spaces import CIRCLE, LINE, TURN
from fpfbench.filters import Cloud
from fpfbench.models import Benes, Clock, StaticMixture
from fpfbench.references import BenesPosterior, Grid, StaticPosterior
from fpfbench.references.base import REFERENCES, default_reference, is_approximate
from tests.models.examples import EVERY_MODEL
from tests.references.runs import (
    assert_same_moments,
    assert_trials_are_independent,
    densities,
    filtered,
)


@pytest.mark.parametrize(
    ("name", "continuous", "discrete"),
    [
        ("linear", "kalman_bucy", "kalman"),
        ("benes", "benes", "benes"),
        ("static_mixture", "static", "static"),
        ("double_well", "grid", "grid"),
        ("oscillator", "grid", "grid"),
        ("forced", "grid", "grid"),
        ("bearings", None, None),
    ],
)
def test_default_references(name, continuous, discrete):
    for interval, kind in ((None, continuous), (0.5, discrete)):
        clock = Clock(step=0.1, horizon=1, observation_interval=interval)
        assert getattr(default_reference(EVERY_MODEL[name], clock), "kind", None) == kind


def test_the_bootstrap_reference_is_large_and_approximate():
    reference = REFERENCES.build("bootstrap")
    assert is_approximate(reference) and reference.particles == 100_000


@settings(derandomize=True, deadline=None, max_examples=15)
@given(
    st.lists(
        st.tuples(st.floats(-2, 2), st.floats(0.01, 1), st.floats(0.1, 3)), min_size=1, max_size=4
    ),
    st.sampled_from([None, 0.1]),
)
def test_static_posterior_is_the_prior_times_the_likelihood(components, interval):
    means, variances, weights = zip(*components, strict=True)
    model = StaticMixture(means=means, variance=variances, weights=weights)
    seen = simulate(
        model, step=0.02, horizon=0.4, observation_interval=interval, trials=1
    ).observations
    table = densities(model, StaticPosterior(), seen, 0.02, interval)[-1]
    x, exposure = table.points[0, :, 0], 4 if interval else 0.4
    expected = norm.pdf(x[:, None], means, np.sqrt(variances)) @ weights
    expected *= norm.pdf(x, seen.sum() / exposure, 0.3 / np.sqrt(exposure))
    np.testing.assert_allclose(table.weights[0], expected / expected.sum(), rtol=1e-8, atol=1e-200)


@pytest.mark.parametrize("changes", [{}, {"variance": [0.1, 0.3]}, {"weights": [0, 1]}])
def test_static_moments_equal_the_grids(changes):
    results = filtered(StaticMixture(**changes), StaticPosterior(), Grid(), step=0.02, horizon=0.8)
    assert_same_moments(*results, 1e-9)


def test_narrow_modes_are_resolved_and_point_masses_survive():
    table = densities(StaticMixture(), StaticPosterior(), np.zeros((1, 1, 1)), 0.02)[0]
    assert table.spacing[0] < 0.01
    atoms = StaticMixture(variance=0, weights=[1, 3])
    table = densities(atoms, StaticPosterior(), np.zeros((1, 1, 1)), 0.02)[-1]
    assert np.vdot(table.weights, np.abs(table.points - 1) < 0.01) == pytest.approx(0.75)


def test_benes_is_the_corrected_formula_of_the_paper():
    model, step = EVERY_MODEL["benes_scaled"], 0.002
    mu, sigma, h1, h2, x0 = model.mu, model.sigma, model.h1, model.h2, model.x0
    seen = simulate(model, step=step, horizon=1.5, trials=1).observations
    rate, times = h1 * sigma, step * (np.arange(750) + 0.5)
    psi, saturation = (
        np.sinh(rate * times) @ seen[0, :, 0] / np.sinh(1.5 * rate),
        np.tanh(1.5 * rate),
    )
    a = sigma * psi * saturation + (h2 + x0) / np.cosh(1.5 * rate) - h2
    b, spread = mu / h1 * saturation, np.sqrt(sigma / h1 * saturation)
    weight = 1 / (1 + np.exp(2 * mu * a / sigma))
    table = densities(model, BenesPosterior(), seen, step)[-1]
    x = table.points[0, :, 0]
    expected = weight * norm.pdf(x, a - b, spread) + (1 - weight) * norm.pdf(x, a + b, spread)
    np.testing.assert_allclose(table.values[0], expected, rtol=1e-4)


def test_benes_starts_as_a_smooth_spike_and_never_overflows():
    table = densities(Benes(), BenesPosterior(), np.zeros((1, 1, 1)), 0.01)[0]
    assert table.weights.sum() == pytest.approx(1) and table.weights.max() < 0.05
    np.testing.assert_allclose(table.points, -5, atol=1e-6)
    result = run_filter(Benes(h1=50), BenesPosterior(), np.full(100, 50_000.0), step=1.0)
    assert result.mean[-1] == pytest.approx(1000.02)


@pytest.mark.parametrize(
    ("model", "reference"), [(Benes(), BenesPosterior()), (StaticMixture(), StaticPosterior())]
)
def test_trials_are_independent(model, reference):
    assert_trials_are_independent(model, reference, step=0.02)
    seen = simulate(model, step=0.02, horizon=0.1, trials=3).observations
    seen[0] = 1e300
    together, alone = (densities(model, reference, some, 0.02)[-1] for some in (seen, seen[2:]))
    np.testing.assert_array_equal(together.values[2], alone.values[0])


@pytest.mark.parametrize("space", [LINE, CIRCLE])
def test_a_clouds_table_keeps_its_moments_whatever_its_batch_mates(space):
    rng = np.random.default_rng(0)
    x, weights = space.wrap(rng.normal(-0.1, 0.5, (3, 500, 1))), rng.dirichlet(np.ones(500), 3)
    x[0], x[1] = np.nan, 1.0
    x[2, 0], weights[2, :2] = 1e6 if space == LINE else TURN, (0, weights[2, :2].sum())
    cloud = Cloud(x, weights, space)
    table = cloud.tabulated()
    again = Cloud(table.points, table.weights, space)
    np.testing.assert_allclose(again.mean, cloud.mean, atol=1e-5)
    np.testing.assert_allclose(again.variance, cloud.variance, rtol=0.02, atol=5e-4)
    np.testing.assert_array_equal(
        Cloud(x[2:], weights[2:], space).tabulated().values[0], table.values[2]
    )
