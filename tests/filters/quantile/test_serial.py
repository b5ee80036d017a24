import numpy as np
import pytest
from numpy.testing import assert_allclose

from fpfbench import InputError, run_filter
from fpfbench.filters import QuantileFlow
from fpfbench.filters.quantile.transport import quantile_map
from fpfbench.models import SDE, Counts, GaussianPrior

ONCE = {"step": 1, "observation_interval": 1}
NOISE = np.array([[1, 0.6, 0.2], [0.6, 2, -0.5], [0.2, -0.5, 1]])


def sensor(x, t=0):
    return np.stack([x[..., 0] + x[..., 1] ** 2, np.sin(x[..., 0]), x[..., 1]], axis=-1)


@pytest.mark.parametrize("y", [[1.0, 0.5, -1.0], [np.nan, 0.5, -1.0], [1.0, np.nan, -1.0]])
@pytest.mark.parametrize("units", [np.ones(3), np.array([1e3, 1, 1e-2])])
def test_it_maps_each_quantity_in_turn_and_regresses_whatever_the_units(y, units):
    model = SDE(
        drift=lambda x, t: 0 * x,
        observation=lambda x, t: sensor(x) * units,
        observation_covariance=NOISE * np.outer(units, units),
        process_noise=0.0,
        prior_mean=[0, 0],
    )
    method, seen = QuantileFlow(particles=50, inflation=1.1), ~np.isnan(y)
    x = run_filter(model, method, [[np.nan] * 3], **ONCE).particles
    for row in np.linalg.inv(np.linalg.cholesky(NOISE[seen][:, seen])):
        values, target = sensor(x)[:, seen] @ row, np.array(y)[seen] @ row
        moved, _ = quantile_map(values[None], lambda v, _, at=target: -0.5 * (v - at) ** 2)
        x = x + np.outer(moved[0] - values, np.polyfit(values, x, 1)[0])
    expected = x + 0.1 * (x - x.mean(axis=0))
    assert_allclose(run_filter(model, method, [y * units], **ONCE).particles, expected, atol=1e-6)


@pytest.mark.parametrize("interval", [None, 0.2])
def test_it_converges_to_kalman_on_a_linear_model(interval):
    model = {"kind": "linear", "drift": [[0, 1], [-1, 0]], "observation_covariance": NOISE}
    model["observation"] = [[1, 0], [1, 1], [0, 2]]
    y = np.random.default_rng(0).normal(size=(4, 3)) / 3
    options = {"step": 0.1, "observation_interval": interval, "covariance": True}
    own = run_filter(model, QuantileFlow(particles=4000), [y] * 16, **options)
    exact = run_filter(model, "kalman", y, **options)
    for name in ("mean", "covariance"):
        errors = getattr(own, name)[:, -1] - getattr(exact, name)[-1]
        assert (np.abs(errors.mean(axis=0)) < 4 * errors.std(axis=0, ddof=1) / 4).all()
        assert errors.std(axis=0).max() < 0.03


def test_a_vector_state_needs_gaussian_noise():
    class Pair(Counts):
        @property
        def prior(self):
            return GaussianPrior(0.0, 1.0, 2)

        def diffusion_at(self, x, t):
            return np.eye(2)

    with pytest.raises(InputError, match="a scalar state, or else observations in Gaussian noise"):
        run_filter(Pair(), "quantile_flow", [[1, 2]], step=0.1)
