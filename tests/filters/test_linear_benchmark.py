"""The particle filters on linear models, where the Kalman filters give the answer."""

import numpy as np
import pytest

from fpfbench import run_filter, simulate
from fpfbench.core.normals import fill_normals
from fpfbench.core.streams import Purpose, trial_generators
from fpfbench.filters import Bootstrap, EnsembleKalmanBucy, FeedbackParticleFilter, Kalman
from fpfbench.models import Linear
from tests.helpers import YANG_LINEAR, run_in_process, small_suite, standard_error

VECTOR_MODEL = Linear(
    drift=[[-0.3, 1.0, 0.0], [-1.0, -0.2, 0.0], [0.5, 0.0, -1.0]],
    observation=[[1.0, 0.0, 0.5], [0.0, 2.0, 0.0]],
    process_noise=[[0.5, 0.0], [0.3, 0.4], [0.0, 0.6]],
    observation_covariance=[[0.5, 0.2], [0.2, 0.8]],
    prior_mean=[1.0, -1.0, 0.0],
)


def start_and_noise(count, steps):
    """The initial particles and process noise of trial 0."""
    noise = np.empty((1, steps, count))
    fill_normals(trial_generators(0, [0], Purpose.PROCESS_NOISE), noise)
    (rng,) = trial_generators(0, [0], Purpose.INITIAL_PARTICLES)
    return 1 + rng.standard_normal(count), iter(noise[0])


def test_euler_fpf_is_the_printed_algorithm():
    count, step, increments = 7, 0.01, np.random.default_rng(1).normal(0.02, 0.05, 40)
    x, noise = start_and_noise(count, len(increments))
    for increment in increments:
        gain = 3 * x.var(ddof=1) / 0.25
        innovation = increment - 3 * (x + x.mean()) / 2 * step
        x = x - 0.5 * x * step + np.sqrt(step) * next(noise) + gain * innovation
    method = FeedbackParticleFilter(particles=count, scheme="euler")
    result = run_filter(YANG_LINEAR, method, increments, step=step)
    np.testing.assert_allclose(result.particles[:, 0], x, rtol=1e-11)
    assert result.variance[-1, 0] == pytest.approx(x.var(ddof=1))


def test_bootstrap_without_resampling_is_importance_sampling():
    count, step, increments = 7, 0.01, np.random.default_rng(1).normal(0.02, 0.05, 40)
    x, noise = start_and_noise(count, len(increments))
    weights = np.ones(count)
    for increment in increments:
        weights *= np.exp((3 * x * increment - 0.5 * (3 * x) ** 2 * step) / 0.25)
        x = x - 0.5 * x * step + np.sqrt(step) * next(noise)
    weights /= weights.sum()
    result = run_filter(
        YANG_LINEAR, Bootstrap(particles=count, resample_below=0), increments, step=step
    )
    np.testing.assert_allclose(result.weights, weights, rtol=1e-9)
    assert result.mean[-1, 0] == pytest.approx(weights @ x)
    assert result.ess[-1] == pytest.approx(1 / (weights @ weights))


def test_errors_match_an_independent_implementation_even_on_an_unstable_signal():
    """The expected values come from a separate prototype, and are good to about 10%."""
    expected = {
        ("fpf", -0.5, 20): 0.059,
        ("fpf", -0.5, 100): 0.0116,
        ("fpf", 0.5, 20): 0.050,
        ("fpf", 0.5, 100): 0.0097,
        ("bootstrap", -0.5, 20): 0.125,
        ("bootstrap", -0.5, 100): 0.029,
        ("bootstrap", 0.5, 20): 0.134,
        ("bootstrap", 0.5, 100): 0.030,
    }
    results = run_in_process(
        small_suite(
            trials=12,
            time={"step": 0.01, "horizon": 50},
            sweep={"model.drift": [-0.5, 0.5], "particles": [20, 100]},
            methods={"fpf": {"kind": "enkbf", "scheme": "euler"}, "bootstrap": "bootstrap"},
        )
    )
    assert np.abs(results["fpf", 0.5, 20]["truth"][:, -1]).max() > 1e10
    for key, value in expected.items():
        scores = results[key]["variance_mse"]
        assert abs(scores.mean() - value) < 0.1 * value + 3 * standard_error(scores), key


