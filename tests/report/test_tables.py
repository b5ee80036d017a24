import csv
import io
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import fpfbench
from fpfbench.analysis.intervals import Interval
from fpfbench.analysis.results import load
from fpfbench.analysis.verdicts import judge
from fpfbench.report.numbers import with_limits, with_uncertainty
from fpfbench.report.verdicts import format_verdicts
from tests.analysis.stores import HOSTILE, planted, power_laws

LABELS = (HOSTILE, "=1+1", "[é]\\漢~{#}")


@pytest.fixture(scope="module")
def hostile():
    laws = power_laws(dict(zip(LABELS, (1, 2e-7, 3), strict=True)), diverged={"=1+1": 2})
    claim = {"kind": "no_divergence", "statement": HOSTILE, "source": "§V"}
    sweep = {"particles": [10, 100], "model.drift": [-0.5, 0.5]}
    return planted(laws, labels=LABELS, title=HOSTILE, sweep=sweep, claims=[claim])


@pytest.mark.parametrize(
    ("interval", "text"),
    [
        ((0.05912, 0.0551, 0.0632), "0.059 ±0.004"),
        ((0.05912, 0.0579, 0.0603), "0.0591 ±0.0012"),
        ((0.05912, 0.0551, 0.0683), "0.059 +0.009/-0.004"),
        ((1234.5, 1190, 1280), "1230 ±50"),
        ((2.34e-7, 1.9e-7, 2.8e-7), "(2.3 ±0.5)e-7"),
        ((0, 0, 0), "0"),
        ((0, 0, 0.036), "0.00 +0.04/-0.00"),
        ((1.23456, np.nan, np.nan), "1.23"),
        ((2, 1, np.inf), "2 [1, ∞]"),
        ((np.nan,) * 3, "–"),
    ],
)
def test_numbers_are_rounded_to_their_uncertainty(interval, text):
    assert with_uncertainty(Interval(*interval)) == text


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.floats(allow_nan=False), min_size=3, max_size=3))
@example([0.0, 1.795e308, float("inf")])
def test_any_interval_can_be_written_briefly(values):
    low, estimate, high = sorted(values)
    for form in (with_uncertainty, with_limits):
        assert 0 < len(form(Interval(estimate, low, high))) < 60


def test_csv_is_long_form_with_numbers_kept_and_formulas_defused(hostile):
    header, *rows = csv.reader(io.StringIO(fpfbench.format_table(hostile, "csv")))
    assert ",".join(header[:9]) == "method,drift,particles,metric,mean,ci_low,ci_high,trials,failed"
    assert rows[0][:4] == [HOSTILE, "-0.5", "10", "mean_mse"]
    assert float(rows[0][4]) == fpfbench.table(hostile)["mean"][0]
    assert (len(rows), rows[4][0], rows[4][7:9]) == (12, "'=1+1", ["98", "2"])


@pytest.mark.parametrize(
    ("levels", "diverged", "marks"), [((1, 3), {}, 3), ((1, 1), {}, 0), ((1, 3), {"a": 1}, 0)]
)
def test_the_best_is_marked_only_when_significant(levels, diverged, marks):
    store = planted(power_laws(dict(zip("ab", levels, strict=True)), diverged=diverged))
    lines = {line[:2]: line for line in fpfbench.format_table(store).splitlines()}
    assert (lines["a "].count("*"), lines["b "].count("*")) == (marks, 0)
    assert lines["a "].count("†1") == 3 * len(diverged)


@pytest.mark.parametrize("format", ["text", "markdown", "latex"])
def test_partial_stores_collapses_and_approximate_references_are_stated(format):
    given = {"mean_mse": [1, 2, 3, 0], "status": [1, 1, 1, 0], "collapses": [0, 5, 0, 0]}
    reference = {"kind": "bootstrap", "particles": 1000}
    store = planted(lambda *_, **__: given, trials=4, reference=reference)
    text = fpfbench.format_table(store, format)
    assert "Partial results: 6 of 24" in text
    assert "collapsed" in text
    assert "bootstrap with 1000 particles (approximate)" in text


def test_a_store_with_no_finished_trial_has_a_table():
    store = planted(lambda *_, **__: {"mean_mse": np.zeros(100), "status": 0})
    assert "– ‡100" in fpfbench.format_table(store)


def test_markdown_keeps_labels_as_text(hostile):
    text = fpfbench.format_table(hostile, "markdown")
    assert r"| \<b\>a_b \& 5% \$x^ \[α\]\| |" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(hostile, tmp_path):
    results = load(hostile)
    verdicts = format_verdicts(results, judge(results), "latex")
    document = fpfbench.format_table(hostile, "latex", standalone=True)
    document = document.replace(r"\end{document}", verdicts + r"\end{document}")
    (tmp_path / "t.tex").write_text(document, "ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
