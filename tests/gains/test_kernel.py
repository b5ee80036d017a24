import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.gain_bandwidth import DENSITIES
from benchmarks.gain_printed import printed_kernel
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import CIRCLE, TURN
from fpfbench.densities import Mixture, VonMises
from fpfbench.gains import Constant, GainContext, Kernel, kernel
from fpfbench.gains.gaussian import routes as planning
from tests.gains.problems import draw, mean_error

routes = pytest.mark.parametrize("route", ["dense", "low_rank"])


@pytest.mark.parametrize(
    ("route", "dimension"), [("dense", 1), ("dense", 3), ("low_rank", 1), ("low_rank", 2)]
)
@pytest.mark.parametrize("form", ["2016", "2018"])
@pytest.mark.parametrize("iterations", [None, 7])
def test_each_route_equals_the_printed_algorithm(route, dimension, form, iterations):
    x = draw(120, density=Mixture(dimension=dimension, other_variance=0.3))
    h, points = np.sin(x[:, 0]) + x[:, -1], 1.3 * x[:20] + 0.1
    field = Kernel(epsilon=0.2, route=route, form=form, iterations=iterations).fit(x, h[:, None])
    for values, where in ((field.values, None), (field(points), points)):
        expected = printed_kernel(x, h, 0.2, iterations or 4000, form, where)
        assert_allclose(values[..., 0], expected, atol=2e-6)


@pytest.mark.parametrize("route", ["dense", "low_rank"])
@pytest.mark.parametrize("form", ["2016", "2018"])
def test_the_papers_thousand_iterations_stop_short_across_a_wide_gap(route, form):
    x = np.array([[-1.4], [-1.1], [-0.7], [0.6], [0.9], [1.3]])
    gain = Kernel(epsilon=0.05, route=route, form=form, iterations=1000)
    values = gain.fit(x, x).values[..., 0]
    assert_allclose(values, printed_kernel(x, x[:, 0], 0.05, 1000, form), atol=1e-6)
    assert values.max() < 0.5 * Kernel(epsilon=0.05, form=form).fit(x, x).values.max()


def test_the_banded_factors_of_many_particles_equal_the_full_ones(monkeypatch):
    x, gain = np.vstack([draw(9000), [3.6], [30.0]]), Kernel(epsilon=0.02)
    h = np.hstack([x, np.sin(x)])
    banded = gain.fit(x, h)
    monkeypatch.setattr(planning, "BLOCK", len(x))
    full = gain.fit(x, h)
    assert not np.array_equal(banded.values, full.values)
    assert_allclose(banded.values, full.values, atol=1e-6)
    assert_allclose(banded(x[:50] + 0.1), full(x[:50] + 0.1), atol=1e-6)


def test_a_warm_start_continues_the_iteration():
    x, gain = draw(2, 50), Kernel(epsilon=0.1, iterations=10)
    continued = gain.fit(x, x, GainContext(warm_start=gain.fit(x, x).warm_start))
    assert_allclose(continued.values, Kernel(epsilon=0.1, iterations=20).fit(x, x).values)


def test_a_warm_start_serves_unbatched_particles():
    x, gain = draw(50), Kernel(epsilon=0.1, iterations=10)
    continued = gain.fit(x, x, GainContext(warm_start=gain.fit(x, x).warm_start))
    assert_allclose(continued.values, Kernel(epsilon=0.1, iterations=20).fit(x, x).values)


@routes
@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("epsilon", [0.05, 0.2, "auto"])
@pytest.mark.parametrize("outlier", [8, 30, -1e6])
def test_an_outlier_leaves_the_others_gain(route, dimension, epsilon, outlier):
    x = draw(200, density=Mixture(dimension=dimension, other_variance=0.2))
    more = np.vstack([x, np.full(dimension, outlier)])
    gain = Kernel(epsilon=epsilon, route=route)
    before, after = (gain.fit(each, each[:, :1]).values for each in (x, more))
    change = np.linalg.norm(after[:-1] - before, axis=1) / np.linalg.norm(before, axis=1)
    assert change.max() < (0.05 if epsilon == "auto" else 1e-3)
    assert np.abs(after[-1]).max() < 0.05


@routes
def test_distant_clusters_each_keep_their_own_gain(route):
    x, gain = draw(100), Kernel(epsilon=0.1, route=route)
    both = np.vstack([x, x + 1000])
    field = gain.fit(both, both)
    assert_allclose(field.values, np.tile(gain.fit(x, x).values, (2, 1, 1)), atol=1e-5)
    assert_allclose(field(x + 1000.2), gain.fit(x, x)(x + 0.2), atol=1e-5)
    assert_allclose(field([[-50.0], [10.0], [500.0], [2000.0]]), 0, atol=1e-12)


@routes
def test_a_wide_kernel_gives_the_constant_gain(route):
    x = draw(100)
    wide = Kernel(epsilon=1e5, route=route).fit(x, x**3).values
    assert_allclose(wide, Constant().fit(x, x**3).values, rtol=1e-3)


@routes
@pytest.mark.parametrize("epsilon", [0.02, 0.25, 0.3, 3.0])
@pytest.mark.parametrize("concentration", [1, 30])
def test_the_circle_uses_the_wrapped_kernel(route, epsilon, concentration):
    x = draw(150, density=VonMises(means=[0.1], concentration=concentration))
    steps = x.T - x + TURN * np.arange(-5, 6)[:, None, None]
    images = np.exp(-(steps**2) / (4 * epsilon))
    g, slopes = images.sum(axis=0), (images * steps).sum(axis=0) / (2 * epsilon)
    w = g.sum(axis=1) ** -0.5
    markov, source = g * w / (g @ w)[:, None], epsilon * np.cos(x[:, 0])
    # The last unknown is the source's stationary mean.
    system = np.column_stack([np.eye(150) - markov, np.ones(150)])
    r = np.linalg.lstsq(system, source)[0][:-1] + source
    expected = (slopes * w * (r - (markov @ r)[:, None])).sum(axis=1) / (g @ w)
    field = Kernel(epsilon=epsilon, route=route).fit(x, np.cos(x), GainContext(space=CIRCLE))
    assert_allclose(field.values.ravel(), expected, atol=1e-5)
    assert_allclose(field(x - 3 * TURN).ravel(), expected, atol=1e-5)


@pytest.mark.parametrize("name", ["bimodal", "trimodal", "skewed"])
def test_the_automatic_bandwidth_is_near_the_best(name):
    density = DENSITIES[name]
    x = draw(300, 200, density=density)
    fixed = [mean_error(Kernel(epsilon=e), x, density).mean() for e in (0.07, 0.1, 0.14, 0.2, 0.3)]
    assert mean_error(Kernel(), x, density).mean() < 2 * min(fixed)


def test_a_large_batch_is_fitted_in_bounded_memory(monkeypatch):
    x, gain = draw(30, 300), Kernel(epsilon=0.1, route="dense")
    expected = gain.fit(x, x).solve(x**2)
    monkeypatch.setattr(kernel, "_KEPT_BYTES", 0)
    tracemalloc.start()
    solved = gain.fit(x, x).solve(x**2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(solved, expected)
    assert peak < 4 * gain.memory(300, 1)


def test_a_kernel_too_narrow_for_memory_is_refused():
    x, gain = draw(5000), Kernel(epsilon=1e-9, memory_limit_gb=0.1)
    with pytest.raises(InputError, match="memory_limit_gb"):
        gain.fit(x, x)
    assert np.isnan(gain.fit_batch(x[None], x[None], GainContext()).values).all()
