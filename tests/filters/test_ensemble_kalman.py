import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

from fpfbench import run_filter, simulate
from fpfbench.filters import Cloud, Observation
from fpfbench.filters.updates import ensemble
from fpfbench.filters.updates.inverse_root import inverse_root
from fpfbench.models import Linear
from fpfbench.study.reading import find_suite, read_table
from tests.helpers import YANG_LINEAR, run_in_process

SIZES = st.tuples(st.integers(2, 9), st.integers(1, 9), st.integers(1, 9), st.integers(0, 99))


def random_update(count, dimension, observed, seed, scale=1.0, exposure=0.7):
    rng = np.random.default_rng(seed)
    matrix = scale * rng.standard_normal((observed, dimension))
    model = Linear(observation=matrix, dimension=dimension)
    increment = rng.standard_normal((1, 1, observed))
    x = rng.standard_normal((1, count, dimension))
    return Cloud(x), Observation(model, 0, 0.0, increment, exposure), matrix


def kalman_gain(x, matrix, exposure):
    covariance = np.atleast_2d(np.cov(x.T))
    innovation = np.eye(len(matrix)) + exposure * matrix @ covariance @ matrix.T
    return covariance, covariance @ matrix.T @ np.linalg.inv(innovation)


@settings(derandomize=True, max_examples=80, deadline=None)
@given(SIZES, st.sampled_from([0.01, 0.3, 1.0, 300.0]))
def test_square_root_update_is_kalmans_on_the_sample_moments(sizes, scale):
    cloud, observation, matrix = random_update(*sizes, scale)
    x = cloud.particles[0]
    covariance, gain = kalman_gain(x, matrix, 0.7)
    moved = ensemble.square_root_update(cloud, observation, len(x) - 1, 64)[0]
    mean = x.mean(axis=0) + gain @ (observation.increment[0, 0] - 0.7 * matrix @ x.mean(axis=0))
    np.testing.assert_allclose(moved.mean(axis=0), mean, atol=1e-7)
    np.testing.assert_allclose(
        np.atleast_2d(np.cov(moved.T)), covariance - 0.7 * gain @ matrix @ covariance, atol=1e-7
    )


@settings(derandomize=True, max_examples=60, deadline=None)
@given(SIZES)
def test_perturbed_update_is_the_textbook_one(sizes):
    cloud, observation, matrix = random_update(*sizes)
    x = cloud.particles[0]
    noise = np.random.default_rng(0).standard_normal((1, len(x), len(matrix)))
    innovations = (
        observation.increment[0] - 0.7 * x @ matrix.T + 0.7**0.5 * (noise[0] - noise[0].mean(0))
    )
    expected = x + innovations @ kalman_gain(x, matrix, 0.7)[1].T
    np.testing.assert_allclose(
        ensemble.perturbed_update(cloud, observation, noise)[0], expected, atol=1e-9
    )


@settings(derandomize=True, max_examples=60, deadline=None)
@given(SIZES)
def test_a_gentle_deterministic_update_is_eulers(sizes):
    cloud, observation, matrix = random_update(*sizes, exposure=1e-4)
    x = cloud.particles[0]
    h = x @ matrix.T
    gain = np.atleast_2d(np.cov(x.T)) @ matrix.T
    expected = x + (observation.increment[0] - 0.5e-4 * (h + h.mean(axis=0))) @ gain.T
    moved = ensemble.deterministic_update(cloud, observation, len(x) - 1, 64)
    np.testing.assert_allclose(moved[0], expected, atol=1e-10)


def test_the_deterministic_filter_is_the_constant_gain_fpf():
    data = simulate(YANG_LINEAR, step=0.01, horizon=0.5).observations
    one, other = (run_filter(YANG_LINEAR, kind, data, step=0.01) for kind in ("enkbf", "fpf"))
    np.testing.assert_array_equal(one.particles, other.particles)


def test_inflation_scales_the_spread_and_keeps_the_mean():
    timing = {"step": 0.1, "observation_interval": 0.1}
    plain, inflated = (
        run_filter(YANG_LINEAR, {"kind": "enkbf", "inflation": factor}, [2.0], **timing)
        for factor in (1.0, 1.5)
    )
    assert inflated.mean[-1] == pytest.approx(plain.mean[-1])
    assert inflated.variance[-1] == pytest.approx(2.25 * plain.variance[-1])


@pytest.mark.parametrize("exposure", [1e-6, 1.0])
def test_no_square_matrix_when_particles_are_few(exposure):
    count, dimension = 8, 500
    cloud = Cloud(np.random.default_rng(0).standard_normal((1, count, dimension)))
    observation = Observation(Linear(dimension=dimension), 0, 0.0, cloud.mean[:, None], exposure)
    observation.h(cloud.particles)
    tracemalloc.start()
    ensemble.deterministic_update(cloud, observation, count - 1, 64)
    ensemble.perturbed_update(cloud, observation, cloud.deviations)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * dimension**2 / 4


@pytest.mark.parametrize(
    ("name", "label", "published"),
    [
        ("lorenz96", "deterministic", 0.18),
        ("lorenz96", "stochastic", 0.22),
        ("lorenz63", "stochastic", 0.56),
    ],
)
def test_lorenz_scores_are_the_published_ones(name, label, published):
    table = read_table(find_suite(name))
    table |= {"trials": 4, "methods": {label: table["methods"][label]}, "sweep": {}}
    table["particles"] = 40 if name == "lorenz96" else 100
    assert run_in_process(table)[label]["rmse"].mean() == pytest.approx(published, rel=0.1)


def test_bearings_only_tracks_as_well_as_a_large_bootstrap_filter():
    methods = {
        "fpf": {"kind": "fpf", "particles": 200},
        "sir": {"kind": "bootstrap", "particles": 4000},
    }
    suite = {"trials": 4, "model": "bearings", "time": {"step": 0.02, "horizon": 10}}
    results = run_in_process(suite | {"methods": methods})
    assert results["fpf"]["rmse"].mean() < 1.15 * results["sir"]["rmse"].mean() < 0.6


def test_each_route_to_the_inverse_root_agrees_with_scipy_in_any_batch():
    factor = np.random.default_rng(0).standard_normal((12, 2))
    shape = factor @ factor.T / np.linalg.norm(factor @ factor.T)
    grams = np.array([0, 0.3, 0.999, 1.001, 2.999, 3.001, 1e4, np.nan])[:, None, None] * shape
    roots = inverse_root(grams)
    for gram, root in zip(grams[:-1], roots, strict=False):
        np.testing.assert_allclose(root, linalg.inv(linalg.sqrtm(np.eye(12) + gram)), atol=1e-9)
        np.testing.assert_array_equal(root, inverse_root(gram[None])[0])
    assert np.isnan(roots[-1]).all()
