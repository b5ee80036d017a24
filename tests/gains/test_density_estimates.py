"""The direct, Green, mixture, RKHS and oscillator gains, against their literal formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from fpfbench import densities
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import CIRCLE
from fpfbench.gains import RKHS, Direct, GainContext, Green, Mixture, Oscillator
from fpfbench.gains.gaussian import smoothing
from tests.gains.problems import BIMODAL, draw, mean_error


@pytest.mark.parametrize("particles", [20, 600])
@pytest.mark.parametrize("matrix_bytes", [0, 1e9])
@pytest.mark.parametrize("gain", [Direct(epsilon=0.03), Green(epsilon=0.03)])
def test_direct_equals_equation_45(gain, particles, matrix_bytes, monkeypatch):
    monkeypatch.setattr(smoothing, "_MATRIX_BYTES", matrix_bytes)
    x = np.vstack([draw(particles), draw(3), draw(3), [500.0]])
    h = np.sin(x)
    flux = np.heaviside(x - x.T, 0.5) @ (h.mean() - h)
    expected = flux / norm.pdf(x, x.T, np.sqrt(0.03)).sum(axis=1, keepdims=True)
    assert_allclose(gain.fit(x, h).values[..., 0], expected, rtol=1e-8)


@pytest.mark.parametrize(("dimension", "sphere"), [(2, 2 * np.pi), (3, 4 * np.pi)])
def test_green_equals_equation_40(dimension, sphere):
    x = draw(40, density=densities.Mixture(dimension=dimension))
    h = x[:, :1]
    for point, value in zip(x, Green(epsilon=0.04).fit(x, h).values, strict=True):
        distances = np.maximum(np.linalg.norm(x - point, axis=1, keepdims=True), 0.2)
        flux = ((x - point) / distances**dimension * (h - h.mean())).sum(axis=0) / sphere
        assert_allclose(value[:, 0], flux / norm.pdf(x, point, 0.2).prod(axis=1).sum())


@pytest.mark.parametrize("observation", ["x", "x^2"])
def test_the_mixture_gain_converges_to_the_exact_gain(observation):
    density = densities.Mixture(
        means=[-1, 1.2], variance=[0.2, 0.4], weights=[0.4, 0.6], observation=observation
    )
    x = draw(1, 40_000, density=density)
    assert mean_error(Mixture(components=2, iterations=40), x, density) < 2e-3


def test_one_component_gives_the_kalman_gain_everywhere():
    x = draw(500, density=densities.Gaussian(mean=3, covariance=2))
    values = Mixture(components=1).fit(x, 2 * x)([[-1e6], [0.0], [3.0], [20.0]])
    assert_allclose(values, 2 * x.var(), rtol=0.01)


@pytest.mark.parametrize("dimension", [1, 2])
def test_rkhs_solves_its_quadratic_program(dimension):
    count, epsilon, regularisation = 60, 0.3, 0.5
    x = draw(count, density=densities.Mixture(dimension=dimension))
    f = np.sin(x[:, 0]) - np.sin(x[:, 0]).mean()
    steps = (x - x[:, None]).transpose(2, 0, 1)
    g = np.exp(-np.square(steps).sum(axis=0) / (4 * epsilon))
    slopes = g * steps / (2 * epsilon)
    hessian = (slopes.mT @ slopes).sum(axis=0) / count + regularisation / (count * epsilon) * g
    constraints = slopes.sum(axis=1)
    system = np.block([[hessian, constraints.T], [constraints, np.zeros((dimension, dimension))]])
    beta = np.linalg.lstsq(system, np.append(g @ f / count, [0] * dimension))[0][:count]
    values = RKHS(epsilon=epsilon, regularisation=regularisation).fit(x, f[:, None]).values
    assert_allclose(values[..., 0], f @ x / count + (slopes @ beta).T, atol=1e-4)
    assert_allclose(values.mean(axis=0)[:, 0], f @ x / count, atol=1e-8)


def test_rkhs_refuses_a_rank_past_its_memory():
    x = draw(500)
    with pytest.raises(InputError, match="memory_limit_gb"):
        RKHS(epsilon=1e-6, memory_limit_gb=0.003).fit(x, x)


@pytest.mark.parametrize("gain", [Direct(), Mixture(), RKHS()])
def test_defaults_approach_the_exact_gain(gain):
    # The constant gain's error is 1.43.
    assert mean_error(gain, draw(10, 1000), BIMODAL).mean() < 0.15


def test_the_oscillator_equals_equation_60():
    theta, noise = draw(100, density=densities.VonMises()), 0.4
    pc, ps = np.cos(theta).mean() / np.pi, np.sin(theta).mean() / np.pi
    expected = -np.sin(theta) / 2 + np.pi / 4 * (pc * np.sin(2 * theta) - ps * np.cos(2 * theta))
    field = Oscillator().fit(theta, (1 + np.cos(theta)) / (2 * noise), GainContext(space=CIRCLE))
    assert_allclose(field.values[..., 0], expected / noise)


def test_the_oscillator_refuses_another_h():
    with pytest.raises(InputError, match="cos θ"):
        Oscillator().fit(draw(9), np.sin(draw(9)), GainContext(space=CIRCLE))
