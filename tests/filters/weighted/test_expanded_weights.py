"""The bootstrap filter with the textbook's log-weight, h·ΔZ − ½|h|²Δt."""

import numpy as np
import pytest

from fpfbench import InputError, run_filter, simulate
from fpfbench.filters import Bootstrap
from tests.helpers import YANG_LINEAR

STILL = {"kind": "linear", "drift": [[0, 0], [0, 0]], "process_noise": 0.0}
SENSOR, NOISE = np.array([[1.0, 0.5], [0.0, 2.0]]), 0.5


def test_the_weights_are_the_literal_formula_and_the_likelihood_is_unchanged():
    model, step = STILL | {"observation": SENSOR, "observation_noise": NOISE}, 0.01
    increments = np.random.default_rng(1).normal(0.01, 0.05, (30, 2))
    increments[4, 0] = increments[9] = np.nan
    expanded, residual = (
        run_filter(
            model, Bootstrap(particles=7, resample_below=0, weight_form=form), increments, step=step
        )
        for form in ("expanded", "residual")
    )
    weights = np.ones(7)
    for increment in increments:
        for index, particle in enumerate(expanded.particles):
            for h, dz in zip(SENSOR @ particle, increment, strict=True):
                if np.isfinite(dz):
                    weights[index] *= np.exp((h * dz - h * h * step / 2) / NOISE**2)
    np.testing.assert_allclose(expanded.weights, weights / weights.sum(), rtol=1e-10)
    np.testing.assert_allclose(expanded.log_likelihood, residual.log_likelihood, rtol=1e-10)


@pytest.mark.parametrize(("level", "fails"), [(1.0, False), (1e10, True)])
def test_only_a_huge_state_tells_the_forms_apart(level, fails):
    model = YANG_LINEAR | {"drift": 0.0, "prior_mean": level}
    data = simulate(model, step=0.01, horizon=2.0, trials=4).observations
    exact = run_filter(model, "kalman", data, step=0.01).variance
    errors = {}
    for form in ("residual", "expanded"):
        result = run_filter(model, Bootstrap(particles=500, weight_form=form), data, step=0.01)
        errors[form] = np.square(result.variance / exact - 1).mean()
    assert errors["residual"] < 0.02
    if fails:
        assert errors["expanded"] > 10 * errors["residual"]
    else:
        assert errors["expanded"] == pytest.approx(errors["residual"])


def test_it_needs_gaussian_noise():
    method = Bootstrap(weight_form="expanded")
    with pytest.raises(InputError, match="weight_form"):
        run_filter("counts", method, [3, 0, 1], step=1, observation_interval=1)
