"""Precise, redundant sensors under a wide prior."""

import numpy as np
import pytest

from fpfbench import run_filter

METHODS = [{"kind": "fpf"}, {"kind": "enkbf"}, {"kind": "enkbf", "variant": "stochastic"}]


def static(sensors, noise, prior):
    size = np.shape(sensors)[1]
    return {
        "kind": "linear",
        "drift": np.zeros((size, size)).tolist(),
        "observation": np.asarray(sensors).tolist(),
        "observation_noise": noise,
        "process_noise": 0,
        "prior_covariance": np.diag(prior).tolist(),
    }


def run(model, method, y, particles):
    method = method | {"particles": particles}
    return run_filter(model, method, y, step=1, observation_interval=1)


def assert_posterior(result, method, mean, variance, particles):
    random = "variant" in method
    error = (result.mean[-1] - mean) / np.sqrt(variance)
    assert np.abs(error).max() < (4 / np.sqrt(particles) if random else 1e-3)
    tolerance = 4 * np.sqrt(2 / particles) if random else 1e-3
    np.testing.assert_allclose(np.log(result.variance[-1] / variance), 0, atol=tolerance)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", [0.1, 1e-3, 1e-6])
@pytest.mark.parametrize(("sensors", "particles"), [(1, 400), (2, 400), (60, 40)])
def test_sensors_of_one_state_are_averaged(method, noise, sensors, particles):
    y = 0.6 + noise * np.random.default_rng(0).normal(size=(1, sensors))
    result = run(static(np.ones((sensors, 1)), noise, [1e6]), method, y, particles)
    assert_posterior(result, method, y.mean(), noise**2 / sensors, particles)


@pytest.mark.parametrize("method", METHODS)
def test_sensors_in_mixed_units_give_least_squares(method):
    units, noise = np.array([1e-7, 1e5]), np.array([1e-6, 1e-6, 1e-2])
    sensors = np.array([[1.0, 0], [1, 0], [1, 1]])
    y = sensors @ [0.6, -2] + noise * np.random.default_rng(1).normal(size=(3, 3))
    result = run(static(sensors / units, noise.tolist(), 1e6 * units**2), method, y, 400)
    inverse = np.linalg.pinv(sensors / noise[:, None])
    mean, variance = inverse @ (y.mean(axis=0) / noise), np.square(inverse).sum(axis=1) / 3
    assert_posterior(result, method, mean * units, variance * units**2, 400)


@pytest.mark.parametrize("method", METHODS)
def test_a_precise_sum_is_refined_while_the_difference_stays_wide(method):
    y = 0.6 + 1e-6 * np.random.default_rng(2).normal(size=(4, 1))
    total = run(static([[1.0, 1]], 1e-6, [1e6, 1e6]), method, y, 400).particles.sum(axis=1)
    assert total.mean() == pytest.approx(y.mean(), abs=1e-7)
    assert total.std() == pytest.approx(5e-7, rel=0.15)
