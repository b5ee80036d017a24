import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_continuous_lyapunov, sqrtm

from fpfbench import InputError, run_filter
from fpfbench.filters import OptimalTransportFPF
from fpfbench.models import SDE

A, H = np.array([[-0.5, 2.0], [-1.0, 0.2]]), np.array([[1.0, 0.5], [0, 1], [2, 0]])
B = np.array([[0.0], [0.7]])
MODEL = {"kind": "linear", "drift": A, "observation": H, "process_noise": B}


def first_particles(count):
    still = {"kind": "linear", "dimension": 2, "process_noise": 0.0}
    return run_filter(
        still, {"kind": "enkbf", "particles": count}, [[np.nan] * 2], step=1
    ).particles


@pytest.mark.parametrize("interval", [None, 0.3])
@pytest.mark.parametrize("count", [3, 20])
@pytest.mark.parametrize("prior", [1.0, [0.0, 2.0], 0.0])
def test_its_moments_are_kalmans_from_the_samples(prior, count, interval):
    y = np.random.default_rng(0).normal(size=(6, 3))
    y[2], y[4, 1] = np.nan, np.nan
    options = {"step": 0.1, "observation_interval": interval, "covariance": True}
    model = MODEL | {"prior_covariance": prior}
    own = run_filter(model, OptimalTransportFPF(particles=count), y, **options)
    model |= {"prior_mean": own.mean[0], "prior_covariance": own.covariance[0]}
    exact = run_filter(model, "kalman", y, **options)
    for name in ("mean", "covariance", "log_likelihood"):
        assert_allclose(getattr(own, name), getattr(exact, name), atol=1e-10)


def test_a_short_step_is_the_papers_equation():
    x, step, rate = first_particles(8), 1e-6, np.array([1.0, -2.0, 0.5])
    moved = run_filter(MODEL, OptimalTransportFPF(particles=8), [rate * step], step=step).particles
    mean, cov = x.mean(axis=0), np.cov(x.T)
    g = solve_continuous_lyapunov(cov, A @ cov + cov @ A.T + B @ B.T - cov @ H.T @ H @ cov)
    velocity = A @ mean + cov @ H.T @ (rate - H @ mean) + (x - mean) @ g
    assert_allclose((moved - x) / step, velocity, atol=1e-3)


@pytest.mark.parametrize("steps", [1, 3])
def test_a_nonlinear_cycle_is_the_symmetric_map_between_the_particles_moments(steps):
    def mapped(x, mean, cov):
        root = sqrtm(np.cov(x.T))
        inverse = np.linalg.inv(root)
        return mean + (x - x.mean(axis=0)) @ inverse @ sqrtm(root @ cov @ root) @ inverse

    model = SDE(
        drift=lambda x, t: np.sin(x[..., ::-1]),
        observation=lambda x, t: x[..., :1] * np.exp(x[..., 1:]),
        process_noise=lambda x, t: x[..., None],
        prior_mean=[0, 0],
    )
    x = first = first_particles(9)
    for _ in range(steps):
        stepped = x + np.sin(x[:, ::-1])
        x = mapped(stepped, stepped.mean(axis=0), np.cov(stepped.T) + x.T @ x / 9)
    x = mapped(first, x.mean(axis=0), np.cov(x.T))
    h = x[:, 0] * np.exp(x[:, 1])
    joint = np.cov(np.c_[x, h].T)
    gain = joint[:2, 2] / (joint[2, 2] + 1)
    x = mapped(x, x.mean(0) + gain * (2 - h.mean()), joint[:2, :2] - np.outer(gain, joint[2, :2]))
    own = run_filter(model, OptimalTransportFPF(particles=9), [2], step=1, times=[steps])
    assert_allclose(own.particles, x, atol=1e-9)


def test_it_refuses_too_few_particles():
    with pytest.raises(InputError, match="more particles than the state's 2"):
        run_filter(MODEL, OptimalTransportFPF(particles=2), np.zeros((1, 3)), step=1)
