import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

from fpfbench import check_conformance
from fpfbench.filters import Observation
from fpfbench.filters.draws import Draws
from fpfbench.filters.ensemble.rotation import rotated
from fpfbench.filters.observation import observations_of
from fpfbench.models import Clock, Linear


def turned(x, seed=0):
    trials, _, size = x.shape
    observation = Observation(Linear(dimension=size), 0, 0.0, np.zeros((trials, 1, size)), 1.0)
    return rotated(x, Draws(seed, range(trials)), observation)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.integers(2, 9), st.integers(1, 9), st.integers(0, 99), st.booleans())
def test_the_mean_and_covariance_are_kept(count, size, seed, degenerate):
    x = np.random.default_rng(seed).normal(5, 1, (count, size))
    if degenerate:
        x[:, 0] = 5
    (moved,) = turned(x[None], seed)
    assert_allclose(moved.mean(0), x.mean(0), atol=1e-10)
    assert_allclose(np.cov(moved.T), np.cov(x.T), atol=1e-10)


@pytest.mark.parametrize("size", [2, 6])
def test_the_law_is_that_of_a_uniform_matrix_that_fixes_the_ones(size):
    rng, basis = np.random.default_rng(0), linalg.null_space(np.ones((1, 5)))
    x = rng.exponential(size=(5, size)) ** 2
    matrices = 1 / 5 + basis @ stats.ortho_group.rvs(4, 1000, random_state=rng) @ basis.T
    ours, literal = turned(np.tile(x, (1000, 1, 1))), matrices @ x
    for statistic in (
        lambda z: z[:, 0, 0],
        lambda z: z[:, 4, 1],
        lambda z: z[:, 0, 0] * z[:, 1, 1],
    ):
        assert stats.ks_2samp(statistic(ours), statistic(literal)).pvalue > 1e-3


def test_a_trial_that_saw_nothing_is_left_alone():
    x, present = np.random.default_rng(0).normal(size=(2, 5, 1)), np.array([True, False])
    clock, shape = Clock(step=1, horizon=1), (1, 2, 1, 1)
    (seen,) = observations_of(Linear(), clock, range(1), np.zeros(shape), present.reshape(shape))
    moved = rotated(x, Draws(0, range(2)), seen)
    assert not np.allclose(moved[0], x[0])
    assert_array_equal(moved[1], x[1])


@pytest.mark.parametrize("particles", [3, 20])
def test_the_rotated_filter_conforms(particles):
    report = check_conformance({"kind": "enkbf", "rotate": True, "particles": particles})
    assert report.passed, str(report)
