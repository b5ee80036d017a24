"""The scalar FPF's lattice: its parts against slow, literal forms, and the filter's rate in N."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from fpfbench import InputError, run_filter, simulate
from fpfbench.core.binning import Lattice
from fpfbench.core.spaces import CIRCLE, LINE, TURN
from fpfbench.filters.feedback.lattice.carry import carry
from fpfbench.gains import GAINS, GainContext, Kernel
from fpfbench.gains.lattice import lattice_form
from fpfbench.models import SDE, GaussianPrior
from tests.helpers import assert_same_results, run_in_process, standard_error

SQUARE_SENSOR = SDE(drift=lambda x, t: -0.5 * x, observation=lambda x, t: x * x)
STILL = {"kind": "linear", "process_noise": 0}
ONCE = {"step": 1, "observation_interval": 1}


def fpf(gain, **more):
    return {"kind": "fpf", "gain": gain} | more


@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**31), periodic=st.booleans(), bias=st.floats(-2, 2))
def test_carry_solves_the_differential_equation(seed, periodic, bias):
    rng = np.random.default_rng(seed)
    lattice = Lattice.circle(1, 12) if periodic else Lattice(np.zeros(1), np.full(1, 0.5), 12)
    speeds, x = bias + rng.standard_normal(12), np.sort(rng.uniform(-2, 8, 6))

    def velocity(_, y):
        return np.interp(y, lattice.nodes()[0], speeds, period=TURN if periodic else None)

    expected = solve_ivp(velocity, (0, 1), x, rtol=1e-9, atol=1e-9).y[:, -1]
    with np.errstate(all="ignore"):
        assert_allclose(carry(lattice, speeds[None], x[None])[0], expected, atol=1e-5)


def test_carry_crosses_a_gap_of_any_speed_in_no_time():
    lattice, speeds = Lattice(np.zeros(1), np.ones(1), 6), np.array([[1, 1, 1e12, 1e12, 1, 1.0]])
    with np.errstate(all="ignore"):
        assert_allclose(carry(lattice, speeds, np.array([[0.25, 0.75]])), [[4.25, 4.75]])


@pytest.mark.parametrize(
    ("spec", "space"),
    [
        *[
            (spec, space)
            for space in (LINE, CIRCLE)
            for spec in (
                {"kind": "kernel", "epsilon": 0.1},
                {"kind": "kernel", "epsilon": 0.1, "form": "2016"},
                {"kind": "galerkin", "degree": 3},
                {"kind": "coupling", "dressing": 0.1},
            )
        ],
        ({"kind": "rkhs", "epsilon": 0.1}, LINE),
        ({"kind": "direct", "epsilon": 0.1}, LINE),
        ({"kind": "green", "epsilon": 0.1}, LINE),
        ({"kind": "mixture"}, LINE),
    ],
)
def test_a_form_is_its_gain_for_particles_that_sit_on_the_nodes(spec, space):
    lattice = Lattice.circle(1, 24)._replace(periodic=space.periodic)
    nodes, counts = lattice.nodes()[0], np.random.default_rng(0).integers(1, 9, 24)
    gain, h = GAINS.build(spec), np.stack([np.cos(nodes), np.sin(2 * nodes)])
    x = np.repeat(nodes, counts)[:, None]
    field = gain.fit(x, np.repeat(h, counts, axis=1).T, GainContext(space))
    expected = field.values[np.cumsum(counts) - 1, 0].T
    form = lattice_form(gain)
    variance = form.kernel_variance(gain, np.ones(1), len(x))
    found = form(gain, lattice, len(x), space, variance).fit(counts[None] / len(x))(h[None])[0]
    # On the circle, the coupling's best rotation is found for cells, not for points.
    loose = space.periodic and gain.kind == "coupling"
    assert_allclose(found, expected, atol=(0.1 if loose else 1e-4) * np.abs(expected).max())


@pytest.mark.parametrize(
    ("model", "gain"),
    [
        *[(SQUARE_SENSOR, gain) for gain in ("kernel", "direct", "rkhs", "exact")],
        ({"kind": "oscillator", "observation_noise": 0.2}, "kernel"),
    ],
)
def test_the_error_falls_as_the_root_of_n(model, gain):
    """A bandwidth that does not shrink, or a frozen gain, stalls from N = 1000 on."""
    sizes, time = [80, 1280, 20480], {"step": 0.1, "horizon": 0.5, "score_every": 5}
    suite = {"trials": 12, "metrics": ["wasserstein"], "model": model, "time": time}
    results = run_in_process(suite | {"sweep": {"particles": sizes}, "methods": {"m": fpf(gain)}})
    logs = np.log([results["m", size]["wasserstein"] for size in sizes])
    rates = (logs[2] - logs[0]) / np.log(sizes[2] / sizes[0])
    assert rates.mean() < -0.5 + 0.05 + 3 * standard_error(rates)
    assert logs[2].mean() < logs[1].mean() - 0.5
    assert not results["m", sizes[2]]["limited_updates"].any()


@pytest.mark.parametrize(
    ("model", "gain"),
    [
        ("benes", {"kind": "kernel", "epsilon": 0.1}),
        ("oscillator", {"kind": "kernel", "epsilon": 0.2}),
        ("oscillator", "oscillator"),
        *[(SQUARE_SENSOR, gain) for gain in ("exact", "mixture", "elements")],
        (SQUARE_SENSOR, {"kind": "galerkin", "degree": 2}),
        (SQUARE_SENSOR, {"kind": "rkhs", "epsilon": 0.3}),
    ],
)
def test_the_lattice_stays_far_nearer_the_particles_route_than_sampling_does(model, gain):
    data = simulate(model, step=0.02, horizon=0.2, trials=4).observations

    def cloud(route, seed=0):
        method = fpf(gain, particles=400, route=route)
        return run_filter(model, method, data, step=0.02, seed=seed).particles[..., 0]

    exact, lattice, another = cloud("particles"), cloud("lattice"), cloud("lattice", seed=1)
    sampling = np.abs(np.sort(another) - np.sort(exact)).mean()
    assert 0 < np.abs(CIRCLE.difference(lattice, exact)).mean() < 0.2 * sampling


@pytest.mark.parametrize("gain", ["kernel", "direct", "exact"])
def test_sound_gains_are_not_limited_on_the_double_well(gain):
    suite = {"trials": 40, "model": "double_well", "time": {"step": 0.02, "horizon": 0.5}}
    result = run_in_process(suite | {"methods": {"m": fpf(gain)}})["m"]
    assert not result["limited_updates"].any()


@pytest.mark.parametrize("method", [fpf("kernel"), fpf("direct"), fpf("kernel", route="particles")])
@pytest.mark.parametrize("y", [1.0, 3.0, 6.0, 30.0, -1000.0])
def test_after_a_far_observation_the_cloud_arrives_or_says_that_it_did_not(method, y):
    result = run_filter(STILL, method | {"particles": 200}, np.full((3, 1, 1), y), **ONCE)
    # Kalman's answer for the sample's own moments.
    share = result.variance[:, 0, 0] / (1 + result.variance[:, 0, 0])
    target = result.mean[:, 0, 0] + share * (y - result.mean[:, 0, 0])
    arrived = np.abs(result.mean[:, 1, 0] - target) < 0.35
    assert (arrived | (result.limited_updates == 1)).all()
    if abs(y) >= 30:
        assert arrived.all()
        assert_allclose(result.variance[:, 1, 0], share, rtol=1e-6)
        assert_array_equal(result.limited_updates, 1)
    if y == 1:
        assert_array_equal(result.limited_updates, 0)


def test_a_far_observation_that_the_constant_gain_cannot_follow_is_still_counted():
    result = run_filter(SQUARE_SENSOR, fpf("kernel", particles=200), [60.0], **ONCE)
    assert result.limited_updates == 1
    assert np.mean(result.particles**2) > 5


@pytest.mark.parametrize("gain", ["kernel", "rkhs"])
def test_without_limits_running_out_of_sub_steps_is_divergence(gain):
    model = STILL | {"observation_noise": 0.1}
    held, free = (
        run_filter(model, fpf(gain, max_substeps=3, limits=limits), [0.0], **ONCE)
        for limits in (True, False)
    )
    assert (held.limited_updates, held.diverged) == (1, False)
    assert (free.limited_updates, free.diverged) == (0, True)


@pytest.mark.parametrize("distance", [40.0, 1e6])
def test_a_far_particle_leaves_the_update_of_the_rest_alone(distance):
    """The first takes a finer lattice, and the second none."""

    class OneAstray(GaussianPrior):
        def sample(self, rng, count):
            x = super().sample(rng, count)
            x[0] += distance * (count > 1)
            return x

    class Astray(SDE):
        prior = property(lambda self: OneAstray(0.0, 1.0, 1))

    model = Astray(drift=lambda x, t: 0 * x, observation=lambda x, t: np.tanh(x), process_noise=0)
    found, wanted = (
        run_filter(model, method | {"particles": 300}, [0.8], **ONCE)
        for method in (fpf("kernel"), {"kind": "bootstrap"})
    )
    expected = np.average(wanted.particles[1:, 0], weights=wanted.weights[1:])
    assert expected > 0.2
    assert np.median(found.particles) == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize(
    "model", ["static_mixture", {"kind": "oscillator", "observation_noise": 0.1}]
)
@pytest.mark.parametrize("gain", ["kernel", {"kind": "kernel", "epsilon": 0.2}, "exact"])
def test_trials_with_different_lattices_do_not_affect_each_other(model, gain):
    suite = {"trials": 7, "particles": 150, "model": model, "metrics": ["mean_mse"]}
    suite |= {"time": {"step": 0.05, "horizon": 0.4}, "methods": {"m": fpf(gain)}}
    assert_same_results(run_in_process(suite), run_in_process(suite, trials=[2, 5]), [2, 5])


def test_a_users_subclass_is_not_bypassed():
    class Idle(Kernel):
        def fit_batch(self, x, h, context):
            return super().fit_batch(x, 0 * h, context)

    result = run_filter(STILL, fpf(Idle()), [1.0], **ONCE)
    assert_allclose(result.mean[1], result.mean[0])


@pytest.mark.parametrize(
    ("model", "method", "words"),
    [
        ("bearings", fpf("kernel"), "scalar state"),
        ("benes", fpf("kernel", scheme="euler"), "has none"),
        ("benes", fpf({"kind": "kernel", "route": "dense"}), "cannot refit"),
    ],
)
def test_a_lattice_that_cannot_be_had_is_refused(model, method, words):
    data = simulate(model, step=0.01, horizon=0.01).observations
    with pytest.raises(InputError, match=f"route: .*{words}"):
        run_filter(model, method | {"route": "lattice"}, data, step=0.01)
