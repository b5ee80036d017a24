"""compare.py STORE: check a finished `yang2013-linear --quick` store against a local run."""

import sys
from tempfile import TemporaryDirectory

import xarray as xr

import fpfbench

stored = fpfbench.open_store(sys.argv[1])
with TemporaryDirectory() as folder:
    local = fpfbench.run("yang2013-linear", folder, quick=True, progress=False)
    for name, group in local.children.items():
        assert (stored[name].status == 1).all(), f"{name} is not finished"
        first = stored[name].dataset.sel(trial=group.trial.values)
        xr.testing.assert_equal(
            *(
                one.drop_vars(["cpu_time", "cpu_cost"], errors="ignore")
                for one in (first, group.dataset)
            )
        )
print(f"{sys.argv[1]} is finished, and its first trials equal a local run's")
