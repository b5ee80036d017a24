"""No filter's result depends on the unit or the origin of a coordinate."""

from typing import ClassVar

import numpy as np
import pytest

from fpfbench import run_filter
from fpfbench.core.errors import InputError
from fpfbench.filters import FILTERS
from fpfbench.gains import GAINS
from fpfbench.models import GaussianPrior, Linear, Model

STEP = 0.05


class Frame:
    """x′ = unit·(x + origin), and likewise for the observation; seed 0 changes nothing."""

    def __init__(self, size, seed):
        rng, changed = np.random.default_rng(seed), bool(seed)
        powers = rng.uniform(4, 7, (2, size)) * [[1, -1][:size], [-1, 1][:size]] * (-1) ** seed
        self.unit, self.y_unit = 10 ** (powers * changed)
        self.origin, self.y_origin = rng.uniform(500, 2000, (2, size)) * changed


class Curved(Model):
    """It gives no Jacobians."""

    kind: ClassVar[str] = "curved"
    size: int = 1
    seed: int = 0

    @property
    def frame(self):
        return FRAMES[self.size, self.seed]

    @property
    def prior(self):
        unit = self.frame.unit
        return GaussianPrior(unit * (0.3 + self.frame.origin), np.diag(unit**2 / 2), self.size)

    def drift_at(self, x, t):
        return -np.sin(x / self.frame.unit - self.frame.origin)[..., ::-1] * self.frame.unit

    def diffusion_at(self, x, t):
        return np.diag(self.frame.unit / 2)

    def observe(self, x, t):
        z = x / self.frame.unit - self.frame.origin
        return (z + np.sin(z[..., ::-1]) / 2 + self.frame.y_origin) * self.frame.y_unit


FRAMES = {(size, seed): Frame(size, seed) for size in (1, 2) for seed in (0, 1, 2)}


def curved(size, seed):
    frame = FRAMES[size, seed]
    model = Curved(size=size, seed=seed, observation_noise=(frame.y_unit / 2).tolist())
    return model, frame.origin, frame.y_origin


def linear(size, seed):
    """A position, which can be shifted since no drift depends on it, and its velocity."""
    frame = FRAMES[size, seed]
    drift, sensors = np.array([[[0, 1], [0, -1]], [[1, 0], [1, 1]]])[:, :size, :size]
    origin = frame.origin * [1, 0][:size]
    model = Linear(
        drift=(frame.unit[:, None] * drift / frame.unit).tolist(),
        observation=(frame.y_unit[:, None] * sensors / frame.unit).tolist(),
        observation_noise=(frame.y_unit / 2).tolist(),
        process_noise=(frame.unit / 2).tolist(),
        prior_mean=(frame.unit * (0.3 + origin)).tolist(),
        prior_covariance=np.diag(frame.unit**2 / 2).tolist(),
    )
    return model, origin, sensors @ origin


def in_plain_units(method, problem, size, seed):
    frame, (model, origin, y_origin) = FRAMES[size, seed], problem(size, seed)
    y = np.random.default_rng(5).normal(0.5, 2, (3, size))
    result = run_filter(model, method, (y + y_origin) * frame.y_unit * STEP, step=STEP)
    return np.r_[result.mean / frame.unit - origin, result.variance / frame.unit**2]


def sized(kind, **more):
    takes_particles = "particles" in FILTERS.kinds[kind].model_fields
    return {"kind": kind, **({"particles": 30} if takes_particles else {}), **more}


def bundled(registry):
    return [k for k, cls in registry.kinds.items() if cls.__module__.startswith("fpfbench.")]


# The oscillator gain's state is an angle, which has no unit to change.
OWN_SETTINGS = {
    "oscillator": [],
    "smoluchowski": [{"kind": "smoluchowski", "paths": 4, "steps": 9}],
}
METHODS = [
    *(sized(kind) for kind in bundled(FILTERS)),
    sized("enkbf", variant="stochastic"),
    *(sized("fpf", gain=g) for kind in bundled(GAINS) for g in OWN_SETTINGS.get(kind, [kind])),
    sized("fpf", gain="kernel", route="particles"),
    sized("fpf", gain={"kind": "galerkin", "basis": "h"}),
    sized("fpf", gain={"kind": "coupling", "dressing": "auto"}),
]


@pytest.mark.parametrize("problem", [linear, curved])
@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("method", METHODS, ids=lambda m: "-".join(map(str, m.values())))
def test_rescaling_and_shifting_change_nothing(method, size, problem):
    try:
        plain = in_plain_units(method, problem, size, 0)
    except InputError as refusal:
        assert size == 2 or problem is curved
        pytest.skip(str(refusal))
    assert np.isfinite(plain).all()
    for seed in (1, 2):
        np.testing.assert_allclose(in_plain_units(method, problem, size, seed), plain, atol=1e-4)
