"""`fpfbench copy`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fpfbench.core.errors import InputError, unknown


def copy(
    suite: Annotated[str, Argument(help="A bundled suite; `fpfbench list suites` names them.")],
    file: Annotated[
        str | None, Argument(help="A new file, or a folder for it; by default, SUITE.toml.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Copy a bundled suite, with its comments, to a file that you can edit."""
    from fpfbench.planning.suite_files import bundled_suites

    bundled = bundled_suites()
    if (source := bundled.get(suite.removesuffix(".toml"))) is None:
        raise InputError(unknown("bundled suite", suite, bundled))
    target = Path(os.path.expanduser(file or "."))
    if os.path.isdir(target) or (file or "").endswith(("/", os.sep)):
        target /= source.name
    try:
        content = source.read_bytes()
        with target.open("wb" if force else "xb") as written:
            written.write(content)
    except FileExistsError:
        raise InputError(f"{target} exists; name another file, or pass --force") from None
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from None
    print(f"Wrote {target}. Edit it, then try: fpfbench run {shlex.quote(str(target))} --quick")
