import numpy as np
import pytest

from benchmarks.gains import FilterBatch, OneTrial
from fpfbench.gains import GAINS


@pytest.mark.parametrize("kind", sorted(GAINS.kinds))
def test_every_registered_gain_has_a_benchmark_that_runs(kind):
    assert kind in OneTrial.params[0]
    assert kind in FilterBatch.params[0]
    benchmark = OneTrial()
    # A skipped benchmark raises NotImplementedError here.
    benchmark.setup(kind, OneTrial.params[1][0], 1)
    assert np.isfinite(benchmark.track_error())
