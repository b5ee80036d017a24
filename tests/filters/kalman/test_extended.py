import numpy as np
import pytest

from fpfbench import run_filter, simulate
from fpfbench.core.spaces import TURN
from fpfbench.filters import ExtendedKalmanBucy
from fpfbench.models import SDE, Bearings, Linear, Oscillator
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


@pytest.mark.parametrize("model", EVERY_MODEL.values(), ids=EVERY_MODEL)
def test_trials_are_independent(model):
    assert_trials_are_independent(model, EKF, step=0.01)


def test_a_singular_update_fails_one_trial_only():
    twice = SDE(drift=lambda x, t: 0 * x, observation=lambda x, t: np.tile(x + x * x * x, 2))
    seen = np.full((3, 4, 2), 0.1)
    seen[1, 0] = 1e6
    together = run_filter(twice, EKF, seen, step=0.1)
    assert together.diverged.tolist() == [False, True, False]
    np.testing.assert_array_equal(together.mean[2], run_filter(twice, EKF, seen[2], step=0.1).mean)
