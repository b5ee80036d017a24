"""The metric interfaces: an estimate against the truth or a reference."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

from fpfbench.components.parameters import Component
from fpfbench.components.registry import Registry
from fpfbench.core.arrays import Array
from fpfbench.core.spaces import Space
from fpfbench.densities import Tabulated
from fpfbench.densities.slices import Slices
from fpfbench.filters import Cloud, Gaussian
from fpfbench.models import Model


@dataclass(frozen=True)
class Frame:
    """What a filter metric sees. States are `(trial, cycle, d)`, for a block of cycles.

    A metric that `needs_distribution` sees one cycle at a time, as `(trial, d)`, with `cloud`.
    """

    space: Space
    truth: Array
    mean: Array
    variance: Array
    ess_share: Array
    """The effective sample size over N, without the state axis; 1 for equal weights."""
    reference_mean: Array | None = None
    reference_variance: Array | None = None
    cloud: Cloud | None = None
    reference_density: Tabulated | None = None
    """Given to a metric that needs both the distribution and the reference; the state is scalar."""
    log_likelihood: Array | None = None
    """Of the observations so far, shaped as `ess_share`; None or NaN if the method has none."""
    reference_log_likelihood: Array | None = None
    reference_slices: Slices | None = None
    """Takes the place of `reference_density` when the state is a vector."""
    gaussian: Gaussian | None = None
    """The estimate, if it is one; `cloud` then has its marginals, but not its correlations."""


class Metric(Component):
    """A score of one trial. Its name in a suite and a store is its `kind`, or its `name`."""

    better: ClassVar[Literal["lower", "higher", "neither"]] = "lower"

    name: str | None = None


class FilterMetric(Metric):
    """A value at each cycle; a trial's score is their mean after the burn-in.

    Examples:
        >>> from fpfbench.metrics import FilterMetric, Frame
        >>> from fpfbench.models import LINE
        >>> class LargestError(FilterMetric):
        ...     def evaluate(self, frame):
        ...         return np.abs(frame.space.difference(frame.mean, frame.truth)).max(axis=-1)
        >>> truth, ones = np.array([[[3.0, 0.5]]]), np.ones((1, 1, 2))
        >>> frame = Frame(LINE, truth, mean=ones, variance=ones, ess_share=np.ones((1, 1)))
        >>> LargestError().evaluate(frame).tolist()
        [[2.0]]
    """

    needs_reference: ClassVar[bool] = False
    """Whether it reads the reference's part of the frame."""
    needs_distribution: ClassVar[bool] = False
    """Whether it reads `frame.cloud`, and not only the mean and variance."""
    at_end: ClassVar[bool] = False
    """If true, a trial's score is the value at its last cycle instead."""

    def check(self, model: Model) -> None:
        """Raise `InputError` if this metric has no meaning for the model."""

    @abstractmethod
    def evaluate(self, frame: Frame) -> Array:
        """The value for each of the frame's leading entries: the shape of `frame.ess_share`.

        Args:
            frame: The truth, the estimate and the reference, at some times of some trials.
        """


class GainMetric(Metric):
    """A gain's values at the particles against the exact ones.

    Examples:
        >>> from fpfbench.metrics import GainMetric
        >>> class LargestGainError(GainMetric):
        ...     def compare(self, gain, exact):
        ...         return np.abs(gain - exact).max(axis=(1, 2, 3))
        >>> LargestGainError().compare(np.ones((2, 5, 1, 1)), np.zeros((2, 5, 1, 1))).tolist()
        [1.0, 1.0]
    """

    @abstractmethod
    def compare(self, gain: Array, exact: Array) -> Array:
        """The score of each trial: `(trial,)`.

        Args:
            gain: The fitted gain at the particles, `(trial, N, d, m)`.
            exact: The exact gain there, of the same shape.
        """


class Divergence(Metric):
    """1 for a trial that diverged and 0 for one that did not; its mean is the divergence rate."""

    kind: ClassVar[str] = "divergence"


METRICS: Registry[Metric] = Registry("metric", Metric)
