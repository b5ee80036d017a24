import subprocess
import sys
from pathlib import Path

import pytest

from fpfbench import InputError
from fpfbench.analysis import validate_presentation
from fpfbench.planning.figures import FIGURES
from fpfbench.planning.load_plan import load_plan
from fpfbench.planning.suite_files import bundled_suites
from tests.analysis.stores import planted_suite

BELOW = {"kind": "below", "statement": "…", "method": "a", "versus": "b"}
SCORE = {"kind": "score"}


def validate(key, *entries, **options):
    validate_presentation(load_plan(planted_suite(**{key: list(entries)})), **options)


@pytest.mark.parametrize(
    ("key", "entry", "message"),
    [
        ("claims", BELOW | {"kind": "belwo"}, r"kind: .*did you mean 'below'"),
        ("claims", {"kind": "no_divergence"}, "statement: this key is required"),
        ("claims", BELOW | {"versus": "c"}, "versus: unknown method"),
        ("claims", BELOW | {"versus": None}, "versus: name the other side"),
        ("claims", BELOW | {"score": "mean_mes"}, "score: .*did you mean 'mean_mse'"),
        ("claims", BELOW | {"where": {"particle": 10}}, "where.particle: .*'particles'"),
        ("claims", BELOW | {"where": {"particles": []}}, "where: 'particles' needs a value"),
        ("claims", BELOW | {"factor": -1}, "factor"),
        ("claims", BELOW | {"kind": "ratio"}, "between: give one range"),
        ("claims", BELOW | {"kind": "ratio", "between": [2, 1]}, "between: the lower"),
        ("figures", {}, "kind: this key is required"),
        ("figures", {"kind": "os:getcwd"}, "kind: unknown kind of figure"),
        ("figures", SCORE | {"x": "partciles"}, "x: .*'particles'"),
        ("figures", SCORE | {"name": "../up"}, "name"),
        ("figures", SCORE | {"titel": "x"}, "titel: .*'title'"),
        ("figures", SCORE | {"y_range": [0, 1], "log_y": True}, "y_range"),
        ("figures", SCORE | {"x": "particles", "panels": "particles"}, "panels"),
    ],
)
def test_a_bad_entry_is_named(key, entry, message):
    with pytest.raises(InputError, match=rf"^{key}\[0\]\.{message}"):
        validate(key, entry)


def test_two_figures_cannot_share_a_name():
    with pytest.raises(InputError, match=r"figures\[1\].name"):
        validate("figures", SCORE | {"name": "x"}, SCORE | {"name": "X"})


@pytest.mark.parametrize(
    ("key", "entry"),
    [
        ("claims", BELOW | {"where": {"particles": 7}}),
        ("claims", BELOW | {"where": {"particles": [7, 10]}}),
        ("claims", BELOW | {"score": "rmse"}),
        ("claims", BELOW | {"where": {"drift": 9}}),
        ("figures", SCORE | {"x": "model.drift"}),
        ("figures", {"kind": "paths"}),
        ("figures", {"kind": "over_time"}),
    ],
)
def test_what_an_override_can_remove_is_an_error_only_as_written(key, entry):
    validate(key, entry)
    with pytest.raises(InputError, match=rf"^{key}\[0\]"):
        validate(key, entry, as_written=True)


@pytest.mark.parametrize("name", bundled_suites())
def test_bundled_suites_have_all_that_their_entries_need(name):
    validate_presentation(load_plan(name), as_written=True)


def test_tables_and_verdicts_import_no_plotting_library():
    code = (
        "import sys, fpfbench.analysis, fpfbench.report.verdicts;"
        "sys.exit(bool({'matplotlib', 'seaborn', 'distributed'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_manual_has_every_kind_and_key():
    text = (Path(__file__).parents[2] / "docs/figures.md").read_text("utf-8")
    for kind, cls in FIGURES.kinds.items():
        assert all(f"`{key}`" in text for key in (kind, *cls.model_fields))
