import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fpfbench
from fpfbench.conformance.checking import Finding, Report
from tests.analysis.stores import HOSTILE, planted, power_laws


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    claim = {"kind": "no_divergence", "statement": HOSTILE}
    laws, names = power_laws({HOSTILE: 1, "b": 3}), {"b": "<u>$x_1$"}
    tree = planted(laws, labels=(HOSTILE, "b"), title=HOSTILE, claims=[claim], names=names)
    path = tmp_path_factory.mktemp("notebook") / "x.zip"
    return fpfbench.open_store(fpfbench.export(tree, path, everything=True))


@pytest.mark.parametrize(
    ("read", "kind", "expected"),
    [
        (lambda tree: tree, xr.DataTree, "&lt;u&gt;<i>x</i><sub>1</sub>"),
        (fpfbench.table, pd.DataFrame, "<strong>0."),
        (fpfbench.verify, pd.DataFrame, 'class="reproduced"'),
        (fpfbench.leaderboard, pd.DataFrame, "At equal cost"),
    ],
)
def test_results_keep_their_types_and_show_as_escaped_tables(store, read, kind, expected):
    result = read(store)
    page = result._repr_html_()
    assert type(result) is kind and expected in page
    assert "&lt;b&gt;a_b" in page and "<b>" not in page and "<u>" not in page
    assert "_repr_html_" not in vars(result.copy())


def test_an_edited_frame_shows_its_own_rows(store):
    data = fpfbench.table(store)
    assert pickle.loads(pickle.dumps(data)).equals(data)
    data["mean"] *= 2
    assert data._repr_html_() == pd.DataFrame._repr_html_(data)


def test_formatted_text_shows_as_a_table_and_latex_as_source(store):
    text, latex = fpfbench.format_table(store), fpfbench.format_table(store, "latex")
    assert "*: significantly" in text and "Bold: significantly" in text._repr_html_()
    assert latex._repr_html_().startswith("<pre") and "&amp;" in latex._repr_html_()
    assert type(pickle.loads(pickle.dumps(text))) is str


@pytest.mark.parametrize("shape", [(5,), (20, 5, 1)])
def test_a_filter_result_shows_its_last_estimate(shape):
    result = fpfbench.run_filter("linear", "kalman", np.full(shape, 0.1), step=0.1)
    page = result._repr_html_()
    assert f"<td>{result.mean.ravel()[-1]:.4g}</td>" in page and "t = 0.5" in page
    assert ("The first 12 of 20 rows" in page) == (len(shape) > 1)


def test_a_conformance_report_shows_each_finding():
    page = Report("gain", HOSTILE, [Finding("shapes", "failed", HOSTILE)])._repr_html_()
    assert "does not conform" in page and 'class="failed"' in page and "<b>" not in page
