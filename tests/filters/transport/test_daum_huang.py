import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.stats import multivariate_normal

from fpfbench import InputError, run_filter
from fpfbench.filters import DaumHuang, Setting
from fpfbench.filters.observation import observations_of
from fpfbench.filters.transport.flow_proposal import Leg, propose
from fpfbench.models import SDE, Clock, Linear

ONCE = {"step": 1, "observation_interval": 1}
LINEAR = {"kind": "linear", "drift": [[-0.5, 1], [-1, 0]], "observation": [[1, 0], [1, 1], [0, 2]]}
Y = np.array([0.8, -0.4])
each_linearisation = pytest.mark.parametrize("linearise", ["mean", "particles"])


def sensor(x, t=0):
    return x + np.sin(x[..., ::-1]) / 2


def curved(noise):
    return SDE(drift=lambda x, t: 0 * x, observation=sensor, process_noise=noise, prior_mean=[0, 0])


def printed_flow(x, guides, centres, cov, linearise):
    """Li and Coates's A and b, integrated numerically. Also the log-determinants."""

    def rates(lam, flat):
        (x, guides), out = flat[: -len(centres)].reshape(2, -1, 2), []
        for one, guide, centre in zip(x, guides, centres, strict=True):
            at, eye = guides.mean(axis=0) if linearise == "mean" else guide, np.eye(2)
            h = eye + np.diag(np.cos(at))[::-1] / 2
            a = -0.5 * cov @ h.T @ np.linalg.solve(lam * h @ cov @ h.T + eye, h)
            pulled = (eye + lam * a) @ cov @ h.T @ (Y - sensor(at) + h @ at)
            b = (eye + 2 * lam * a) @ (pulled + a @ centre)
            out.append((a @ one + b, a @ guide + b, [np.trace(a)]))
        return np.concatenate([np.ravel(part) for part in zip(*out, strict=True)])

    start = np.r_[x.ravel(), guides.ravel(), np.zeros(len(x))]
    end = solve_ivp(rates, (0, 1), start, rtol=1e-6).y[:, -1]
    return end[: x.size].reshape(x.shape), end[-len(x) :]


@each_linearisation
def test_the_flow_is_the_printed_one(linearise):
    method = DaumHuang(particles=5, linearise=linearise, substeps=200)
    x = run_filter(curved(0.0), DaumHuang(particles=5), [Y * np.nan], **ONCE).particles
    expected, _ = printed_flow(x, x, [x.mean(axis=0)] * 5, np.cov(x.T), linearise)
    assert_allclose(run_filter(curved(0.0), method, [Y], **ONCE).particles, expected, atol=3e-3)


@each_linearisation
@pytest.mark.parametrize("whole_cloud", [False, True])
def test_the_proposal_and_its_weights_are_the_printed_ones(linearise, whole_cloud):
    factor, clock = np.array([[1, 0], [0.5, 0.8]]), Clock(horizon=1, **ONCE)
    model, q = curved(factor), factor @ factor.T
    origins, noise = np.random.default_rng(1).normal(size=(2, 5, 2))
    observation = observations_of(model, clock, range(1), Y[None, None, None])[0]
    points = (lambda x: x.mean(axis=1, keepdims=True)) if linearise == "mean" else (lambda x: x)
    leg, setting = Leg(0, origins[None], noise[None]), Setting(model, clock, None)
    own = propose(leg, np.full((1, 5), 0.2), setting, observation, points, 200, whole_cloud)
    drawn, cov = origins + noise @ factor.T, q + whole_cloud * np.cov(origins.T, ddof=0)
    x, log_determinant = printed_flow(drawn, origins, origins, cov, linearise)
    density = multivariate_normal(cov=q).logpdf
    assert_allclose(own.x[0], x, atol=3e-3)
    expected = density(x - origins) - density(drawn - origins) + log_determinant
    assert_allclose(own.log_ratio[0], expected, atol=1e-2)


