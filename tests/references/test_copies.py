import numpy as np
import pytest

from fpfbench import run_filter, simulate
from fpfbench.core.errors import InputError
from fpfbench.densities.slices import slice_directions
from fpfbench.models import MODELS, Clock
from fpfbench.references.base import REFERENCES, default_reference
from fpfbench.trials.feed import SoloRun
from tests.references.runs import (
    assert_bootstrap_converges,
    assert_same_moments,
    assert_slices_match_a_bootstrap,
    assert_trials_are_independent,
)

DISCRETE = {"step": 0.5, "observation_interval": 0.5}
SCALARS = {
    "double_well": {"step": 0.05},
    "benes": {"step": 0.05},
    "static_mixture": {"step": 0.05},
    "oscillator": {"step": 0.05},
    "counts": {"step": 0.05},
    "quadratic_sensor": DISCRETE,
    "growth": DISCRETE,
    "stochastic_volatility": DISCRETE,
}


def copies(of, dimension=3):
    seed = None if of == "oscillator" else 1
    return MODELS.build({"kind": "copies", "of": of, "dimension": dimension, "rotation_seed": seed})


@pytest.mark.parametrize("kind", SCALARS)
def test_it_steps_as_its_scalar_model_and_has_its_slopes(kind):
    clock = Clock(horizon=1, **SCALARS[kind])
    model, rng = copies(kind).on_clock(clock), np.random.default_rng(0)
    scalar, q, step = MODELS.build(kind).on_clock(clock), model.rotation, clock.step
    z, noise = rng.normal(size=(2, 5, 3)), rng.normal(size=(2, 5, 3, scalar.noise_dim))
    x, flat = z @ q.T, noise.reshape(2, 5, model.noise_dim)
    expected = scalar.advance(z[..., None], 0.5, step, noise)[..., 0] @ q.T
    np.testing.assert_allclose(model.advance(x, 0.5, step, flat), expected, atol=1e-12)
    pushed = (model.diffusion_at(x, 0.5) @ flat[..., None])[..., 0] * step**0.5
    moved = model.space.wrap(model.drift_step(x, 0.5, step) + pushed)
    np.testing.assert_allclose(moved, expected, atol=1e-12)
    for function, slopes in (
        (lambda at: model.drift_step(at, 0.5, step), model.drift_step_jacobian(x, 0.5, step)),
        (lambda at: model.observe(at, 0.5), model.observation_jacobian(x, 0.5)),
    ):
        columns = [(function(x + shift) - function(x - shift)) / 2e-6 for shift in 1e-6 * np.eye(3)]
        np.testing.assert_allclose(np.stack(columns, axis=-1) - slopes, 0, atol=1e-6)
    assert default_reference(model, clock).kind == "copies"


@pytest.mark.parametrize("scalar", [None, "grid"])
def test_it_agrees_with_kalman_through_gaps(scalar):
    of = {"kind": "linear", "drift": -0.5, "observation": [[1.0], [2.0]], "prior_mean": 1.0}
    model = copies(of | {"observation_covariance": [[1.0, 0.3], [0.3, 0.5]]})
    whole = {
        "kind": "linear",
        "drift": -0.5 * np.eye(3),
        "observation": np.kron(np.eye(3), of["observation"]) @ model.rotation.T,
        "observation_covariance": np.kron(np.eye(3), [[1.0, 0.3], [0.3, 0.5]]),
        "prior_mean": model.rotation.sum(axis=1),
    }
    seen = simulate(model, horizon=5, trials=3, **DISCRETE).observations
    seen[np.random.default_rng(0).random(seen.shape) < 0.3] = np.nan
    ours = run_filter(model, {"kind": "copies", "of": scalar}, seen, covariance=True, **DISCRETE)
    exact = run_filter(whole, "kalman", seen, covariance=True, **DISCRETE)
    assert_same_moments(ours, exact, 1e-8)
    np.testing.assert_allclose(ours.covariance, exact.covariance, atol=1e-8)
    np.testing.assert_allclose(ours.log_likelihood, exact.log_likelihood, atol=1e-8)


@pytest.mark.parametrize("kind", ["double_well", "stochastic_volatility"])
def test_the_bootstraps_squared_error_falls_as_one_over_n(kind):
    assert_bootstrap_converges(copies(kind, 2), "copies", 8, **SCALARS[kind])


@pytest.mark.parametrize("kind", ["quadratic_sensor", "oscillator"])
def test_its_slices_are_those_of_a_large_bootstrap(kind):
    assert_slices_match_a_bootstrap(copies(kind, 2), "copies", **SCALARS[kind])


def test_a_slice_through_many_narrow_modes_keeps_its_tails():
    of = {"kind": "static_mixture", "variance": 1e-4}
    model = MODELS.build({"kind": "copies", "of": of, "dimension": 16, "rotation_seed": 1})
    prior = SoloRun(REFERENCES.build("copies"), model, Clock(step=1, horizon=1), 0, [0], None)
    table = prior.estimate.slices(slice_directions(model.natural_axes)[16:]).densities
    variances = np.vecdot(table.weights, np.square(table.points[..., 0]))
    np.testing.assert_allclose(variances, 1 + 1e-4, rtol=1e-3)


def test_only_unrotated_copies_have_distances():
    assert copies("double_well").observation_distances() is None
    assert copies("oscillator", 4).observation_distances()[0].tolist() == [0, 1, 2, 1]


def test_trials_are_independent():
    assert_trials_are_independent(copies("double_well"), "copies", step=0.05)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"of": "oscillator", "rotation_seed": 0}, "angles cannot be rotated"),
        ({"of": "ship"}, "scalar state"),
        ({"observation_noise": 2}, "of.observation_noise"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        MODELS.build({"kind": "copies"} | keys)
