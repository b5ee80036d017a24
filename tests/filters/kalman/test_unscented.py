from typing import ClassVar

import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from numpy.testing import assert_allclose, assert_array_equal

from fpfbench import InputError, run_filter, simulate
from fpfbench.core.spaces import CIRCLE, Space, wrap_angle
from fpfbench.models import MODELS, GaussianPrior, Linear, Model

KINDS = ["unscented", "cubature"]
EACH_STEP = {"step": 1, "observation_interval": 1}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size, seen", [(1, 1), (2, 3), (4, 2), (9, 5)])
@pytest.mark.parametrize("interval", [None, 0.3])
def test_a_linear_model_gets_kalmans_answer_in_any_batch(kind, size, seen, interval):
    rng = np.random.default_rng(size)
    a, b, p = rng.normal(size=(3, size, size))
    model = Linear(
        drift=lambda t: a * np.cos(t),
        process_noise=b[:, :2],
        observation=rng.normal(size=(seen, size)),
        observation_noise=lambda t: 1 + t,
        prior_covariance=p[:, :3] @ p[:, :3].T,
    )
    y, time = rng.normal(size=(3, 6, seen)), {"step": 0.1, "observation_interval": interval}
    y[rng.random(y.shape) < 0.2] = y[:, 2] = np.nan
    ours, exact = (run_filter(model, one, y, **time) for one in (kind, "kalman"))
    alone = run_filter(model, kind, y[1], **time)
    for name in ("mean", "variance", "log_likelihood"):
        assert_allclose(getattr(ours, name), getattr(exact, name), rtol=1e-9, atol=1e-10)
        assert_array_equal(getattr(ours, name)[1], getattr(alone, name))


@pytest.mark.parametrize("kind", KINDS)
def test_a_large_state_takes_a_wide_prior_and_precise_sensors(kind):
    rng = np.random.default_rng(0)
    sensor = rng.normal(size=(12, 9))
    model = Linear(observation=sensor, observation_noise=1e-6, prior_covariance=1e6)
    y = simulate(model, horizon=3, **EACH_STEP).observations
    ours, exact = (run_filter(model, one, y, **EACH_STEP) for one in (kind, "kalman"))
    assert_allclose(ours.variance, exact.variance, rtol=1e-5)
    assert (np.abs(ours.mean - exact.mean) < 1e-4 * np.sqrt(exact.variance)).all()


class Tangled(Model):
    kind: ClassVar[str] = "tangled"
    size: int = 2

    @property
    def prior(self):
        return GaussianPrior(0.5, (0.3 * np.eye(self.size) + 0.1).tolist(), self.size)

    def drift_at(self, x, t):
        return np.sin(np.roll(x, 1, axis=-1)) * np.cos(x) - x / 2

    def diffusion_at(self, x, t):
        return 0.4 * np.eye(self.size)

    def observe(self, x, t):
        return x[..., :2] * x[..., -1:] + np.sin(x[..., :1])


@pytest.mark.parametrize("size", [2, 10])
@pytest.mark.parametrize(
    "method, rule",
    [
        ("cubature", lambda d: (1, 0, 0)),
        ("unscented", lambda d: (min(1, (3 / d) ** 0.5), 2, 0)),
        ({"kind": "unscented", "alpha": 0.1, "kappa": -1}, lambda d: (0.1, 2, -1)),
        ({"kind": "unscented", "alpha": 1, "beta": 0, "kappa": 2}, lambda d: (1, 0, 2)),
        ({"kind": "cubature", "inflation": 1.1}, lambda d: (1, 0, 0)),
    ],
)
def test_a_nonlinear_model_gets_filterpys_answer(method, rule, size):
    model, points = Tangled(size=size), MerweScaledSigmaPoints(size, *rule(size))
    y = simulate(model, horizon=8, **EACH_STEP).observations
    ours = run_filter(model, method, y, **EACH_STEP)
    peer = UnscentedKalmanFilter(
        size, 2, 1, lambda x: model.observe(x, 0), lambda x, dt: model.drift_step(x, 0, dt), points
    )
    peer.x, peer.P, peer.Q = model.prior.mean, model.prior.covariance, 0.16 * np.eye(size)
    for k, one in enumerate(y, 1):
        peer.predict()
        peer.P *= 1.1**2 if "inflation" in method else 1
        # Some versions of filterpy keep the points from before the noise was added.
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)
        peer.update(one)
        assert_allclose(ours.mean[k], peer.x, atol=1e-9)
        assert_allclose(ours.variance[k], np.diag(peer.P), rtol=1e-9)
        gained = ours.log_likelihood[k] - ours.log_likelihood[k - 1]
        assert gained == pytest.approx(peer.log_likelihood)


class Proportional(Tangled):
    def drift_at(self, x, t):
        return 0 * x

    def diffusion_at(self, x, t):
        return 0.3 * x[..., None]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [2, 5])
def test_noise_in_proportion_to_the_state_has_exact_moments(kind, size):
    y = np.full((2, 4, 2), np.nan)
    y[:, -1] = 0
    result = run_filter(Proportional(size=size), kind, y, **EACH_STEP)
    assert_allclose(result.variance[:, 3], (0.4 + 0.25) * 1.09**3 - 0.25)


class Heading(Model):
    kind: ClassVar[str] = "heading"
    space: ClassVar[Space] = CIRCLE
    angular_observations: ClassVar[bool] = True

    @property
    def prior(self):
        return GaussianPrior(6.2, 0.2, 1)

    def drift_at(self, x, t):
        return 0 * x

    def drift_step(self, x, t, step):
        return CIRCLE.wrap(x + 0.0)

    def diffusion_at(self, x, t):
        return np.array([[0.3]])

    def observe(self, x, t):
        return wrap_angle(x)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("third", [6.0, np.nan])
def test_angles_cross_the_cut_and_may_be_seen_opposite(kind, third):
    y = np.array([6.5, 6.4, third, 9.2])
    line = Linear(process_noise=0.3, observation_noise=0.4, prior_mean=6.2, prior_covariance=0.2)
    exact = run_filter(line, "kalman", y, **EACH_STEP)
    ours = run_filter(Heading(observation_noise=0.4), kind, wrap_angle(y), **EACH_STEP)
    assert_allclose(ours.mean, CIRCLE.wrap(exact.mean))
    assert_allclose(ours.variance, exact.variance)
    assert_allclose(ours.log_likelihood, exact.log_likelihood)


def test_without_noise_the_points_cross_a_whole_cycle():
    model = MODELS.build("lorenz63")
    y = [[np.nan] * 3, [0.0] * 3]
    result = run_filter(model, "cubature", y, step=0.01, observation_interval=0.2)
    points = model.prior.mean + np.sqrt(3 * 2) * np.r_[np.eye(3), -np.eye(3)]
    for _ in range(20):
        points = model.drift_step(points, 0, 0.01)
    assert_allclose([result.mean[1], result.variance[1]], [points.mean(0), points.var(0)])


@pytest.mark.parametrize(
    "options, words", [({"kappa": -2}, "kappa: must be above -2"), ({"beta": -1}, "beta: must be")]
)
def test_a_rule_that_could_give_a_negative_variance_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        run_filter(Tangled(), {"kind": "unscented"} | options, [[0, 0]], **EACH_STEP)
