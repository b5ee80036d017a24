"""The `[[figures]]` of a suite, as data. `fpfbench.report` draws them."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from fpfbench.components.parameters import Count, NonNegative, Positive, Real, Whole
from fpfbench.components.registry import Registry
from fpfbench.core.errors import InputError
from fpfbench.planning.entries import Entry, Names, Statistic, as_list
from fpfbench.planning.outline import Absent, Cell, Outline, is_number

States = Annotated[list[Whole], BeforeValidator(as_list), Field(min_length=1)]
Pair = tuple[Real, Real]
Inches = Annotated[Real, Field(ge=1, le=50)]


def _no_title(value: Any) -> Any:
    return "" if value is None or isinstance(value, bool) else value


class FigureEntry(Entry):
    needs: ClassVar[tuple[str, ...]] = ()
    """The recorded variables that it is drawn from."""

    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,79}$")] | None = None
    title: Annotated[str, BeforeValidator(_no_title)] = ""
    reproduces: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    methods: Names | None = None
    highlight: Names | None = None
    panels: Annotated[list[str], BeforeValidator(as_list)] | None = None
    x_label: str | None = None
    y_label: Names | None = None
    x_range: Pair | None = None
    y_range: Pair | None = None
    log_x: bool | None = None
    log_y: bool | None = None
    share_y: bool = True
    size: (
        Annotated[list[Inches], BeforeValidator(as_list), Field(min_length=1, max_length=2)] | None
    ) = None
    legend: bool = True
    footnote: bool | None = None
    """By default there is one, except on the user's own axes."""

    def validate_together(self) -> None:
        ranges = {"x_range": (self.x_range, self.log_x), "y_range": (self.y_range, self.log_y)}
        for key, (limits, log) in ranges.items():
            if limits and (limits[0] >= limits[1] or (log and limits[0] <= 0)):
                raise InputError("expected [low, high], positive on a logarithmic axis", key)

    def check(self, outline: Outline) -> None:
        self.panel_dimensions(outline)
        drawn = {cell.method for cell in self.cells(outline)}
        if self.highlight:
            lit = {cell.method for cell in outline.select(self.highlight, keys=("highlight", ""))}
            if not lit & drawn:
                raise Absent("none of these methods is in the figure", "highlight")

    def cells(self, outline: Outline) -> list[Cell]:
        cells = outline.select(self.methods, self.where)
        for variable in self.needs:
            if variable not in outline.root.variables:
                cells = [c for c in cells if variable in outline.groups[c.method].variables]
            if not cells:
                raise Absent(f"needs {variable}, which is not recorded; {_how_to_get(variable)}")
        return cells

    def panel_dimensions(self, outline: Outline) -> list[str] | None:
        if self.panels is None:
            return None
        return [n if n == "method" else outline.dimension(n, "panels") for n in self.panels]


def _how_to_get(variable: str) -> str:
    if variable.startswith("particle_"):
        return "set record.particles = true, for a method with particles"
    study = "gain" if variable.startswith("curve_") else "filter"
    return f'it takes study = "{study}" and record.trials above 0'


class _OfScores(FigureEntry):
    score: Names | None = None

    def score_names(self, outline: Outline) -> list[str]:
        return [outline.score(name).name for name in self.score or outline.metrics[:1]]

    def check(self, outline: Outline) -> None:
        self.score_names(outline)
        super().check(outline)


class _AgainstSweep(FigureEntry):
    x: str | None = None

    def x_dimension(self, outline: Outline) -> str | None:
        if self.x is None:
            return main_dimension(self.cells(outline), self.panel_dimensions(outline) or [])
        return None if self.x == "method" else outline.dimension(self.x, "x")

    def check(self, outline: Outline) -> None:
        if self.x_dimension(outline) in (self.panel_dimensions(outline) or ()):
            raise InputError("the parameter on the x axis cannot also set the panels", "panels")
        super().check(outline)


