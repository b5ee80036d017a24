from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from fpfbench import simulate
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import wrap_angle
from fpfbench.models import (
    MODELS,
    SDE,
    Bearings,
    DiscreteTimeModel,
    Lorenz63,
    Lorenz96,
    Model,
    RandomLinear,
)
from fpfbench.models.differences import central_differences
from tests.models.examples import COUPLED, EVERY_MODEL

every_model = pytest.mark.parametrize("model", EVERY_MODEL.values(), ids=EVERY_MODEL)


def states_and_noise(model, trials=3, count=5):
    rng = np.random.default_rng(0)
    x = model.prior.mean + rng.standard_normal((trials, count, model.state_dim))
    return x, rng.standard_normal((trials, count, model.noise_dim))


def lorenz96_rates(x, forcing):
    return np.array(
        [(x[(i + 1) % len(x)] - x[i - 2]) * x[i - 1] - x[i] + forcing for i in range(len(x))]
    )


@pytest.mark.parametrize(
    ("name", "x", "drift", "h"),
    [
        ("double_well", [2.0], [-6.0], [2.0]),
        ("oscillator", [np.pi / 3], [1.0], [0.75]),
        ("oscillator", [np.pi], [1.0], [0.0]),
        ("static_mixture", [0.3], [0.0], [0.3]),
        ("benes_scaled", [1.5], [1.2 * np.tanh(0.8)], [1.26]),
        ("bearings", [10.0, 2, 0, 3], [2, 0, 3, 0], [-0.75 * np.pi, 0.75 * np.pi]),
        ("lorenz63", [1.0, 2, 3], [10, 23, -6], [1, 2, 3]),
        ("lorenz96_small", [1.0, 2, 3, 4], [3, 5, 11, 1], [1, 2, 3, 4]),
        ("growth", [2.0], [9 + 8 * np.cos(1.2)], [0.2]),
        ("quadratic_sensor", [2.0], [-0.2], [4.0]),
        ("counts", [1.0], [-1.0], [5 * np.e]),
        ("pendulum", [np.pi / 6, 2], [2, -4.905], [0.5]),
        ("ship", [-1.0, 1], [-2, 0], [-np.pi / 4]),
        ("ship", [6.0, 8], [-37.88, -33.84], [np.arctan(4 / 3)]),
        ("coupled", [1.0, 2], [1.7, -1.4], [1, 4.5, 2]),
    ],
)
def test_formulas_by_hand(name, x, drift, h):
    model, x = EVERY_MODEL[name], np.array([x])
    np.testing.assert_allclose(model.drift_at(x, 0.0)[0], drift)
    np.testing.assert_allclose(model.observe(x, 0.0)[0], h, atol=1e-15)


@every_model
def test_jacobians_match_finite_differences(model):
    x, _ = states_and_noise(model)
    for analytic, function in (
        (model.drift_jacobian(x, 0.3), lambda at: model.drift_at(at, 0.3)),
        (model.observation_jacobian(x, 0.3), lambda at: model.observe(at, 0.3)),
        (model.drift_step_jacobian(x, 0.3, 0.05), lambda at: model.drift_step(at, 0.3, 0.05)),
    ):
        numeric = central_differences(function, x)
        np.testing.assert_allclose(np.broadcast_to(analytic, numeric.shape), numeric, atol=1e-7)


@every_model
def test_fast_paths_equal_the_definitions(model):
    x, noise = states_and_noise(model)
    x.flags.writeable = noise.flags.writeable = False
    expected = x + 0.01 * model.drift_at(x, 0.3)
    if isinstance(model, Lorenz63 | Lorenz96 | DiscreteTimeModel):
        expected = model.drift_step(x, 0.3, 0.01)
    root_step = 1.0 if isinstance(model, DiscreteTimeModel) else 0.1
    expected += root_step * (model.diffusion_at(x, 0.3) @ noise[..., None])[..., 0]
    np.testing.assert_allclose(model.advance(x, 0.3, 0.01, noise), model.space.wrap(expected))
    near = model.whiten(np.full((3, 1, model.observation_dim), 3.0))
    whitened = model.observe_whitened(x, 0.3, near)
    np.testing.assert_allclose(whitened, Model.observe_whitened(model, x, 0.3, near))
    assert not np.shares_memory(whitened, x)
    if model.affine_observation:
        curvature = np.diff(model.observe(x[0, 0] * np.arange(3)[:, None], 0.3), 2, axis=0)
        np.testing.assert_allclose(curvature, 0, atol=1e-12)


@every_model
def test_a_pickled_model_gives_one_trial_the_same_bits(model):
    x, noise = states_and_noise(model, trials=5, count=131)
    x[0] = np.nan
    together = model.advance(x, 0.3, 0.01, noise)
    copy = cloudpickle.loads(cloudpickle.dumps(model))
    np.testing.assert_array_equal(copy.advance(x[3:4], 0.3, 0.01, noise[3:4])[0], together[3])
    np.testing.assert_array_equal(copy.observe(x[3:4], 0.3)[0], model.observe(x, 0.3)[3])


