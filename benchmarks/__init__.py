"""asv benchmarks, and scripts that measure ratios within one run. All use one BLAS thread."""

import os

# BLAS reads these when NumPy is first imported.
for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"

QUICK = os.environ.get("BENCHMARK_QUICK") == "1"
"""Only checks that the benchmarks run. asv's own `--quick` does not reach the `track_` ones."""
REPEATS = 1 if QUICK else 3
"""A `track_` benchmark takes the least time of this many runs."""
