"""`fpfbench analyse`."""

from typing import Annotated, Any, NamedTuple

from typer import Option, Typer

from fpfbench.cli.options import (
    Booktabs,
    Format,
    FormatOption,
    Label,
    Methods,
    Metrics,
    Standalone,
    Store,
    Where,
    chosen_values,
)

analyse = Typer(
    help="Paired comparisons, rates, costs and trials needed.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@analyse.command()
def pairs(
    store: Store,
    versus: Annotated[
        str | None, Option(metavar="LABEL", help="Set every method against this one.")
    ] = None,
    format: FormatOption = Format.text,
    metrics: Metrics = None,
    methods: Methods = None,
    where: Where = None,
    standalone: Standalone = False,
    booktabs: Booktabs = False,
    label: Label = None,
) -> None:
    """Paired ratios and differences between methods."""
    from fpfbench.analysis.comparisons import compare_methods

    note = "Each method against `versus`. One metric's intervals hold together at 95%."
    output = _Output("pairs", format, standalone, booktabs, label)
    _print(compare_methods, store, versus, output, note, methods, where, metrics=metrics)


@analyse.command()
def rates(
    store: Store,
    along: Annotated[str, Option(metavar="KEY", help="A swept parameter.")] = "particles",
    format: FormatOption = Format.text,
    metrics: Metrics = None,
    methods: Methods = None,
    where: Where = None,
    standalone: Standalone = False,
    booktabs: Booktabs = False,
    label: Label = None,
) -> None:
    """The fitted log-log rate of each score in a swept parameter."""
    from fpfbench.analysis import scaling

    note = f"Slopes of log mean against log {along}, with 95% intervals."
    output = _Output("rates", format, standalone, booktabs, label)
    _print(scaling.rates, store, along, output, note, methods, where, metrics=metrics)


@analyse.command()
def cost(
    store: Store,
    error: Annotated[float, Option(help="The mean score to reach.")],
    metric: Annotated[str | None, Option(metavar="NAME", help="By default, the first.")] = None,
    format: FormatOption = Format.text,
    methods: Methods = None,
    where: Where = None,
    standalone: Standalone = False,
    booktabs: Booktabs = False,
    label: Label = None,
) -> None:
    """The particles and CPU time that each method needs to reach an error."""
    from fpfbench.analysis.scaling import cost_to_reach

    note = f"Particles, with 95% limits, and CPU seconds per trial to reach {error:g}."
    output = _Output("cost", format, standalone, booktabs, label)
    _print(cost_to_reach, store, error, output, note, methods, where, costs=True, metric=metric)


@analyse.command()
def crossover(
    store: Store,
    versus: Annotated[str, Option(metavar="LABEL", help="Set every method against this one.")],
    along: Annotated[
        str | None, Option(metavar="KEY", help="A sweep over the problem; by default, the longest.")
    ] = None,
    seconds: Annotated[
        float | None, Option(help="Compare at this CPU time per trial, not at equal N.")
    ] = None,
    metric: Annotated[str | None, Option(metavar="NAME", help="By default, the first.")] = None,
    format: FormatOption = Format.text,
    methods: Methods = None,
    where: Where = None,
    standalone: Standalone = False,
    booktabs: Booktabs = False,
    label: Label = None,
) -> None:
    """From which dimension, or other swept value, each method beats another."""
    from fpfbench.analysis.crossover import crossover as analysis

    terms = "At equal N" if seconds is None else f"Within {seconds:g} s of CPU per trial"
    note = f"{terms}, on paired trials. The outcomes of a row hold together at 95%."
    options: dict[str, Any] = {"along": along, "seconds": seconds, "metric": metric}
    output = _Output("crossover", format, standalone, booktabs, label)
    _print(analysis, store, versus, output, note, methods, where, seconds is not None, **options)


@analyse.command()
def spread(
    store: Store,
    format: FormatOption = Format.text,
    methods: Methods = None,
    where: Where = None,
    standalone: Standalone = False,
    booktabs: Booktabs = False,
    label: Label = None,
) -> None:
    """Each method's spread over its error, which is 1 for an exact filter."""
    from fpfbench.analysis.calibration import spread_to_error

    def analysis(results: Any, _: None, **filters: Any) -> Any:
        return spread_to_error(results, **filters)

    note = "Roots of the mean variance and mean squared error, and their ratio with 95% limits."
    output = _Output("spread", format, standalone, booktabs, label)
    _print(analysis, store, None, output, note, methods, where)


@analyse.command()
def trials(
    store: Store,
    precision: Annotated[float, Option(help="The half-width, as a share of the mean.")] = 0.05,
    format: FormatOption = Format.text,
    metrics: Metrics = None,
    methods: Methods = None,
    where: Where = None,
    standalone: Standalone = False,
    booktabs: Booktabs = False,
    label: Label = None,
) -> None:
    """The trials needed for a 95% interval of a given width."""
    from fpfbench.analysis.scaling import trials_needed

    note = f"Trials for a 95% interval of ±{100 * precision:g}% of the mean."
    output = _Output("trials", format, standalone, booktabs, label)
    _print(trials_needed, store, precision, output, note, methods, where, metrics=metrics)


@analyse.command()
def tuning(
    store: Store,
    format: FormatOption = Format.text,
    methods: Methods = None,
    where: Where = None,
    standalone: Standalone = False,
    booktabs: Booktabs = False,
    label: Label = None,
) -> None:
    """How each setting scored in the tuning trials, and which was chosen."""
    from fpfbench.analysis.tuning import tuning_scores

    def analysis(results: Any, _: None, **filters: Any) -> Any:
        return tuning_scores(results, **filters)

    note = "Tuning trials only. A difference is from the chosen setting, paired, with 95% limits."
    output = _Output("tuning", format, standalone, booktabs, label)
    _print(analysis, store, None, output, note, methods, where)


class _Output(NamedTuple):
    name: str
    format: Format
    standalone: bool
    booktabs: bool
    label: str | None


def _print(
    analysis: Any,
    store: str,
    argument: Any,
    output: _Output,
    note: str,
    methods: Methods,
    where: Where,
    costs: bool = False,
    **scores: Any,
) -> None:
    from fpfbench.analysis.costs import cost_notes
    from fpfbench.analysis.results import load
    from fpfbench.report.analyses import format_frame
    from fpfbench.report.latex import Style

    style = Style(output.standalone, output.booktabs, output.label)
    loaded = load(store)
    data = analysis(loaded, argument, methods=methods, where=chosen_values(where), **scores)
    note = " ".join([note, *(cost_notes(loaded, loaded.cells) if costs else ())])
    print(format_frame(data, output.name, output.format.value, style, note, loaded), end="")
