"""Making asv's site work with no network.

Its page loads scripts and styles from other sites. The same libraries are on npm, so the build
fetches them with the user's own `npm`, checks them, and copies them into the site.
"""

import base64
import hashlib
import re
import shutil
import subprocess
import tarfile
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from .history import BuildError


class Package(NamedTuple):
    name: str
    version: str
    sha512: str
    """Of the archive, as in the `integrity` that npm gives."""
    files: tuple[str, ...]

    @property
    def archive(self) -> str:
        return f"{self.name}-{self.version}.tgz"


PACKAGES = (
    Package(
        "jquery",
        "3.3.1",
        "Ubldcmxp5np52/ENotGxlLe6aGMvmF4R8S6tZjsP6Knsaxd/xp3Zrh50cG93lR6nPXyUFwzN3ZSOQI0wRJNdGg==",
        ("dist/jquery.min.js", "LICENSE.txt"),
    ),
    Package(
        "flot",
        "0.8.3",
        "xg2otcTJDvS+ERK+my4wxG/ASq90QURXtoM4LhacCq0jQW2jbyjdttbRNqU2cPykrpMvJ6b2uSp6SAgYAzj9tQ==",
        (
            *(f"jquery.flot{part}.js" for part in ("", ".time", ".selection", ".categories")),
            "LICENSE.txt",
        ),
    ),
    Package(
        "flot-orderbars",
        "1.0.0",
        "Jv51fvzevUjNXEeozpwEKfPjhiZhfiJddv0WHjduUTCmSF+7T5K7C9c9Y1wIVmUhDBv5fLMjgbwKecT0GIKPZA==",
        ("js/jquery.flot.orderBars.js",),
    ),
    Package(
        "stupid-table-plugin",
        "1.1.3",
        "2Vk7XouQPxUQPRe9w0Fu7ZZ8kHLK7rDoLMsCgtKxRNJ7f4dSOGvW9CkHsq5wD6QsaEnWoyLBYH3xOEsrK3yWBg==",
        ("stupidtable.min.js", "LICENSE"),
    ),
    Package(
        "blueimp-md5",
        "2.19.0",
        "DRQrD6gJyy8FbiE4s+bDoXS9hiW3Vbx5uCdwvcCf3zLHL+Iv7LtGHLpr+GZV8rHG8tK766FGYBwRbu8pELTt+w==",
        ("js/md5.min.js", "LICENSE.txt"),
    ),
    Package(
        "bootstrap",
        "3.1.1",
        "TAzqS8E/ISpVHP29gYhy+1NSV+FJwApDVQhDfgLYsIuUDJiqJzH2DfORN5tiu+Ie2iBLrzEG34t4Rf465cigqg==",
        ("dist/js/bootstrap.min.js", "dist/css/bootstrap.min.css", "LICENSE"),
    ),
)
_REMOTE_TAG = re.compile(r'<(script|link)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]+)"[^>]*>')


def fetch_packages(cache: Path, packages: tuple[Package, ...] = PACKAGES) -> None:
    """Fetch the archives that `cache` lacks, and check them all. No code of theirs is run."""
    cache.mkdir(parents=True, exist_ok=True)
    missing = [
        f"{one.name}@{one.version}" for one in packages if not (cache / one.archive).exists()
    ]
    if missing:
        if (npm := shutil.which("npm")) is None:
            raise BuildError("the dashboard's scripts come from npm; install Node.js and npm")
        command = [npm, "pack", "--ignore-scripts", "--loglevel=error", *missing]
        done = subprocess.run(command, cwd=cache, capture_output=True, text=True)
        if done.returncode:
            raise BuildError(f"npm could not fetch {', '.join(missing)}:\n{done.stderr.strip()}")
    for package in packages:
        path = cache / package.archive
        if base64.b64encode(hashlib.sha512(path.read_bytes()).digest()).decode() != package.sha512:
            raise BuildError(f"{path} does not have its pinned hash; delete it to fetch it again")


def localise(site: Path, cache: Path, packages: tuple[Package, ...] = PACKAGES) -> None:
    """Copy the packages' files into the site, and point its page at them."""
    copies = {}
    for package in packages:
        with tarfile.open(cache / package.archive) as archive:
            for file in package.files:
                copies[_library(file)] = copy = f"vendor/{package.name}/{file}"
                (site / copy).parent.mkdir(parents=True, exist_ok=True)
                (site / copy).write_bytes(archive.extractfile(f"package/{file}").read())

    def local_tag(match: re.Match[str]) -> str:
        tag, address = match.groups()
        if (copy := copies.get(_library(address))) is None:
            raise BuildError(f"asv's page loads {address}; add its package to {__file__}")
        if tag == "link":
            return f'<link rel="stylesheet" href="{copy}">'
        return f'<script src="{copy}" onerror="js_load_failure()">'

    page = site / "index.html"
    page.write_text(_REMOTE_TAG.sub(local_tag, page.read_text("utf-8")), "utf-8")


def _library(path: str) -> str:
    """A file's name without its version, or `.min`: npm has no minified copy of some."""
    return re.sub(r"-[\d.]*\d|\.min(?=\.)", "", PurePosixPath(path).name)
