from typing import ClassVar

import numpy as np
import pytest

from fpfbench import run_filter, simulate
from fpfbench.core.spaces import TURN, Space
from fpfbench.filters import ExtendedKalmanBucy
from fpfbench.models import SDE, Bearings, Linear, Oscillator
from fpfbench.models.discrete_time import DiscreteTimeModel
from fpfbench.references import Grid
from tests.helpers import standard_error
from tests.models.examples import COUPLED, EVERY_MODEL, forced_sde
from tests.references.runs import assert_same_moments, assert_trials_are_independent, filtered

EKF = ExtendedKalmanBucy()


@pytest.mark.parametrize("interval", [None, 0.2])
def test_is_the_kalman_filter_on_a_linear_model(interval):
    timing = {"step": 0.05, "horizon": 1, "observation_interval": interval}
    assert_same_moments(*filtered(COUPLED, EKF, "kalman", **timing), 1e-11)


def test_tends_to_the_differential_equations():
    step = 0.0005
    seen = simulate(forced_sde(), step=step, horizon=0.5).observations[:, 0]
    mean, variance = 1.0, 0.2
    for time, increment in zip(step * np.arange(len(seen)), seen, strict=True):
        slope = 1 / np.cosh(mean) ** 2
        gain, innovation = variance * slope / 0.09, increment - (np.tanh(mean) + 0.1 * time) * step
        variance += step * (0.09 * mean**2 + 0.25 - 2 * variance - gain * slope * variance)
        mean += step * (np.sin(3 * time) - mean) + gain * innovation
    result = run_filter(forced_sde(), EKF, seen, step=step)
    assert [result.mean[-1, 0], result.variance[-1, 0]] == pytest.approx([mean, variance], rel=2e-3)


def test_is_calibrated_while_bearings_cross_the_cut():
    run = simulate(Bearings(), step=0.02, horizon=10, trials=60)
    result = run_filter(Bearings(), EKF, run.observations, step=0.02)
    ratios = (np.square(result.mean - run.truth) / result.variance).mean(axis=(1, 2))
    assert abs(ratios.mean() - 1) < 4 * standard_error(ratios) < 0.3


def test_tracks_a_phase_round_the_circle():
    model = Oscillator(process_noise=0.1, observation_noise=0.1)
    run = simulate(model, step=0.02, horizon=20, trials=20)
    result = run_filter(model, EKF, run.observations, step=0.02)
    assert result.mean.min() >= 0 and result.mean.max() <= TURN
    best = run_filter(model, Grid(), run.observations, step=0.02)
    # Once locked on, the posterior is nearly Gaussian and the two means nearly agree.
    apart = model.space.difference(result.mean, best.mean) / np.sqrt(best.variance)
    assert np.median(np.abs(apart[:, 500:])) < 0.25


def test_inflation_scales_the_spread_each_cycle():
    blind = Linear(observation=0, process_noise=0)
    result = run_filter(blind, ExtendedKalmanBucy(inflation=1.1), np.zeros(3), step=0.1)
    assert result.variance[-1] == pytest.approx(1.1**6)


@pytest.mark.parametrize("name", [name for name, one in EVERY_MODEL.items() if one.gaussian_noise])
def test_trials_are_independent(name):
    timing = {"step": 0.01}
    if isinstance(EVERY_MODEL[name], DiscreteTimeModel):
        timing["observation_interval"] = 0.01
    assert_trials_are_independent(EVERY_MODEL[name], EKF, **timing)


def test_an_overflow_fails_one_trial_only():
    twice = SDE(drift=lambda x, t: 0 * x, observation=lambda x, t: np.tile(x + x * x * x, 2))
    seen = np.full((3, 4, 2), 0.1)
    seen[1, 0] = 1e200
    together = run_filter(twice, EKF, seen, step=0.1)
    assert together.diverged.tolist() == [False, True, False]
    np.testing.assert_array_equal(together.mean[2], run_filter(twice, EKF, seen[2], step=0.1).mean)


def test_only_a_cycle_with_an_observation_inflates():
    blind, inflating = Linear(observation=0, process_noise=0), ExtendedKalmanBucy(inflation=1.1)
    uneven = run_filter(blind, inflating, np.zeros(3), step=1, times=[1, 2, 7])
    assert uneven.variance[-1] == pytest.approx(1.1**6)
    seen = np.array([[0, np.nan, 0], [np.nan] * 3])[..., None]
    for interval in (None, 1):
        gaps = run_filter(blind, inflating, seen, step=1, observation_interval=interval)
        assert gaps.variance[:, -1, 0] == pytest.approx([1.1**4, 1])


def test_a_bearing_wraps_and_the_range_beside_it_does_not():
    class Radar(SDE):
        angular_observations: ClassVar = (False, True)

    def polar(x, t):
        return np.stack([np.hypot(x[..., 0], x[..., 1]), np.arctan2(x[..., 1], x[..., 0])], -1)

    model = Radar(
        drift=lambda x, t: 0 * x,
        observation=polar,
        process_noise=0,
        observation_noise=[0.5, 0.01],
        prior_mean=[-70, 1],
        prior_covariance=[900, 4],
    )
    seen = np.array([[100, np.pi - 0.005], [100, 0.005 - np.pi]] * 4)
    seen[2, 0] = seen[4:6, 1] = np.nan
    result = run_filter(model, EKF, seen, step=1, observation_interval=1)
    np.testing.assert_allclose(result.mean[-1], [-100, 0], atol=0.2)


def test_a_heading_wraps_and_its_rate_does_not():
    class Turning(SDE):
        space: ClassVar = Space.with_angles(True, False)
        angular_observations: ClassVar = True

    model = Turning(
        drift=lambda x, t: x[..., ::-1] * [1, 0],
        observation=lambda x, t: x[..., :1],
        process_noise=0.01,
        observation_noise=0.05,
        prior_mean=[0.3, -0.15],
        prior_covariance=0.01,
    )
    headings = (0.3 - 0.2 * np.arange(1, 41)) % TURN
    result = run_filter(model, EKF, headings, step=1, observation_interval=1)
    np.testing.assert_allclose(result.mean[-1], [headings[-1], -0.2], atol=1e-4)
