import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser

import fpfbench
from fpfbench import InputError
from fpfbench.analysis.entry_checks import validate_presentation
from fpfbench.analysis.results import load
from fpfbench.filters import FILTERS
from fpfbench.gains import GAINS
from fpfbench.metrics import METRICS
from fpfbench.planning.load_plan import load_plan
from fpfbench.planning.mathematics import ACCENTS, FONTS, SYMBOLS
from fpfbench.report import default_names
from fpfbench.report.names import Name, Names
from tests.analysis.stores import HOSTILE, planted, planted_suite, run_store
from tests.helpers import small_suite


def names_of(**changes):
    return Names(load(planted(lambda *_, **__: [1.0], trials=1, **changes)))


def test_a_name_has_a_form_for_each_medium():
    name = Name.parse(r"5% of $\sigma_W^2$") + " <$>"
    assert name == name.text == "5% of σ_W² <$>"
    assert name.mathtext == r"5% of $\sigma _{W}^{2}$ <\$>"
    assert name.latex == r"5\% of $\sigma _{W}^{2}$ $<$\$$>$"
    assert name.html == "5% of <i>σ</i><sub><i>W</i></sub><sup>2</sup> &lt;$&gt;"
    assert pickle.loads(pickle.dumps(name)).html == name.html


def test_matplotlib_reads_every_command():
    commands = [f"\\{name} x" for name in (*SYMBOLS, *ACCENTS, *FONTS, "sqrt", "frac1")]
    for start in range(0, len(commands), 20):
        name = Name.parse(f"${''.join(commands[start : start + 20])}$")
        assert name.pieces[0].tex
        MathTextParser("path").parse(name.mathtext)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*"x1^_{}$ -<", r"\hat", r"\frac", r"\input"]), max_size=6))
def test_any_formula_is_drawn_or_stays_text(tokens):
    name = Name.parse(f"${''.join(tokens)}$")
    assert r"\input" not in name.latex
    MathTextParser("path").parse(name.mathtext)


def test_every_built_in_has_a_name():
    assert FILTERS.kinds.keys() >= default_names.FILTERS.keys() >= _own(FILTERS)
    assert GAINS.kinds.keys() >= default_names.GAINS.keys() >= _own(GAINS)
    assert default_names.METRICS.keys() >= _own(METRICS)


def _own(registry):
    return {kind for kind, cls in registry.kinds.items() if cls.__module__.startswith("fpfbench.")}


def test_defaults_follow_the_settings_and_never_merge_two_methods():
    methods = {
        "k": {"kind": "fpf", "gain": "kernel", "scheme": "euler"},
        "is": {"kind": "bootstrap", "resample_below": 0},
        "a": "bootstrap",
        HOSTILE: "bootstrap",
    }
    sweep = {"model": ["double_well", "benes"], "faults.times": [[], [0.01, 0.02]]}
    names = names_of(methods=methods, sweep=sweep, faults={"noise": 1, "duration": 0.01})
    shown = [names.method(label) for label in methods]
    assert shown == ["FPF (kernel gain, Euler)", "Importance sampling", "a", HOSTILE]
    assert (
        names.point({"model": "benes", "times": "[]", "particles": 9}) == "Beneš, No faults, N = 9"
    )
    assert names.setting("times", "[0.01, 0.02]") == "Faults at t = 0.01, 0.02"


def test_a_suite_sets_names():
    table = {"a": "Ours", "mean_mse": "$e^2$", "model": {"drift": r"Drift $\alpha$"}}
    names = names_of(names=table | {"drift=0": "Neutral"}, sweep={"model.drift": [-1.0, 0.0]})
    assert (names.method("a"), names.metric("mean_mse")) == ("Ours", "e²")
    assert (names.key("drift"), names.setting("drift", -1.0)) == ("Drift α", "α = -1")
    assert names.setting("drift", 0.0) == names.value("drift", 0.0) == "Neutral"


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"a": "$x"}, "names.a: .*not closed"),
        ({"a": r"$\alhpa$"}, "names.a: unknown command.*alpha"),
        ({"a": 3}, "names.a: expected a name"),
        ({"mean_mes": "x"}, "names: .*'mean_mse'"),
    ],
)
def test_a_bad_name_is_refused(names, message):
    with pytest.raises(InputError, match=message):
        validate_presentation(load_plan(planted_suite(names=names)))


def test_a_store_resumes_under_new_names(tmp_path):
    suite = small_suite(trials=2, timing=False, floors=False)
    run_store(suite, tmp_path / "x.zarr")
    store = run_store(suite | {"names": {"particles": "Size $M$"}}, tmp_path / "x.zarr")
    assert Names(load(store)).symbol("particles") == "M"


def test_a_printed_table_spells_out_its_notes():
    typed, printed = (
        fpfbench.format_table("zhang2023-ou", format, metrics=["mean_mse"])
        for format in ("text", "latex")
    )
    assert "Reference: kalman_bucy. The reference's own error in mean_mse" in " ".join(
        typed.split()
    )
    assert "Reference: Kalman--Bucy filter. The reference's own error in MSE of the mean" in printed


def test_the_leaderboard_names_a_method_that_only_some_problems_rotate():
    printed = fpfbench.format_leaderboard(
        ["standard1-linear", "standard1-lorenz63"], format="latex"
    )
    assert "LETKF" in printed
    assert "letkf" not in printed
