"""The commands that read stores."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

from fpfbench.core.errors import InputError


class Format(StrEnum):
    text = "text"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"


class Statistic(StrEnum):
    mean = "mean"
    median = "median"


Store = Annotated[str, Argument(help="A folder, a URL, an exported zip or a shipped dataset.")]
FormatOption = Annotated[Format, Option("--format", help="CSV is long-form, with every digit.")]
Metrics = Annotated[
    list[str] | None,
    Option("--metric", metavar="NAME", help="Only this score, or cpu_cost; repeatable."),
]
Methods = Annotated[
    list[str] | None, Option("--method", metavar="LABEL", help="Only this method; repeatable.")
]
Where = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUE", help="Only this value of a sweep, or this [list]; repeatable."),
]
SuiteOption = Annotated[
    str | None,
    Option("--suite", metavar="SUITE", help="Use this suite's claims and figures, not the stored."),
]


def table(
    store: Store,
    format: FormatOption = Format.text,
    metrics: Metrics = None,
    methods: Methods = None,
    where: Where = None,
    columns: Annotated[
        str | None, Option(metavar="KEY", help="The sweep across the table; by default, particles.")
    ] = None,
    statistic: Annotated[Statistic, Option(help="CSV always has both.")] = Statistic.mean,
    standalone: Annotated[
        bool, Option("--standalone", help="With LaTeX, a whole document.")
    ] = False,
) -> None:
    """Print the scores with 95% intervals."""
    from fpfbench.report.tables import format_table

    text = format_table(
        store,
        format.value,
        metrics=metrics,
        methods=methods,
        where=_filter(where),
        columns=columns,
        statistic=statistic.value,
        standalone=standalone,
    )
    print(text, end="")


def verify(
    store: Store,
    format: FormatOption = Format.text,
    suite: SuiteOption = None,
    details: Annotated[bool, Option("--details", help="List every case of each claim.")] = False,
    strict: Annotated[
        bool, Option("--strict", help="Exit with 1 unless there are claims and all are reproduced.")
    ] = False,
) -> None:
    """Judge the suite's claims against the stored results."""
    from fpfbench.analysis.claims import Verdict
    from fpfbench.analysis.results import load
    from fpfbench.analysis.verdicts import judge
    from fpfbench.report.verdicts import format_verdicts

    results = load(store, suite)
    judgements = judge(results)
    print(format_verdicts(results, judgements, format.value, details), end="")
    if strict and {one.verdict for one in judgements} != {Verdict.REPRODUCED}:
        raise Exit(1)


def report(
    stores: Annotated[list[str], Argument(help="One store, or several for a site with an index.")],
    out: Annotated[
        str | None, Option(metavar="DIR", help="By default, the store's name with -report.")
    ] = None,
    suite: SuiteOption = None,
) -> None:
    """Write an HTML page that works offline, and the figures as PDF and PNG."""
    from fpfbench.report.site import write_report

    print(write_report(stores, out, suite=suite))


