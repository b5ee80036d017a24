"""The LETKF and the localised FPF, against their formulas written out slowly."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from fpfbench import InputError, check_conformance, run_filter, simulate
from fpfbench.core.spaces import CIRCLE
from fpfbench.filters import FILTERS, Cloud, Observation
from fpfbench.filters.ensemble.letkf import local_update
from fpfbench.filters.ensemble.localisation import gaspari_cohn, neighbourhoods
from fpfbench.filters.feedback.localised import localised_flow
from fpfbench.filters.feedback.substeps import StepControl
from fpfbench.models import SDE, Lorenz96
from tests.helpers import assert_same_results, run_in_process

TIME = {"step": 0.05, "observation_interval": 0.05}
LOCAL = ["letkf", "fpf"]


def ring(**keys):
    return Lorenz96(**{"dimension": 10, "prior_covariance": 1.0} | keys)


class Squared(Lorenz96):
    affine_observation = False

    def observe(self, x, t):
        return super().observe(x + 0.2 * x * x, t)


class OnALine(SDE):
    def observation_distances(self):
        return abs(np.subtract.outer(range(self.state_dim), range(self.observation_dim)))


def printed_taper(z):
    if z <= 1:
        return -(z**5) / 4 + z**4 / 2 + 5 * z**3 / 8 - 5 * z**2 / 3 + 1
    far = z**5 / 12 - z**4 / 2 + 5 * z**3 / 8 + 5 * z**2 / 3 - 5 * z + 4 - 2 / (3 * z)
    return far if z < 2 else 0.0


def slow_taper(model, radius):
    size = model.dimension
    steps = [[min((i - j) % size, (j - i) % size) for j in model.observed] for i in range(size)]
    taper = np.array([[printed_taper(n / (1.82 * radius)) for n in row] for row in steps])
    return np.where(taper < 1e-3, 0, taper)


def slow_letkf(x, h, y, precisions):
    """Hunt et al.'s steps, with a row of R⁻¹'s diagonal for each coordinate."""
    count, moved = len(x), np.empty_like(x)
    spread = (h - h.mean(0)).T
    for i, precision in enumerate(precisions):
        c = spread.T @ np.diag(precision)
        values, axes = np.linalg.eigh((count - 1) * np.eye(count) + c @ spread)
        mean_weights = axes @ np.diag(1 / values) @ axes.T @ c @ (y - h.mean(0))
        weights = axes @ np.diag(np.sqrt((count - 1) / values)) @ axes.T + mean_weights[:, None]
        moved[:, i] = x[:, i].mean() + (x[:, i] - x[:, i].mean()) @ weights
    return moved


def random_update(seed, count, noise, exposure, cls):
    rng = np.random.default_rng(seed)
    observed = rng.integers(12, size=rng.integers(1, 14)).tolist()
    noises = noise * rng.uniform(0.5, 2, len(observed))
    model = cls(dimension=12, observed=observed, observation_noise=noises)
    x, y = rng.standard_normal((2, count, 12)), rng.standard_normal((2, len(observed)))
    return x, y, noises, Observation(model, 0, 0.0, (y * exposure / noises)[:, None], exposure)


def test_the_taper_is_as_printed():
    z = np.linspace(0, 3, 61)
    assert_allclose(gaspari_cohn(z), [printed_taper(one) for one in z], atol=1e-14)
    assert gaspari_cohn(np.array(np.inf)) == 0


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.integers(0, 999),
    st.integers(2, 14),
    st.sampled_from([0.002, 0.3, 1.0, 10.0]),
    st.sampled_from([0.05, 1.0]),
    st.sampled_from([Lorenz96, Squared]),
    st.floats(0.2, 5),
)
def test_the_letkf_is_a_loop_over_coordinates(seed, count, noise, exposure, cls, radius):
    x, y, noises, observation = random_update(seed, count, noise, exposure, cls)
    model = observation.model
    moved = local_update(Cloud(x), observation, neighbourhoods(model, radius))
    precisions = slow_taper(model, radius) * exposure / noises**2
    for trial in range(2):
        slow = slow_letkf(x[trial], model.observe(x[trial], 0), y[trial], precisions)
        assert_allclose(moved[trial], slow, atol=1e-6)


@pytest.mark.parametrize(("seed", "exposure", "cls"), [(0, 1.0, Lorenz96), (1, 0.3, Squared)])
def test_the_localised_fpf_follows_its_flow(seed, exposure, cls):
    x, y, noises, observation = random_update(seed, 6, 1.0, exposure, cls)
    model, taper = observation.model, slow_taper(observation.model, 1.5)

    def velocity(_, flat):
        now = flat.reshape(6, 12)
        h = model.observe(now, 0)
        gain = taper * np.cov(now.T, h.T)[:12, 12:] * exposure / noises**2
        return np.ravel([gain @ (y[0] - (own + h.mean(0)) / 2) for own in h])

    slow = solve_ivp(velocity, (0, 1), x[0].ravel(), rtol=1e-8, atol=1e-8).y[:, -1]
    for tolerance in (0.02, 1e-4):
        own, control = neighbourhoods(model, 1.5).taper, StepControl(tolerance, 999)
        moved, limited = localised_flow(Cloud(x), observation, own, 5, control)
        assert_allclose(moved[0].ravel(), slow, atol=tolerance)
        assert not limited.any()


@pytest.mark.parametrize("interval", [0.05, None])
@pytest.mark.parametrize("particles", [5, 15])
def test_a_huge_radius_gives_the_global_filter(particles, interval):
    model, y = ring(observed=[0, 2, 3, 7, 8, 9]), np.random.default_rng(0).normal(size=(4, 6))
    y[1, :2], y[2] = np.nan, np.nan

    def moments(kind, **keys):
        method = {"kind": kind, "particles": particles, "inflation": 1.1} | keys
        result = run_filter(model, method, y, step=0.05, observation_interval=interval)
        return np.r_[result.mean, result.variance]

    whole = moments("enkbf")
    assert_allclose(moments("letkf"), whole, atol=1e-7)
    assert_allclose(moments("letkf", radius=1e9), whole, atol=1e-7)
    assert_allclose(moments("fpf", radius=1e9, tolerance=1e-4, max_substeps=999), whole, atol=3e-4)
    assert_allclose(
        moments("letkf", radius=1e9, rotate=True), moments("enkbf", rotate=True), atol=1e-6
    )
    for kind in LOCAL:
        assert np.abs(moments(kind, radius=1) - whole).max() > 0.05


@pytest.mark.parametrize("kind", LOCAL)
def test_a_missing_component_is_one_that_is_not_observed(kind):
    y, noises = np.random.default_rng(1).normal(size=(3, 10)), np.linspace(0.5, 2, 10)
    method, kept = {"kind": kind, "particles": 6, "radius": 1}, [0, 1, 4, 8]
    gappy = np.where(np.isin(range(10), kept), y, np.nan)
    whole = run_filter(ring(observation_noise=noises), method, gappy, **TIME)
    fewer = ring(observed=kept, observation_noise=noises[kept])
    assert_allclose(whole.mean, run_filter(fewer, method, y[:, kept], **TIME).mean, atol=1e-7)


@pytest.mark.parametrize("kind", LOCAL)
def test_the_cut_of_the_circle_does_not_matter(kind):
    def mean(centre):
        model = OnALine(
            drift=lambda x, t: 0 * x,
            observation=lambda x, t: x,
            prior_mean=[centre] * 3,
            prior_covariance=0.1,
            observation_noise=0.3,
            state_angles=True,
            observation_angles=True,
        )
        method = {"kind": kind, "particles": 8, "radius": 0.7}
        method |= {"rotate": True} if kind == "letkf" else {}
        y = centre + np.array([[0.2, -0.3, 0.1]] * 3)
        return CIRCLE.difference(run_filter(model, method, y, **TIME).mean, centre)

    assert_allclose(mean(0.0), mean(3.0), atol=1e-7)


def test_seven_particles_track_forty_variables_only_if_localised():
    few = {"particles": 7, "inflation": 1.04}
    methods = {kind: {"kind": kind, "radius": 4} | few for kind in LOCAL}
    methods["letkf"]["rotate"] = True
    methods["global"] = {"kind": "enkbf"} | few
    time = TIME | {"horizon": 12.0, "burn_in": 9.0}
    suite = {"model": "lorenz96", "time": time, "trials": 2, "metrics": ["rmse"]}
    results = run_in_process(suite | {"methods": methods})
    assert results["global"]["rmse"].min() > 1
    assert max(results[kind]["rmse"].max() for kind in LOCAL) < 0.35


@pytest.mark.parametrize("particles", [4, 20])
def test_a_trial_is_the_same_in_any_batch(particles):
    methods = {
        "letkf": {"kind": "letkf", "radius": 1, "rotate": True},
        "fpf": {"kind": "fpf", "radius": 1},
    }
    suite = {"model": ring(), "time": TIME | {"horizon": 0.5}, "trials": 4, "metrics": ["rmse"]}
    suite |= {"methods": methods, "particles": particles}
    assert_same_results(run_in_process(suite), run_in_process(suite, range(2, 3)), slice(2, 3))


@pytest.mark.parametrize("method", [{"kind": "letkf", "rotate": True}, {"kind": "fpf"}])
def test_localised_filters_conform(method):
    report = check_conformance(method | {"radius": 1, "particles": 6}, model=ring(dimension=6))
    assert report.passed, str(report)


def test_running_out_of_sub_steps_is_counted():
    model, y = ring(observation_noise=0.01), np.ones((1, 10))
    method = {"kind": "fpf", "radius": 1, "particles": 6}
    assert run_filter(model, method, y, **TIME).limited_updates == 0
    assert run_filter(model, method | {"max_substeps": 2}, y, **TIME).limited_updates == 1


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("kind", LOCAL)
def test_a_plain_class_can_give_distances(kind):
    class Apart:
        prior_mean = (0, 0)
        process_noise = 0.0

        def transition(self, x, t):
            return x

        def observation(self, x, t):
            return x[:, :1]

        def observation_distances(self):
            return [[0], [np.inf]]

    y = simulate(Apart, horizon=0.1, **TIME).observations
    mean = run_filter(Apart, {"kind": kind, "radius": 1}, y, **TIME).mean
    assert mean[-1, 0] != mean[0, 0]
    assert_array_equal(mean[-1, 1], mean[0, 1])


def with_distances(distances):
    class Given(Lorenz96):
        def observation_distances(self):
            return distances

    return Given(dimension=4)


class LaterCorrelated(Lorenz96):
    def observation_factor(self, t):
        return np.tri(4) if t > 0.07 else np.eye(4)


@pytest.mark.parametrize("kind", LOCAL)
@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"kind": "linear", "dimension": 4}, "needs a model that defines `observation_distances`"),
        (ring(dimension=4, observation_covariance=np.eye(4) + 0.5), "uncorrelated"),
        (LaterCorrelated(dimension=4), "uncorrelated"),
        (with_distances(np.ones((4, 3))), r"shape \(4, 4\), but gave shape \(4, 3\)"),
        (with_distances(-np.ones((4, 4))), "negative or NaN"),
        (with_distances("near"), "no array of numbers"),
        (with_distances(np.full((4, 4), 9.0)), "no observation is within reach"),
    ],
)
def test_a_model_that_cannot_be_localised_is_refused(kind, model, words):
    with pytest.raises(InputError, match=f"radius: .*{words}"):
        run_filter(model, {"kind": kind, "radius": 1}, np.zeros((2, 4)), **TIME)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ({"kind": "fpf", "radius": 1, "gain": "kernel"}, "radius: only the constant gain"),
        ({"kind": "fpf", "radius": 1, "scheme": "euler"}, 'radius: .*scheme = "auto"'),
        ({"kind": "letkf", "radius": 0}, "radius: should be greater than 0"),
        ({"kind": "letkf", "max_substeps": 3}, "max_substeps: has no effect"),
        ({"kind": "enkbf", "rotate": True, "scheme": "euler"}, "rotate: "),
    ],
)
def test_settings_that_do_not_fit_together_are_refused(method, words):
    with pytest.raises(InputError, match=words):
        FILTERS.build(method)
