import os
import shutil
import sys

import pytest

from fpfbench import InputError
from fpfbench.gains import GAINS
from fpfbench.planning.load_plan import load_plan
from fpfbench.plugins.discovery import no_plugins
from fpfbench.plugins.sources import load_file
from tests.plugins.samples import SCALED, command, gain_suite, write

SUITE = 'study = "gain"\ndensity = "mixture"\n[methods.mine]\nkind = "mine.py:scaled"\n'


def test_equal_names_in_different_folders_do_not_collide(tmp_path):
    for name in "ab":
        write(tmp_path / name, mine="from helper import NAME", helper=f"NAME = {name!r}")
    before = list(sys.path)
    assert [load_file(tmp_path / name / "mine.py").NAME for name in "ab"] == ["a", "b"]
    assert "helper" not in sys.modules and "mine" not in sys.modules and sys.path == before


def test_an_edit_is_seen_even_with_the_same_size_and_time(tmp_path):
    write(tmp_path, mine="import helper", helper="VALUE = 1")
    first, times = load_file(tmp_path / "mine.py"), (tmp_path / "helper.py").stat()
    assert load_file(tmp_path / "mine.py") is first
    write(tmp_path, helper="VALUE = 2")
    os.utime(tmp_path / "helper.py", ns=(times.st_atime_ns, times.st_mtime_ns))
    assert (first.helper.VALUE, load_file(tmp_path / "mine.py").helper.VALUE) == (1, 2)


def test_every_form_of_import_finds_siblings(tmp_path):
    write(
        tmp_path,
        mine="""
        import tools.inner
        from tools import other
        from . import flat
        from .flat import *
        def late():
            import os, tools.inner
            import flat as f
            from tools.other import B as b
            return tools.inner.A, f.C, b, os.sep
        """,
        tools__inner="from .other import B\nA = B + 1",
        tools__other="B = 1",
        flat="import mine\nC = 3",
        numpy__notes="",
    )
    write(tmp_path, uses_numpy="import numpy")
    module = load_file(tmp_path / "mine.py")
    assert load_file(tmp_path / "uses_numpy.py").numpy is sys.modules["numpy"]
    shutil.rmtree(tmp_path)
    assert (module.late(), module.other.B, module.C) == ((2, 3, 1, os.sep), 1, 3)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"mine": "x = 1\ndef f(:"}, "mine.py, line 2: SyntaxError"),
        ({"mine": "x = 1\nimport not_there"}, "mine.py, line 2: ModuleNotFoundError"),
        ({"mine": "import helper", "helper": "x = 1\n\n1 / 0"}, "helper.py, line 3: ZeroDivision"),
        ({"mine": "import helper", "helper": "x = ("}, "helper.py, line 1: SyntaxError"),
        ({"mine": "import sys\nsys.exit(3)"}, "mine.py, line 2: SystemExit"),
        ({"mine": "def scaleb(x, h): ..."}, "did you mean 'scaleb'"),
        ({"mine": "scaled = 3"}, "not a function"),
        ({"mine": "def scaled(x): ..."}, "must take (x, h)"),
        ({}, "no such file"),
        (
            {"mine": "from fpfbench.gains import GAINS\nGAINS.build(__file__ + ':f')"},
            "names itself while loading",
        ),
    ],
)
def test_a_broken_plugin_is_one_message(tmp_path, capsys, files, expected):
    write(tmp_path, **files)
    (tmp_path / "suite.toml").write_text(SUITE)
    code, _, error = command(capsys, "check", tmp_path / "suite.toml")
    assert code == 2 and expected in error and error.count("\n") == 1


def test_a_file_is_beside_the_suite_or_else_in_the_working_directory(tmp_path, monkeypatch):
    write(tmp_path, mine=SCALED, study__mine=SCALED.replace("1.0", "2.0"))
    for folder in ("study", "bare"):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "suite.toml").write_text(SUITE)
    monkeypatch.chdir(tmp_path)
    suites = ["study/suite.toml", "bare/suite.toml", gain_suite(mine="mine.py:scaled")]
    assert [load_plan(suite).cells[0].solver.gain.scale for suite in suites] == [2, 1, 1]


def test_a_stored_record_loads_nothing(tmp_path, monkeypatch):
    write(tmp_path, mine="open('ran', 'w').close()" + SCALED)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="no code is loaded"):
        GAINS.build({"kind": "mine.py:scaled", "fingerprint": "0"})
    with no_plugins(), pytest.raises(InputError, match="not a built-in"):
        load_plan(gain_suite(mine="mine.py:scaled"))
    assert not (tmp_path / "ran").exists()
