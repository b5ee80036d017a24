"""Unweighted filters on records with gaps, and in noise that changes with time."""

from typing import ClassVar

import numpy as np
import pytest

from fpfbench import run_filter
from fpfbench.models import GaussianPrior, Model

STEP = 0.008
SENSORS, NOISE = np.array([1.0, -0.5]), np.array([[0.6, 0], [0.3, 0.4]])


class TwoSensors(Model):
    kind: ClassVar[str] = "two_sensors"
    affine_observation: ClassVar[bool] = True
    growth: float = 0.0

    @property
    def prior(self):
        return GaussianPrior(0.5, 1.0, 1)

    def drift_at(self, x, t):
        return -x

    def diffusion_at(self, x, t):
        return np.eye(1)

    def observe(self, x, t):
        return x * SENSORS

    def observation_factor(self, t):
        return NOISE * (1 + self.growth * t) if self.growth else None


def record(trials, count):
    rng = np.random.default_rng(3)
    y = 1.2 * SENSORS * STEP + np.sqrt(STEP) * rng.normal(size=(trials, count, 2)) @ NOISE.T
    y[rng.random(y.shape) < 0.35] = np.nan
    y[0, 1], y[0, 2, 0] = np.nan, np.nan
    return y


def kalman(y, growth):
    mean, variance = 0.5, 1.0
    for k, row in enumerate(y):
        seen = ~np.isnan(row)
        noise = (NOISE @ NOISE.T)[np.ix_(seen, seen)] * (1 + growth * k * STEP) ** 2
        pull = np.linalg.solve(noise, SENSORS[seen])
        variance = 1 / (1 / variance + STEP * pull @ SENSORS[seen])
        mean += variance * pull @ (row[seen] - SENSORS[seen] * mean * STEP)
        mean, variance = mean * (1 - STEP), variance * (1 - STEP) ** 2 + STEP
    return mean, variance


def fpf(gain, **more):
    return {"kind": "fpf", "gain": gain, **more}


LINEAR = {"kind": "galerkin", "degree": 1}
METHODS = [
    {"kind": "quantile_flow"},
    {"kind": "enkbf"},
    {"kind": "enkbf", "variant": "stochastic"},
    {"kind": "enkbf", "scheme": "euler"},
    *(fpf(gain) for gain in ("constant", "kernel", "rkhs", "direct", "mixture", "elements")),
    *(fpf(LINEAR, scheme=s, route="particles") for s in ("flow", "frozen", "wong_zakai", "euler")),
    fpf({"kind": "coupling", "dressing": "auto"}),
    fpf({"kind": "galerkin", "basis": "h"}, scheme="frozen"),
    fpf(LINEAR),
]


def run(method, y, particles, growth=0.0):
    model = TwoSensors(observation_noise=NOISE.tolist(), growth=growth)
    return run_filter(model, method | {"particles": particles}, y, step=STEP)


@pytest.mark.parametrize("growth", [0.0, 10.0])
@pytest.mark.parametrize("method", METHODS, ids=str)
def test_the_limit_is_the_kalman_filter(method, growth):
    y, particles = record(3, count=16), 3000
    result = run(method, y, particles, growth)
    mean, variance = np.array([kalman(own, growth) for own in y]).T
    # Five standard errors. A scheme that fits the gain once also errs by about τ·Var(h).
    once = method.get("scheme", "flow") != "flow" or any(
        name in str(method) for name in ("mixture", "elements", "coupling")
    )
    tolerance = 5 / np.sqrt(particles) + 9 * STEP * once
    np.testing.assert_allclose(
        (result.mean[:, -1, 0] - mean) / np.sqrt(variance), 0, atol=tolerance
    )
    np.testing.assert_allclose(result.variance[:, -1, 0], variance, rtol=1.4 * tolerance)


@pytest.mark.parametrize(
    "method",
    [
        *METHODS,
        fpf("exact"),
        fpf({"kind": "kernel", "iterations": 3}),
        fpf({"kind": "smoluchowski", "paths": 4, "steps": 10}, scheme="frozen"),
    ],
    ids=str,
)
def test_a_trial_ignores_the_gaps_of_its_batch_mates(method):
    y = record(3, count=4)
    np.testing.assert_array_equal(run(method, y, 30).mean[0], run(method, y[:1], 30).mean[0])


@pytest.mark.parametrize("method", [{"kind": "enkbf"}, fpf("kernel")], ids=str)
def test_only_an_observation_inflates(method):
    model, inflating = TwoSensors(), method | {"inflation": 1.5}
    y = np.array([[[np.nan, np.nan]], [[1.0, np.nan]]])
    plain, inflated = (run_filter(model, m, y, step=0.1, times=[0.7]) for m in (method, inflating))
    np.testing.assert_allclose(inflated.variance[:, 1, 0] / plain.variance[:, 1, 0], [1, 2.25])
