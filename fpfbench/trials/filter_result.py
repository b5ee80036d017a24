"""What `run_filter` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.views import view

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class FilterResult:
    """Row 0 is the prior and row k has seen k observations. A batch adds a leading trial axis."""

    time: Array
    """In the model's units, from 0."""
    mean: Array
    variance: Array
    ess: Array | None
    """The effective sample size; None for a built-in filter without weights."""
    particles: Array | None
    """At the last time: `(N, d)`."""
    weights: Array | None
    diverged: Array
    """Whether the estimate stopped being finite."""
    limited_updates: Array = field(default_factory=lambda: np.array(0))
    """How many updates a safeguard changed; see `limits` in the filters' manual."""
    log_likelihood: Array | None = None
    """The log-density of the observations so far, at each time; None if the method has none."""
    covariance: Array | None = None
    """`(K + 1, d, d)`, if it was asked for."""
    index: Any = None
    """The pandas index of the observations, if they had one."""

    def _repr_html_(self) -> str:
        return view("filter_result", self)

    def to_xarray(self) -> "xarray.Dataset":
        """The estimate after each observation, along the observations' own index if they had one.

        The prior is left out, since it has no label there. `model_time` is the model's clock.
        """
        import xarray

        batch = ("trial",) * (self.mean.ndim - 2)
        after = (slice(None),) * len(batch) + (slice(1, None),)
        paths = {
            "mean": ("state",),
            "variance": ("state",),
            "covariance": ("state", "other_state"),
            "ess": (),
            "log_likelihood": (),
        }
        last = {
            "particles": ("particle", "state"),
            "weights": ("particle",),
            "diverged": (),
            "limited_updates": (),
        }
        variables = {
            name: (
                (*batch, *("time",) * (name in paths), *dims),
                values[after if name in paths else ...],
            )
            for name, dims in (paths | last).items()
            if (values := getattr(self, name)) is not None
        }
        labels = self.time[1:] if self.index is None else self.index.to_flat_index().rename("time")
        return xarray.Dataset(variables, {"time": labels, "model_time": ("time", self.time[1:])})
