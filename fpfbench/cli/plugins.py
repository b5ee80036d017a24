"""`fpfbench conform`."""

from typing import Annotated

import typer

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
    from fpfbench.planning.keys import parse_assignment, split_key, with_value

    spec = {"kind": kind}
    for key, value in map(parse_assignment, settings or ()):
        spec = with_value(spec, split_key(key), value)
    try:
        report = check_conformance(spec, role, model=model, skip=skip or ())
    except InputError as error:
        if error.problem == "this key is required":
            raise InputError(f"{kind} needs {error.key}; pass --set {error.key}=VALUE") from None
        if error.key in ("role", "model", "skip"):
            raise InputError(error.problem, f"--{error.key}") from None
        raise
    print(report)
    raise typer.Exit(0 if report.passed else 1)
