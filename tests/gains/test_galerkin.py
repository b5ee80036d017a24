from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

from fpfbench.core.errors import InputError
from fpfbench.core.spaces import CIRCLE
from fpfbench.densities import Gaussian, Mixture, VonMises
from fpfbench.gains import Constant, Elements, GainContext, Galerkin, galerkin
from tests.gains.problems import BIMODAL, SIX, context_of, draw, mean_error


class Monomials:
    def __init__(self, dimension, degree):
        powers = product(range(degree + 1), repeat=dimension)
        self.powers = np.array([each for each in powers if 0 < sum(each) <= degree])

    def values(self, points):
        return (points[..., None, :] ** self.powers).prod(axis=-1)

    def gradients(self, points):
        return self.values(points)[..., None] * self.powers / points[..., None, :]


def printed(x, h, basis, points):
    """taghvaei2018 Algorithm 2."""
    gradients = basis.gradients(x)
    a = np.einsum("nld,nkd->lk", gradients, gradients)
    c = np.linalg.solve(a, basis.values(x).T @ (h - h.mean(axis=0)))
    return np.einsum("nld,lm->ndm", basis.gradients(points), c)


@pytest.mark.parametrize(("dimension", "degree"), [(1, 5), (2, 4), (3, 3)])
def test_polynomials_and_a_users_basis_equal_the_printed_algorithm(dimension, degree):
    x = draw(200, density=Mixture(dimension=dimension))
    h, basis = np.column_stack([np.sin(x[:, 0]), x.prod(axis=1)]), Monomials(dimension, degree)
    for gain in (Galerkin(degree=degree), Galerkin(basis=basis)):
        assert_allclose(gain.fit(x, h)(1.2 * x), printed(x, h, basis, 1.2 * x), atol=1e-8)


@pytest.mark.parametrize("outlier", [8, 30])
def test_an_outlier_gets_the_answer_of_exact_arithmetic(outlier):
    x = np.vstack([draw(40), [outlier]])
    exact, orders = np.array([Fraction(value) for value in x[:, 0]])[:, None], np.arange(1, 6)
    orders = orders.astype(object)
    slopes = orders * exact ** (orders - 1)
    system = np.hstack([slopes.T @ slopes, (exact**orders).T @ (exact - exact.sum() / len(x))])
    for row in range(5):
        pivot = system[row] / system[row, row]
        system -= np.outer(system[:, row], pivot)
        system[row] = pivot
    expected = (slopes @ system[:, -1]).astype(float)
    assert_allclose(Galerkin().fit(x, x).values.ravel(), expected, atol=1e-5 * abs(expected).max())


def test_an_outlier_that_makes_the_system_singular_gets_a_finite_answer():
    x = np.vstack([draw(40), [1e6]])
    assert np.isfinite(Galerkin().fit(x, x).values).all()


def test_degree_one_is_the_constant_gain():
    x = draw(50, density=Mixture(dimension=3))
    assert_allclose(Galerkin(degree=1).fit(x, x**2).values, Constant().fit(x, x**2).values)


def test_the_circle_defaults_to_harmonics():
    class Waves:
        def values(self, points):
            return np.concatenate([np.cos(points * [1, 2]), np.sin(points * [1, 2])], axis=-1)

        def gradients(self, points):
            return (self.values(points)[..., [2, 3, 0, 1]] * [-1, -2, 1, 2])[..., None]

    x = draw(100, density=VonMises())
    expected = printed(x, np.cos(x), Waves(), x)
    on_circle = Galerkin(degree=2).fit(x, np.cos(x), GainContext(space=CIRCLE))
    assert_allclose(on_circle.values, expected, atol=1e-10)
    assert_allclose(Galerkin(degree=2, basis="fourier").fit(x, np.cos(x)).values, expected)


def test_the_basis_h():
    x = draw(100)
    values = Galerkin(basis="h").fit(x, np.sin(x), GainContext(observe=np.sin)).values
    assert_allclose(
        values[..., 0], np.sin(x).var() / np.mean(np.cos(x) ** 2) * np.cos(x), atol=1e-8
    )


def test_too_few_particles_give_a_modest_least_squares_answer():
    values = Galerkin(degree=8).fit(SIX[:3], SIX[:3]).values
    assert 0 < np.abs(values).max() < 1


def test_a_basis_of_the_wrong_shape_is_refused():
    basis = Monomials(1, 2)
    basis.gradients = basis.values
    with pytest.raises(InputError, match="basis: for points of shape"):
        Galerkin(basis=basis).fit(SIX, SIX)


def test_slicing_a_batch_changes_nothing(monkeypatch):
    x, rows = draw(5, 40), np.array([4, 0, 3])
    expected = Galerkin().fit(x, x).values
    monkeypatch.setattr(galerkin, "_SLICE_BYTES", 2 * Galerkin().memory(40, 1))
    assert_array_equal(Galerkin().fit(x, x).evaluate(x[rows], rows), expected[rows])


def test_quadrature_is_exact_when_the_gain_is_in_the_span():
    density, x = Gaussian(mean=1, covariance=0.5), draw(9)
    context = GainContext(observe=np.square, density=density)
    values = Galerkin(degree=2, assembly="quadrature").fit(x, x**2, context).values
    assert_allclose(values[..., 0], 0.5 * (x + 1), atol=1e-9)


def test_quadrature_converges_on_the_circle():
    x = draw(1, 50, density=VonMises())
    assert mean_error(Galerkin(degree=8, assembly="quadrature"), x, VonMises()) < 1e-12


@pytest.mark.parametrize("domain", [(-1.5, 1.2), None])
@pytest.mark.parametrize("cells", [1, 5])
def test_elements_equal_the_printed_system(domain, cells):
    x = draw(400)
    ends = np.linspace(*(domain or (x.min(), x.max() + 1e-12)), cells + 1)
    inside = ((x >= ends[:-1]) & (x < ends[1:])).astype(float)
    b = np.abs(x - ends[1:]).T @ (x**2 - np.mean(x**2))
    expected = inside @ np.linalg.solve(np.sign(x - ends[1:]).T @ inside, b)
    values = Elements(cells=cells, domain=domain).fit(x, x**2).values
    assert_allclose(values[..., 0], expected, atol=1e-9)


def test_elements_by_quadrature_equal_the_printed_integrals():
    ends = np.linspace(-2, 2, 6)

    def expect(function, low=-6, high=6):
        return quad(lambda x: function(x) * BIMODAL.pdf(np.array([x])), low, high, points=ends)[0]

    masses = [expect(np.ones_like, *ends[cell : cell + 2]) for cell in range(5)]
    a = np.where(np.arange(5) > np.arange(5)[:, None], 1, -1) * masses
    b = [expect(lambda x, end=end: x * abs(x - end)) for end in ends[1:]]
    field = Elements(domain=(-2, 2), assembly="quadrature").fit(SIX, SIX, context_of(BIMODAL))
    assert_allclose(field(ends[:-1, None] + 0.4).ravel(), np.linalg.solve(a, b), rtol=1e-4)


def test_an_empty_cell_has_zero_gain():
    field = Elements(cells=3, domain=(-1.5, 1.5)).fit(SIX, SIX)
    assert field([[0.0]]) == 0
    assert (field.values > 0).all()
