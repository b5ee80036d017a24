"""Wide priors, precise sensors and mixed units."""

from fractions import Fraction

import numpy as np
import pytest

from fpfbench import run_filter, simulate
from fpfbench.filters.kalman import riccati
from fpfbench.models import Linear

EACH_STEP = {"step": 1, "observation_interval": 1}
STEPPED = ["kalman", "extended_kalman_bucy", "rts", "unscented", "cubature"]


@pytest.mark.parametrize("kind", [*STEPPED, "kalman_bucy"])
@pytest.mark.parametrize("noise", [0.1, 1e-3, 1e-6])
@pytest.mark.parametrize("sensor", [[1], [1, 0], [0, 1]])
def test_two_sensors_halve_the_variance(kind, noise, sensor):
    model = Linear(
        observation=[sensor] * 2, observation_noise=noise, process_noise=0, prior_covariance=1e6
    )
    result = run_filter(model, kind, [[0.6 - noise, 0.6 + noise]], step=1)
    variance = 1 / (1e-6 + 2 * np.array(sensor) / noise**2)
    np.testing.assert_allclose(result.variance[1], variance, rtol=1e-6)
    mean = 1.2 * np.array(sensor) * variance / noise**2
    assert (np.abs(result.mean[1] - mean) < 1e-6 * np.sqrt(variance)).all()


def exact_inverse(matrix):
    rows = np.hstack([matrix, np.eye(len(matrix), dtype=int).astype(object)])
    for pivot in range(len(rows)):
        unit = rows[pivot] / rows[pivot, pivot]
        rows = rows - np.outer(rows[:, pivot], unit)
        rows[pivot] = unit
    return rows[:, len(rows) :]


@pytest.mark.parametrize("kind", STEPPED)
@pytest.mark.parametrize("prior, noise", [(1e2, 0.05), (1e7, 0.05), (1e6, 1e-6), (1e12, 1e-3)])
@pytest.mark.parametrize("sensor", [[1, 0], [1, 2], [1, 0, 0]])
def test_a_noiseless_trend_is_a_least_squares_fit(kind, prior, noise, sensor):
    size = len(sensor)
    transition = np.eye(size, dtype=int) + np.eye(size, k=1, dtype=int)
    model = Linear(
        transition=transition,
        observation=[sensor],
        process_noise=0,
        observation_noise=noise,
        prior_covariance=prior,
    )
    seen = 3 + 0.5 * np.arange(12) + noise * np.random.default_rng(0).standard_normal(12)
    result = run_filter(model, kind, seen, **EACH_STEP)
    powers = [np.linalg.matrix_power(transition, k).astype(object) for k in range(13)]
    design = np.array([sensor @ power for power in powers[1:]]) / Fraction(noise)
    start = exact_inverse(design.T @ design + np.diag([1 / Fraction(prior)] * size))
    fit = start @ design.T @ [Fraction(y) / Fraction(noise) for y in seen]
    for k in range(13) if kind == "rts" else [12]:
        variance = np.diag(powers[k] @ start @ powers[k].T).astype(float)
        np.testing.assert_allclose(result.variance[k], variance, rtol=1e-5)
        error = result.mean[k] - (powers[k] @ fit).astype(float)
        assert (np.abs(error) < 1e-5 * np.sqrt(variance)).all()


@pytest.mark.parametrize("prior, noise", [(1e7, 0.05), (1e6, 1e-6)])
def test_kalman_bucy_fits_a_line_under_a_wide_prior(prior, noise):
    model = Linear(
        drift=[[0, 1], [0, 0]],
        observation=[[1, 0]],
        process_noise=0,
        observation_noise=noise,
        prior_covariance=prior,
    )
    result = run_filter(model, "kalman_bucy", np.zeros(10), step=1)
    t = result.time[1:, None]
    np.testing.assert_allclose(
        result.variance[1:], noise**2 * np.array([4, 12]) / t ** [1, 3], 1e-6
    )


@pytest.mark.parametrize("noise", [1e-3, 1e-7, 1e-13])
def test_kalman_bucy_works_by_the_logarithm_of_its_rate(noise, monkeypatch):
    calls, double = [], riccati._doubled
    monkeypatch.setattr(riccati, "_doubled", lambda half: calls.append(1) or double(half))
    model = Linear(drift=[0, -1], observation=[[1, 0]], observation_noise=noise)
    result = run_filter(model, "kalman_bucy", np.zeros(10), step=0.01)
    np.testing.assert_allclose(result.variance[-1], [noise, (1 + np.exp(-0.2)) / 2], rtol=1e-10)
    assert len(calls) < np.log2(1 / noise)


@pytest.mark.parametrize(
    "seed, gaps",
    [
        *((seed, gaps) for seed in range(3) for gaps in ("none", "partial")),
        (0, "whole"),
    ],
)
@pytest.mark.parametrize("kind", [*STEPPED, "kalman_bucy"])
def test_units_and_origins_do_not_matter(kind, seed, gaps):
    rng = np.random.default_rng(seed)
    a, b, h, p, r = rng.normal(size=(5, 4, 4))

    def in_units(x, y, origin):
        drift, sensor = x[:, None] * a / x, y[:, None] * h / x
        return Linear(
            drift=drift,
            input=-drift @ origin,
            observation=sensor,
            observation_offset=-sensor @ origin,
            process_covariance=b @ b.T * np.outer(x, x),
            observation_covariance=(r @ r.T + np.eye(4)) * np.outer(y, y),
            prior_mean=origin,
            prior_covariance=p @ p.T * np.outer(x, x),
        )

    plain = in_units(np.ones(4), np.ones(4), np.zeros(4))
    x, y = 10 ** rng.uniform(-9, 9, (2, 4))
    seen = simulate(plain, step=0.1, horizon=0.6).observations
    if gaps != "none":
        seen[rng.random(seen.shape if gaps == "partial" else len(seen)) < 0.3] = np.nan
    first = run_filter(plain, kind, seen, step=0.1)
    second = run_filter(in_units(x, y, 100 * x), kind, seen * y, step=0.1)
    np.testing.assert_allclose(second.mean / x - 100, first.mean, atol=1e-7)
    np.testing.assert_allclose(second.variance / x**2, first.variance, rtol=1e-7)
    if kind != "kalman_bucy":
        stretch = (~np.isnan(seen) * np.log(y)).sum()
        assert second.log_likelihood[-1] + stretch == pytest.approx(first.log_likelihood[-1])
