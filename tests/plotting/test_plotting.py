"""The plots draw the right numbers."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from conftest import auto, daily, dgfc, mixed_frame

from sktime_dgfc import DGFCForecaster, PathDistribution, plotting
from sktime_dgfc.datasets import load_crime


def stars(ax):
    return {
        tuple(map(int, text.get_position()[::-1])) for text in ax.texts if "*" in text.get_text()
    }


def test_plots_draw_the_numbers_and_keep_odd_names_plain(make):
    y = (
        mixed_frame(120)
        .set_axis(["$ per \\unit $", "a very long name " * 9, 7], axis=1)
        .assign(noise=np.random.default_rng(1).normal(size=120))
    )
    forecaster = make().fit(y)
    forecast, own = forecaster.predict_proba([1, 2, 3]), plt.subplots(1, 4)[1]
    fans, heat = plotting.plot_fan(forecast, y, axes=own), plotting.plot_correlation(forecaster)
    assert list(fans) == list(own) and fans[0].get_title() == y.columns[0]
    assert [ax.lines[0].get_drawstyle() for ax in fans[:2]] == ["steps-mid", "default"]
    np.testing.assert_array_equal(fans[2].lines[0].get_ydata(), forecast.ppf(0.5)[7])
    np.testing.assert_allclose(
        heat.images[0].get_array(), forecaster.posterior_.correlation().mean(axis=(0, 1))
    )
    assert heat.texts[1].get_text().startswith(f"{heat.images[0].get_array()[0, 1]:.2f}")
    assert (1, 2) in stars(heat) and not any(3 in cell for cell in stars(heat))
    traces = plotting.plot_traces(forecaster)
    assert len(traces[0].lines) == 2
    for ax in (fans[0], heat, traces[0], plotting.plot_margins(forecaster)[0]):
        ax.figure.canvas.draw()  # mathtext would fail on the first name


@pytest.mark.parametrize(("rate", "flat"), [(0.5, True), (1.5, False)])
def test_randomised_pit_is_flat_only_for_the_true_distribution(rate, flat):
    rng = np.random.default_rng(0)
    forecast, truth = (
        PathDistribution(rng.poisson(rate, (500, 2000, 1))),
        pd.DataFrame(rng.poisson(0.5, 2000)),
    )
    ax = plotting.plot_calibration(pd.DataFrame([{"y_test": truth, "y_pred_proba": forecast}]))
    heights = np.array([bar.get_height() for bar in ax.patches])
    assert (np.abs(heights - 1).max() < 4.5 * np.sqrt(9 / 2000)) == flat


def test_the_crime_heat_map_shows_what_the_paper_reports(paper_folder):
    ax = plotting.plot_correlation(DGFCForecaster(random_state=0).fit(load_crime(paper_folder)))
    mean, together, blackmail = np.asarray(ax.images[0].get_array()), [0, 1, 3, 8], 7
    assert (mean[np.ix_(together, together)] > 0.2).all() and (
        mean[blackmail, together] < -0.2
    ).all()


def test_counts_in_the_millions_are_lines_with_readable_ticks(rng):
    y = daily(rng.poisson(3e6, 60))
    (ax,) = plotting.plot_fan(dgfc().fit(y).predict_proba(range(1, 8)), y)
    ax.figure.canvas.draw()
    assert ax.lines[0].get_drawstyle() == "default" and not ax.yaxis.get_offset_text().get_text()
    assert "3M" in [label.get_text() for label in ax.get_yticklabels()]


def test_components_and_residuals_of_a_chosen_node(y):
    panel = pd.concat({"a": y, "b": y[::-1].set_axis(y.index)})
    forecaster = dgfc(sp=12, panel="joint").fit(panel, fh=[1])
    chosen = {"columns": ["size"], "instances": ["b"]}
    axes = plotting.plot_components(forecaster, [1, 2, 3], **chosen)[:, 0]
    assert [ax.get_title() for ax in axes] == ["b: size", "level", "factors", "season 12"]
    assert list(forecaster.fh) == [1]
    expected = forecaster.predict_components(range(-11, 4)).loc["b", "size"]
    np.testing.assert_allclose(axes[3].lines[0].get_ydata(), expected["season 12"])
    left, right = plotting.plot_residuals(forecaster, **chosen)[0]
    residuals = forecaster.predict_residuals().loc["b", "size"]
    np.testing.assert_allclose(left.lines[0].get_ydata(), residuals)
    assert right.patches[0].get_height() == pytest.approx(residuals.autocorr(), abs=0.05)
    (fan,) = plotting.plot_fan(forecaster.predict_proba([1, 2]), panel, **chosen)
    np.testing.assert_array_equal(fan.lines[1].get_ydata(), panel.loc["b", "size"])


def test_the_residuals_plot_marks_autos_anomalies(rng):
    y = daily(rng.normal(100, 2, 120))
    y.iloc[30], y.iloc[60:70] = 900, 0
    ((ax, lags),) = plotting.plot_residuals(auto().fit(y))
    assert max(abs(bar.get_height()) for bar in lags.patches) > 0.1  # chance, and not swamped
    marked = {line.get_label(): len(line.get_xdata()) for line in ax.lines[2:]}
    assert marked == {"wild": 1, "closed": 10}
