"""Maps, likelihoods, noises and angles, as keys of `SDE` and `StateSpace` and in plain classes."""

from typing import ClassVar

import numpy as np
import pytest
from scipy import stats

from fpfbench import InputError, check_conformance, run_filter, simulate
from fpfbench.filters import FILTERS, ParticleFilter
from fpfbench.models import CIRCLE, MODELS, SDE, Counts, Linear, StateSpace, StochasticVolatility
from fpfbench.store.parameter_differences import defaults_in, differences
from tests.helpers import run_in_process, small_suite

EACH_STEP = {"step": 1, "observation_interval": 1}
SEEN = [0.9, -0.4, np.nan, 1.3, 0.2]
STILL = {"drift": lambda x, t: 0 * x, "observation": lambda x, t: x}


class Flipping:
    process_covariance = 0.5

    def transition(self, x, t):
        return -0.8 * x

    def observation(self, x, t):
        return x


def flipping(**keys):
    functions = {"transition": lambda x, t: -0.8 * x, "observation": lambda x, t: x}
    return StateSpace(process_covariance=0.5, **functions | keys)


@pytest.mark.parametrize("kind", [*FILTERS.kinds, "grid"])
def test_every_filter_applies_a_map_once_a_step(kind):
    cls = FILTERS.kinds.get(kind, object)
    method = {"kind": kind} | ({"particles": 400} if issubclass(cls, ParticleFilter) else {})
    linear = Linear(transition=-0.8, process_covariance=0.5)
    used = np.full(np.shape(SEEN), np.nan) if kind == "blind" else SEEN
    exact = run_filter(linear, "kalman", used, **EACH_STEP)
    for model, step in ((flipping(), 0.04), (Flipping, 25)):
        try:
            result = run_filter(model, method, SEEN, step=step, observation_interval=step)
        except InputError as refusal:
            assert "needs" in refusal.problem
            continue
        # Four standard errors, for an effective sample of 200.
        error = 0.2 if "particles" in method else 1e-7
        np.testing.assert_allclose(result.mean[-1], exact.mean[-1], atol=error)
        np.testing.assert_allclose(result.variance[-1], exact.variance[-1], 2 * error)


def test_a_suite_scores_a_map_alike_on_any_clock():
    scores = []
    for model, step in ((flipping(), 1), (Flipping, 0.25)):
        time = {"step": step, "observation_interval": 2 * step, "horizon": 10 * step}
        suite = small_suite(model=model, time=time, metrics=["rmse", "mean_mse"])
        [cell] = run_in_process(suite | {"methods": {"pf": {"kind": "bootstrap"}}}).values()
        scores.append([cell["rmse"], cell["mean_mse"]])
    np.testing.assert_allclose(*scores, 1e-6, equal_nan=False)


@pytest.mark.parametrize("model", [flipping(), Flipping, "growth"])
def test_a_map_cannot_be_observed_continuously(model):
    with pytest.raises(InputError, match=r"observation_interval: .* discrete time"):
        simulate(model, step=1, horizon=3)


def test_an_identity_map_leaves_earlier_states_alone():
    truth = simulate(flipping(transition=lambda x, t: x), horizon=3, **EACH_STEP).truth
    assert len(np.unique(truth)) == 4


BUNDLED = StochasticVolatility()
SIGNAL = {
    "transition": BUNDLED.map_at,
    "process_noise": 0.178,
    "prior_mean": BUNDLED.prior.mean,
    "prior_covariance": BUNDLED.prior.covariance,
}


class Volatility:
    process_noise, prior_mean, prior_covariance = list(SIGNAL.values())[1:]

    def transition(self, x, t):
        return BUNDLED.map_at(x, t)

    def observation_logpdf(self, y, x, t):
        assert y.shape == (1,) and x.ndim == 2
        return stats.norm.logpdf(y[0], 0, np.exp(x[:, 0] / 2))

    def observation_sampler(self, x, t, rng):
        return rng.normal(0, np.exp(x / 2))


