import ast
import inspect

import pytest

import fpfbench
from fpfbench.cli import main
from tests.conftest import QUICK


def test_type_checkers_see_the_names_that_load_lazily():
    tree = ast.parse(inspect.getsource(fpfbench))
    block = next(node for node in tree.body if isinstance(node, ast.If))
    assert ast.unparse(block.test) == "TYPE_CHECKING"
    seen = {name.name: line.module for line in block.body for name in line.names}
    assert seen == fpfbench._EXPORTS | dict.fromkeys(fpfbench._SUBPACKAGES, "fpfbench")
    assert set(fpfbench.__all__) == {"__version__", *fpfbench._EXPORTS}


def test_version_is_printed(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["--version"])
    assert stop.value.code == 0
    assert capsys.readouterr().out == f"fpfbench {fpfbench.__version__}\n"


@pytest.mark.parametrize("entry", QUICK)
def test_the_quick_tests_exist(entry, pytestconfig):
    path, _, test = entry.partition("::")
    file = pytestconfig.rootpath / path
    assert f"def {test}" in file.read_text() if test else file.exists()
