import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fpfbench.core.errors import InputError
from fpfbench.filters import Gaussian, Kalman, Observation, Setting
from fpfbench.filters.draws import Draws
from fpfbench.filters.loop import FilterRun
from fpfbench.models import Benes, Clock, Linear
from fpfbench.planning.outputs import Status
from fpfbench.references import RauchTungStriebel
from fpfbench.references.base import default_reference
from tests.helpers import run_in_process, small_suite


def conditioned(model, clock, increments):
    """Means and variances at the cycles' ends, by conditioning the joint Gaussian of the run."""
    drift, diffusion, _ = model.matrices
    (d, q), steps = diffusion.shape, clock.cycles * clock.steps_per_cycle
    transition = np.eye(d) + clock.step * drift
    means, maps = [model.prior.mean], [np.eye(d, d + q * steps)]
    for step in range(steps):
        means.append(transition @ means[-1])
        maps.append(transition @ maps[-1])
        maps[-1][:, d + q * step : d + q * (step + 1)] = np.sqrt(clock.step) * diffusion
    sources = np.eye(d + q * steps)
    sources[:d, :d] = model.prior.covariance
    mean = np.concatenate(means[:: clock.steps_per_cycle])
    stacked = np.vstack(maps[:: clock.steps_per_cycle])
    covariance = stacked @ sources @ stacked.T
    which = np.eye(clock.cycles, clock.cycles + 1, int(clock.discrete))
    sensor = clock.exposure * np.kron(which, model.whitened_observation.matrix)
    innovation = sensor @ covariance @ sensor.T + clock.exposure * np.eye(len(sensor))
    gain = np.linalg.solve(innovation, sensor @ covariance).T
    mean = mean + gain @ (increments.ravel() - sensor @ mean)
    return mean.reshape(-1, d), np.diagonal(covariance - gain @ sensor @ covariance).reshape(-1, d)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 1000),
    sizes=st.tuples(*[st.integers(1, 3)] * 3),
    interval=st.sampled_from([None, 0.1, 0.3]),
    noise=st.sampled_from([1.0, 0.0]),
    prior=st.sampled_from([2.0, 0.0]),
)
def test_it_is_the_conditioned_joint_gaussian(seed, sizes, interval, noise, prior):
    rng, (d, q, m) = np.random.default_rng(seed), sizes
    model = Linear(
        drift=rng.normal(size=(d, d)),
        process_noise=noise * rng.normal(size=(d, q)),
        observation=rng.normal(size=(m, d)),
        observation_noise=0.4,
        prior_mean=rng.normal(size=d),
        prior_covariance=prior,
    )
    clock = Clock(step=0.1, horizon=1.2, observation_interval=interval)
    increments = rng.normal(size=(clock.cycles, 2, 1, m))
    record = [
        Observation(model, cycle, clock.observation_time(cycle), increment, clock.exposure)
        for cycle, increment in enumerate(increments)
    ]
    run = FilterRun(RauchTungStriebel(), Setting(model, clock, Draws(0, range(2)), record))
    first, track = run.estimate, run.advance(record)
    for trial in range(2):
        mean, variance = conditioned(model, clock, increments[:, trial])
        np.testing.assert_allclose([first.mean[trial], *track.mean[trial]], mean, atol=1e-8)
        np.testing.assert_allclose(
            [first.variance[trial], *track.variance[trial]], variance, atol=1e-8
        )


def test_it_is_the_default_for_smoothers_only():
    clock = Clock(step=0.1, horizon=1.0)
    assert default_reference(Linear(), clock, smoothing=True) == RauchTungStriebel()
    assert not default_reference(Linear(), clock).looks_ahead


def test_a_nonlinear_model_is_refused():
    with pytest.raises(InputError, match="needs a linear model"):
        RauchTungStriebel().check(Benes(), Clock(step=0.1, horizon=1.0))


@pytest.mark.parametrize("variance", [-1e-9, np.nan, np.inf])
def test_a_reference_with_an_invalid_variance_fails_its_trial(variance):
    class Broken(Kalman):
        def estimate(self, state, setting):
            covariance = np.ones((len(state.mean), 1, 1))
            covariance[np.asarray(setting.draws.trials) == 1] = variance
            return Gaussian(state.mean, covariance)

    status = run_in_process(small_suite(trials=3, reference=Broken()))["bootstrap"]["status"]
    assert status.tolist() == [Status.DONE, Status.NO_REFERENCE, Status.DONE]
