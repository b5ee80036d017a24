import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import fpfbench
from fpfbench.analysis.results import load
from fpfbench.report.figures.looks import dashes_of, looks_of
from fpfbench.report.names import Names
from tests.analysis.stores import HOSTILE, planted, power_laws


@pytest.fixture(scope="module")
def store():
    methods = {"pf": "bootstrap", "feedback": "fpf", "exact": "kalman"}
    laws = power_laws({"pf": 3, "feedback": 1, "exact": 0.001})
    figures = [{"kind": "score", "name": "main", "title": HOSTILE, "methods": "pf"}]
    return load(planted(laws, methods=methods, figures=figures))


def lines(axes, gid="estimates"):
    return [line for line in axes.lines if line.get_gid() == gid]


def texts(owner):
    return [text.get_text() for text in owner.texts]


def test_a_column_holds_everything_at_a_legible_size(store):
    figure = fpfbench.plot(store, size=3.4, title=HOSTILE, names={"pf": HOSTILE.replace("$", "")})
    assert figure._repr_png_().startswith(b"\x89PNG")
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert width == 3.4
    assert 0 <= box.x0 < box.x1 <= width
    assert 0 <= box.y0 < box.y1 <= height
    assert min(text.get_size() for text in figure.findobj(mpl.text.Text) if text.get_text()) >= 7
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Number of particles $N$", "MSE of the mean")
    (level,) = lines(axes, "level")
    assert not level.get_marker()


def test_the_title_and_footnote_can_be_dropped(store):
    (figure,) = fpfbench.draw_figures(store, size=(3, 2), title=False, footnote=False).values()
    assert (texts(figure), list(figure.get_size_inches())) == ([], [3, 2])
    assert "95% intervals" in figure.caption


def test_given_axes_and_rcparams_are_followed(store):
    before = dict(mpl.rcParams)
    with mpl.rc_context({"font.size": 13, "font.family": "serif", "lines.linewidth": 3}):
        (own,) = fpfbench.plot(store).axes
    assert (own.xaxis.label.get_size(), own.xaxis.label.get_family()) == (13, ["serif"])
    assert own.figure.legends[0].texts[0].get_family() == ["serif"]
    assert lines(own)[0].get_linewidth() == 3
    figure = Figure((5, 2))
    left, right = figure.subplots(1, 2)
    assert fpfbench.plot(store, figure="main", title=False, ax=right) is figure
    assert (len(lines(right)), left.has_data(), texts(figure)) == (1, False, [])
    assert (list(figure.get_size_inches()), right.get_title()) == ([5, 2], "")
    assert dict(mpl.rcParams) == before


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ax": Figure().subplots(), "panels": "method"}, "3 panels"),
        ({"ax": "left"}, "expected matplotlib axes"),
        ({"size": (2, 1)}, "give only a width"),
        ({"highlight": "fedback"}, "highlight.*'feedback'"),
        ({"figure": "mian"}, "'main'"),
        ({"names": {"pf": "$x^$"}}, "names.pf"),
    ],
)
def test_what_cannot_be_drawn_is_refused(store, keys, message):
    with pytest.raises(fpfbench.InputError, match=message):
        fpfbench.plot(store, **keys)


def test_a_look_follows_the_algorithm_and_no_two_are_alike(store):
    methods = dict.fromkeys("abcdefghijklmnopqrst", "fpf") | {"sir": "bootstrap"}
    other = load(planted(lambda *_, **__: [1.0], trials=1, methods=methods))
    here, there = (looks_of(one, Names(one)) for one in (store, other))
    assert (here["pf"], here["feedback"]) == (there["sir"], there["a"])
    dashes = dashes_of(there)
    for part in range(2):
        assert len({(look[part], dashes[label]) for label, look in there.items()}) == len(methods)


def test_many_methods_get_a_panel_each_or_a_few_in_colour():
    levels = {label: 2.0**-index for index, label in enumerate("abcdefghi")}
    crowd = load(planted(power_laws(levels), labels=levels))
    panels = fpfbench.plot(crowd).axes
    assert [axes.get_title() for axes in panels] == list(levels)
    assert len({axes.get_ylim() for axes in panels}) == 1
    fpfbench.plot(crowd, ax=(axes := Figure().subplots()))
    assert texts(axes.get_legend()) == [*"efghi", "Other methods"]


def test_a_cost_curve_labels_its_sizes(store):
    (axes,) = fpfbench.plot(store, "cost", methods=["pf", "exact"]).axes
    assert texts(axes) == ["$N$ = 10", "100", "1000"]


def test_a_ratio_is_of_the_two_means(store):
    (axes,) = fpfbench.plot(store, methods="pf", versus="feedback").axes
    means = [fpfbench.table(store, methods=one)["mean"].to_numpy() for one in ("pf", "feedback")]
    np.testing.assert_allclose(lines(axes)[0].get_ydata(), means[0] / means[1])


def test_a_mean_of_few_survivors_is_counted_and_not_joined():
    def scores(label, particles):
        finished = {10: 0, 100: 7, 1000: 100}[particles]
        return np.where(np.arange(100) < finished, np.linspace(1, 2, 100), np.nan)

    (axes,) = fpfbench.plot(planted(scores, labels="a"), footnote=False).axes
    assert np.isfinite(lines(axes)[0].get_ydata()).tolist() == [False, False, True]
    assert texts(axes) == ["7/100"]
    assert [list(lines(axes, gid)[0].get_xdata()) for gid in ("lost", "lacking")] == [[10], [100]]


def test_a_cost_is_not_called_a_mean_of_trials():
    where = {"drift": -0.5}
    cost, error = (
        fpfbench.plot("yang2013-linear", score=score, where=where).caption
        for score in ("cpu_cost_per_step", "mean_mse")
    )
    assert ("Means of" in cost, "standard error of 5%" in cost) == (False, True)
    assert ("Means of" in error, "standard error of 5%" in error) == (True, False)


def test_a_figure_of_one_trial_names_all_that_diverged_in_it():
    caption = fpfbench.plot("taghvaei2016-static", figure="particles").caption
    assert "in which FPF (Galerkin gain, Euler) and FPF (Galerkin gain) diverged." in caption
    assert "in which" in fpfbench.plot("taghvaei2016-static", figure="probability").caption
