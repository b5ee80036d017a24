"""The flow of G[log-likelihood], against Bayes' rule on a grid."""

from typing import ClassVar

import numpy as np
import pytest

from fpfbench import run_filter, simulate
from fpfbench.core.errors import InputError
from fpfbench.models import GaussianPrior, Model

LOG_DENSITIES = {
    "volatility": lambda y, x, exposure: -(x + y * y * np.exp(-x)) / 2,
    "counts": lambda y, x, exposure: y * x - exposure * np.exp(x),
    "box": lambda y, x, exposure: np.where(np.abs(y - x) < 1, 0.0, -np.inf),
}


class Static(Model):
    kind: ClassVar[str] = "static"
    gaussian_noise: ClassVar[bool] = False
    law: str = "counts"

    @property
    def prior(self):
        return GaussianPrior(0.0, 1.0, 1)

    def drift_at(self, x, t):
        return 0 * x

    def diffusion_at(self, x, t):
        return np.zeros((1, 0))

    def observe(self, x, t):
        return x

    def observation_log_density(self, y, x, t, exposure):
        return LOG_DENSITIES[self.law](y, x, exposure)


def run(law, method, y, interval=1):
    step = interval or 0.2
    return run_filter(Static(law=law), method, y, step=step, observation_interval=interval)


def fpf(gain, particles=4000, **more):
    return {"kind": "fpf", "gain": gain, "particles": particles, **more}


@pytest.mark.parametrize(
    ("law", "y", "interval"),
    [
        ("volatility", [2.5, np.nan, 0.1], 1),
        ("counts", [4, 1], 1),
        ("counts", [0, 1, np.nan, 0, 2], None),
    ],
)
@pytest.mark.parametrize(
    "method",
    [
        {"kind": "quantile_flow", "particles": 4000},
        fpf("kernel"),
        fpf("direct"),
        fpf("kernel", 500, route="particles"),
    ],
    ids=str,
)
def test_the_limit_is_the_posterior(method, law, y, interval):
    assert_posterior(method, law, y, interval)


@pytest.mark.parametrize(
    ("method", "limited"), [({"kind": "quantile_flow", "particles": 4000}, 0), (fpf("kernel"), 1)]
)
def test_a_hard_edge_is_followed_and_counted_where_it_is_blurred(method, limited):
    assert assert_posterior(method, "box", [0.8], 1).limited_updates == limited


def assert_posterior(method, law, y, interval):
    x = np.linspace(-8, 8, 8001)
    terms = [LOG_DENSITIES[law](one, x, interval or 0.2) for one in y if not np.isnan(one)]
    weights = np.exp(sum(terms) - x * x / 2)
    mean = np.average(x, weights=weights)
    variance = np.average((x - mean) ** 2, weights=weights)
    result, tolerance = run(law, method, y, interval), 5 / np.sqrt(method["particles"])
    assert (result.mean[-1, 0] - mean) / np.sqrt(variance) == pytest.approx(0, abs=tolerance)
    assert result.variance[-1, 0] == pytest.approx(variance, rel=1.4 * tolerance)
    return result


def test_an_impossible_observation_fails_its_own_trial():
    both = run("box", fpf("kernel", 100), [[[0.5]], [[50.0]]])
    assert both.diverged.tolist() == [False, True]
    np.testing.assert_array_equal(both.mean[0], run("box", fpf("kernel", 100), [0.5]).mean)


@pytest.mark.parametrize("gain", ["kernel", "rkhs"])
def test_an_observation_beyond_the_particles_is_counted(gain):
    assert run("counts", fpf(gain, 100), [[[1]], [[60]]]).limited_updates.tolist() == [0, 1]


@pytest.mark.parametrize("method", [{"kind": "quantile_flow"}, fpf("kernel")], ids=str)
@pytest.mark.parametrize(
    ("model", "times"),
    [("stochastic_volatility", {"step": 1, "observation_interval": 1}), ("counts", {"step": 0.05})],
)
def test_the_bundled_models_approach_the_grid(method, model, times):
    y = simulate(model, horizon=25 * times["step"], **times).observations
    exact = run_filter(model, "grid", y, **times)
    result = run_filter(model, method | {"particles": 8000}, y, **times)
    errors = np.square(result.mean - exact.mean) / exact.variance
    assert np.sqrt(errors.mean()) < 4 / np.sqrt(8000)
    np.testing.assert_allclose(result.variance, exact.variance, rtol=8 / np.sqrt(8000))


@pytest.mark.parametrize(
    ("method", "advice"),
    [
        ("fpf", 'gain.*use "kernel"'),
        (fpf("kernel", scheme="frozen"), 'use "auto" or "flow"'),
        (fpf("kernel", innovation="crisan_xiong"), 'use "fpf"'),
        ("enkbf", "quantile_flow"),
    ],
)
def test_what_needs_gaussian_noise_says_what_does_not(method, advice):
    with pytest.raises(InputError, match=advice):
        run("counts", method, [1], None)
