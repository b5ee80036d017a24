"""Metrics of a state with an angle and a straight coordinate treat each as it would be alone."""

import numpy as np
import pytest

from fpfbench import InputError
from fpfbench.core.spaces import Space
from fpfbench.metrics import METRICS
from fpfbench.models import MODELS
from tests.metrics.frames import random_weights, score

SPACE = Space.with_angles(True, False)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", ["crps", "coverage", "mse", "set_probability"])
def test_each_coordinate_is_scored_in_its_own_space(kind, weighted):
    rng = np.random.default_rng(0)
    x, truth = (SPACE.wrap(rng.normal(0, [1, 5], (*shape, 2))) for shape in ((30, 40), (30,)))
    weights = random_weights(rng, 30, 40) if weighted else None
    alone = [
        score(kind, x[..., axis], weights, truth[:, axis, None], space=SPACE.coordinate(axis))
        for axis in (0, 1)
    ]
    if kind == "set_probability":
        specs = [{"kind": kind, "coordinate": axis} for axis in (0, 1)]
        np.testing.assert_allclose([score(s, x, weights, truth, space=SPACE) for s in specs], alone)
    else:
        np.testing.assert_allclose(score(kind, x, weights, truth, space=SPACE), np.mean(alone, 0))


def test_only_an_angle_needs_both_ends_of_its_set():
    model, spec = MODELS.build("pendulum"), {"kind": "set_probability", "low": 0}
    METRICS.build(spec | {"coordinate": 1}).check(model)
    with pytest.raises(InputError, match="both low and high"):
        METRICS.build(spec).check(model)
