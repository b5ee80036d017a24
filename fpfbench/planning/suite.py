"""The suite schema. Tables that a sweep can change are validated cell by cell, in the plan."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from fpfbench.components.parameters import Count, Parameters, Positive, Whole
from fpfbench.core.errors import InputError, under_key
from fpfbench.planning.keys import Table, flattened
from fpfbench.planning.mathematics import pieces


class Record(Parameters):
    """What a store keeps beyond the scores, which always use every cycle."""

    stride: Count | None = None
    """Cycles between stored times; by default, what gives at most 100 of them."""
    interval: Positive | None = None
    """The same in units of time, for a suite that sweeps the step."""
    trials: Whole | None = None
    """Only the first so many trials keep trajectories or gain curves; by default, all do."""
    particles: bool = False
    metrics: bool = False
    """Whether each metric's value at the stored times is kept, for every trial."""

    def validate_together(self) -> None:
        if self.stride and self.interval:
            raise InputError("give either this or stride, not both", "interval")


class Limits(Parameters):
    """Sizes past which a study is refused before it starts."""

    cells: Count = 10_000
    trials: Count = 10_000_000
    """Summed over cells."""
    particle_steps: Positive = 1e13
    memory_gb: Positive | None = None
    """Of one batch; by default, half of this machine's memory."""
    store_gb: Positive | None = None
    """By default, the free disk space."""


class Tuning(Parameters):
    """How the best setting of each method's `tune` grid is found."""

    trials: Count = 32
    """For each setting. They are not scored."""
    score: str | None = None
    """The metric to choose by; by default, the first."""
    settings: Count | None = None
    """The most that any method's grid may have, so that all have the same budget."""


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _dotted(value: Any) -> Any:
    return flattened(value) if isinstance(value, dict) else value


class Suite(Parameters):
    """One experiment, as its TOML file states it."""

    name: str = "study"
    title: str = ""
    description: str = ""
    study: Literal["filter", "gain"] = "filter"
    seed: Whole = 0
    trials: Count = 100
    particles: Count | None = None
    metrics: Annotated[list[Any], BeforeValidator(_listed), Field(min_length=1)] | None = None

    model: Any = None
    time: Table | None = None
    truth: Table | None = None
    faults: Table | None = None
    reference: Any = None
    diverged_beyond: Positive | None = None
    density: Any = None

    sweep: Table = Field(default_factory=dict)
    methods: Annotated[Table, Field(min_length=1)]
    skip_inapplicable: bool = False
    """Leave out a method where it cannot serve a problem, instead of refusing the suite."""
    tuning: Tuning = Field(default_factory=Tuning)

    record: Record = Field(default_factory=Record)
    limits: Limits = Field(default_factory=Limits)
    batch: Count | None = None
    """Trials in one task; by default set by the work in a trial. No score depends on it."""
    timing: bool | Literal["rough"] = True
    """Whether each cell is timed apart from its trials, for `cpu_cost`; "rough" is quicker."""
    floors: bool = True
    """Whether the error of a continuous-time or grid reference is measured."""

    names: Annotated[Table, BeforeValidator(_dotted)] = Field(default_factory=dict)
    """Display names, by a method's label, a metric, a swept key or `KEY=VALUE`."""
    figures: list[Table] = Field(default_factory=list)
    claims: list[Table] = Field(default_factory=list)

    def validate_together(self) -> None:
        for key, name in self.names.items():
            with under_key(f"names.{key}"):
                if not isinstance(name, str) or not name.strip():
                    raise InputError(f"expected a name in quotes, got {name!r}")
                pieces(name)
        for study, keys in PROBLEM_KEYS.items():
            for key in keys:
                if study != self.study and getattr(self, key) is not None:
                    raise InputError(f'belongs to study = "{study}", not "{self.study}"', key)


PROBLEM_KEYS = {
    "filter": ("model", "time", "truth", "faults", "reference", "diverged_beyond"),
    "gain": ("density",),
}
"""The keys that set the problem, as opposed to the methods that solve it."""
