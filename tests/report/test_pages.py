import re

import pytest

import fpfbench
from fpfbench import InputError
from fpfbench.results_page import page as results_page
from fpfbench.results_page.paper_figures import mentioned
from tests.analysis.stores import HOSTILE, planted, power_laws, run_store
from tests.helpers import small_suite

CLAIM = {
    "kind": "below",
    "statement": HOSTILE,
    "source": "yang2013 §V-A, Fig. 3a",
    "method": HOSTILE,
    "versus": "b",
}
FIGURE = {"kind": "score", "title": HOSTILE, "reproduces": "yang2013 Fig. 3a"}


@pytest.fixture(scope="module")
def store():
    figures = [FIGURE, FIGURE | {"where": {"particles": 7}}]
    laws = power_laws({HOSTILE: 1, "b": 3})
    return planted(laws, labels=(HOSTILE, "b"), title=HOSTILE, claims=[CLAIM], figures=figures)


def test_a_site_is_offline_linked_and_escaped(store, tmp_path):
    index = fpfbench.write_report([store, store], tmp_path)
    pages = sorted(tmp_path.rglob("index.html"))
    assert len(pages) == 3
    assert index in pages
    for page in pages:
        text = page.read_text("utf-8")
        assert "<b>" not in text
        assert "&lt;b&gt;a_b &amp; 5%" in text
        for link in re.findall(r'(?:href|src)="([^"#]+)"', text):
            assert link.startswith("data:image/png") or (page.parent / link).is_file()
    assert "score-2 is skipped: no cell has particles = 7" in pages[-1].read_text("utf-8")


def test_a_report_replaces_no_foreign_page(store, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(InputError, match="not part of an fpfbench report"):
        fpfbench.write_report(store, tmp_path)
    assert (tmp_path / "index.html").read_text() == "mine"


def test_the_results_page_and_its_check(store, tmp_path):
    datasets, docs = tmp_path / "datasets", tmp_path / "docs"
    suite = {"claims": [CLAIM], "figures": [FIGURE]}
    fpfbench.export(store, datasets / "one.zip", suite=suite, everything=True)
    page = results_page.rebuild(datasets, docs)
    text = page.read_text("utf-8")
    assert (
        "| yang2013 Fig. 3a | [one](#one) | [score](figures/one-score.png) | 1 reproduced |" in text
    )
    assert "| zhang2023 Fig. 9 | none |" in text
    assert "| Claims | 1 | 0 | 0 | 0 | 1 |" in text
    assert (docs / "figures/one-score.png").stat().st_size < 60_000

    def differs_after(old, new):
        page.write_text(text.replace(old, new), "utf-8")
        return bool(results_page.differences(datasets, docs))

    mean = re.findall(r"ratio (\d\.\d{3}) ", text)[0]
    assert not differs_after(mean, f"{float(mean) + 1e-3:.3f}")
    assert differs_after(mean, f"{float(mean) + 2e-3:.3f}")
    assert differs_after("1 reproduced", "2 reproduced")
    (tmp_path / "one.toml").write_text('[[figures]]\nkind = "cost"')
    assert differs_after("", "")


def test_the_results_page_opens_with_what_did_not_hold(store, tmp_path):
    claims = {
        "Holds": {"origin": "paper"},
        "Wrong": {"origin": "paper", "kind": "above"},
        "Close": {"origin": "paper", "factor": 2.95},
        "Aside": {"origin": "ours", "kind": "above"},
        "Notable": {"origin": "ours", "kind": "above", "headline": True},
    }
    suite = {"claims": [CLAIM | keys | {"statement": name} for name, keys in claims.items()]}
    fpfbench.export(
        store, tmp_path / "one.zip", suite=suite | {"figures": [FIGURE]}, everything=True
    )
    studies = results_page._studies(tmp_path)
    text = results_page._page([*studies, studies[0]._replace(name="standard1-a", judgements=[])])
    headings = ["Findings", "Leaderboard", "The papers' figures", "Suites"]
    assert re.findall(r"^## (.*)", text, re.MULTILINE) == headings
    opening = text.partition("## Leaderboard")[0]
    assert (
        "| The papers' claims | 1 | 1 | 0 | 1 | 3 |\n| Our own claims | 0 | 0 | 2 | 0 | 2 |"
        in opening
    )
    assert [name for name in claims if name in opening] == ["Wrong", "Close", "Notable"]
    assert "**Not supported:** Notable" in opening
    assert "trials would settle it" in opening
    assert "| 1 reproduced, 1 inconclusive, 1 contradicted |" in text
    assert "standard1-a" not in text.partition("## Suites")[2]


@pytest.mark.parametrize(
    ("text", "figures"),
    [
        ("yang2013 §V-A, Figs. 3a and 3b", "yang2013 Fig. 3a; yang2013 Fig. 3b"),
        ("zhang2023 Fig. 4 (left)", "zhang2023 Fig. 4 left"),
        ("zhang2023 Figs. 8–9", "zhang2023 Fig. 8; zhang2023 Fig. 9"),
        ("yang2012 Fig. 3(c); yang2013 Fig. 2, eq. 48", "yang2012 Fig. 3c; yang2013 Fig. 2"),
        ("taghvaei2018 §5.6", ""),
    ],
)
def test_finding_figures_in_a_source(text, figures):
    assert "; ".join(map(str, mentioned(text))) == figures


def test_cells_that_do_not_apply_are_left_out_and_the_store_is_not_partial(tmp_path):
    methods = {
        "line": {"kind": "fpf", "gain": "direct"},
        "circle": {"kind": "fpf", "gain": "oscillator"},
        "any": "fpf",
    }
    suite = small_suite(methods=methods, skip_inapplicable=True, sweep={"model.dimension": [1, 2]})
    store = run_store(suite, tmp_path / "x.zarr")
    rows = fpfbench.table(store)
    assert set(zip(rows["method"], rows["dimension"], strict=True)) == {
        ("line", 1),
        ("any", 1),
        ("any", 2),
    }
    assert not rows[["failed", "not_run"]].to_numpy().any()
    assert "partial" not in fpfbench.format_table(store).lower()
    assert fpfbench.write_report(store, tmp_path / "site").exists()
