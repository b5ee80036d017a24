import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import interp1d

from fpfbench import run_filter
from fpfbench.models import SDE
from fpfbench.models.differences import central_differences

FUNCTIONS = [
    (np.tanh, lambda z: np.cosh(z) ** -2),
    (lambda z: z + np.sin(z), lambda z: 1 + np.cos(z)),
    (lambda z: np.exp(-z * z), lambda z: -2 * z * np.exp(-z * z)),
    (lambda z: np.log(z + 2), lambda z: 1 / (z + 2)),
    (lambda z: 1e6 + z**3, lambda z: 3 * z * z),
]


def static(observation, **keys):
    return SDE(drift=lambda x, t: 0 * x, observation=observation, process_noise=0, **keys)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    st.sampled_from(FUNCTIONS),
    st.integers(-9, 9),
    st.sampled_from([0, 3, 5e6]),
    st.sampled_from([0, 1e-6, 1, 1e6]),
)
def test_slopes_ignore_the_unit_the_origin_and_the_prior(pair, power, origin, spread):
    (function, slope), unit = pair, 10.0**power
    model = static(
        lambda x, t: function(x / unit - origin),
        prior_mean=origin * unit,
        prior_covariance=(spread * unit) ** 2,
    )
    x = (origin + np.array([[0.0], [0.3], [-1.1]])) * unit
    found = model.observation_jacobian(x, 0.0)[..., 0] * unit
    np.testing.assert_allclose(found, slope(x / unit - origin), atol=1e-5)


def test_a_state_that_has_outgrown_its_prior():
    x = 10.0 ** np.arange(0, 30, 3)[:, None]
    np.testing.assert_allclose(central_differences(np.sqrt, x)[..., 0], 0.5 / np.sqrt(x), 1e-6)


def test_a_trial_has_the_same_bits_beside_ones_that_need_other_steps():
    table = interp1d([-3, 0, 3], [0, 1, 7])

    def function(x):
        return table(x @ np.array([[0.3, 0.1], [0.7, -0.2]]))

    x = np.array([[[1e-5, 0]], [[1, 0.5]], [[np.nan, 0]], [[-2e-5, 1e-6]]])
    together = central_differences(function, x)
    np.testing.assert_allclose(together[0, 0], [[0.6, 1.4], [0.2, -0.4]], 1e-5)
    for trial in range(len(x)):
        np.testing.assert_array_equal(central_differences(function, x[[trial]])[0], together[trial])


def last(model, y):
    result = run_filter(model, "extended_kalman_bucy", y, step=1, observation_interval=1)
    return result.mean[-1], np.sqrt(result.variance[-1])


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_saturating_sensor_in_any_unit(unit):
    prior = {"prior_mean": unit, "prior_covariance": (0.2 * unit) ** 2}
    model = static(lambda x, t: x / (unit + x), observation_noise=0.02, **prior)
    np.testing.assert_allclose(np.ravel(last(model, [0.55] * 5)) / unit, [1.207, 0.040], atol=5e-4)


@pytest.mark.parametrize("origin", [0, 5.4e6])
def test_ranges_in_map_coordinates(origin):
    beacons, place = origin + np.array([[0, 0], [10, 0], [0, 10]]), origin + np.array([3, 4])

    def ranges(x, t):
        return np.linalg.norm(x[..., None, :] - beacons, axis=-1)

    model = static(ranges, observation_noise=0.1, prior_mean=place + 0.5)
    np.testing.assert_allclose(last(model, [ranges(place, 0)] * 5)[1], [0.040, 0.036], atol=5e-4)
