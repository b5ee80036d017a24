import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

from benchmarks.gain_printed import printed_coupling
from fpfbench.core.spaces import CIRCLE, wrap_angle
from fpfbench.densities import Mixture, VonMises
from fpfbench.gains import Constant, Coupling, GainContext
from tests.gains.problems import SIX, draw

dimensions = pytest.mark.parametrize("dimension", [1, 3])


@dimensions
def test_it_equals_the_linear_program(dimension):
    x = draw(150, density=Mixture(dimension=dimension))
    h = np.sin(2 * x[:, :1])
    values = Coupling(epsilon=0.3).fit(x, h).values
    assert_allclose(values[..., 0], printed_coupling(x, h[:, 0], 0.3), atol=1e-9)


@pytest.mark.parametrize("concentration", [0.5, 20])
def test_on_the_circle_it_equals_the_linear_program_with_arcs(concentration):
    x = draw(80, density=VonMises(means=[0.1], concentration=concentration))
    h, steps = np.sin(x), wrap_angle(x.T - x)
    plan = ot.emd(np.ones(80), 1 + 0.3 * (h - h.mean())[:, 0], steps**2)
    values = Coupling(epsilon=0.3).fit(x, h, GainContext(space=CIRCLE)).values
    assert_allclose(values.ravel(), (plan * steps).sum(axis=1) / 0.3, atol=1e-9)


@dimensions
def test_epsilon_is_lowered_until_no_mass_is_negative(dimension):
    x = draw(60, density=Mixture(dimension=dimension))
    h = 20 * x[:, :1]
    values = Coupling(epsilon=1.0).fit(x, h).values
    assert_allclose(
        values[..., 0], printed_coupling(x, h[:, 0], 1 / (h.mean() - h.min())), atol=1e-8
    )
    assert_allclose(values.mean(axis=0), Constant().fit(x, h).values[0])


@pytest.mark.parametrize("dimension", [1, 2])
def test_dressing_is_a_gaussian_average(dimension):
    x = draw(300, density=Mixture(dimension=dimension))
    weights = np.exp(-np.square(x[:, None] - x).sum(axis=2) / (2 * 0.05))
    expected = weights @ Coupling().fit(x, x[:, :1]).values[..., 0] / weights.sum(axis=1)[:, None]
    assert_allclose(Coupling(dressing=0.05).fit(x, x[:, :1]).values[..., 0], expected, atol=1e-8)


def test_the_field_is_linear_between_particles_and_constant_beyond():
    field = Coupling(epsilon=0.2).fit(SIX, SIX)
    assert_allclose(field([[-9.0], [-0.05]]).ravel(), [0.4, (3.9 + 0.7) / 2])
