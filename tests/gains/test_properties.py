"""What holds for every gain, taken from the registry."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fpfbench.core.errors import InputError
from fpfbench.densities import Mixture, VonMises
from fpfbench.gains import GAINS, GainContext
from tests.gains.problems import BIMODAL, context_of, draw

pytestmark = pytest.mark.filterwarnings("error")

SPECS = [{"kind": kind} for kind in GAINS.kinds if kind != "smoluchowski"] + [
    {"kind": "smoluchowski", "paths": 2, "steps": 5},
    {"kind": "kernel", "epsilon": 0.2, "route": "dense"},
    {"kind": "kernel", "route": "low_rank", "form": "2016"},
    {"kind": "kernel", "iterations": 20},
    {"kind": "kernel", "route": "landmarks"},
    {"kind": "rkhs", "route": "landmarks"},
    {"kind": "coupling", "dressing": "auto"},
    {"kind": "galerkin", "basis": "h"},
    {"kind": "galerkin", "assembly": "quadrature"},
    {"kind": "elements", "assembly": "quadrature"},
]
DENSITIES = {
    "line": BIMODAL,
    "plane": Mixture(dimension=2),
    "4d": Mixture(dimension=4),
    "circle": VonMises(means=[0.2, 3], concentration=3),
}


def cases(keep=lambda gain, density: True):
    chosen = []
    for spec in SPECS:
        for name, density in DENSITIES.items():
            gain = GAINS.build(spec)
            try:
                gain.check(60, density.state_dim, density.space)
            except InputError:
                continue
            if keep(gain, density):
                label = "-".join([*map(str, spec.values()), name])
                chosen.append(pytest.param(gain, density, id=label))
    return pytest.mark.parametrize(("gain", "density"), chosen)


def from_values(gain, density):
    return gain.solves_any_function and getattr(gain, "basis", "") != "h"


def flat_from_values(gain, density):
    return from_values(gain, density) and not density.space.periodic


def free_of_order(gain, density):
    return getattr(gain, "route", "") != "landmarks"


def fit(gain, density, x, h=None, trials=None):
    h = density.observe(x) if h is None else h
    return gain.fit_batch(x, h, context_of(density, trials or range(len(x))))


def assert_close(actual, expected, tolerance=1e-5):
    assert np.isfinite(expected).all()
    assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


seeded = settings(max_examples=3, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**31)


@cases()
@pytest.mark.parametrize("particles", [37, 150])
def test_a_trial_does_not_depend_on_its_batch(gain, density, particles):
    x = draw(5, particles, density=density)
    x[1] *= 0.3
    x[2, 0] += 40
    points = x[:, :7] + 0.1
    together = fit(gain, density, x)
    rows = np.array([3, 1, 2])
    for trial, elsewhere in zip(rows, together.evaluate(points[rows], rows), strict=True):
        alone = fit(gain, density, x[trial, None], trials=[trial])
        assert np.isfinite(alone.values).all()
        assert_array_equal(alone.values[0], together.values[trial])
        assert_array_equal(alone.evaluate(points[trial, None], slice(None))[0], elsewhere)


@cases(lambda gain, density: gain.kind != "constant" and gain.solves_any_function)
@pytest.mark.parametrize("size", [1e150, 1e300])
def test_an_overflowing_trial_leaves_the_others_alone(gain, density, size):
    x = draw(3, 40, density=density)
    expected = fit(gain, density, x).values
    x[1] *= size
    field = fit(gain, density, x)
    assert_array_equal(field.values[::2], expected[::2])
    points = x[:, :3].copy()
    points[1] = np.nan
    assert np.isfinite(field.evaluate(points, slice(None))[::2]).all()


@cases()
def test_the_field_matches_its_values_and_is_finite_far_away(gain, density):
    x = draw(2, 60, density=density)
    field = fit(gain, density, x)
    assert field.values.shape == (*x.shape, 1)
    assert_close(field(x), field.values, 1e-9)
    far = np.array([-1e12, -300, 9, 1e5])[:, None] * np.ones(density.state_dim)
    assert np.isfinite(field(far)).all()


@cases(free_of_order)
@seeded
@given(seed=seeds)
def test_permuting_the_particles_permutes_the_gain(gain, density, seed):
    x = draw(1, 50, density=density, seed=seed)
    x[0, :5] = x[0, 5:10]
    order = np.random.default_rng(seed).permutation(50)
    assert_close(fit(gain, density, x[:, order]).values, fit(gain, density, x).values[:, order])


@cases(from_values)
@seeded
@given(seed=seeds, shift=st.floats(-50, 50))
def test_translation_changes_nothing(gain, density, seed, shift):
    x = draw(1, 50, density=density, seed=seed)
    h = density.observe(x)
    moved = fit(gain, density, density.space.wrap(x + shift), h + shift)
    assert_close(moved.values, fit(gain, density, x, h).values)


@cases(flat_from_values)
def test_a_huge_offset_changes_nothing(gain, density):
    x = draw(1, 60, density=density) + 1e8
    near = x - 1e8
    assert_close(fit(gain, density, x).values, fit(gain, density, near).values)


@cases(lambda gain, density: from_values(gain, density) and gain.kind != "coupling")
@seeded
@given(seed=seeds, weight=st.floats(-3, 3))
def test_the_gain_is_linear_in_h(gain, density, seed, weight):
    x = draw(1, 50, density=density, seed=seed)
    first, second = np.sin(x[..., :1]), np.cos(x[..., -1:])
    h = np.concatenate([first, second, first + weight * second], axis=2)
    values = fit(gain, density, x, h).values
    assert_close(values[..., 2], values[..., 0] + weight * values[..., 1])


@cases(from_values)
def test_solve_equals_a_fresh_fit_for_each_component(gain, density):
    x = draw(2, 60, density=density)
    f = np.concatenate([np.sin(x[..., :1]), np.cos(2 * x[..., -1:])], axis=2)
    solved = fit(gain, density, x).solve(f)
    solved = fit(gain, density, x, f).values if solved is None else solved
    for component in range(2):
        fresh = fit(gain, density, x, f[..., component, None]).values
        assert_close(solved[..., component, None], fresh)


@cases(lambda gain, density: not gain.needs_density)
@pytest.mark.parametrize("particles", [1, 2, 80])
def test_identical_particles_and_constant_h_give_zero(gain, density, particles):
    same = np.full((1, particles, density.state_dim), 0.7)
    assert_allclose(fit(gain, density, same).values, 0, atol=1e-12)
    x = draw(1, particles, density=density)
    assert_allclose(fit(gain, density, x, np.full((1, particles, 1), 3.3)).values, 0, atol=1e-12)


@cases(lambda gain, density: from_values(gain, density) and gain.kind not in ("mixture", "rkhs"))
def test_duplicating_every_particle_changes_nothing(gain, density):
    if not free_of_order(gain, density):
        pytest.skip("the number of landmarks follows N")
    fixed = {key: 0.2 for key, value in gain.resolved().items() if key in ("epsilon", "dressing")}
    gain = GAINS.build(gain.resolved() | fixed)
    x = draw(1, 50, density=density)
    twice = fit(gain, density, np.tile(x, (1, 2, 1))).values
    assert_close(twice, np.tile(fit(gain, density, x).values, (1, 2, 1, 1)))


@cases(lambda gain, d: flat_from_values(gain, d) and getattr(gain, "epsilon", "auto") == "auto")
@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_the_gain_scales_with_the_units_of_the_state(gain, density, unit):
    x = draw(1, 60, density=density)
    h = density.observe(x)
    assert_close(fit(gain, density, unit * x, h).values, unit * fit(gain, density, x, h).values)


@pytest.mark.parametrize("kind", GAINS.kinds)
def test_parameters_survive_a_round_trip(kind):
    gain = GAINS.build(kind)
    assert GAINS.build(gain.resolved()) == gain


@pytest.mark.parametrize("kind", GAINS.kinds)
def test_bad_arrays_are_refused(kind):
    gain, x = GAINS.build(kind), draw(10)
    with pytest.raises(InputError, match="NaN"):
        gain.fit(np.where(x > 0, np.nan, x), x)
    with pytest.raises(InputError, match="must match"):
        gain.fit(x, x[:5])


@pytest.mark.parametrize(
    ("spec", "particles", "dimension", "message"),
    [
        *[({"kind": kind}, 9, 2, "1-D only") for kind in ("direct", "elements", "mixture")],
        *[
            ({"kind": kind, "epsilon": epsilon}, 9, 1, "epsilon: should be greater than 0")
            for kind in ("kernel", "coupling", "direct", "green", "rkhs")
            for epsilon in (0, -1)
        ],
        *[
            ({"kind": kind}, 200_000, 3, "memory_limit_gb")
            for kind in ("kernel", "coupling", "rkhs")
        ],
        ({"kind": "kernel", "route": "dense"}, 100_000, 1, "memory_limit_gb"),
        ({"kind": "kernel", "memory_limit_gb": 0.001}, 1000, 3, "limit of 0.001 GB"),
        ({"kind": "kernel", "route": "low_rank"}, 9, 3, "1 or 2 dimensions"),
        ({"kind": "galerkin"}, 9, 40, "memory_limit_gb"),
        ({"kind": "galerkin", "basis": "furier"}, 9, 1, "did you mean 'fourier'"),
        ({"kind": "galerkin", "basis": 3}, 9, 1, "values and gradients"),
        ({"kind": "galerkin", "assembly": "quadrature"}, 9, 2, "1-D only"),
        ({"kind": "elements", "domain": [2, 1]}, 9, 1, "low < high"),
        ({"kind": "oscillator"}, 9, 1, "on the circle"),
    ],
)
def test_check_refuses_what_cannot_work(spec, particles, dimension, message):
    with pytest.raises(InputError, match=message):
        GAINS.build(spec).check(particles, dimension, BIMODAL.space)


@pytest.mark.parametrize(
    ("spec", "context", "message"),
    [
        ("exact", GainContext(), "needs the true density"),
        ("exact", GainContext(density=DENSITIES["plane"]), "has dimension 2"),
        ("exact", GainContext(density=BIMODAL.tabulated), "needs h as a function"),
        ("smoluchowski", GainContext(density=BIMODAL), "random generator"),
        ({"kind": "galerkin", "basis": "h"}, GainContext(), "needs h as a function"),
    ],
)
def test_a_missing_context_is_named(spec, context, message):
    with pytest.raises(InputError, match=message):
        GAINS.build(spec).fit(draw(9), draw(9), context)
