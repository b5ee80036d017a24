import base64
import hashlib
import io
import subprocess
import tarfile

import pytest

from benchmarks.dashboard.history import BuildError, commits_named, git
from benchmarks.dashboard.offline import Package, fetch_packages, localise
from benchmarks.iteration import Iteration
from fpfbench.gains import GAINS


@pytest.mark.parametrize("kind", sorted(GAINS.kinds))
def test_the_first_page_skips_no_gain_in_one_dimension(kind):
    assert kind in Iteration.params[0]
    # This takes one step, and raises NotImplementedError for a skip.
    Iteration().setup(kind, 100, 1)


def test_only_commits_from_the_first_release_on_are_benchmarked(tmp_path):
    subprocess.run(["git", "init", "-q", "-b", "main", tmp_path], check=True)
    commits = []
    for number in range(4):
        author = ("-c", "user.name=test", "-c", "user.email=test@example.org")
        git(tmp_path, *author, "commit", "--allow-empty", "--no-gpg-sign", "-m", str(number))
        commits.append(git(tmp_path, "rev-parse", "HEAD"))
    release = commits[1]
    assert commits_named(["main~2..main", release[:7], "main"], tmp_path, release) == commits[1:]
    with pytest.raises(BuildError, match=f"{commits[0][:7]} is not a commit of main from"):
        commits_named(["main", "main~3"], tmp_path, release)


@pytest.fixture
def package(tmp_path):
    path = tmp_path / "library-1.2.3.tgz"
    with tarfile.open(path, "w:gz") as archive:
        member = tarfile.TarInfo("package/dist/library.js")
        member.size = 4
        archive.addfile(member, io.BytesIO(b"code"))
    digest = base64.b64encode(hashlib.sha512(path.read_bytes()).digest()).decode()
    return Package("library", "1.2.3", digest, ("dist/library.js",))


def test_an_altered_package_is_refused(tmp_path, package):
    fetch_packages(tmp_path, (package,))
    (tmp_path / package.archive).write_bytes(b"other")
    with pytest.raises(BuildError, match="pinned hash"):
        fetch_packages(tmp_path, (package,))


def test_the_page_loads_nothing_from_another_site(tmp_path, package):
    page = tmp_path / "index.html"
    page.write_text('<script src="https://example.org/library-1.2.3.min.js" integrity="x">')
    localise(tmp_path, tmp_path, (package,))
    assert page.read_text().startswith('<script src="vendor/library/dist/library.js" onerror')
    assert (tmp_path / "vendor/library/dist/library.js").read_text() == "code"

    page.write_text('<link rel="stylesheet" href="https://example.org/new.css">')
    with pytest.raises(BuildError, match=r"new\.css"):
        localise(tmp_path, tmp_path, (package,))
