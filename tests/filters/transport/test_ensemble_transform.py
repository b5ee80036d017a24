import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from fpfbench import run_filter
from fpfbench.core.spaces import CIRCLE, LINE, Space
from fpfbench.filters import EnsembleTransform
from fpfbench.filters.transport.ensemble_transform import transformed

ONCE = {"step": 1, "observation_interval": 1}
STATIC = {"kind": "linear", "process_noise": 0.0, "dimension": 2}


def by_linear_programme(x, shares, space):
    count, eye = len(x), np.eye(len(x))
    steps = space.difference(x[None], x[:, None])
    cost = np.square(steps / x.std(axis=0)).sum(axis=2)
    sums = np.vstack([np.repeat(eye, count, axis=1), np.tile(eye, count)])
    plan = linprog(cost.ravel(), A_eq=sums, b_eq=np.r_[np.ones(count), count * shares]).x
    return x + np.einsum("ij,ijd->id", plan.reshape(count, count), steps)


@pytest.mark.parametrize(
    ("units", "space"),
    [([1], LINE), ([1e-6, 1, 1e6], LINE), ([3], CIRCLE), ([0.3, 50], Space.with_angles(1, 0))],
)
def test_it_solves_the_linear_programme(units, space):
    rng = np.random.default_rng(0)
    x, shares = rng.normal(size=(12, len(units))) * units, rng.dirichlet(np.ones(12))
    moved = transformed(space.wrap(x)[None], shares[None], space)[0]
    assert_allclose(
        space.difference(moved, by_linear_programme(x, shares, space)) / units, 0, 0, 1e-7
    )


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(count=st.integers(2, 30), size=st.integers(1, 4), evenness=st.sampled_from([0.01, 1, 100]))
def test_it_keeps_the_weighted_mean_and_adds_no_variance(count, size, evenness):
    rng = np.random.default_rng(count)
    x, shares = rng.normal(size=(count, size)).round(1), rng.dirichlet([evenness] * count)
    moved = transformed(x[None], shares[None], LINE)[0]
    assert_allclose(moved.mean(axis=0), shares @ x, atol=1e-12)
    assert (moved.var(axis=0) <= shares @ np.square(x - shares @ x) + 1e-12).all()


def test_inflation_and_rejuvenation_add_their_spread_once_and_keep_the_mean():
    y = [[1.0, -1.0], [np.nan] * 2, [np.nan] * 2]
    plain, inflated, rejuvenated = (
        run_filter(STATIC, EnsembleTransform(transform_below=1, **more), [y] * 20, **ONCE)
        for more in ({}, {"inflation": 1.5}, {"rejuvenation": 2})
    )
    for result in (plain, inflated, rejuvenated):
        assert_allclose(result.mean[:, 3], plain.mean[:, 1], atol=1e-12)
        assert_allclose(result.variance[:, 3], result.variance[:, 2])
    assert_allclose(inflated.variance[:, 2], 1.5**2 * plain.variance[:, 2])
    added = (rejuvenated.variance - plain.variance)[:, 2] / plain.variance[:, 0]
    assert added.mean() == pytest.approx(4, abs=4 * added.std() / np.sqrt(added.size))


def test_it_takes_any_likelihood():
    y, time = [0, 3, 1, 0, 2], {"step": 0.1}
    exact = run_filter("counts", "grid", y, **time)
    own = run_filter("counts", EnsembleTransform(particles=2000), [np.c_[y]] * 10, **time)
    for name in ("mean", "variance"):
        errors = getattr(own, name)[:, -1, 0] - getattr(exact, name)[-1, 0]
        assert abs(errors.mean()) < 4 * errors.std() / 3 < 0.04
