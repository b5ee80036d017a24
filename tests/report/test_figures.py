import numpy as np
import pytest
from scipy import stats

import fpfbench
from fpfbench.planning.figures import FIGURES
from fpfbench.planning.outputs import Status
from fpfbench.report import summarise_run
from fpfbench.report.figures.curves import kernel_density
from fpfbench.report.figures.style import image
from tests.analysis.stores import GALLERY, planted, power_laws


def drawn(figure):
    return [np.asarray(line.get_xydata()) for axes in figure.axes for line in axes.lines]


def words(figure):
    return " ".join(text.get_text() for text in figure.texts).replace("\n", " ")


def test_the_gallery_has_every_kind():
    assert {f["kind"] for suite in GALLERY.values() for f in suite["figures"]} == set(FIGURES.kinds)


@pytest.mark.parametrize("name", GALLERY)
def test_an_export_draws_what_its_store_does(gallery, name, tmp_path):
    figures = fpfbench.draw_figures(gallery[name])
    exported = fpfbench.draw_figures(fpfbench.export(gallery[name], tmp_path / "x.zip"))
    assert len(figures) == len(exported) == len(GALLERY[name]["figures"])
    for key, figure in figures.items():
        assert "Reference: " in words(figure)
        assert any(np.isfinite(line).all(axis=1).sum() > 1 for line in drawn(figure))
        for ours, theirs in zip(drawn(figure), drawn(exported[key]), strict=True):
            np.testing.assert_allclose(theirs, ours, rtol=0.01, atol=0.01, err_msg=key)


def test_a_score_figure_shows_the_tables_means_and_its_failures():
    store = planted(power_laws({"a": 1, "b": 3}, diverged={"b": 2}))
    figure = fpfbench.plot(store)
    expected = fpfbench.table(store, methods="a")[["particles", "mean"]]
    np.testing.assert_array_equal(drawn(figure)[0], expected)
    assert (figure.axes[0].get_xscale(), figure.axes[0].get_yscale()) == ("log", "log")
    assert "b: 6 diverged of 300" in words(figure)


def test_a_trial_with_no_reference_is_mentioned_once():
    def scores(label, particles):
        status = np.full(100, Status.DONE)
        status[:2] = Status.NO_REFERENCE, Status.DIVERGED if label == "b" else Status.DONE
        errors = np.linspace(1, 2, 100) / particles
        return {"mean_mse": np.where(status == Status.DONE, errors, np.nan), "status": status}

    footnote = words(fpfbench.plot(planted(scores)))
    assert footnote.endswith(". 1 of 100 trials had no reference. b: 3 diverged of 300.")


def test_paths_and_averages_are_the_stored_values(gallery):
    group = fpfbench.open_store(gallery["circle"])["=1+1"].to_dataset().sel(particles=60)
    only = {"methods": "=1+1", "where": {"particles": 60}}
    average = fpfbench.plot(gallery["circle"], "over_time", score="rmse", **only)
    np.testing.assert_allclose(drawn(average)[0][:, 1], group.rmse_path.mean("trial"))
    variance = fpfbench.plot(gallery["circle"], "paths", show="variance", trial=1, **only)
    np.testing.assert_array_equal(drawn(variance)[0][:, 1], group.filter_variance[1, :, 0])


def test_a_kernel_density_is_weighted_and_wraps():
    x, states, weights = np.linspace(0, 6, 7), np.array([0.1, 3.0]), np.array([0.9, 0.1])
    plain = weights @ stats.norm.pdf(x, states[:, None], 0.3)
    np.testing.assert_allclose(kernel_density(x, states, weights, 0.3, False), plain)
    wrapped = 0.9 * stats.norm.pdf(6 - 2 * np.pi, 0.1, 0.3)
    assert kernel_density(x, states, weights, 0.3, True)[-1] == pytest.approx(wrapped)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("given", [{"status": 0}, {"status": 2}, {"cpu_time": 0}])
def test_default_figures_survive_a_store_with_nothing_to_show(given):
    def scores(*_, **__):
        return {"mean_mse": np.zeros(3)} | given

    figures = fpfbench.draw_figures(planted(scores, trials=3, record={"metrics": True}))
    assert list(figures) == ["score", "cost", "over-time", "paths"]
    assert all(image(figure, "png", 20) for figure in figures.values())


def test_a_run_ends_with_its_table_and_main_figure(gallery, capsys):
    summarise_run(gallery["plane"])
    out, err = capsys.readouterr()
    picture = gallery["plane"].replace(".zarr", ".png")
    assert "bootstrap" in out
    assert picture in err
    with open(picture, "rb") as file:
        assert file.read(4) == b"\x89PNG"