class ScoreFigure(_AgainstSweep, _OfScores):
    """Scores against a swept parameter."""

    kind: ClassVar[str] = "score"

    statistic: Statistic = "mean"
    slope: Real | None = None
    versus: str | None = None
    """A method by whose score the others' are divided."""

    def validate_together(self) -> None:
        super().validate_together()
        if self.versus and self.statistic != "mean":
            raise InputError("ratios are of means, so this cannot go with the median", "versus")

    def cells(self, outline: Outline) -> list[Cell]:
        if self.versus:
            outline.select([self.versus], keys=("versus", ""))
        if cells := [cell for cell in super().cells(outline) if cell.method != self.versus]:
            return cells
        raise Absent("there is no other method to compare", "versus")


class SpreadFigure(_AgainstSweep):
    """Spread over error, against a swept parameter."""

    kind: ClassVar[str] = "spread"

    def check(self, outline: Outline) -> None:
        outline.metric_of_kind("spread")
        super().check(outline)


class RanksFigure(FigureEntry):
    """The rank histogram of each cell."""

    kind: ClassVar[str] = "ranks"

    score: str | None = None

    def check(self, outline: Outline) -> None:
        outline.metric_of_kind("rank_histogram", self.score)
        super().check(outline)


class _AcrossSizes(_AgainstSweep):
    """Each point comes from a whole sweep of `particles`."""

    score: str | None = None

    def x_dimension(self, outline: Outline) -> str:
        return outline.problem_axis(self.x, "x")

    def check(self, outline: Outline) -> None:
        if not (score := outline.score(self.score)).is_error:
            raise InputError(f"{score.name!r} is not an error that falls with N", "score")
        if "particles" in (self.panels or ()):
            raise InputError("each point uses every number of particles", "panels")
        super().check(outline)


class NeededFigure(_AcrossSizes):
    """The particles or CPU time needed to reach a score, against a swept parameter."""

    kind: ClassVar[str] = "needed"

    error: Positive
    y: Literal["particles", "cpu_cost", "cpu_time"] = "particles"

    def cells(self, outline: Outline) -> list[Cell]:
        if cells := [cell for cell in super().cells(outline) if "particles" in cell.at]:
            return cells
        raise Absent("needs a method with a sweep of particles")


class BudgetFigure(_AcrossSizes):
    """The score within a budget of CPU time, against a swept parameter."""

    kind: ClassVar[str] = "budget"

    seconds: Annotated[list[Positive], BeforeValidator(as_list), Field(min_length=1)]


class CostFigure(_OfScores):
    """Scores against CPU time."""

    kind: ClassVar[str] = "cost"

    along: str | None = None
    statistic: Statistic = "mean"
    per_step: bool = False

    def along_dimension(self, outline: Outline) -> str:
        return outline.dimension(self.along, "along") if self.along else "particles"

    def check(self, outline: Outline) -> None:
        self.along_dimension(outline)
        super().check(outline)


class OverTimeFigure(_OfScores):
    """A metric or the effective sample size over time, averaged over trials."""

    kind: ClassVar[str] = "over_time"

    band: Literal["interval", "deviation", "none"] = "interval"
    smooth: Count = 1
    trial: Whole | None = None

    def score_names(self, outline: Outline) -> list[str]:
        names = self.score or outline.metrics[:1]
        return [name if name == "ess" else outline.score(name).name for name in names]

    def variable(self, outline: Outline, name: str) -> str:
        for variable in [f"{name}_path", *["filter_ess"] * (name == "ess")]:
            if outline.has(variable):
                return variable
        raise Absent(f"{name} is not recorded over time; set record.metrics = true", "score")

    def check(self, outline: Outline) -> None:
        for name in self.score_names(outline):
            self.variable(outline, name)
        if (self.trial or 0) >= len(outline.root.coordinates["trial"]):
            raise Absent(f"there is no trial {self.trial}", "trial")
        super().check(outline)


class OfOneTrial(FigureEntry):
    trial: Whole = 0

    def check(self, outline: Outline) -> None:
        super().check(outline)
        kept = min(
            len(outline.root.coordinates["trial"]), outline.suite["record"]["trials"] or 1e99
        )
        if self.trial >= kept:
            raise Absent(f"only the first {kept} trials are recorded, counting from 0", "trial")
        size = len(outline.root.coordinates.get("state", ()))
        for key in ("states", "state"):
            if max(as_list(getattr(self, key, None) or 0)) >= max(size, 1):
                raise Absent(f"the state has {size} coordinates, counting from 0", key)