def export(
    store: Store,
    out: Annotated[str, Argument(metavar="OUT.zip")],
    suite: SuiteOption = None,
    everything: Annotated[
        bool, Option("--everything", help="Keep every trajectory, exactly.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a small copy of a store: every score, and what its figures need."""
    from fpfbench.report import exporting

    path = exporting.export(store, out, suite=suite, everything=everything, force=force)
    print(f"{path} ({path.stat().st_size / 1e3:,.0f} kB)")


def compare(
    first: Store,
    second: Store,
    format: FormatOption = Format.text,
    metrics: Metrics = None,
    methods: Methods = None,
    where: Where = None,
) -> None:
    """Compare two stores of one suite, trial by trial."""
    from fpfbench.analysis import comparisons
    from fpfbench.analysis.results import load
    from fpfbench.report.verdicts import format_frame

    stores = load(first), load(second)
    data = comparisons.compare(*stores, metrics=metrics, methods=methods, where=_filter(where))
    note = "The second store against the first. One metric's intervals hold together at 95%."
    print(format_frame(data, format.value, note, *stores), end="")


def results(
    datasets: Annotated[Path, Option(metavar="DIR", help="The exports.")] = Path("suites/datasets"),
    out: Annotated[Path, Option(metavar="DIR", help="Gets results.md and figures/.")] = Path(
        "docs"
    ),
    check: Annotated[
        bool, Option("--check", help="Write nothing; exit with 1 if the page is out of date.")
    ] = False,
) -> None:
    """Rebuild the results page from stored datasets, with no simulation."""
    from fpfbench.results_page import page

    if not check:
        print(page.rebuild(datasets, out))
    elif stale := page.differences(datasets, out):
        print("\n".join(stale[:20]), "Run `fpfbench results`.", sep="\n", file=sys.stderr)
        raise Exit(1)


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
) -> None:
    """Paired ratios and differences between methods."""
    from fpfbench.analysis.comparisons import compare_methods

    note = "Each method against `versus`. One metric's intervals hold together at 95%."
    _print(compare_methods, store, versus, format, note, methods, where, metrics=metrics)


@analyse.command()
def rates(
    store: Store,
    along: Annotated[str, Option(metavar="KEY", help="A swept parameter.")] = "particles",
    format: FormatOption = Format.text,
    metrics: Metrics = None,
    methods: Methods = None,
    where: Where = None,
) -> None:
    """The fitted log-log rate of each score in a swept parameter."""
    from fpfbench.analysis import scaling

    note = f"Slopes of log mean against log {along}, with 95% intervals."
    _print(scaling.rates, store, along, format, note, methods, where, metrics=metrics)


@analyse.command()
def cost(
    store: Store,
    error: Annotated[float, Option(help="The mean score to reach.")],
    metric: Annotated[str | None, Option(metavar="NAME", help="By default, the first.")] = None,
    format: FormatOption = Format.text,
    methods: Methods = None,
    where: Where = None,
) -> None:
    """The particles and CPU time that each method needs to reach an error."""
    from fpfbench.analysis.scaling import cost_to_reach

    note = f"Particles, with 95% limits, and CPU seconds per trial to reach {error:g}."
    _print(cost_to_reach, store, error, format, note, methods, where, costs=True, metric=metric)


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
) -> None:
    """From which dimension, or other swept value, each method beats another."""
    from fpfbench.analysis.crossover import crossover as analysis

    terms = "At equal N" if seconds is None else f"Within {seconds:g} s of CPU per trial"
    note = f"{terms}, on paired trials. The outcomes of a row hold together at 95%."
    options: dict[str, Any] = {"along": along, "seconds": seconds, "metric": metric}
    _print(analysis, store, versus, format, note, methods, where, seconds is not None, **options)


@analyse.command()
def spread(
    store: Store, format: FormatOption = Format.text, methods: Methods = None, where: Where = None
) -> None:
    """Each method's spread over its error, which is 1 for an exact filter."""
    from fpfbench.analysis.calibration import spread_to_error

    def analysis(results: Any, _: None, **filters: Any) -> Any:
        return spread_to_error(results, **filters)

    note = "Roots of the mean variance and mean squared error, and their ratio with 95% limits."
    _print(analysis, store, None, format, note, methods, where)


@analyse.command()
def trials(
    store: Store,
    precision: Annotated[float, Option(help="The half-width, as a share of the mean.")] = 0.05,
    format: FormatOption = Format.text,
    metrics: Metrics = None,
    methods: Methods = None,
    where: Where = None,
) -> None:
    """The trials needed for a 95% interval of a given width."""
    from fpfbench.analysis.scaling import trials_needed

    note = f"Trials for a 95% interval of ±{100 * precision:g}% of the mean."
    _print(trials_needed, store, precision, format, note, methods, where, metrics=metrics)


@analyse.command()
def tuning(
    store: Store, format: FormatOption = Format.text, methods: Methods = None, where: Where = None
) -> None:
    """How each setting scored in the tuning trials, and which was chosen."""
    from fpfbench.analysis.tuning import tuning_scores

    def analysis(results: Any, _: None, **filters: Any) -> Any:
        return tuning_scores(results, **filters)

    note = "Tuning trials only. A difference is from the chosen setting, paired, with 95% limits."
    _print(analysis, store, None, format, note, methods, where)


def _print(
    analysis: Any,
    store: str,
    argument: Any,
    format: Format,
    note: str,
    methods: Methods,
    where: Where,
    costs: bool = False,
    **scores: Any,
) -> None:
    from fpfbench.analysis.costs import cost_notes
    from fpfbench.analysis.results import load
    from fpfbench.report.verdicts import format_frame

    loaded = load(store)
    data = analysis(loaded, argument, methods=methods, where=_filter(where), **scores)
    note = " ".join([note, *(cost_notes(loaded, loaded.cells) if costs else ())])
    print(format_frame(data, format.value, note, loaded), end="")


def _filter(assignments: list[str] | None) -> dict[str, list[Any]]:
    from fpfbench.planning.keys import parse_assignment

    values: dict[str, list[Any]] = {}
    for text in assignments or ():
        try:
            key, value = parse_assignment(text)
        except InputError as error:
            raise InputError(error.problem, "--where") from None
        values.setdefault(key, []).extend(value if isinstance(value, list) else [value])
    return values
