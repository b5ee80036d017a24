"""The shorter routes against the general ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fpfbench import run_filter
from fpfbench.filters.kalman import householder
from fpfbench.models import Linear

KINDS = ["kalman", "extended_kalman_bucy", "rts", "kalman_bucy"]


def fields(kind):
    return ("mean", "variance", "log_likelihood")[: 3 - (kind == "kalman_bucy")]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("noise, prior", [(0.7, 2.0), (0.7, 0.0), (0.0, 0.0), (0.0, 1e12)])
@pytest.mark.parametrize("gaps", [False, True])
def test_a_scalar_model_is_one_with_an_unseen_second_coordinate(kind, noise, prior, gaps):
    keys = {"drift": -2.0, "process_noise": noise, "prior_covariance": prior, "prior_mean": 1.0}
    y = np.random.default_rng(0).normal(size=(3, 40, 1))
    if gaps:
        y[0, 1] = y[1, 30:35] = np.nan
    for interval in [None] if kind == "kalman_bucy" else [None, 0.6]:
        time = {"step": 0.3, "observation_interval": interval}
        scalar = Linear(observation=3.0, **keys)
        ours, alone = (run_filter(scalar, kind, seen, **time) for seen in (y, y[1]))
        padded = run_filter(Linear(observation=[[3.0, 0.0]], **keys), kind, y, **time)
        for name in fields(kind):
            own, general = np.atleast_3d(getattr(ours, name), getattr(padded, name))
            assert_allclose(own[..., 0], general[..., 0], rtol=1e-7, atol=1e-9 * (name == "mean"))
            assert_array_equal(getattr(ours, name)[1], getattr(alone, name))


@pytest.mark.parametrize("kind", KINDS)
def test_numpys_public_qr_gives_the_same(kind, monkeypatch):
    y = np.random.default_rng(0).normal(size=(2, 5, 3))
    y[0, 2, 1] = np.nan
    model = {"kind": "random_linear", "dimension": 3}
    direct = run_filter(model, kind, y, step=0.1)
    monkeypatch.setattr(householder, "_DIRECT", False)
    public = run_filter(model, kind, y, step=0.1)
    for name in fields(kind):
        assert_allclose(getattr(direct, name), getattr(public, name), rtol=1e-12)
