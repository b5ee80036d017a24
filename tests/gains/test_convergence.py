"""Whether the gains that claim to be consistent are, alone and in a filter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.gain_convergence import LANDMARKS, mean_errors, rate
from benchmarks.gain_plane_filter import final_distances
from benchmarks.gain_problems import PROBLEMS
from fpfbench.core.errors import InputError
from fpfbench.gains import CIRCLE, GAINS, LINE, RKHS, GainContext, Kernel

IN_FILTER = GainContext(in_filter=True)
AUTOMATIC = ["kernel", "rkhs", "green", {"kind": "coupling", "dressing": "auto"}]


@pytest.mark.parametrize("kind", ["kernel", "rkhs", "direct"])
@pytest.mark.parametrize("name", ["Gaussian, x²", "Gaussian, sin 2x", "gamma(4), tanh(x − 4)"])
def test_the_error_falls_as_a_power_of_n(kind, name):
    """Balancing bias and noise gives about N^(−4/7); a bandwidth that stalls gives N⁰."""
    trials = {300: 20, 3000: 4, 30_000: 2}
    assert rate(trials, mean_errors(kind, PROBLEMS[name], trials)) < -0.35


@pytest.mark.parametrize("kind", LANDMARKS)
@pytest.mark.parametrize("name", ["2-D bimodal, x₁", "4-D Gaussian, x₁x₂"])
def test_the_error_on_landmarks_falls_too(kind, name):
    trials = {250: 8, 1000: 4, 4000: 2}
    assert rate(trials, mean_errors(LANDMARKS[kind], PROBLEMS[name], trials)) < -0.2


def test_the_kernel_filter_converges_in_the_plane():
    method = {"kind": "fpf", "gain": "kernel", "scheme": "flow"}
    few, many = (final_distances(method, n, 6, step=0.5)[0] for n in (150, 3000))
    assert many.mean() < 0.6 * few.mean()


def test_a_landmark_for_each_particle_gives_the_exact_gain():
    x = np.random.default_rng(0).standard_normal((16, 3))
    # The kernel gain's is so wide that interpolation has a share of only 10⁻⁴.
    for gain, width in ((Kernel, 20.0), (RKHS, 1.0)):
        exact = gain(epsilon=width).fit(x, x**2).values
        near = gain(epsilon=width, route="landmarks").fit(x, x**2).values
        assert_allclose(near, exact, atol=1e-4)


@pytest.mark.parametrize("spec", AUTOMATIC, ids=str)
@pytest.mark.parametrize("particles", [60, 300])
def test_in_a_filter_no_unit_or_origin_matters(spec, particles):
    gain, units = GAINS.build(spec), np.array([1e-3, 50.0])
    x = PROBLEMS["2-D bimodal, x₁"].draw(2, particles) @ [[1, 0.5], [0, 1]]
    h, moved = np.sin(x), units * (x + 7)
    plain, scaled = (gain.fit(each, h, IN_FILTER) for each in (x, moved))
    assert_allclose(scaled.values / units[:, None], plain.values, atol=1e-5)
    assert_allclose(scaled(moved + 0.1 * units) / units[:, None], plain(x + 0.1), atol=1e-5)
    assert_array_equal(gain.fit(x[1:], h[1:], IN_FILTER).values, plain.values[1:])


@pytest.mark.parametrize("kind", LANDMARKS)
def test_in_a_filter_a_thin_gaussian_cloud_gets_the_kalman_gain(kind):
    root = np.array([[1.0, 0.0], [3.0, 0.3]])
    x = np.random.default_rng(0).standard_normal((2000, 2)) @ root.T
    values = GAINS.build(kind).fit(x, x[:, :1], IN_FILTER).values[..., 0]
    assert_allclose(np.median(values, axis=0), [1, 3], rtol=0.1)


def test_only_a_filter_with_automatic_choices_takes_landmarks():
    Kernel(route="landmarks").check(100_000, 4, LINE)
    assert Kernel().for_filter(100_000, 2).route == "landmarks"
    assert Kernel().for_filter(100, 2).route == Kernel().for_filter(1000, 4).route == "auto"
    assert Kernel(epsilon=0.1).for_filter(100_000, 2).route == "auto"
    with pytest.raises(InputError, match="circle"):
        Kernel(route="landmarks").check(100, 1, CIRCLE)
