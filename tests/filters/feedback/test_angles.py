"""A heading and its rate: where the circle is cut must not matter."""

from typing import ClassVar

import numpy as np
import pytest

from fpfbench import run_filter
from fpfbench.core.spaces import Space, wrap_angle
from fpfbench.models import GaussianPrior, Model


class FlatHeading(Model):
    kind: ClassVar[str] = "heading"
    affine_observation: ClassVar[bool] = True

    @property
    def prior(self):
        return GaussianPrior([0.0, 0.0], [[0.09, 0], [0, 25.0]], 2)

    def drift_at(self, x, t):
        return x[..., ::-1] * [0.02, 0]

    def diffusion_at(self, x, t):
        return np.diag([0.05, 0.5])

    def observe(self, x, t):
        return x[..., :1]

    def observation_jacobian(self, x, t):
        return np.array([[1.0, 0]])


class Heading(FlatHeading):
    space: ClassVar[Space] = Space.with_angles(True, False)
    angular_observations: ClassVar[bool] = True


def plug_in(x, h):
    centred = np.c_[wrap_angle(x[:, 0]), x[:, 1]]
    return (centred * (h - h.mean()))[..., None] * 0.1


GAINS = ["constant", "kernel", "rkhs", "green", "coupling", {"kind": "galerkin", "degree": 2}]


@pytest.mark.parametrize(
    "method",
    [
        {"kind": "enkbf", "variant": "stochastic"},
        {"kind": "fpf", "gain": plug_in, "scheme": "frozen"},
        {"kind": "fpf", "gain": {"kind": "galerkin", "basis": "h"}},
        *({"kind": "fpf", "gain": gain} for gain in GAINS),
    ],
    ids=lambda method: str(method.get("gain", "enkbf"))[:24],
)
def test_a_cloud_across_the_cut_moves_as_on_the_plane(method):
    method = method | {"particles": 40, "inflation": 1.05}
    flat, angular = (
        run_filter(model(observation_noise=0.4), method, [0.1, -0.1], step=0.5)
        for model in (FlatHeading, Heading)
    )
    assert np.ptp(angular.particles[:, 0]) > 5
    # The mean direction differs from the mean by a term of the third order.
    gaps = Heading.space.difference(angular.particles, flat.particles) / flat.particles.std(axis=0)
    assert np.abs(gaps).max() < 0.01
