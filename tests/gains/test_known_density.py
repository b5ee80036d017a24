"""The exact and Smoluchowski gains."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from fpfbench.core.errors import InputError
from fpfbench.core.spaces import CIRCLE, TURN
from fpfbench.densities import Gaussian, Mixture, Tabulated, VonMises
from fpfbench.gains import Exact, GainContext, Smoluchowski
from tests.gains.problems import BIMODAL, context_of, draw


def gaussians(means, deviations, low=-12.0, high=12.0, size=600):
    grid, spacing = np.linspace(low, high, size, retstep=True)
    values = norm.pdf(grid, np.array(means)[:, None], np.array(deviations)[:, None])
    return Tabulated(np.full(len(means), low), np.full(len(means), spacing), values)


def test_tabulated_gaussians_give_their_closed_forms():
    means, deviations = np.array([-1.0, 2.0]), np.array([0.3, 1.5])
    x = (means[:, None] + deviations[:, None] * np.linspace(-5, 5, 21))[..., None]

    def observe(points):
        return np.concatenate([3 * points, points**2, np.ones_like(points)], axis=2)

    context = GainContext(observe=observe, density=gaussians(means, deviations))
    values = Exact().fit(x, observe(x), context).values[:, :, 0] / deviations[:, None, None] ** 2
    assert_allclose(values[..., 0], 3, rtol=3e-3)
    assert_allclose(values[..., 1], x[..., 0] + means[:, None], atol=0.01)
    assert_array_equal(values[..., 2], 0)


def test_underflowed_tails_and_points_beyond_the_grid_stay_near_the_kalman_gain():
    # The first underflows well inside the grid; the second is cut off by it.
    density = gaussians([0.0, 0.0], [0.2, 3.0], size=1500)
    x = np.tile([[-1e9], [-13.0], [-5.0], [2.0], [11.9], [40.0]], (2, 1, 1))
    values = Exact().fit(x, x, GainContext(observe=np.positive, density=density)).values
    assert_allclose(values[0], 0.04, rtol=0.01)
    assert_allclose(values[1], 9, rtol=0.15)


@pytest.mark.parametrize("space", [BIMODAL.space, CIRCLE])
def test_a_tabulated_trial_does_not_depend_on_its_batch(space):
    table = gaussians([2.0, 3.0, 4.0], [0.3, 0.5, 0.4], 0, TURN * 255 / 256, 256)
    table = Tabulated(table.start, table.spacing, table.values, space)
    table.values[0] = np.nan
    x, rows = draw(3, 20) + 3, np.array([2])
    together = Exact().fit_batch(x, x, GainContext(space, np.cos, table))
    alone = Exact().fit_batch(x[rows], x[rows], GainContext(space, np.cos, table.select(rows)))
    assert np.isnan(together.values[0]).all()
    assert np.isfinite(alone.values).all()
    assert_array_equal(together.evaluate(x[rows], rows), alone.values)


def test_a_concentrated_density_on_the_circle_acts_as_on_the_line():
    density = VonMises(means=[0.05], concentration=400)
    x = draw(1, 50, density=density)
    field = Exact().fit(x, np.sin(x), GainContext(CIRCLE, np.sin, density.tabulated))
    assert_allclose(field.values, 1 / 400, rtol=0.02)
    assert np.isfinite(field(np.linspace(-9, 9, 200)[:, None])).all()


def test_the_contexts_h_overrides_the_densitys():
    x = draw(2, 9)
    context = GainContext(observe=lambda points: 2 * points, density=BIMODAL)
    assert_allclose(Exact().fit(x, 2 * x, context).values, 2 * BIMODAL.gain(x))


def test_another_h_is_refused_above_one_dimension():
    density = Mixture(dimension=2)
    x = draw(9, density=density)
    with pytest.raises(InputError, match="own h"):
        Exact().fit(x, np.sin(x), GainContext(observe=np.sin, density=density))


def test_smoluchowski_gives_the_kalman_gain_of_a_gaussian():
    density = Gaussian(covariance=[[1, 0.4], [0.4, 0.5]], observation=[1, -1])
    x = draw(5, density=density)
    field = Smoluchowski(paths=1).fit(x, density.observe(x), context_of(density))
    # Each path contracts alike, so only the time step errs: at second order.
    assert_allclose(field.values, density.gain(x), atol=0.01)


@pytest.mark.parametrize("density", [Mixture(variance=0.5), VonMises()])
@pytest.mark.parametrize("tabulated", [False, True])
def test_smoluchowski_is_near_the_exact_gain_on_average(density, tabulated):
    x, trials = draw(1, 200, density=density), range(12)
    known = density.tabulated if tabulated else density

    def estimate(trial):
        context = GainContext(
            density.space, density.observe, known, None, [np.random.default_rng(trial)]
        )
        return Smoluchowski(paths=256, steps=80).fit(x, density.observe(x), context).values[0, :8]

    estimates, exact = np.array([estimate(trial) for trial in trials]), density.gain(x)[0, :8]
    standard_error = estimates.std(axis=0, ddof=1) / np.sqrt(len(trials))
    discretisation = 0.05 * np.abs(exact).max()
    assert (np.abs(estimates.mean(axis=0) - exact) < 4 * standard_error + discretisation).all()
    assert standard_error.max() < 0.1 * np.abs(exact).max()
