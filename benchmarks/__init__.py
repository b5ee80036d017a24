"""asv benchmarks, and scripts that measure ratios within one run. All use one BLAS thread."""

import os

# BLAS reads these when NumPy is first imported.
for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"
