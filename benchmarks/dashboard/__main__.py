"""Benchmark some commits, and build the dashboard in .asv/html.

    python -m benchmarks.dashboard 919a290 main~2..main [--all] [-- options of asv run]

With no commit, it builds the site from the results that .asv/results already holds.
"""

# This folder has no __init__.py, so that asv does not search it for benchmarks.

import argparse
import os
import sys
from pathlib import Path

from .history import BuildError, commits_named, measure, publish
from .offline import fetch_packages, localise

CHECKOUT = Path(__file__).parents[2]
PACKAGES = CHECKOUT / ".asv" / "npm"


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.dashboard",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("commits", nargs="*", help="commits of main, or ranges of them")
    parser.add_argument("--all", action="store_true", help="not only the first page's benchmark")
    split = arguments.index("--") if "--" in arguments else len(arguments)
    options, for_asv = parser.parse_args(arguments[:split]), arguments[split + 1 :]

    commits = commits_named(options.commits, CHECKOUT)
    fetch_packages(PACKAGES)
    failed = [one for one in commits if not measure(one, CHECKOUT, options.all, for_asv)]
    site = publish(CHECKOUT)
    localise(site, PACKAGES)
    # Imported late, so that a refusal does not wait for matplotlib.
    from .first_page import add_first_page

    add_first_page(site, CHECKOUT)
    print(f"Serve it with: python -m http.server --bind 127.0.0.1 -d {os.path.relpath(site)}")
    for commit in failed:
        print(f"Benchmarks failed at {commit[:7]}; `-- --show-stderr` says why.", file=sys.stderr)
    return bool(failed)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except BuildError as error:
        sys.exit(str(error))
