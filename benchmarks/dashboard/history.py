"""Running today's benchmarks on earlier commits, and publishing the results with asv.

fpfbench is pure Python, so a commit needs no build and no environment of its own: its files go
first on the path. Every commit then has the same libraries, and a change in time is the code's.
"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

FIRST_RELEASE = "919a290"
"""Some earlier commits start workers that listen on every network interface."""


class BuildError(Exception):
    """Says why the dashboard cannot be built."""


def git(checkout: Path, *arguments: str) -> str:
    done = subprocess.run(["git", *arguments], cwd=checkout, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise BuildError(f"git {' '.join(arguments)}: {done.stderr.strip()}")
    return done.stdout.strip()


def commits_named(names: list[str], checkout: Path, first: str = FIRST_RELEASE) -> list[str]:
    """The full hashes of commits and ranges, oldest first. Each must be on main, from `first`."""
    if not names:
        return []
    allowed = [git(checkout, "rev-parse", f"{first}^{{commit}}")]
    since = ("--first-parent", "--ancestry-path", "--reverse", f"{first}..main")
    allowed += git(checkout, "rev-list", *since).split()
    chosen = set()
    for name in names:
        found = git(checkout, "rev-list", "--no-walk", "--first-parent", name, "--").split()
        if not found:
            raise BuildError(f"{name} names no commit")
        if refused := [commit for commit in found if commit not in allowed]:
            raise BuildError(f"{refused[0][:7]} is not a commit of main from release {first} on")
        chosen.update(found)
    return sorted(chosen, key=allowed.index)


def measure(commit: str, checkout: Path, everything: bool, options: list[str]) -> bool:
    """Whether every benchmark ran. Only the first page's can be imported at every commit."""
    with tempfile.TemporaryDirectory() as scratch:
        code = Path(scratch)
        git(checkout, "archive", "--output", str(code / "code.tar"), commit, "fpfbench", "suites")
        with tarfile.open(code / "code.tar") as archive:
            archive.extractall(code, filter="data")
        settings = _settings(checkout)
        if not everything:
            (code / "benchmarks").mkdir()
            for name in ("__init__.py", "iteration.py"):
                shutil.copy(checkout / "benchmarks" / name, code / "benchmarks")
            settings["benchmark_dir"] = str(code / "benchmarks")
        print(f"Measuring {commit[:7]}. asv's next lines name main's tip instead.", flush=True)
        return _run(code, settings, "--set-commit-hash", commit, *options)


def publish(checkout: Path) -> Path:
    """Build asv's site, of those of today's benchmarks that have results, and return its folder."""
    settings = _settings(checkout)
    results = Path(settings["results_dir"])
    files = [path for path in results.glob("*/*.json") if path.name != "machine.json"]
    if not files:
        raise BuildError(f"{results} holds no results; name some commits to benchmark")
    measured = {name for path in files for name in json.loads(path.read_text())["results"]}
    # Each run has replaced asv's list of benchmarks with its own.
    with tempfile.TemporaryDirectory() as scratch:
        if not _run(checkout, settings | {"results_dir": scratch}, "--bench", "just-discover"):
            raise BuildError("asv could not import the benchmarks")
        known = json.loads((Path(scratch) / "benchmarks.json").read_text())
    kept = {name: entry for name, entry in known.items() if name in {"version", *measured}}
    (results / "benchmarks.json").write_text(json.dumps(kept))
    if not _asv(checkout, settings, "publish", "--no-pull"):
        raise BuildError("asv could not publish the results")
    return Path(settings["html_dir"])


def _settings(checkout: Path) -> dict:
    settings = json.loads((checkout / "asv.conf.json").read_text())
    folders = ("repo", "benchmark_dir", "env_dir", "results_dir", "html_dir")
    return settings | {key: str(checkout / settings[key]) for key in folders}


def _run(code: Path, settings: dict, *options: str) -> bool:
    if not (Path.home() / ".asv-machine.json").exists():
        _asv(code, settings, "machine", "--yes")
    return _asv(code, settings, "run", "--python=same", "--no-pull", *options)


def _asv(code: Path, settings: dict, *arguments: str) -> bool:
    """`code` is the folder that holds the fpfbench to import."""
    paths = dict.fromkeys(("PYTHONPATH", "ASV_PYTHONPATH"), str(code))
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "asv.conf.json").write_text(json.dumps(settings))
        command = [sys.executable, "-m", "asv", *arguments]
        return subprocess.run(command, cwd=scratch, env=os.environ | paths).returncode == 0