@pytest.mark.parametrize(
    "spec",
    ["double_well", COUPLED, {"kind": "static_mixture", "variance": [0, 2], "weights": [1, 3]}],
)
def test_priors_sample_their_moments(spec):
    prior = MODELS.build(spec).prior
    x = prior.sample(np.random.default_rng(0), 40_000) - prior.mean
    for draws, expected in ((x, 0), (x[:, None] * x[..., None], prior.covariance)):
        assert (np.abs(draws.mean(axis=0) - expected) < 4 * draws.std(axis=0) / 200).all()


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(4, 50), st.floats(-10, 10), st.integers(1, 1100))
def test_lorenz96_step_is_the_textbook_rk4(size, forcing, count):
    x = 3 * np.random.default_rng(size).standard_normal((count, size)).T
    first = lorenz96_rates(x, forcing)
    second = lorenz96_rates(x + 0.025 * first, forcing)
    third = lorenz96_rates(x + 0.025 * second, forcing)
    fourth = lorenz96_rates(x + 0.05 * third, forcing)
    expected = x + 0.05 / 6 * (first + 2 * second + 2 * third + fourth)
    moved = Lorenz96(dimension=size, forcing=forcing).drift_step(x.T, 0.0, 0.05)
    np.testing.assert_allclose(moved, expected.T, atol=1e-12)


def test_lorenz63_step_has_a_local_error_of_fifth_order():
    model, x = Lorenz63(), np.array([[-5.0, -7, 20]])
    errors = []
    for step in (0.004, 0.002):
        exact = solve_ivp(
            lambda t, y: model.drift_at(y, t), (0, step), x[0], rtol=1e-13, atol=1e-14
        )
        errors.append(np.linalg.norm(model.drift_step(x, 0.0, step)[0] - exact.y[:, -1]))
    assert errors[0] / errors[1] == pytest.approx(32, rel=0.1)


def test_threads_do_not_share_a_workspace():
    model, x = Lorenz96(), np.random.default_rng(0).standard_normal((64, 400, 40))
    with ThreadPoolExecutor(4) as pool:
        moved = list(pool.map(lambda some: model.drift_step(some, 0.0, 0.05), x))
    np.testing.assert_array_equal(moved, model.drift_step(x, 0.0, 0.05))


def test_noiseless_models_draw_no_noise():
    sizes = {
        kind: EVERY_MODEL[kind].noise_dim for kind in ("lorenz63", "lorenz96", "static_mixture")
    }
    assert set(sizes.values()) == {0}
    assert Bearings().noise_dim == 2


def test_default_bearings_cross_the_cut_and_stay_observable():
    model = Bearings()
    truth = simulate(model, step=0.05, horizon=10, trials=50).truth
    bearings = model.observe(truth, 0.0)
    assert (np.abs(np.diff(bearings, axis=1)).max(axis=1) > 6).all()
    assert np.abs(np.sin(np.diff(bearings))).min() > 0.1
    near = np.full((50, 1, 2), np.pi)
    unwrapped = model.colour(model.observe_whitened(truth, 0.0, model.whiten(near)))
    assert np.abs(np.diff(unwrapped, axis=1)).max() < 0.1
    np.testing.assert_allclose(wrap_angle(unwrapped - bearings), 0, atol=1e-12)


def test_whitening_makes_the_observation_noise_unit():
    whiten = MODELS.build(COUPLED).whiten.matrix
    covariance = whiten @ COUPLED["observation_covariance"] @ whiten.T
    np.testing.assert_allclose(covariance, np.eye(3), atol=1e-12)


def test_random_linear_decays_at_unit_rate_and_follows_its_seed():
    drift = RandomLinear(dimension=7).matrices.drift
    np.testing.assert_allclose(np.linalg.eigvals(drift).real, -1)
    np.testing.assert_array_equal(drift, RandomLinear(dimension=7).matrices.drift)
    assert (drift != RandomLinear(dimension=7, matrix_seed=1).matrices.drift).any()


@pytest.mark.parametrize(
    ("kind", "key", "value"),
    [
        ("linear", "process_noise", -1),
        ("linear", "observation_noise", 0),
        ("linear", "prior_covariance", [[1, 2], [2, 1]]),
        ("linear", "prior_covariance", [[1, 0.5], [0, 1]]),
        ("linear", "drift", [[1, 2, 3], [4, 5, 6]]),
        ("linear", "observation_covariance", [1, 1]),
        ("static_mixture", "variance", -1),
        ("static_mixture", "weights", [1, 2, 3]),
        ("static_mixture", "weights", [0, 0]),
        ("static_mixture", "means", [[1, 2]]),
        ("double_well", "prior_variance", [1, 2, 3]),
        ("bearings", "sensors", [1, 2]),
        ("benes", "sigma", 0),
        ("lorenz96", "dimension", 3),
        ("lorenz63", "prior_mean", [1, 2]),
    ],
)
def test_bad_parameters_are_named(kind, key, value):
    with pytest.raises(InputError) as refusal:
        MODELS.build({"kind": kind, key: value})
    assert refusal.value.key == key


@pytest.mark.parametrize("key", ["drift", "observation", "process_noise"])
@pytest.mark.parametrize(
    "wrong", [lambda x, t: x[..., 0], lambda x, t: 1.0, lambda x: x, lambda x, t: x[:, 5]]
)
def test_a_wrong_function_is_named(key, wrong):
    functions = {"drift": lambda x, t: -x, "observation": lambda x, t: x, key: wrong}
    with pytest.raises(InputError) as refusal:
        SDE(prior_mean=[0, 0], **functions)
    assert refusal.value.key == key
