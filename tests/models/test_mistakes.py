"""Mistakes in a user's model that would otherwise give a wrong answer in silence."""

import warnings
from dataclasses import dataclass, make_dataclass

import numpy as np
import pytest

from fpfbench import InputError, check_conformance, run_filter
from fpfbench.models import CIRCLE, MODELS, SDE, DoubleWell, StateSpace, one_trial


class Decay:
    def drift(self, x, t):
        return -x

    def observation(self, x, t):
        return x


def built_in_silence(spec):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return MODELS.build(spec)


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("obs_noise", "observation_noise"),
        ("observation_nosie", "observation_noise"),
        ("sigma_obs", "observation_noise"),
        ("processNoise", "process_noise"),
        ("R", "observation_covariance"),
        ("initial_mean", "prior_mean"),
        ("prior_cov", "prior_covariance"),
    ],
)
def test_a_misspelt_attribute_is_warned_of_and_does_not_conform(name, meant):
    as_field = make_dataclass("Mine", [(name, float, 0.01)], bases=(Decay,))
    for cls in (type("Mine", (Decay,), {name: 0.01}), as_field):
        with pytest.warns(UserWarning, match=f"{name} has no effect; did you mean '{meant}'"):
            assert list(check_conformance(cls).failures) == ["spelling"]


def test_a_model_s_own_attributes_are_its_own():
    @dataclass
    class Mine(Decay):
        obs_noise: float = 0.1
        Q: float = 2.0
        r = observation_name = observation_dim = period = noise = space = prior = 3

        def drift(self, x, t):
            return -self.Q * x

        @property
        def observation_noise(self):
            return self.obs_noise

    assert built_in_silence(Mine).colour.matrix.item() == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("name", "value", "hint"),
    [
        ("drift_jacobain", lambda self, x, t: x, "'drift_jacobian'"),
        ("observe_jacobian", lambda self, x, t: x, "'observation_jacobian'"),
        ("observation_log_density", lambda self, *_: 0, "gaussian_noise = False"),
        ("state_space", CIRCLE, "'space'"),
        ("angular_observation", True, "'angular_observations'"),
    ],
)
def test_a_misspelt_hook_of_a_subclass(name, value, hint):
    fields = {} if callable(value) else {name: type(value)}
    members = {name: value, "__annotations__": fields, "__module__": __name__}
    with pytest.warns(UserWarning, match=hint):
        assert "spelling" in check_conformance(type("Mine", (DoubleWell,), members)).failures


def test_a_subclass_may_have_helpers():
    class Mine(DoubleWell):
        drift_scale: float = 1.0
        noise_steps: int = 2

        def drift_at(self, x, t):
            return -x * self.noise_steps

        def observation_label(self):
            return "x"

    assert check_conformance(built_in_silence(Mine))


def inward(x, t):
    return -x / np.linalg.norm(x)


NEAR = {"process_noise": 0, "prior_mean": [3, 4], "prior_covariance": 1e-4}
NEAR |= {"drift": lambda x, t: 0 * x, "observation": lambda x, t: x}


@pytest.mark.parametrize("drift", [inward, one_trial(inward)])
def test_a_norm_over_all_particles_still_gives_the_right_answer(drift):
    with pytest.warns(UserWarning, match="drift: .*axis=-1"):
        model = SDE(observation_noise=1e3, **NEAR | {"drift": drift})
    for method in ("extended_kalman_bucy", "fpf"):
        result = run_filter(model, method, np.zeros((2, 1, 2)), step=1, observation_interval=1)
        np.testing.assert_allclose(result.mean[:, -1], [[2.4, 3.2]] * 2, atol=5e-3)


@pytest.mark.parametrize(
    ("key", "function"),
    [
        ("transition", inward),
        ("transition", lambda x, t: t * inward(x, t)),
        ("transition", lambda x, t: x if np.abs(x - [3, 4]).max() < 0.1 else 0 * x),
        ("observation", inward),
        ("process_noise", lambda x, t: np.abs(x).max() * np.eye(2)),
        ("observation_noise", lambda x, t: np.full(x.shape, x.max())),
    ],
)
def test_any_function_that_mixes_states_is_given_one_at_a_time(key, function):
    keys = {name: value for name, value in NEAR.items() if name != "drift"}
    with pytest.warns(UserWarning, match=f"{key}: .*axis=-1"):
        model = StateSpace(**keys | {"transition": lambda x, t: x, key: function})
    x = np.array([[[3, 4.01], [1, 9]]])
    expected = [[function(state, 1.0) for state in x[0]]]
    np.testing.assert_allclose(model.state_functions[key](x, 1.0), expected)


@pytest.mark.parametrize(
    ("key", "function"),
    [
        ("drift", lambda x, t: x[::-1]),
        ("observation_logpdf", lambda y, x, t: -np.abs(y - x) / np.linalg.norm(x)),
        ("observation_logpdf", lambda y, x, t: -np.abs(y[0] - x)),
    ],
)
def test_mixing_with_no_one_meaning_is_refused(key, function):
    with pytest.raises(InputError, match=f"{key}: .*axis=-1"):
        SDE(**NEAR | {key: function})


def test_a_subclass_that_mixes_particles_does_not_conform():
    class Mine(DoubleWell):
        def observe(self, x, t):
            return x - x.mean(axis=-2, keepdims=True)

    with pytest.warns(UserWarning, match="observe: .*axis=-1"):
        assert list(check_conformance(Mine).failures) == ["separate_states"]


@pytest.mark.parametrize("dtype", [np.float32, float])
def test_round_off_is_not_taken_for_mixing(dtype):
    matrix = np.random.default_rng(0).standard_normal((30, 30)).astype(dtype)
    keys = {"drift": lambda x, t: x.astype(dtype) @ matrix, "observation": lambda x, t: x}
    for origin in (0, 5e6):
        built_in_silence({"kind": SDE, "prior_mean": np.full(30, origin), **keys})


@pytest.mark.parametrize("dtype", [np.float32, float])
def test_terms_that_cancel_are_not_taken_for_mixing(dtype):
    weights = np.random.default_rng(0).standard_normal(30)
    weights = (weights - weights.mean()).astype(dtype)

    def summed_as_a_blas_might(x, t):
        terms = x.astype(dtype) * weights
        return (terms if x.size > 30 else terms[..., ::-1]).cumsum(axis=-1)[..., -1:]

    def centred(x, t):
        return summed_as_a_blas_might(x, t) - summed_as_a_blas_might(x, t).mean()

    keys = {"kind": SDE, "prior_mean": np.full(30, 5e6), "drift": lambda x, t: -x}
    built_in_silence(keys | {"observation": summed_as_a_blas_might})
    with pytest.warns(UserWarning, match="observation: .*axis=-1"):
        MODELS.build(keys | {"observation": centred})