class PathsFigure(OfOneTrial):
    """The truth, the reference and each filter's mean or variance in one trial."""

    kind: ClassVar[str] = "paths"
    needs: ClassVar[tuple[str, ...]] = ("filter_mean",)

    show: Annotated[
        list[Literal["mean", "variance", "error"]], BeforeValidator(as_list), Field(min_length=1)
    ] = Field(["mean"])
    states: States = Field([0])
    band: bool = False


class TrackFigure(OfOneTrial):
    """Two coordinates of the state against each other."""

    kind: ClassVar[str] = "track"
    needs: ClassVar[tuple[str, ...]] = ("filter_mean",)

    states: tuple[Whole, Whole] = (0, 1)
    marks: list[Pair] | None = None
    marks_label: str = "Sensors"


class ParticlesFigure(OfOneTrial):
    """The particles' trajectories."""

    kind: ClassVar[str] = "particles"
    needs: ClassVar[tuple[str, ...]] = ("particle_states", "particle_weights")

    state: Whole = 0
    count: Count = 100


class DensityFigure(OfOneTrial):
    """The weighted particles against the reference's density, at chosen times."""

    kind: ClassVar[str] = "density"
    needs: ClassVar[tuple[str, ...]] = ("particle_states", "particle_weights")

    times: Annotated[list[NonNegative], BeforeValidator(as_list), Field(min_length=1)] | None = None
    state: Whole = 0
    style: Literal["smooth", "histogram"] = "smooth"
    bandwidth: Positive | None = None

    def check(self, outline: Outline) -> None:
        super().check(outline)
        horizon = max(cell.problem["time"]["horizon"] for cell in self.cells(outline))
        if self.times and min(self.times) > horizon:
            raise Absent(f"the run ends at {horizon:g}", "times")


class HarmonicsFigure(OfOneTrial):
    """The squared Fourier coefficients of particles on the circle, over time."""

    kind: ClassVar[str] = "harmonics"
    needs: ClassVar[tuple[str, ...]] = ("particle_states", "particle_weights")

    orders: Annotated[list[Count], BeforeValidator(as_list), Field(min_length=1)] = Field([1, 2])
    state: Whole = 0


class GainFigure(OfOneTrial):
    """Fitted gains and the exact one, over the shaded density."""

    kind: ClassVar[str] = "gain"
    needs: ClassVar[tuple[str, ...]] = ("curve_gain",)

    at_particles: bool = True


FIGURES: Registry[FigureEntry] = Registry("figure", FigureEntry)
FIGURES.register(ScoreFigure, CostFigure, OverTimeFigure, PathsFigure, TrackFigure)
FIGURES.register(ParticlesFigure, DensityFigure, HarmonicsFigure, GainFigure)
FIGURES.register(SpreadFigure, RanksFigure, NeededFigure, BudgetFigure)


def main_dimension(cells: list[Cell], taken: list[str] | None = None) -> str | None:
    """`particles` if it varies, and otherwise the numeric sweep with the most values."""
    values: dict[str, set] = {}
    for cell in cells:
        for name, value in cell.at.items():
            values.setdefault(name, set()).add(value)
    varied = [name for name in values if len(values[name]) > 1 and name not in (taken or ())]
    return max(
        varied,
        key=lambda n: (n == "particles", all(map(is_number, values[n])), len(values[n])),
        default=None,
    )


def default_figures(outline: Outline) -> list[FigureEntry]:
    figures: list[FigureEntry] = [
        ScoreFigure(name=f"score-{number}" if number > 1 else "score", score=[name])
        for number, name in enumerate(outline.metrics, 1)
    ]
    figures.append(CostFigure())
    # A trajectory for every cell would be unreadable: the middle of each sweep stands for it.
    swept = {name: [c.at[name] for c in outline.cells if name in c.at] for name in outline.keys}
    distinct = {name: list(dict.fromkeys(values)) for name, values in swept.items()}
    where = {name: values[len(values) // 2] for name, values in distinct.items()}
    optional = {
        f"{outline.metrics[0]}_path": OverTimeFigure,
        "filter_mean": PathsFigure,
        "curve_gain": GainFigure,
        "rank_histogram_bin_0": RanksFigure,
    }
    return figures + [cls(where=where) for needed, cls in optional.items() if outline.has(needed)]
