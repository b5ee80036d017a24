"""Where a store's numbers came from: versions, commit and hardware."""

import json
import os
import platform
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from fpfbench._version import __version__

_PACKAGES = ("numpy", "scipy", "pot", "dask", "distributed", "xarray", "zarr")


def provenance() -> dict[str, Any]:
    record = {"created": datetime.now(UTC).isoformat(timespec="seconds")} | environment()
    return record | ({"git_commit": commit} if (commit := git_commit()) else {})


def environment() -> dict[str, Any]:
    versions = {"fpfbench": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return {"package_versions": versions, "hardware": hardware()}


def hardware() -> dict[str, Any]:
    return {
        "processor": _processor(),
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 1e9, 1),
        "system": f"{platform.system()} {platform.machine()}",
    }


def git_commit() -> str | None:
    """Of the checkout that this code runs from or was installed from; "-dirty" if edited."""
    root = Path(__file__).parents[2]
    if (root / ".git").exists():
        try:
            commit = _git(root, "rev-parse", "HEAD")
            return commit + "-dirty" * bool(_git(root, "status", "--porcelain", "--", "fpfbench"))
        except (OSError, subprocess.SubprocessError):
            return None
    try:
        origin = json.loads(metadata.distribution("fpfbench").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        return None
    return origin.get("vcs_info", {}).get("commit_id")


def _git(root: Path, *arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(root), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def _processor() -> str:
    description = Path("/proc/cpuinfo")
    for line in description.read_text().splitlines() if description.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
