import numpy as np
import pytest

import fpfbench
from fpfbench.report.tables import format_table
from tests.helpers import small_suite

METRICS = ["mean_mse", "wasserstein", "rmse"]


def suite(methods, **reference):
    return small_suite(model="linear", trials=60, metrics=METRICS) | {
        "time": {"step": 0.1, "horizon": 3.0},
        "methods": methods,
        "reference": {"kind": "bootstrap", "particles": 400} | reference,
    }


def test_the_estimate_is_what_the_exact_filter_scores_and_a_table_warns(tmp_path):
    methods = {"kalman": {"kind": "kalman"}, "few": {"kind": "bootstrap", "particles": 10}}
    store = fpfbench.run(suite(methods, replicates=2), out=tmp_path / "store", workers=1)
    for name, within in (("mean_mse", 0.25), ("wasserstein", 0.15)):
        estimated = store[f"{name}_reference_error"].values
        assert estimated.mean() == pytest.approx(np.mean(store["kalman"][name].values), rel=within)
    assert "rmse_reference_error" not in store
    warnings = [line for line in format_table(store).splitlines() if "Warning: mean_mse" in line]
    assert len(warnings) == 1
    assert "kalman" in warnings[0]
    assert "few" not in warnings[0]
