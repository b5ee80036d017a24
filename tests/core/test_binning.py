import numpy as np
import pytest

from fpfbench.core.binning import Lattice
from fpfbench.core.spaces import TURN


def lattice_and_points(periodic, seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 20))
    line = Lattice(rng.normal(size=3), rng.uniform(0.1, 1, 3), size)
    lattice = Lattice.circle(3, size) if periodic else line
    x = rng.normal(2, 5, (3, 40))
    x[:, :3] = 0.0, TURN, -1e-20
    return lattice, x, rng


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_binning_is_the_transpose_of_numpys_interpolation(periodic, seed):
    lattice, x, rng = lattice_and_points(periodic, seed)
    table, weights = rng.normal(size=(3, lattice.size)), rng.random(x.shape)
    located = lattice.locate(x)
    for row, nodes in enumerate(lattice.nodes()):
        period = TURN if periodic else None
        hats = np.array([np.interp(x[row], nodes, e, period=period) for e in np.eye(len(nodes))])
        np.testing.assert_allclose(located.interpolate(table)[row], table[row] @ hats, atol=1e-12)
        np.testing.assert_allclose(located.masses(weights)[row], hats @ weights[row], atol=1e-12)
        np.testing.assert_allclose(located.masses()[row], hats.sum(axis=1), atol=1e-12)


@pytest.mark.parametrize("periodic", [False, True])
def test_a_broken_trial_leaves_the_bits_of_the_others(periodic):
    lattice, x, rng = lattice_and_points(periodic, 0)
    x[0] = rng.uniform(*lattice.nodes()[0, [0, -1]], 40)
    x[1, :3] = np.nan, np.inf, -np.inf
    table = rng.normal(size=(3, lattice.size))
    table[1] = np.nan
    with np.errstate(invalid="ignore"):
        together = lattice.locate(x)
    for rows in (slice(0, 1), slice(2, 3)):
        own = lattice._replace(start=lattice.start[rows], spacing=lattice.spacing[rows])
        alone = own.locate(x[rows])
        np.testing.assert_array_equal(alone.masses(), together.masses()[rows])
        np.testing.assert_array_equal(
            alone.interpolate(table[rows]), together.interpolate(table)[rows]
        )


def test_equal_points_get_distinct_nodes():
    x = np.array([[0.0, 0.0], [1e9, 1e9]])
    lattice = Lattice.spanning(x[:, 0], x[:, 1], 8)
    assert (np.diff(lattice.nodes()) > 0).all()
    np.testing.assert_array_equal(lattice.locate(x).masses()[:, 0], 2)
