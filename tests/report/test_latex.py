import re
import shutil
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fpfbench
from fpfbench.report.grids import Best, Grid, Sheet
from fpfbench.report.latex import Style, as_latex
from fpfbench.report.latex.entries import valued
from fpfbench.report.latex.fitting import PAGE_ROWS, PAGE_WIDTH, pages, panels
from tests.analysis.stores import planted, power_laws


def numbered(rows, columns, name="method", **options):
    block = [[f"{name} {r}", *(f"{r}.{c:03} ±0.004" for c in range(columns))] for r in range(rows)]
    return Grid("Scores", ["method", *map(str, range(columns))], [block], **options)


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("0.059 ±0.004", "0.059(4)"),
        ("12.3 ±1.2", "12.3(12)"),
        ("1230 ±50 †3", r"1230(50) $\dagger$3"),
        ("-0.059 +0.012/-0.004", "$-$0.059$^{+12}_{-4}$"),
        ("(2.3 ±0.5)e-7", r"2.3(5)${\cdot}10^{-7}$"),
        ("0.43 [0.39, 0.47] better", r"0.43\,{\scriptsize{[}0.39,\,0.47{]}} better"),
        (Best("0.059 ±0.004"), r"\textbf{0.059(4)}"),
        ("not run", "not run"),
    ],
)
def test_intervals_are_compact(text, latex):
    assert valued(text).latex == latex


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.integers(1, 50), st.integers(1, 8), st.integers(1, 14), st.sampled_from([1, 2]))
def test_a_cut_table_fits_and_keeps_each_entry_beside_its_names(rows, groups, words, together):
    name = " ".join(["name"] * words)
    grid = numbered(rows, groups * together, name, together=together)
    found = []
    for page in pages(panels(grid), 2, 3):
        assert sum(p.height(row) for p in page for b in p.blocks for row in b) < PAGE_ROWS
        for panel in page:
            assert sum(panel.widths) <= PAGE_WIDTH and (len(panel.header) - 1) % together == 0
            for label, *entries in panel.blocks[0]:
                columns = zip(panel.header[1:], entries, strict=True)
                found += [(label.latex, head.latex, entry.latex) for head, entry in columns]
    assert sorted(found) == sorted(
        (f"{name} {r}", str(c), f"{r}.{c:03}(4)")
        for r in range(rows)
        for c in range(groups * together)
    )


def test_labels_rules_and_display_names():
    names = {"a": r"Flow with $\alpha_1$ & co"}
    store = planted(power_laws({"a": 1, "b": 3}), name="my study", names=names)
    text = fpfbench.format_table(store, "latex")
    assert r"\label{tab:my-study-mean-mse}" in text and r"\toprule" not in text
    assert r"Flow with $\alpha _{1}$ \& co" in text and "MSE of the mean" in text
    text = fpfbench.format_table(store, "latex", booktabs=True, label="tab:x")
    assert r"\label{tab:x}" in text and r"\toprule" in text and r"\hline" not in text
    text = fpfbench.format_table(store, "latex", metrics=["mean_mse", "cpu_time"], label="t")
    assert re.findall(r"label\{(.*)\}", text) == ["t-mean-mse", "t-cpu-time"]
    assert "Flow with" in fpfbench.format_leaderboard(store, "latex")
    assert "Flow" not in fpfbench.format_table(store) + fpfbench.format_table(store, "markdown")
    with pytest.raises(fpfbench.InputError, match="label: expected letters"):
        fpfbench.format_table(store, "latex", label="a}b")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("booktabs", [False, True])
def test_wide_and_long_tables_stay_on_the_tightest_page(booktabs, tmp_path):
    grids = [numbered(70, 14, "a long name for a method", across="N"), *[numbered(2, 2)] * 60]
    body = as_latex([Sheet("Title", grids, ["A note. " * 60])], Style(booktabs=booktabs))
    head = r"\documentclass[12pt]{article}" + r"\usepackage{booktabs}" * booktabs
    (tmp_path / "t.tex").write_text(f"{head}\\begin{{document}}\n{body}\\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
    assert not re.search("Overfull|too large|multiply", (tmp_path / "t.log").read_text("latin1"))
