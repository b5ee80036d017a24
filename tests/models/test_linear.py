"""The linear model's keys, and covariances in mixed units."""

import numpy as np
import pytest
from scipy.linalg import sqrtm

from fpfbench import run_filter, simulate
from fpfbench.core.errors import InputError
from fpfbench.models import Linear, RandomLinear
from fpfbench.models.matrices import square_root

EACH_STEP = {"step": 1, "observation_interval": 1}
CORRELATION = 0.5 + 0.5 * np.eye(4)


@pytest.mark.parametrize("clock", [1e-3, 1e-9, 1e-30])
def test_a_clock_in_seconds_beside_metres(clock):
    spreads = np.array([10, clock, 10, 10])
    scale = np.outer(spreads, spreads)
    root = square_root(CORRELATION * scale)
    np.testing.assert_allclose(root @ root.T / scale, CORRELATION, atol=1e-13)
    model = Linear(
        process_noise=0, prior_covariance=spreads**2, observation_covariance=CORRELATION * scale
    )
    result = run_filter(model, "kalman", np.zeros((1, 4)), **EACH_STEP)
    np.testing.assert_allclose(result.variance[1] / spreads**2, 3 / 7)


def test_the_root_is_the_symmetric_one():
    covariance = CORRELATION * np.outer([1, 2, 3, 0.1], [1, 2, 3, 0.1])
    np.testing.assert_allclose(square_root(covariance), sqrtm(covariance), atol=1e-13)


def test_a_singular_covariance_in_single_precision_is_valid():
    column = np.float32([[0.005], [0.1], [0]])
    root = square_root(Linear(prior_covariance=column @ column.T).prior.covariance)
    np.testing.assert_allclose(root @ root.T, column @ column.T, rtol=1e-6)


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"prior_covariance": [100, -1e-18]}, "negative variance"),
        ({"prior_covariance": [[100, 2e-8], [2e-8, 1e-18]]}, "negative variance"),
        ({"prior_covariance": [[100, 5e-13], [0, 1e-26]]}, "symmetric"),
        ({"prior_covariance": [[1, 1e-9], [1e-9, 0]]}, "zero variance"),
        ({"process_noise": 2, "process_covariance": 4}, "not both"),
        ({"drift": 2, "transition": 4}, "not both"),
        ({"observation_covariance": np.ones((2, 1, 1))}, "function of the time"),
        ({"drift": np.ones((2, 1, 1))}, "function of the time"),
        ({"drift": lambda x, t: x}, "drift.*function of the time alone"),
        ({"dimension": 2, "input": [1, 2, 3]}, "input.*list of 2"),
        ({"observation": lambda t: np.ones((1 + int(t), 1))}, "observation.*at t = 1"),
        ({"observation_noise": lambda t: 2 - t}, "positive in every direction, at t = 2"),
        ({"input": lambda t: [1.0][int(t)]}, "input.*t = 1.*IndexError"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        run_filter(Linear(**keys), "kalman", [1.0, 2.0], **EACH_STEP)


@pytest.mark.parametrize("kind", [Linear, RandomLinear])
def test_process_noise_as_a_covariance(kind):
    diffusion = kind(process_covariance=[[4, 1], [1, 2]]).diffusion_at(np.zeros((1, 2)), 0.0)
    np.testing.assert_allclose(diffusion @ diffusion.T, [[4, 1], [1, 2]])


@pytest.mark.parametrize("step", [1, 0.25])
def test_a_transition_is_one_whole_step(step):
    timing = {"step": step, "observation_interval": step}
    model = Linear(
        transition=0.5, input=lambda t: t / step, process_noise=0, prior_mean=8, prior_covariance=0
    )
    assert simulate(model, horizon=3 * step, **timing).truth[:, 0].tolist() == [8, 4, 3, 3.5]
    noisy = Linear(transition=0.5, process_covariance=3)
    for method in ("kalman", "grid"):
        result = run_filter(noisy, method, [np.nan, np.nan], **timing)
        np.testing.assert_allclose(result.variance[:, 0], [1, 3.25, 3.8125], rtol=1e-6)
    with pytest.raises(InputError, match="discrete time"):
        run_filter(model, "kalman", [1.0], step=step)


CHANGES = {
    "drift": lambda t: -0.5 - 0.1 * t,
    "input": 2.0,
    "observation": lambda t: 1 - 0.6 * t,
    "observation_offset": lambda t: 3 + t,
    "process_covariance": lambda t: 0.2 + t,
    "observation_noise": lambda t: 2 / (1 + t),
}


@pytest.mark.parametrize("key", CHANGES)
def test_lqr_is_refused(key):
    with pytest.raises(InputError, match=r"constant matrices.*ilqr"):
        method = {"kind": "pipf", "control": "lqr"}
        run_filter(Linear(**{key: CHANGES[key]}), method, [1.0], **EACH_STEP)


@pytest.mark.parametrize("keys", [CHANGES, CHANGES | {"observation": 1.5}], ids=["H(t)", "H"])
@pytest.mark.parametrize("kind", ["enkbf", "fpf", "bootstrap", "pipf", "grid"])
def test_other_filters_agree_with_kalman(kind, keys):
    model = Linear(**keys)
    seen = simulate(model, horizon=4, **EACH_STEP).observations
    method = {"kind": kind} | ({} if kind == "grid" else {"particles": 4000})
    if kind == "pipf":
        # A window as long as the run never resamples, and leaves few effective particles.
        method |= {"window": 2, "particles": 40_000}
    exact, other = (run_filter(model, one, seen, **EACH_STEP) for one in ("kalman", method))
    # Four standard errors, if a tenth of the particles are effective.
    assert np.abs((other.mean - exact.mean) / np.sqrt(exact.variance)).max() < 4 / np.sqrt(400)
    np.testing.assert_allclose(other.variance, exact.variance, rtol=4 * np.sqrt(2 / 400))