@pytest.mark.parametrize(
    "keys",
    [
        None,
        {"observation": lambda x, t: 0 * x, "observation_noise": lambda x, t: np.exp(x / 2)},
        {"observation": lambda x, t: 0 * x, "observation_covariance": lambda x, t: np.exp(x)},
        {
            "observation_logpdf": lambda y, x, t: stats.norm.logpdf(y, 0, np.exp(x / 2)),
            "observation_sampler": lambda x, t, rng: rng.normal(0, np.exp(x / 2)),
        },
    ],
)
def test_each_way_to_state_stochastic_volatility(keys):
    model = Volatility if keys is None else StateSpace(**SIGNAL, **keys)
    drawn = [simulate(one, horizon=5, **EACH_STEP).observations for one in (model, BUNDLED)]
    np.testing.assert_allclose(*drawn)
    for method in ("bootstrap", "grid"):
        own, known = (run_filter(one, method, SEEN, **EACH_STEP) for one in (model, BUNDLED))
        np.testing.assert_allclose(own.mean, known.mean, 1e-6, equal_nan=False)
    np.testing.assert_allclose(own.log_likelihood, known.log_likelihood, 1e-6)
    with pytest.raises(InputError, match=r"Gaussian noise.*'bootstrap'"):
        run_filter(model, "enkbf", SEEN, **EACH_STEP)
    assert check_conformance(model)


def test_a_continuous_likelihood_must_take_the_exposure():
    def events(y, x, t, exposure):
        return stats.poisson.logpmf(y, 5 * np.exp(x) * exposure)

    signal, seen = {"drift": lambda x, t: -x, "prior_covariance": 0.5}, [0, 2, 0, 1]
    models = SDE(observation_logpdf=events, **signal), Counts()
    own, known = (run_filter(one, "grid", seen, step=0.1) for one in models)
    np.testing.assert_allclose(own.log_likelihood, known.log_likelihood, 1e-6)
    fixed = SDE(observation_logpdf=lambda y, x, t: events(y, x, t, 1), **signal)
    with pytest.raises(InputError, match="exposure"):
        run_filter(fixed, "grid", seen, step=0.1)


@pytest.mark.parametrize("interval", [None, 0.5])
def test_noises_of_time_or_state_equal_the_linear_model(interval):
    timing = {"step": 0.5, "observation_interval": interval}
    noises = {"observation_noise": lambda t: 0.5 + t, "process_covariance": lambda t: 2 / (1 + t)}
    exact = run_filter(Linear(**noises), "kalman", SEEN, **timing)
    extended = run_filter(SDE(**STILL, **noises), "extended_kalman_bucy", SEEN, **timing)
    general = noises | {"observation_noise": lambda x, t: 0.5 + t + 0 * x}
    grids = [run_filter(SDE(**STILL, **one), "grid", SEEN, **timing) for one in (noises, general)]
    for result in (extended, *grids):
        np.testing.assert_allclose(result.mean, exact.mean, atol=1e-7)
        np.testing.assert_allclose(result.variance, exact.variance, 1e-7)
    np.testing.assert_allclose(grids[0].log_likelihood, grids[1].log_likelihood, atol=1e-7)


def range_and_bearing(x, t):
    return np.stack([np.hypot(x[..., 0], x[..., 1]), np.arctan2(x[..., 1], x[..., 0])], axis=-1)


RADAR = {"drift": lambda x, t: 0 * x, "observation": range_and_bearing, "process_noise": 0}
RADAR |= {"prior_mean": [-90, 1], "prior_covariance": [100, 4], "observation_noise": [2, 0.01]}


class ByComponent(SDE):
    angular_observations: ClassVar = (False, True)


def plain(**keys):
    members = {k: staticmethod(v) if callable(v) else v for k, v in keys.items()}
    return type("Plain", (), members)


