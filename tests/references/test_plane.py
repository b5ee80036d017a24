import numpy as np
import pytest

from fpfbench import run_filter, simulate
from fpfbench.models import MODELS, SDE, Clock
from fpfbench.references.base import default_reference
from tests.models.examples import COUPLED
from tests.references.runs import (
    assert_bootstrap_converges,
    assert_same_moments,
    assert_slices_match_a_bootstrap,
    assert_trials_are_independent,
)

TIMING = {"step": 0.05, "observation_interval": 0.05}
SMALL = {"kind": "grid_2d", "points": 64}


@pytest.mark.parametrize(
    ("changes", "timing"),
    [
        ({}, {"step": 0.05}),
        ({"observation_covariance": 1e-3}, {"step": 0.05, "observation_interval": 0.1}),
        ({"prior_covariance": 0.0}, TIMING),
    ],
)
def test_it_agrees_with_kalman_despite_singular_noise_and_gaps(changes, timing):
    model = COUPLED | changes
    seen = simulate(model, horizon=0.4, trials=2, **timing).observations
    seen[0, 1, 0] = seen[1, 2] = np.nan
    ours, exact = (run_filter(model, kind, seen, **timing) for kind in ("grid_2d", "kalman"))
    assert_same_moments(ours, exact, 1e-3)
    np.testing.assert_allclose(ours.log_likelihood, exact.log_likelihood, atol=2e-3)


@pytest.mark.parametrize(
    "model",
    [
        # One straddles the angle's seam, and the other the sensor's jump.
        {"kind": "pendulum", "prior_mean": [0.1, -1.0]},
        {"kind": "ship", "prior_mean": [0.5, 2.0], "prior_covariance": 0.05},
    ],
)
def test_the_bootstraps_squared_error_falls_as_one_over_n(model):
    assert_bootstrap_converges(model, "grid_2d", 6, trials=12, **TIMING)


@pytest.mark.parametrize("angle_variance", [0.1, 2.0])
def test_its_slices_are_those_of_a_large_bootstrap(angle_variance):
    model = {"kind": "pendulum", "prior_covariance": [angle_variance, 0.3]}
    assert_slices_match_a_bootstrap(model, "grid_2d", **TIMING)


def test_a_lattice_that_is_too_coarse_fails_the_trial_and_the_default_tries_again():
    model = {
        "kind": "quadratic_sensor",
        "dimension": 2,
        "prior_covariance": 9,
        "process_noise": 0.1,
    }
    timing, seen = {"step": 1, "observation_interval": 1}, np.full((1, 3, 2), 9.0)
    assert run_filter(model, {"kind": "grid_2d", "points": 48}, seen, **timing).diverged.all()
    scalar = run_filter(model | {"dimension": 1}, "grid", seen[..., :1], **timing)
    ours = run_filter(model, "grid_2d", seen, **timing)
    np.testing.assert_allclose(ours.variance / scalar.variance, 1, atol=2e-3)


def test_an_observation_beyond_the_lattice_fails_the_trial():
    seen = simulate(COUPLED, horizon=0.1, trials=2, **TIMING).observations
    seen[0, 1] += 15
    assert run_filter(COUPLED, SMALL, seen, **TIMING).diverged.tolist() == [True, False]


def test_trials_are_independent():
    assert_trials_are_independent(COUPLED, SMALL, **TIMING)


def test_it_is_the_default_where_it_serves():
    clock = Clock(horizon=1, **TIMING)
    assert default_reference(MODELS.build("ship"), clock).kind == "grid_2d"
    assert default_reference(MODELS.build(COUPLED), clock).kind == "kalman"
    multiplicative = SDE(
        drift=lambda x, t: -x,
        observation=lambda x, t: x,
        process_noise=lambda x, t: x[..., None],
        prior_mean=[1.0, 1.0],
    )
    assert default_reference(multiplicative, clock) is None
