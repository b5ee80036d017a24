"""`fpfbench status`."""

import textwrap
from collections import Counter, defaultdict
from typing import Annotated

from typer import Argument

_MOST_CELLS = 5


def status(
    store: Annotated[str, Argument(metavar="STORE", help="A store, or an exported zip.")],
) -> None:
    """Show how many trials are done, diverged, failed or not run, and why batches failed."""
    from fpfbench.planning.outputs import Status
    from fpfbench.store.completion import completion

    title, counts, failures, writer = completion(store)
    total: Counter[int] = sum(counts.values(), Counter())
    finished = total.total() - total[Status.NOT_RUN] - total[Status.ERROR]
    print(title)
    print(f"{finished:,} of {total.total():,} trials finished ({100 * finished // total.total()}%)")
    if writer:
        print(f"Claimed by {writer}")
    columns = [Status.DONE, Status.DIVERGED, Status.NO_REFERENCE, Status.ERROR, Status.NOT_RUN]
    rows = [["method", *(column.name.lower().replace("_", " ") for column in columns)]]
    rows += [[label, *(f"{count[one]:,}" for one in columns)] for label, count in counts.items()]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    print()
    for label, *numbers in rows:
        print(label.ljust(first), *map(str.rjust, numbers, widths), sep="  ")
    by_traceback: dict[str, dict[str, None]] = defaultdict(dict)
    for failure in failures:
        trials = f"trials {failure.first_trial} to {failure.last_trial}"
        by_traceback[failure.traceback][f"{failure.cell}, {trials}"] = None
    for traceback, cells in by_traceback.items():
        print()
        for description in list(cells)[:_MOST_CELLS]:
            print(f"Error in {description}")
        if len(cells) > _MOST_CELLS:
            print(f"and in {len(cells) - _MOST_CELLS:,} more cells")
        print(textwrap.indent(traceback.rstrip(), "    "))
    if finished < total.total() and not writer:
        print("\n`fpfbench run` computes whatever its suite asks for and the store lacks.")
