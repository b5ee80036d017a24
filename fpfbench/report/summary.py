"""What `fpfbench run` ends with."""

import os
import sys
from os import PathLike

import fsspec

from fpfbench.analysis.results import load
from fpfbench.report.tables import format_table


def summarise_run(store_location: str | PathLike[str]) -> None:
    """Print the table, and write the main figure as a PNG beside the store."""
    results = load(store_location)
    print(format_table(results), end="", flush=True)

    from fpfbench.report.figures import drawings
    from fpfbench.report.figures.style import image

    target = os.fspath(store_location).rstrip("/").removesuffix(".zarr") + ".png"
    for drawing in drawings(results):
        if drawing.figure is None:
            print(f"Skipped the figure {drawing.name}: {drawing.reason}", file=sys.stderr)
            continue
        picture = image(drawing.figure, "png")
        files, path = (
            fsspec.url_to_fs(target) if "://" in target else (fsspec.filesystem("file"), target)
        )
        try:
            files.pipe_file(path, picture)
        except OSError as error:
            print(f"Could not write the figure {target}: {error}", file=sys.stderr)
        else:
            print(f"Figure: {target}", file=sys.stderr)
        return
