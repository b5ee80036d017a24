import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

from fpfbench import run_filter, simulate
from fpfbench.core.errors import InputError
from fpfbench.filters import Cloud, Observation
from fpfbench.filters.ensemble import updates as ensemble
from fpfbench.filters.ensemble.inverse_root import contraction, inverse_root
from fpfbench.models import SDE, Linear
from fpfbench.planning.suite_files import find_suite, read_table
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
def test_eulers_move_is_the_printed_one(sizes):
    cloud, observation, matrix = random_update(*sizes, exposure=1e-4)
    x = cloud.particles[0]
    h = x @ matrix.T
    gain = np.atleast_2d(np.cov(x.T)) @ matrix.T
    expected = x + (observation.increment[0] - 0.5e-4 * (h + h.mean(axis=0))) @ gain.T
    moved = x + ensemble.euler_move(cloud, observation)
    np.testing.assert_allclose(moved[0], expected, atol=1e-10)
    noise = np.random.default_rng(0).standard_normal((1, *h.shape))
    expected = (observation.increment[0] - 1e-4 * h + 1e-2 * noise[0]) @ gain.T
    moved = ensemble.euler_move(cloud, observation, noise)
    np.testing.assert_allclose(moved[0], expected, atol=1e-10)


def test_the_deterministic_filter_is_the_constant_gain_fpf():
    data = simulate(YANG_LINEAR, step=0.01, horizon=0.5).observations
    one, other = (run_filter(YANG_LINEAR, kind, data, step=0.01) for kind in ("enkbf", "fpf"))
    np.testing.assert_array_equal(one.particles, other.particles)


def test_eulers_scheme_is_the_fpfs_and_needs_continuous_observations():
    data = simulate("oscillator", step=0.01, horizon=0.2).observations
    one, other = (
        run_filter("oscillator", {"kind": kind, "scheme": "euler"}, data, step=0.01)
        for kind in ("enkbf", "fpf")
    )
    np.testing.assert_allclose(one.particles, other.particles, atol=1e-10)
    method = {"kind": "enkbf", "scheme": "euler"}
    with pytest.raises(InputError, match=r"scheme.*discrete times"):
        run_filter("linear", method, [0.0], step=0.1, observation_interval=0.1)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(SIZES)
def test_an_affine_h_gives_the_same_update_whether_or_not_the_model_declares_it(sizes):
    cloud, observation, matrix = random_update(*sizes)
    plain = SDE(
        drift=lambda x, t: x, observation=lambda x, t: x @ matrix.T, prior_mean=[0] * sizes[1]
    )
    declared, undeclared = (
        ensemble.square_root_update(cloud, seen, sizes[0] - 1, 128)
        for seen in (observation, observation._replace(model=plain))
    )
    np.testing.assert_allclose(declared, undeclared, atol=1e-7)


@pytest.mark.parametrize("kind", ["fpf", "enkbf"])
def test_an_update_that_runs_out_of_substeps_is_counted_or_fails(kind):
    model = SDE(drift=lambda x, t: 0 * x, observation=lambda x, t: 30 * x + x**3, process_noise=0)

    def run(**keys):
        return run_filter(model, {"kind": kind} | keys, [0.1, 0.1], step=0.01)

    assert run().limited_updates == 0
    np.testing.assert_array_equal(run(limits=False).mean, run().mean)
    # The first observation removes nine tenths of the variance, and the second under half.
    short = run(max_substeps=2)
    assert (short.limited_updates, short.diverged) == (1, False)
    failed = run(max_substeps=2, limits=False)
    assert (failed.limited_updates, failed.diverged) == (0, True)


@pytest.mark.parametrize("limits", [True, False])
def test_running_out_of_substeps_leaves_batch_mates_alone(limits):
    model = SDE(drift=lambda x, t: x, observation=lambda x, t: x**3)
    x = np.random.default_rng(0).standard_normal((3, 50, 1)) * [[[0.1]], [[30.0]], [[0.9]]]
    observation, limited = Observation(model, 0, 0.0, np.ones((3, 1, 1)), 0.5), np.zeros(3)
    moved = ensemble.square_root_update(Cloud(x), observation, 49, 5, limited, limits)
    assert limited.tolist() == [0, limits, 0]
    assert np.isnan(moved).any(axis=(1, 2)).tolist() == [False, not limits, False]
    for row in ([0], [2]):
        alone = ensemble.square_root_update(Cloud(x[row]), observation.select(row), 49, 128)
        np.testing.assert_array_equal(moved[row], alone)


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
    ensemble.euler_move(cloud, observation)  # The model's own matrices are built once.
    tracemalloc.start()
    ensemble.square_root_update(cloud, observation, count - 1, 64)
    ensemble.euler_move(cloud, observation)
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
    grams = (
        np.array([0, 0.0199, 0.249, 0.999, 1.001, 2.999, 3.001, 1e4, np.nan])[:, None, None] * shape
    )
    roots = inverse_root(grams)
    for gram, root in zip(grams[:-1], roots, strict=False):
        np.testing.assert_allclose(root, linalg.inv(linalg.sqrtm(np.eye(12) + gram)), atol=1e-9)
        np.testing.assert_allclose(np.eye(12) - contraction(gram[None])[0] @ gram, root, atol=1e-8)
        np.testing.assert_array_equal(root, inverse_root(gram[None])[0])
    assert np.isnan(roots[-1]).all()
