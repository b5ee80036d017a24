"""`fpfbench export`: the scores, and what the figures read."""

from os import PathLike
from pathlib import Path

from fpfbench.analysis.results import Results, Source, load
from fpfbench.core.errors import InputError
from fpfbench.planning.suite_files import SuiteSource
from fpfbench.store.export import write_export
from fpfbench.store.shipped import locate


def export(
    store: Source,
    out: str | PathLike[str],
    *,
    suite: SuiteSource | None = None,
    everything: bool = False,
    force: bool = False,
) -> Path:
    """Write a small zip of a store, which every reader accepts, and return its path.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        out: A local file whose name ends in `.zip`.
        suite: A suite whose figures and claims replace those in the store.
        everything: Whether to leave nothing out and round nothing. Otherwise the scores are exact,
            and only the trajectories that the figures read are kept.
        force: Whether to replace a file that exists.

    Examples:
        >>> path = fpfbench.export("mine.zarr", "mine.zip")
    """
    target, source = Path(out).expanduser(), load(store, suite)
    if target.suffix != ".zip" or "://" in str(out) or target.is_dir():
        raise InputError(f"{out}: an export is a local file whose name ends in .zip")
    if target.exists() and target.resolve() == Path(locate(source.location)).resolve():
        raise InputError(f"{out}: this is the store itself; name another file")
    if target.exists() and not force:
        raise InputError(f"{out}: this file exists; pass --force to replace it")
    tree = source.tree.copy()
    tree.attrs["suite"] = source.suite
    results = Results(tree)
    for cell in results.cells:
        for name in results.metrics:
            results.sample(cell, results.score(name))  # Refuses a store that has lost chunks.
    if not everything:
        from fpfbench.report.figures import drawings

        # Drawing is the one sure way to learn what the figures read.
        for _ in drawings(results):
            pass
    write_export(tree, target, None if everything else results.slices_read)
    return target
