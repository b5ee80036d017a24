"""The settings that the registry's tests of each default do not reach."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fpfbench import check_conformance
from tests.filters.test_units import curved, in_plain_units
from tests.helpers import assert_same_results, run_in_process, small_suite

FLOW = {"kind": "daum_huang", "substeps": 2}
METHODS = [
    {"kind": "ensemble_transform", "transform_below": 0.99, "rejuvenation": 0.2, "inflation": 1.1},
    {"kind": "quantile_flow", "inflation": 1.02},
    {"kind": "ot_fpf"},
    FLOW | {"linearise": "particles", "inflation": 1.02},
    FLOW | {"weighted": True},
    FLOW | {"weighted": True, "linearise": "particles"},
]
PRINTED = FLOW | {"weighted": True, "linearise": "particles", "covariance": "predicted"}


@pytest.mark.parametrize("method", [*METHODS, PRINTED], ids=str)
def test_units_do_not_matter(method):
    plain, changed = (in_plain_units(method | {"particles": 30}, curved, 2, k) for k in (0, 1))
    assert np.isfinite(plain).all()
    assert_allclose(changed, plain, atol=1e-4)


def test_a_trial_with_angles_and_gaps_is_the_same_in_any_batch():
    suite = small_suite(
        model={"kind": "pendulum", "prior_mean": [0.1, 0]},
        time={"step": 0.02, "observation_interval": 0.06, "horizon": 0.48},
        faults={"dropout": 0.3},
        metrics=["rmse"],
        methods={f"m{k}": method | {"particles": 30} for k, method in enumerate(METHODS)},
    )
    results = run_in_process(suite)
    assert all(cell["rmse"].mean() < 0.6 for cell in results.values())
    assert_same_results(results, run_in_process(suite, trials=[4]), [4])


def test_the_weighted_flow_conforms():
    report = check_conformance(METHODS[-1])
    assert report.passed, str(report)
