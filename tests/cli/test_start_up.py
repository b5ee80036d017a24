import os
import subprocess
import sys
from pathlib import Path

import pytest

from fpfbench.filters import FILTERS
from fpfbench.gains import GAINS
from fpfbench.planning.suite_files import bundled_suites

DATASET = str(Path(__file__).parents[2] / "suites/datasets/taghvaei2016-static.zip")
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


@pytest.mark.parametrize(
    "arguments", [["list"], ["check", "nonlinear-mse-vs-n"], ["verify", DATASET]]
)
def test_output_survives_an_ascii_locale(arguments, tmp_path):
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [sys.executable, "-m", "fpfbench", *arguments],
        env=os.environ | ascii_only,
        cwd=tmp_path,
        capture_output=True,
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout.isascii() and b"\\u" not in done.stdout
