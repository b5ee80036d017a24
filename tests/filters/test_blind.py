import numpy as np
import pytest

from fpfbench import run_filter, simulate
from fpfbench.models import Linear


def test_it_follows_the_law_of_the_signal():
    model, count = Linear(transition=0.8, prior_mean=3.0, prior_covariance=0.5), 4000
    method = {"kind": "blind", "particles": count}
    result = run_filter(model, method, np.full(6, 50.0), step=1, observation_interval=1)
    decay = 0.8 ** np.arange(7)
    variance = 0.5 * decay**2 + (1 - decay**2) / (1 - 0.8**2)
    assert (np.abs(result.mean[:, 0] - 3 * decay) < 4 * np.sqrt(variance / count)).all()
    np.testing.assert_allclose(result.variance[:, 0], variance, rtol=4 * np.sqrt(2 / count))


@pytest.mark.parametrize("model", ["counts", "stochastic_volatility", "pendulum"])
def test_the_data_change_nothing(model):
    time = {"step": 0.1, "observation_interval": 0.1}
    seen = simulate(model, horizon=0.5, **time).observations
    other = seen + 1.0
    other[2] = np.nan
    first, second = (run_filter(model, "blind", y, **time) for y in (seen, other))
    assert np.isfinite(first.mean).all()
    np.testing.assert_array_equal(first.mean, second.mean)
