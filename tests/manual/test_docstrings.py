"""The docstrings from which the API reference is made."""

import doctest
import inspect
import re
from pathlib import Path
from unittest.mock import create_autospec

import numpy as np
import pytest

import fpfbench
from fpfbench import densities, filters, gains, metrics, models

EXPORTED = [getattr(fpfbench, name) for name in fpfbench.__all__ if name != "__version__"]
BASES = [
    *(filters.Filter, filters.ParticleFilter, gains.Gain, densities.Density),
    *(metrics.FilterMetric, metrics.GainMetric, models.Prior),
    *(models.Model, models.DiscreteTimeModel, models.SDE, models.StateSpace),
]
# These take seconds, or need a store that does. Their calls are only checked against signatures.
SLOW = (
    *("run", "enter", "drop", "export", "write_report"),
    *("leaderboard", "format_leaderboard", "tuning_scores", "spread_to_error"),
)


def name_of(one):
    return one.__name__


@pytest.mark.parametrize("one", EXPORTED, ids=name_of)
def test_every_argument_is_described_in_order(one):
    function = vars(one).get("__init__", lambda: None) if inspect.isclass(one) else one
    taken = [name for name in inspect.signature(function).parameters if name != "self"]
    section = inspect.getdoc(one).partition("\nArgs:\n")[2].partition("\n\n")[0]
    assert re.findall(r"^    \**(\w+): \S", section, re.MULTILINE) == taken


@pytest.mark.parametrize("one", EXPORTED + BASES, ids=name_of)
def test_the_example_runs_and_prints_what_it_shows(one, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in SLOW:
        monkeypatch.setitem(vars(fpfbench), name, create_autospec(getattr(fpfbench, name)))
    fpfbench.drop.return_value = None
    names = {"fpfbench": fpfbench, "np": np, "__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(one.__doc__, names, one.__name__, None, 0)
    assert any(one.__name__ in line.source for line in example.examples)
    complaints = []
    doctest.DocTestRunner(verbose=False).run(example, out=complaints.append)
    assert not complaints, "".join(complaints)


def test_the_reference_lists_them_all():
    pages = (Path(__file__).parents[2] / "docs" / "api").glob("*.md")
    text = "".join(page.read_text("utf-8") for page in pages)
    listed = set(re.findall(r"^::: fpfbench\.(?:\w+\.)?(\w+)$", text, re.MULTILINE))
    assert set(map(name_of, EXPORTED + BASES)) <= listed
