"""`list`, `copy`, `conform` and `--help`."""

import inspect

import pytest

from fpfbench.cli import analysing, app, main
from fpfbench.conformance.roles import role_of
from fpfbench.planning.suite_files import bundled_suites


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(words):
        with pytest.raises(SystemExit) as ending:
            main(words.split())
        return ending.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(("words", "group"), [("", app), ("analyse", analysing.analyse)])
def test_help_gives_every_summary_whole(command, words, group):
    text = "".join(command(f"{words} --help")[1].split())
    for one in group.registered_commands:
        summary = "".join(inspect.getdoc(one.callback).split())
        own = command(f"{words} {one.name or one.callback.__name__} --help")[1]
        assert summary in text and summary in "".join(own.split())


def test_list_takes_a_category_and_hides_refused_keys(command):
    def keys(category, kind):
        entries = command(f"list {category}")[1].replace("\n   ", " ").splitlines()
        return next(entry for entry in entries if entry.split()[0] == kind)

    assert "observation_noise=" in keys("models", "double_well")
    for kind in ("counts", "stochastic_volatility", "copies"):
        assert " observation_" not in keys("model", kind)
    assert "limits=" in keys("filters", "enkbf") and "radius" in keys("filters", "letkf")
    assert "limits" not in keys("filters", "letkf") and "substeps" not in keys("filters", "letkf")
    assert "Models" not in command("list density")[1]
    assert "did you mean 'gains'" in command("list gians")[2]


def test_copy_overwrites_only_when_told_to(command, tmp_path):
    original, copied = bundled_suites()["ship"].read_bytes(), tmp_path / "ship.toml"
    assert command("copy ship")[0] == 0 and copied.read_bytes() == original
    copied.write_text("mine")
    code, _, message = command("copy ship .")
    assert (code, copied.read_text()) == (2, "mine") and "--force" in message
    assert command("copy ship ship.toml --force")[0] == 0 and copied.read_bytes() == original
    assert "did you mean 'ship'" in command("copy shipp")[2]
    assert "cannot be written" in command("copy ship nowhere/x.toml")[2]


@pytest.mark.parametrize(
    ("function", "role"),
    [
        (lambda x, h, dz, dt=1.0: x, "filter"),
        (lambda x, hx, dy, dt, weights: x, "filter"),
        (lambda particles, predicted, seen, step, weights, rng: 0, "filter"),
        (lambda x, h, rng, ridge=1: x, "gain"),
        (lambda particles, h: 0, "gain"),
        (lambda particles, weights, truth, mean: 0, "metric"),
        (lambda gain, exact: 0, "metric"),
    ],
)
def test_a_role_is_inferred_from_the_arguments(function, role):
    assert role_of(function) == role


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("def mine(a, b, c): ...", "--role filter"),
        ("def mine(x, h, dz, dt, rate): ...", "--set rate=VALUE"),
        ("class mine:\n def step(self): ...", "update (for a filter)"),
    ],
)
def test_conform_says_what_is_missing(command, tmp_path, code, expected):
    (tmp_path / "mine.py").write_text(code)
    status, _, message = command("conform mine.py:mine")
    assert status == 2 and expected in message
