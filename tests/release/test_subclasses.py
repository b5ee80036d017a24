"""These use only public names, and pass on release 919a290 too."""

import numpy as np
import pytest

import fpfbench
from fpfbench import InputError, gains, models
from tests.release import subclasses as own

LINEAR = models.Linear(
    drift=-1.0, observation=3.0, observation_noise=1.0, prior_mean=1.0, prior_covariance=1.0
)
STEP = 0.002
CONSTANT = {"kind": "fpf", "gain": gains.Constant(ddof=0), "scheme": "frozen"}


def means(model, method):
    observations = fpfbench.simulate(LINEAR, step=STEP, horizon=0.1, trials=2).observations
    mean = fpfbench.run_filter(model, method, observations, step=STEP).mean
    assert np.isfinite(mean).all()
    return mean


@pytest.mark.parametrize("method", ["fpf", "enkbf", "bootstrap"])
def test_a_model_gives_what_its_built_in_twin_gives(method):
    np.testing.assert_allclose(means(own.Decay(), method), means(LINEAR, method), atol=1e-9)


@pytest.mark.parametrize(
    ("method", "twin"),
    [
        (CONSTANT | {"gain": own.Covariance}, CONSTANT),
        (CONSTANT | {"gain": own.OneTrialCovariance}, CONSTANT),
        ({"kind": "fpf", "gain": own.Zero, "particles": 500}, own.Blind(particles=500)),
        (own.OwnEnsemble, "enkbf"),
        (own.WrappedFpf, "fpf"),
    ],
)
def test_a_gain_or_filter_gives_what_its_twin_gives(method, twin):
    np.testing.assert_allclose(means(LINEAR, method), means(LINEAR, twin), atol=1e-9)


def test_a_subclass_can_refuse():
    with pytest.raises(InputError, match="must not be negative"):
        own.Decay(rate=-1.0)
    with pytest.raises(InputError, match="too few for a covariance"):
        means(LINEAR, {"kind": "fpf", "gain": own.Covariance, "particles": 4})
    with pytest.raises(InputError, match="too few to be blind"):
        means(LINEAR, own.Blind(particles=4))


def test_a_filter_study_takes_a_model_a_reference_and_a_metric(client, tmp_path):
    suite = {
        "trials": 2,
        "timing": "rough",
        "model": own.Decay,
        "time": {"step": STEP, "horizon": 0.1},
        "reference": own.ScalarKalmanBucy,
        "metrics": ["mse", "mean_mse", {"kind": own.SquaredError, "name": "own"}],
        "methods": {"same": {"kind": own.ScalarKalmanBucy}, "blind": {"kind": own.Blind}},
    }
    tree = fpfbench.run(suite, tmp_path / "s.zarr", client=client, progress=False)
    np.testing.assert_allclose(tree["blind/own"], tree["blind/mse"], equal_nan=False)
    assert (tree["same/mean_mse"] == 0).all() and (tree["blind/mean_mse"] > 0).all()


def test_a_gain_study_takes_a_density_and_a_metric(client, tmp_path):
    suite = {
        "study": "gain",
        "trials": 2,
        "timing": "rough",
        "particles": 20,
        "density": own.Normal,
        "metrics": ["gain_error", {"kind": own.LargestExact, "name": "own"}],
        "methods": {"own": {"kind": own.Covariance}, "twin": {"kind": gains.Constant(ddof=0)}},
    }
    tree = fpfbench.run(suite, tmp_path / "s.zarr", client=client, progress=False)
    assert (tree["own/own"] == 4).all()
    np.testing.assert_allclose(tree["own/gain_error"], tree["twin/gain_error"], equal_nan=False)
