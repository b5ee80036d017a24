"""Read by mypy, never run. An ignored error that does not occur is itself an error."""

from typing import assert_type

import xarray as xr

import fpfbench

assert_type(fpfbench.run("yang2013-linear"), xr.DataTree)
assert_type(fpfbench.gains.Constant().memory(100, 1), int)
fpfbench.run("yang2013-linear", trails=2)  # type: ignore[call-arg]
fpfbench.rnu("yang2013-linear")  # type: ignore[attr-defined]
