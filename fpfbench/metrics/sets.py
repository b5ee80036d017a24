"""The probability that an estimate gives to a set of states."""

from typing import ClassVar, Literal

import numpy as np

from fpfbench.components.parameters import Positive, Real, Whole
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import TURN
from fpfbench.metrics.base import FilterMetric, Frame
from fpfbench.metrics.calibration import share_of
from fpfbench.metrics.distribution import Histogram, require_scalar
from fpfbench.models import Model

_DEFAULT_RADIUS = 0.5


class SetProbability(FilterMetric):
    """Estimated probability of an interval, or of a neighbourhood of the true state.

    The set is `low` ≤ x ≤ `high` for one coordinate x; on the circle, the arc from `low` up to
    `high`. With neither, it is within `radius` of the truth (taghvaei2016 Fig. 5).
    """

    kind: ClassVar[str] = "set_probability"
    better: ClassVar[Literal["lower", "higher", "neither"]] = "neither"
    needs_distribution: ClassVar[bool] = True

    low: Real | None = None
    high: Real | None = None
    radius: Positive | None = None
    """By default 0.5."""
    coordinate: Whole = 0

    def validate_together(self) -> None:
        if self.radius is not None and (self.low, self.high) != (None, None):
            raise InputError("give either this or low and high, not both", "radius")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise InputError(f"must be above low ({self.low:g})", "high")

    def check(self, model: Model) -> None:
        if self.coordinate >= model.state_dim:
            raise InputError(
                f"{self.kind!r} counts coordinates from 0 to {model.state_dim - 1}, "
                f"got {self.coordinate}"
            )
        circular = model.space.coordinate(self.coordinate).periodic
        if circular and (self.low is None) != (self.high is None):
            raise InputError(f"on the circle, {self.kind!r} needs both low and high")

    @np.errstate(all="ignore")
    def evaluate(self, frame: Frame) -> Array:
        assert frame.cloud is not None
        x, (low, high) = frame.cloud.particles[..., self.coordinate], self._ends(frame)
        if (space := frame.space.coordinate(self.coordinate)).periodic:
            inside = space.wrap(x - low) <= high - low
        else:
            inside = (low <= x) & (x <= high)
        return share_of(frame.cloud, inside[..., None])[:, 0]

    def _ends(self, frame: Frame) -> tuple[Array, Array]:
        """The interval in each trial, as two arrays `(trial, 1)`."""
        truth = frame.truth[:, self.coordinate, None]
        if self.low is None and self.high is None:
            radius = self.radius or _DEFAULT_RADIUS
            return truth - radius, truth + radius
        low = -np.inf if self.low is None else self.low
        high = np.inf if self.high is None else self.high
        return np.full(truth.shape, low), np.full(truth.shape, high)


class SetProbabilityError(SetProbability):
    """Absolute error of `set_probability` against the reference's, for a scalar state."""

    kind: ClassVar[str] = "set_probability_error"
    better: ClassVar[Literal["lower", "higher", "neither"]] = "lower"
    needs_reference: ClassVar[bool] = True

    def check(self, model: Model) -> None:
        require_scalar(model, self.kind)
        super().check(model)

    @np.errstate(all="ignore")
    def evaluate(self, frame: Frame) -> Array:
        assert frame.reference_density is not None
        reference, (low, high) = Histogram(frame.reference_density), self._ends(frame)
        ends = np.clip(reference.position(np.hstack([low, high])), 0, reference.size)
        exact = np.diff(reference.probability(*reference.locate(ends)))
        if frame.space.periodic:
            turns = (high - low) / TURN - np.diff(ends) / reference.size
            exact = np.minimum(exact + np.rint(turns), 1.0)
        return np.abs(super().evaluate(frame) - exact[:, 0])