class Disguised(Linear):
    """Takes the sub-steps of a nonlinear sensor."""

    @property
    def affine_observation(self):
        return False


@each_linearisation
@pytest.mark.parametrize("cls", [Linear, Disguised])
@pytest.mark.parametrize("interval", [None, 0.3])
def test_without_weights_it_is_kalmans_on_a_linear_model(linearise, cls, interval):
    y = np.random.default_rng(0).normal(size=(5, 3))
    y[1], y[3, 0] = np.nan, np.nan
    options = {"step": 0.1, "observation_interval": interval, "covariance": True}
    keys = {"drift": LINEAR["drift"], "observation": LINEAR["observation"], "process_noise": 0.0}
    own = run_filter(cls(**keys), DaumHuang(particles=6, linearise=linearise), y, **options)
    model = Linear(prior_mean=own.mean[0], prior_covariance=own.covariance[0], **keys)
    exact = run_filter(model, "kalman", y, **options)
    assert_allclose(own.mean, exact.mean, atol=1e-10)
    assert_allclose(own.covariance, exact.covariance, atol=1e-10)


def test_from_a_known_state_a_linear_cycle_has_equal_weights_even_with_singular_noise():
    model = LINEAR | {"prior_covariance": 0.0, "process_noise": [[0], [3]], "prior_mean": [1, 2]}
    own, exact = (
        run_filter(model, method, [[1, 2, 3]], step=0.1, observation_interval=0.5)
        for method in (DaumHuang(weighted=True), "kalman")
    )
    assert_allclose(own.ess, 100)
    assert_allclose(own.log_likelihood, exact.log_likelihood)


@each_linearisation
@pytest.mark.parametrize("covariance", ["transition", "predicted"])
@pytest.mark.parametrize("interval", [None, 0.4])
def test_with_weights_it_converges_on_a_nonlinear_model(linearise, covariance, interval):
    model = SDE(
        drift=lambda x, t: np.sin(2 * x) - x,
        drift_derivative=lambda x, t: (2 * np.cos(2 * x) - 1)[..., None],
        observation=lambda x, t: x + x * x / 2,
        observation_derivative=lambda x, t: (1 + x)[..., None],
        process_noise=lambda x, t: (1.5 + np.tanh(x) / 3)[..., None],
        observation_noise=1.5,
        prior_covariance=0.3,
    )
    y, time = np.c_[[1.0, np.nan, 0.2, 1.5]], {"step": 0.2, "observation_interval": interval}
    keys = {"weighted": True, "linearise": linearise, "covariance": covariance, "substeps": 3}
    own, known = (
        run_filter(model, method, [y] * 16, seed=seed, **time)
        for seed, method in enumerate(
            [DaumHuang(particles=2000, **keys), {"kind": "bootstrap", "particles": 4000}]
        )
    )
    for name in ("mean", "log_likelihood"):
        errors = (getattr(own, name) - getattr(known, name))[:, -1]
        allowed = 4 * errors.std(ddof=1) / np.sqrt(len(errors))
        assert abs(errors.mean()) < allowed
        # The printed form's weights have heavy tails, and no bound on their spread.
        assert allowed < 0.15 or covariance == "predicted"


@pytest.mark.parametrize(
    ("model", "keys", "words"),
    [
        ("lorenz63", {"weighted": True}, "weighted: .*process noise"),
        ("pendulum", {"weighted": True, "covariance": "predicted"}, 'density.*use "transition"'),
        ("pendulum", {"weighted": True, "inflation": 1.1}, "only if weighted is false"),
        ("pendulum", {"resample_below": 1}, "only if weighted is true"),
        ("counts", {}, "Gaussian noise"),
    ],
)
def test_refusals_name_their_cause(model, keys, words):
    y = np.zeros((1, 3 if model == "lorenz63" else 1))
    with pytest.raises(InputError, match=words):
        run_filter(model, {"kind": "daum_huang"} | keys, y, step=0.01)
