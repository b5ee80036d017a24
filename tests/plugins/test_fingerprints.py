import json
import shutil
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fpfbench.components.parameters import plain
from fpfbench.gains import GAINS, Kernel
from fpfbench.models import SDE
from fpfbench.plugins.fingerprints import fingerprint, modules_used
from fpfbench.plugins.sources import load_file
from tests.plugins.samples import SCALED, python, write

NOTEBOOK = """
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
import numpy as np
from fpfbench.gains import Constant

TABLE, NAMES = np.array([1.0, 2.0]), {"a", "b", "c", "d"}

@lru_cache
def helper(n):
    return n + 10

def make(offset):
    def gain(x, h, scale=3.0):
        return scale * TABLE[0] + helper(4) + offset + ("a" in NAMES) + np.sin(x)
    return gain

@dataclass
class Plain:
    rate: float = 5.0
    def fit(self, x, h):
        return function(x, h) * 6

class Native(Constant):
    @cached_property
    def inner(self):
        return Plain()

function = make(7.0)
everything = [function, Plain, Plain(), Native, partial(function, scale=1)]
"""


def prints_of(source):
    scope = {"__name__": "__main__"}
    exec(source, scope)
    return [fingerprint(code) for code in scope["everything"]]


def test_notebook_code_has_the_same_fingerprint_in_another_process(tmp_path):
    report = "from fpfbench.plugins.fingerprints import *; print(*map(fingerprint, everything))"
    assert python(f"# moved down\n\n{NOTEBOOK}\n{report}", tmp_path).split() == prints_of(NOTEBOOK)


@pytest.mark.parametrize(
    "edit",
    [("2.0]", "2.5]"), ("+ 10", "+ 11"), ("3.0", "3.5"), ("7.0", "7.5"), ("sin", "cos")],
    ids=["global", "helper", "default", "closure", "code"],
)
def test_any_edit_changes_whatever_uses_it(edit):
    assert not set(prints_of(NOTEBOOK)) & set(prints_of(NOTEBOOK.replace(*edit)))


def test_a_file_keeps_its_fingerprint_when_moved_and_not_when_edited(tmp_path):
    def resolved(folder):
        return GAINS.build(f"{tmp_path / folder / 'mine.py'}:scaled").resolved()

    write(tmp_path / "a", mine="import helper" + SCALED, helper="A = 1\n", unused="")
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    (tmp_path / "b" / "helper.py").write_bytes(b"A = 1\r\n")
    write(tmp_path / "b", unused="B = 2")
    assert resolved("a") == resolved("b")
    assert resolved("a")["kind"] == "mine.py:scaled"
    write(tmp_path / "b", helper="A = 2\n")
    assert resolved("a")["fingerprint"] != resolved("b")["fingerprint"]


def test_function_valued_parameters_resolve_to_json():
    def model(rate):
        return SDE(drift=lambda x, t: -rate * x, observation=lambda x, t: x).resolved()

    assert json.loads(json.dumps(model(1.0))) == model(1.0) != model(2.0)
    assert model(1.0)["observation"] == model(2.0)["observation"]


def test_a_subclass_is_never_taken_for_its_built_in_parent():
    class Mine(Kernel):
        pass

    assert Mine().resolved()["kind"] == "Mine" and "fingerprint" in Mine().resolved()
    assert "fingerprint" not in Kernel().resolved()


LEAVES = st.floats() | st.text() | st.none() | st.binary() | st.complex_numbers()
LEAVES |= st.sampled_from([np.sin, len, Path("a"), np.array([np.inf]), {1, 2}, Kernel, Kernel()])
KEYS = st.sampled_from(["kind", "a", 1])


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=8)
)
def test_any_value_becomes_strict_json(value):
    assert json.loads(json.dumps(plain(value), allow_nan=False)) == plain(value)


def test_a_library_function_is_neither_read_nor_copied():
    from scipy.stats import norm

    assert not modules_used(norm.pdf, is_component=False)
    assert plain(norm.pdf) != plain(norm.cdf)


RELAID = [
    ("def helper(n):\n    return n + 10", 'def helper(n):\n    """Why."""\n    return (n\n + 10)'),
    ("class Plain:\n", 'class Plain:\n    """What."""\n\n    # How.\n'),
    (
        "        return scale * TABLE",
        '        "Said."\n        pass\n        return scale  *  TABLE',
    ),
]


def test_comments_docstrings_and_layout_are_no_part_of_a_fingerprint(tmp_path):
    def in_file(text):
        write(tmp_path, mine=text)
        return [fingerprint(code) for code in load_file(tmp_path / "mine.py").everything]

    relaid = reduce(lambda text, edit: text.replace(*edit), RELAID, '"""About."""' + NOTEBOOK)
    assert all(new in relaid for _, new in RELAID)
    assert prints_of(relaid) == prints_of(NOTEBOOK)
    assert in_file(relaid) == in_file(NOTEBOOK)
    assert not set(in_file(NOTEBOOK.replace("+ 10", "+ 11"))) & set(in_file(NOTEBOOK))


def test_a_file_counts_as_far_as_a_definition_reaches(tmp_path):
    def prints(text):
        write(tmp_path, mine=text)
        module = load_file(tmp_path / "mine.py")
        return [fingerprint(code) for code in (module.a, module.b, *module.pair)]

    text = (
        "def c(): return 1\ndef a(): return c()\ndef b(): return 2\npair = lambda: 3, lambda: 4\n"
    )
    before = prints(text)
    assert len(set(before)) == 4
    for edited, changed in [
        (text.replace("return 1", "return 5"), [0]),
        ("import math\n" + text.replace("return 2", "return math.pi"), [1]),
        (text + "if __name__ == '__main__':\n    print(b())\n", []),
        (text + "SETTING = 1\n", [0, 1, 2, 3]),
    ]:
        assert np.flatnonzero(np.array(prints(edited)) != before).tolist() == changed


RESTLESS = """
import random
from pathlib import Path
import numpy as np
from scipy.stats import norm

frozen, seeded, unseeded = norm(0, 2), np.random.default_rng(3), np.random.default_rng()
draw, legacy, plain = np.random.normal, np.random.RandomState(), random.Random()
_cache, NAMES, DATA = {}, {"a", "b", frozenset("cd")}, Path(__file__).with_name("data")
squared = np.vectorize(lambda x: x * x)

def gain():
    _cache[len(_cache)] = NAMES, DATA
    draws = seeded.normal() + unseeded.normal() + draw() + legacy.normal() + plain.random()
    return norm.pdf(0.0) + frozen.rvs() + squared(draws)
"""


def test_use_and_a_move_leave_a_fingerprint_as_it_was():
    def loaded(text, folder):
        scope = {"__name__": "__main__", "__file__": str(Path(folder, "script.py").absolute())}
        exec(text, scope)
        return scope["gain"]

    gain = loaded(RESTLESS, "here")
    before = fingerprint(gain)
    gain()
    assert fingerprint(gain) == fingerprint(loaded(RESTLESS, "there")) == before
    for edit in (("norm(0, 2)", "norm(0, 3)"), ("rng(3)", "rng(4)"), ('"data"', '"other"')):
        assert fingerprint(loaded(RESTLESS.replace(*edit), "here")) != before
