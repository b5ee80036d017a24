from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, solve_continuous_are

from fpfbench import run_filter, simulate
from fpfbench.core.errors import InputError
from fpfbench.models import MODELS, Linear
from tests.models.examples import COUPLED
from tests.references.runs import assert_same_moments, assert_trials_are_independent, filtered

MODEL = MODELS.build(COUPLED)
A, B, H = MODEL.matrices
R = np.array(COUPLED["observation_covariance"])


@pytest.mark.parametrize("interval", [None, 0.2])
def test_kalman_equals_conditioning_the_joint_gaussian(interval):
    timing = {"step": 0.1, "observation_interval": interval}
    seen = simulate(MODEL, horizon=0.6, **timing).observations
    # Each state is a linear map of X₀ and the six noises.
    maps = [np.eye(2, 8)]
    for step in range(6):
        maps.append((np.eye(2) + 0.1 * A) @ maps[-1] + np.sqrt(0.1) * B * np.eye(1, 8, 2 + step))
    mean, covariance = (
        np.r_[MODEL.prior.mean, np.zeros(6)],
        block_diag(MODEL.prior.covariance, np.eye(6)),
    )
    exposure, observed = (1.0, maps[2::2]) if interval else (0.1, maps[:-1])
    sensor = np.vstack([exposure * H @ state for state in observed])
    noise = np.kron(np.eye(len(seen)), exposure * R)
    gain = covariance @ sensor.T @ np.linalg.inv(sensor @ covariance @ sensor.T + noise)
    mean, covariance = (
        mean + gain @ (seen.ravel() - sensor @ mean),
        covariance - gain @ sensor @ covariance,
    )
    result = run_filter(MODEL, "kalman", seen, **timing)
    np.testing.assert_allclose(result.mean[-1], maps[-1] @ mean)
    np.testing.assert_allclose(result.variance[-1], np.diag(maps[-1] @ covariance @ maps[-1].T))


def riccati_variances(noise, times):
    def slope(_, flat):
        p = flat.reshape(2, 2)
        return (A @ p + p @ A.T + B @ B.T - p @ H.T @ np.linalg.solve(noise, H) @ p).ravel()

    start = MODEL.prior.covariance.ravel()
    exact = solve_ivp(slope, (0, times[-1]), start, "LSODA", times, rtol=1e-11, atol=1e-18)
    return exact.y[[0, 3]].T


def test_kalman_bucy_solves_the_riccati_equation_at_a_coarse_step():
    result = run_filter(MODEL, "kalman_bucy", np.zeros((80, 3)), step=0.5)
    np.testing.assert_allclose(result.variance[:5], riccati_variances(R, result.time[:5]), 1e-8)
    steady = solve_continuous_are(A.T, H.T, B @ B.T, R)
    np.testing.assert_allclose(result.variance[-1], np.diag(steady), rtol=1e-10)


def test_the_two_filters_meet_at_first_order():
    errors = []
    for step in (0.02, 0.005):
        stepped, exact = filtered(MODEL, "kalman", "kalman_bucy", step=step, horizon=2, trials=16)
        errors.append(np.abs(stepped.mean - exact.mean).mean())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize("kind", ["kalman", "kalman_bucy", "extended_kalman_bucy"])
@pytest.mark.parametrize("variance", [1.0, 1e12])
def test_a_stiff_start_gives_the_posterior_of_a_constant(kind, variance):
    model = Linear(process_noise=0, observation_noise=1e-3, prior_covariance=variance)
    seen = simulate(model, step=0.1, horizon=1).observations
    result = run_filter(model, kind, seen, step=0.1)
    precision = 1 / variance + 1e6 * result.time[1:]
    np.testing.assert_allclose(result.variance[1:, 0], 1 / precision, rtol=1e-7)
    np.testing.assert_allclose(result.mean[1:, 0], 1e6 * np.cumsum(seen) / precision, rtol=1e-9)


def test_kalman_bucy_survives_a_step_far_longer_than_its_time_constants():
    model = MODELS.build(COUPLED | {"observation_covariance": 1e-6 * R})
    run = simulate(model, step=0.05, horizon=3)
    result = run_filter(model, "kalman_bucy", run.observations, step=0.05)
    np.testing.assert_allclose(result.variance, riccati_variances(1e-6 * R, result.time), 1e-6)
    assert np.abs(result.mean - run.truth)[1:].max() < 1


@pytest.mark.parametrize("kind", ["kalman", "kalman_bucy"])
def test_a_known_noiseless_state_stays_known(kind):
    model = Linear(drift=-1, process_noise=0, prior_mean=2, prior_covariance=0)
    (result,) = filtered(model, kind, step=0.1, horizon=1)
    np.testing.assert_allclose(result.mean[:, -1], 2 * 0.9**10)
    assert not result.variance.any()


def test_independent_coordinates_equal_scalar_filters():
    pair = Linear(drift=[-1, 0.5], observation=[3, 1], observation_noise=[0.5, 2])
    seen = simulate(pair, step=0.05, horizon=1).observations
    both = run_filter(pair, "kalman_bucy", seen, step=0.05)
    second = run_filter(
        Linear(drift=0.5, observation_noise=2), "kalman_bucy", seen[:, 1], step=0.05
    )
    assert_same_moments(
        replace(both, mean=both.mean[:, 1:], variance=both.variance[:, 1:]), second, 1e-10
    )


@pytest.mark.parametrize("kind", ["kalman", "kalman_bucy"])
def test_trials_are_independent(kind):
    assert_trials_are_independent(MODEL, kind, step=0.05)


def test_refusals_name_the_alternative():
    with pytest.raises(InputError, match="extended_kalman_bucy"):
        run_filter("double_well", "kalman", [0.0], step=0.1)
    with pytest.raises(InputError, match=r"these can run: .*'kalman'"):
        run_filter("linear", "kalman_bucy", [0.0], step=0.1, observation_interval=0.1)
