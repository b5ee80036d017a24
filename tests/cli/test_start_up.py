import subprocess
import sys

import pytest

from fpfbench.filters import FILTERS
from fpfbench.gains import GAINS
from fpfbench.planning.suite_files import bundled_suites

PROGRAM = """
import atexit, sys
from fpfbench.cli import main
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main(sys.argv[1:])
"""


@pytest.mark.parametrize(
    ("argument", "expected"),
    [("--help", ["run", "verify"]), ("list", [*bundled_suites(), *FILTERS.kinds, *GAINS.kinds])],
)
def test_help_and_list_load_no_cluster_or_plotting_library(argument, expected):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, argument], capture_output=True, text=True, check=True
    )
    assert set(expected) <= set(done.stdout.split())
    loaded = set(done.stderr.split())
    assert "fpfbench.cli" in loaded
    assert not loaded & {"distributed", "matplotlib", "seaborn", "xarray", "zarr", "scipy.stats"}
