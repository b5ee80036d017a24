"""The tutorials, followed block by block in an empty folder. CI runs these against the wheel."""

import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

import fpfbench
from fpfbench.cli import main

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r'^(<!-- not tested.*\n)?```(\w+)(?: title="(.+)")?\n((?:.*\n)*?)```$', re.M)


def blocks(page):
    return BLOCK.findall((ROOT / page).read_text("utf-8"))


def exit_code(command):
    program, *arguments = shlex.split(command, comments=True)
    assert program == "fpfbench"
    with pytest.raises(SystemExit) as stopped:
        main(arguments)
    return stopped.value.code


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Runs a tutorial, and gives the names that its Python has defined."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def followed(name):
        names = {}
        for untested, language, title, code in blocks(f"docs/tutorials/{name}.md"):
            if untested:
                continue
            if title:
                Path(title).write_text(code, "utf-8")
            elif language == "python":
                exec(compile(code, name, "exec"), names)
            else:
                for command in code.splitlines():
                    assert not exit_code(command), command
        return names

    yield followed
    for saved in tmp_path.glob("*.py"):
        sys.modules.pop(saved.stem, None)


def test_reproducing_a_table_and_its_figure(follow):
    pairs = follow("reproduce")["pairs"]
    assert len(pairs) == 6 and (pairs["ratio_high"] < 1).all()
    assert all(Path(name).read_bytes().startswith(b"%PDF") for name in ("error.pdf", "stable.pdf"))
    assert r"\begin{tabular}" in Path("stable.tex").read_text("utf-8")
    assert "observation_noise" in Path("mine.toml").read_text("utf-8")


def test_writing_a_filter_and_entering_it(follow):
    names = follow("write-a-filter")
    mine, exact = names["mine"], names["exact"]
    # With 2,000 particles, the standard errors are about 0.03 for both.
    assert abs(mine.mean[-1] - exact.mean[-1]) < 0.15 * np.sqrt(exact.variance[-1])
    assert mine.variance[-1] == pytest.approx(exact.variance[-1], rel=0.15)

    folder = Path("Perturbed-taghvaei2016-static-quick")
    assert {"figure.pdf", "table.tex", "ranks.tex"} <= {one.name for one in folder.iterdir()}
    errors = fpfbench.table(folder, metrics="wasserstein").set_index("method")["mean"]
    assert errors["importance"] < errors["Perturbed"] < errors["blind"]

    source = Path("my_filter.py").read_text("utf-8")
    Path("unperturbed.py").write_text(source.replace("rng.standard_normal(h.shape)", "0"), "utf-8")
    report = fpfbench.check_conformance("unperturbed.py:perturbed_observations")
    assert list(report.failures) == ["kalman_limit"]


def test_stating_a_model_and_filtering_data_with_gaps(follow):
    names = follow("model-and-data")
    names["plt"].close(names["figure"])
    before, within, after = names["spread"].sel(time=["2024-04-13", "2024-04-28", "2024-04-29"])
    assert within > 1.5 * max(before, after)
    assert np.mean(abs(names["mean"] - names["truth"]) < 2 * names["spread"]) > 0.85
    assert names["error"].mean() < 0.1
    assert max(names["fits"], key=names["fits"].get) == 0.1
    assert Path("population.png").exists()


def test_the_readme_shows_the_filter_that_the_tutorial_tests():
    shown, taught = (
        next(code for _, language, _, code in blocks(page) if language == "python")
        for page in ("README.md", "docs/tutorials/write-a-filter.md")
    )
    assert shown == taught
