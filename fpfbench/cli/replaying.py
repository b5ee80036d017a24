"""`fpfbench replay`."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from fpfbench.core.errors import InputError


def replay(
    store: Annotated[str, typer.Argument(help="A store, an exported zip or a shipped dataset.")],
    method: Annotated[str | None, typer.Option(metavar="LABEL", help="The method.")] = None,
    trial: Annotated[
        int | None, typer.Option(metavar="K", help="By default, the first that diverged.")
    ] = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="DIM=VALUE", help="A point of a sweep.")
    ] = None,
    suite: Annotated[
        str | None, typer.Option(metavar="FILE", help="Your suite, if the trial uses plug-ins.")
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Applied to that suite.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save every step, as .nc or .zarr.")
    ] = None,
) -> None:
    """Rerun one stored trial in this process, with its particles kept."""
    from fpfbench import replaying
    from fpfbench.planning.keys import parse_assignment

    if out is not None:
        _check_destination(out)
    try:
        point = dict(map(parse_assignment, at or ()))
    except InputError as error:
        raise InputError(error.problem, "--at") from None
    overrides = dict(map(parse_assignment, settings or ()))
    data = replaying.replay(store, method, trial, at=point, suite=suite, overrides=overrides)
    print(_summary(data))
    if out is not None:
        try:
            if out.suffix == ".zarr":
                data.to_zarr(out, consolidated=False)
            else:
                data.to_netcdf(out, engine="scipy")
        except OSError as error:
            raise InputError(f"{out} cannot be written: {error.strerror}", "--out") from None
        print(f"Saved {out}")


def _check_destination(out: Path) -> None:
    if out.suffix not in (".nc", ".zarr"):
        raise InputError(f"{out} must end in .nc or .zarr", "--out")
    if out.exists():
        raise InputError(f"{out} already exists", "--out")
    if not out.parent.is_dir():
        raise InputError(f"there is no folder {out.parent}", "--out")


def _summary(data: Any) -> str:
    about = data.attrs
    point = "".join(f", {name} = {label}" for name, label in json.loads(about["at"]).items())
    outcome = about["status"].replace("_", " ")
    if "diverged_at" in data and math.isfinite(time := float(data["diverged_at"])):
        outcome += f" at t = {time:g} (cycle {int(abs(data['time'].values - time).argmin())})"
    lines = [f"{about['method']}{point}, trial {about['trial']}: {outcome}"]
    for name, score in data.items():
        if "stored" in score.attrs:
            lines.append(f"  {name} = {float(score)!r} (stored: {score.attrs['stored']!r})")
    if about["matches_store"]:
        lines.append("The scores equal the stored ones.")
    elif about["stored_status"] in ("not_run", "error"):
        lines.append(f"The store has no scores to compare: its status is {about['stored_status']}.")
    else:
        lines.append("The scores differ from the stored ones.")
    return "\n".join(lines)
