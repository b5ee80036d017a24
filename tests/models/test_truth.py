import numpy as np
import pytest

from fpfbench.core.errors import InputError
from fpfbench.models import MODELS, SDE, Clock, Linear
from fpfbench.models.faults import Faults
from fpfbench.models.truth import TruthSimulator
from tests.helpers import standard_error
from tests.models.examples import COUPLED, forced_sde


def truth_of(model, clock, trials, **options):
    return TruthSimulator(model, clock, 0, range(trials), **options).advance(range(clock.cycles))


def assert_mean(draws, expected):
    assert abs(np.mean(draws) - expected) < 4 * standard_error(draws)


@pytest.mark.parametrize(
    ("parameters", "key"),
    [
        ({"horizon": 1.05}, "horizon"),
        ({"horizon": 0.01}, "horizon"),
        ({"observation_interval": 0.25}, "observation_interval"),
        ({"observation_interval": 0.3}, "horizon"),
        ({"burn_in": 1.0}, "burn_in"),
    ],
)
def test_a_clock_must_divide_evenly(parameters, key):
    with pytest.raises(InputError) as refusal:
        Clock(**{"step": 0.1, "horizon": 1.0} | parameters)
    assert refusal.value.key == key


def test_a_clock_counts_through_round_off():
    clock = Clock(step=0.1, horizon=2.1, burn_in=0.9, observation_interval=0.3)
    assert (clock.cycles, clock.steps_per_cycle, clock.unscored_cycles) == (7, 3, 3)
    assert clock.step_times(1) == pytest.approx([0.3, 0.4, 0.5])


def test_the_signal_has_the_moments_of_its_euler_recursion():
    clock = Clock(step=0.1, horizon=1.0)
    mean, square = 1.0, 1.2
    for time in 0.1 * np.arange(10):
        push = 0.1 * np.sin(3 * time)
        square = 0.81 * square + 1.8 * mean * push + push**2 + 0.1 * (0.09 * square + 0.25)
        mean = 0.9 * mean + push
    last = truth_of(forced_sde(), clock, 3000).states[:, -1, 0]
    assert_mean(last, mean)
    assert_mean(np.square(last - mean), square - mean**2)


@pytest.mark.parametrize(("interval", "seen"), [(None, [0, 0.55, 1.1]), (1.0, [2.2, 4.4, 6.6])])
def test_which_state_an_observation_sees(interval, seen):
    ramp = SDE(
        drift=lambda x, t: np.full_like(x, 2.0),
        observation=lambda x, t: x + 0.2 * t,
        process_noise=0,
        prior_covariance=0,
        observation_noise=1e-12,
    )
    clock = Clock(step=0.5, horizon=3.0, observation_interval=interval)
    np.testing.assert_allclose(truth_of(ramp, clock, 1).increments.ravel()[:3], seen, atol=1e-9)


@pytest.mark.parametrize(("interval", "exposure"), [(None, 0.01), (0.01, 1.0)])
def test_observation_noise_has_its_covariance(interval, exposure):
    model = MODELS.build(COUPLED | {"observation": np.zeros((3, 2))})
    clock = Clock(step=0.01, horizon=2.0, observation_interval=interval)
    noise = truth_of(model, clock, 50).increments.reshape(-1, 3)
    for (row, column), expected in np.ndenumerate(COUPLED["observation_covariance"]):
        assert_mean(noise[:, row] * noise[:, column], expected * exposure)


def test_blocks_and_batches_change_nothing():
    model, clock = MODELS.build(COUPLED), Clock(step=0.1, horizon=1.0)
    faults = Faults(times=[0.2, 0.3], duration=0.3, random_shift=1, noise=1)
    whole = truth_of(model, clock, 4, faults=faults)
    alone = TruthSimulator(model, clock, 0, [2], faults=faults)
    parts = [alone.advance(cycles) for cycles in (range(3), range(3, 10))]
    np.testing.assert_array_equal(np.hstack([part.states for part in parts])[0], whole.states[2])
    increments = np.concatenate([part.increments for part in parts])
    np.testing.assert_array_equal(increments[:, 0], whole.increments[:, 2])


def test_fixing_the_start_keeps_the_later_noise():
    clock = Clock(step=0.1, horizon=1.0)
    free = truth_of(Linear(), clock, 3).states
    fixed = truth_of(Linear(prior_mean=0), clock, 3, initial_state=np.array([50.0])).states
    np.testing.assert_allclose(np.diff(free, axis=1), np.diff(fixed, axis=1), atol=1e-12)
    assert fixed.min() > 40


@pytest.mark.parametrize(("interval", "cycles", "size"), [(None, [3, 4], 0.2), (0.1, [2, 3], 2)])
def test_a_shift_spoils_the_observations_of_its_span(interval, cycles, size):
    clock = Clock(step=0.1, horizon=1.0, observation_interval=interval)
    truth = truth_of(Linear(), clock, 1, faults=Faults(times=[0.3], duration=0.2, shift=2))
    added = (truth.increments - truth.faultless_increments).ravel()
    np.testing.assert_allclose(added, size * np.isin(np.arange(10), cycles))


def test_random_faults_have_their_variances():
    faults = Faults(times=[0.0], duration=0.2, random_shift=3, noise=2)
    truth = truth_of(Linear(), Clock(step=0.1, horizon=0.2), 2000, faults=faults)
    first, second = (truth.increments - truth.faultless_increments)[..., 0, 0]
    assert_mean(first * second, 0.09)
    assert_mean(np.square(first - second), 2 * 0.4)


def test_a_fault_after_the_horizon_is_refused():
    with pytest.raises(InputError, match="no observation falls"):
        Faults(times=[2.0]).check(Clock(step=0.1, horizon=1.0), 1)