@pytest.mark.parametrize(("model", "step"), [(YANG_LINEAR, 0.02), (VECTOR_MODEL, 0.04)])
def test_errors_against_the_kalman_filter_fall_as_one_over_n_unless_steps_are_eulers(model, step):
    sizes = [30, 300, 3000]
    methods = {
        "fpf": "fpf",
        "deterministic": "enkbf",
        "stochastic": {"kind": "enkbf", "variant": "stochastic"},
        "euler": {"kind": "enkbf", "scheme": "euler"},
    }
    time = {"step": step, "horizon": 50 * step}
    suite = small_suite(model=model, trials=16, time=time, reference="kalman", methods=methods)
    results = run_in_process(suite | {"sweep": {"particles": sizes}})
    weights = np.polyfit(np.log(sizes), np.eye(len(sizes)), 1)[0]
    for label in methods:
        for name in ("variance_mse", "mean_mse"):
            scores = [results[label, size][name] for size in sizes]
            rate = weights @ np.log([score.mean() for score in scores])
            error = np.hypot.reduce(weights * [standard_error(s) / s.mean() for s in scores])
            assert (abs(rate + 1) < 4 * error) == (label != "euler"), (label, name, rate, error)


@pytest.mark.parametrize("interval", [None, 0.5])
@pytest.mark.parametrize(
    "method",
    [
        FeedbackParticleFilter(particles=1000),
        FeedbackParticleFilter(particles=1000, scheme="flow"),
        FeedbackParticleFilter(particles=1000, gain={"kind": "galerkin", "degree": 1}),
        EnsembleKalmanBucy(particles=1000, variant="stochastic"),
        *(
            Bootstrap(particles=2000, resampling=scheme, resample_below=0.8)
            for scheme in ("systematic", "stratified", "residual", "multinomial")
        ),
    ],
    ids=lambda method: method.kind,
)
def test_many_particles_give_the_kalman_filter_for_vector_states(method, interval):
    timing = {"step": 0.01, "observation_interval": interval}
    record = simulate(VECTOR_MODEL, horizon=1.0, **timing).observations
    exact = run_filter(VECTOR_MODEL, Kalman(), record, **timing)
    runs = run_filter(VECTOR_MODEL, method, np.tile(record, (16, 1, 1)), **timing)
    mean_errors = (runs.mean[:, -1] - exact.mean[-1]) / np.sqrt(exact.variance[-1])
    variance_errors = runs.variance[:, -1] / exact.variance[-1] - 1
    # Schemes that are exact only as Δt → 0 may differ from the discrete filter by about Δt.
    frozen = getattr(getattr(method, "gain", None), "kind", None) == "galerkin"
    floor = timing["step"] if frozen and not interval else 0
    for errors in (*mean_errors.T, *variance_errors.T):
        assert abs(errors.mean()) < 4 * standard_error(errors) + floor < 0.15


@pytest.mark.parametrize(
    "method",
    [
        {"kind": "fpf"},
        {"kind": "fpf", "gain": {"kind": "galerkin", "degree": 1}},
        {"kind": "enkbf", "variant": "stochastic"},
    ],
)
def test_a_stiff_start_is_survived(method):
    model = YANG_LINEAR | {"prior_covariance": 1e4}
    data = simulate(model, step=0.01, horizon=0.2, trials=4).observations
    exact = run_filter(model, "kalman", data, step=0.01)
    result = run_filter(model, method | {"particles": 1000}, data, step=0.01)
    assert np.abs((result.mean - exact.mean) / np.sqrt(exact.variance)).max() < 0.5
    assert np.abs(result.variance / exact.variance - 1).max() < 0.3


def test_collapse_is_counted_and_the_trial_still_scored():
    suite = small_suite(model=YANG_LINEAR | {"observation_noise": 0.002})
    sharp = run_in_process(suite)["bootstrap"]
    assert np.all(sharp["collapses"] > 0)
    assert np.all(sharp["status"] == 1)
    assert not run_in_process(small_suite())["bootstrap"]["collapses"].any()
