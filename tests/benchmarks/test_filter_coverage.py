import pytest

from benchmarks.filters import track_filter_step
from fpfbench.filters import FILTERS


@pytest.mark.parametrize("kind", sorted(FILTERS.kinds))
def test_every_registered_filter_has_a_benchmark_that_runs(kind):
    assert kind in track_filter_step.params[0]
    assert track_filter_step(kind, 10) >= 0