def last_mean(model, y):
    return run_filter(model, "extended_kalman_bucy", y, **EACH_STEP).mean[-1]


def test_a_range_beside_a_bearing():
    seen, keys = (
        [[100, np.pi - 0.005], [100, 0.005 - np.pi]] * 3,
        {"observation_angles": (False, True)},
    )
    for model in (SDE(**RADAR, **keys), plain(**RADAR, **keys), ByComponent(**RADAR)):
        assert last_mean(model, seen) == pytest.approx([-100, 0], abs=0.2)


def test_a_rate_beside_a_heading():
    class AllAngles(SDE):
        space = CIRCLE

    keys = {"drift": lambda x, t: x[..., ::-1] * [1, 0], "observation": lambda x, t: x[..., :1]}
    keys |= {"process_noise": 0.01, "observation_noise": 0.05, "observation_angles": True}
    keys |= {"prior_mean": [0, -0.2], "prior_covariance": 0.01}
    for make in (SDE, plain):
        found = last_mean(make(state_angles=[True, False], **keys), -0.2 * np.arange(1, 6))
        assert found == pytest.approx([2 * np.pi - 1, -0.2])
    with pytest.warns(UserWarning, match="turn of coordinate 1"):
        assert AllAngles(**keys).space == CIRCLE
    AllAngles(**keys | {"drift": lambda x, t: np.sin(x[..., ::-1] - x)})


def test_given_jacobians_are_used_unless_they_are_wrong():
    matrix, x = np.array([[0.1, 0.7], [0.0, -0.3]]), np.ones((3, 1, 2))
    keys = STILL | {"drift": lambda x, t: x @ matrix.T, "prior_mean": [0, 0]}
    for make in (SDE, plain):
        model = MODELS.build(make(drift_jacobian=lambda x, t: matrix, **keys))
        assert (model.drift_jacobian(x, 0.0) == matrix).all()
    with pytest.raises(InputError, match="drift_jacobian: is not the derivative"):
        SDE(drift_jacobian=lambda x, t: matrix.T, **keys)
    with pytest.warns(UserWarning, match="central differences"):
        model = MODELS.build(plain(drift_jacobian=lambda x, t: matrix.T, **keys))
    np.testing.assert_allclose(model.drift_jacobian(x, 0.0)[0, 0], matrix, atol=1e-9)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("observation", None),
        ("observation", lambda x, t: None),
        ("process_noise", "loud"),
        ("process_noise", np.nan),
        ("process_noise", [[1, 2], [3]]),
        ("process_noise", lambda x: x),
        ("process_covariance", -1),
        ("process_covariance", lambda x, t: x),
        ("observation_noise", lambda t: -1),
        ("observation_noise", lambda t: [1, 2, 3]),
        ("observation_noise", lambda x, t: x[..., 0]),
        ("observation_logpdf", lambda y, x: x),
        ("observation_logpdf", lambda y, x, t: 0.0),
        ("observation_jacobian", lambda x, t: np.ones(3)),
        ("observation_size", 3),
        ("state_angles", [0, 1]),
        ("state_angles", [True]),
        ("observation_angles", [True, False, True]),
    ],
)
def test_a_bad_key_is_named(key, value):
    with pytest.raises(InputError) as refusal:
        SDE(prior_mean=[0, 0], **STILL | {key: value})
    assert refusal.value.key == key


def test_a_stored_subclass_is_unchanged_by_keys_that_it_later_inherits(tmp_path):
    source = "from fpfbench.models import Lorenz63\nclass Mine(Lorenz63): ...\n"
    (tmp_path / "mine.py").write_text(source)
    model = MODELS.build(f"{tmp_path}/mine.py:Mine")
    stored = {key: value for key, value in model.resolved().items() if key != "observed"}
    assert not list(differences("model", stored, model.resolved(), defaults_in(model)))
