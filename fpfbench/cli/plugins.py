"""`fpfbench conform`, and the installed plug-ins in `fpfbench list`."""

from typing import Annotated

import typer

from fpfbench.cli import listing
from fpfbench.core.errors import InputError


def conform(
    kind: Annotated[str, typer.Argument(help="my_gain.py:MyGain, or the name of a kind.")],
    role: Annotated[
        str | None, typer.Option(help="gain, filter, model or metric; by default, inferred.")
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set a parameter.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="KIND", help="For a filter that refuses a linear model.")
    ] = None,
    skip: Annotated[
        list[str] | None, typer.Option(metavar="CHECK", help="Leave a check out.")
    ] = None,
) -> None:
    """Check that a gain, filter, model or metric keeps the rules that studies rely on."""
    from fpfbench.conformance import check_conformance
    from fpfbench.study.keys import parse_assignment, split_key, with_value

    spec = {"kind": kind}
    for key, value in map(parse_assignment, settings or ()):
        spec = with_value(spec, split_key(key), value)
    report = check_conformance(spec, role, model=model, skip=skip or ())
    print(report)
    raise typer.Exit(0 if report.passed else 1)


def list_everything() -> None:
    """List the bundled suites, and every kind of component with its parameters."""
    from fpfbench.core.discovery import installed
    from fpfbench.densities import DENSITIES
    from fpfbench.filters import FILTERS
    from fpfbench.gains import GAINS
    from fpfbench.metrics import METRICS
    from fpfbench.models import MODELS
    from fpfbench.references import REFERENCES

    listing.list_everything()
    for registry in (MODELS, FILTERS, GAINS, METRICS, REFERENCES, DENSITIES):
        if points := installed(registry.role):
            print(f"\nInstalled {registry.role} plug-ins")
        for name in points:
            try:
                if name in registry.kinds:
                    raise InputError("the built-in kind of this name hides it")
                cls = registry.resolve(name)
            except InputError as error:
                listing._entry(name, f"Unusable: {error.problem}")
            else:
                listing._entry(name, (cls.__doc__ or "").strip().partition("\n")[0] or cls.__name__)
                listing._entry("", listing._parameters(cls))
