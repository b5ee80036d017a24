"""Values from an independent implementation of the papers' algorithms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fpfbench.gains import Constant, Coupling, Direct, Galerkin, Kernel
from tests.gains.problems import SIX, draw, mean_error

KERNEL = [0.487098, 0.883548, 2.015972, 1.848548, 0.997632, 0.461093]


@pytest.mark.parametrize(
    ("gain", "expected"),
    [
        (Constant(), [1.082222] * 6),
        (Galerkin(degree=3), [-0.333133, 1.101562, 2.449815, 2.374742, 1.389403, -0.489056]),
        (Kernel(epsilon=0.3, route="dense"), KERNEL),
        (Kernel(epsilon=0.3, route="low_rank"), KERNEL),
        (Kernel(epsilon=0.3, iterations=1000), KERNEL),
        (Coupling(epsilon=0.2), [0.4, 0.946667, 3.9, 0.7, 0.546667, 0]),
        (Direct(epsilon=0.1), [0.306536, 0.702665, 1.384901, 1.225990, 0.702664, 0.352726]),
    ],
)
def test_six_particles(gain, expected):
    assert_allclose(gain.fit(SIX, SIX).values.ravel(), expected, atol=1e-6)


GAINS = [
    Constant(),
    Galerkin(degree=3),
    Galerkin(degree=5),
    Kernel(epsilon=0.1),
    Kernel(epsilon=0.2),
    Coupling(epsilon=0.1),
]
ERRORS = {
    100: [1.46, 0.98, 0.69, 0.37, 0.40, 0.99],
    200: [1.45, 0.95, 0.64, 0.186, 0.33, 0.68],
    1000: [1.43, 0.93, 0.62, 0.068, 0.27, 0.44],
}


@pytest.mark.parametrize("particles", ERRORS)
def test_mean_errors_on_the_bimodal_density(particles):
    x = draw(200_000 // particles, particles)
    for gain, expected in zip(GAINS, ERRORS[particles], strict=True):
        errors = mean_error(gain, x)
        # The expected values have a standard error of up to 3% themselves.
        standard_error = np.hypot(errors.std() / np.sqrt(len(errors)), 0.03 * expected)
        assert abs(errors.mean() - expected) < 3 * standard_error, gain
