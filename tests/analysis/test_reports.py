"""The analyst's tools on awkward series, panels and bad input, and their pictures."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from sktime_uc import MultivariateUCForecaster, UCForecaster, likelihood_ratio_test
from sktime_uc.components import Cycle, Irregular, LevelBreak, Outlier, Regression, Seasonal, Trend
from tests.models import X, Y

T = np.arange(24.0)
WHITE = np.random.default_rng(0).normal(size=24)
AWKWARD = {
    "one value": ([3.0], {"trend": Trend("level", 1.0), "irregular": Irregular(1.0)}),
    "two values": ([3.0, 4.0], {"trend": "constant"}),
    "shortest": (WHITE[:9], {"sp": 4}),
    "constant": (0 * T + 5, {"sp": 4, "boxcox": 0}),
    "zeros": (0 * T, {"trend": "level", "cycle": True}),
    "line": (2 * T, {"trend": "damped", "sp": 4}),
    "exact pattern": (T + T % 4, {"sp": 4, "interventions": Outlier(5)}),
    "line with a stated noise": (2 * T, {"trend": "linear", "irregular": Irregular(1.0)}),
    "every other": (np.where(T % 2, np.nan, WHITE), {"trend": "level"}),
    "empty ends": (np.where((T < 3) | (T > 19), np.nan, WHITE), {"sp": 3}),
    "noise alone": (WHITE, {"trend": None}),
    "undamped cycle": (WHITE, {"trend": "constant", "cycle": Cycle(7, 1.0)}),
    "tiny": (1e-100 * WHITE, {"sp": 4}),
    "fractional period": (WHITE, {"trend": "level", "seasonal": Seasonal(5.5, harmonics=1)}),
}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def every_report(f, series=None):
    tools = (f.diagnostics, f.estimation_report, f.final_state, f.auxiliary_residuals, f.summary)
    return [tool(series=series) for tool in tools]


@pytest.mark.parametrize("name", AWKWARD)
def test_no_report_fails(name):
    values, slots = AWKWARD[name]
    f = UCForecaster(**slots).fit(pd.Series(values))
    for report in [*every_report(f), f.diagnostics(residuals="gls")]:
        assert max(map(len, repr(report).splitlines())) <= 90
        assert "<h4>" in report._repr_html_()
    assert np.isfinite(f.simulate(2, draws=2)).all(axis=None)
    assert np.isfinite(f.simulate_series()).all(axis=None)
    assert np.isfinite(f.simulate_components(2)).all(axis=None)
    result = f.observation_weights()
    assert_allclose(result.weights @ np.nan_to_num(f.decompose().observed)[:, 0], result.estimate)


def test_regressors_may_be_unknown_where_y_is():
    y, x = Y.mask(Y.index.isin([9, 55])), X.drop([9, 55, 56])
    f = UCForecaster("level", regression=Regression(["a"], lags=1)).fit(y, x)
    assert f.diagnostics(residuals="gls").tests["p_value"].notna().all()
    assert np.isfinite([f.estimation_report().marginal_loglik, *f.predict_total([3, 5], x)]).all()
    assert np.isfinite(f.final_state().components.loc["level"]).all()
    assert f.simulate([3, 5], x, 2).notna().all(axis=None)
    result = f.observation_weights(horizon=3, X=x)
    assert_allclose(result.weights @ y.fillna(0), f.predict([3], x))


def test_names_are_escaped():
    f = UCForecaster("level").fit(Y.rename("<i>"), X[["a"]].set_axis(["<script>"], axis=1))
    for html in (f.summary()._repr_html_(), f.final_state()._repr_html_()):
        assert "&lt;script&gt;" in html
        assert "<script>" not in html
        assert "<i>" not in html


def test_a_series_of_a_panel_gets_what_it_would_alone():
    panel = pd.concat({"a": Y[:40], "b": -2 * Y, "empty": Y * np.nan}).to_frame("y")
    with pytest.warns(UserWarning, match="could not be fitted"):
        f = UCForecaster("level", on_error="skip").fit(panel)
    f, alone = pickle.loads(pickle.dumps(f)), UCForecaster("level").fit(Y[:40].rename("y"))
    assert list(map(repr, every_report(f, "a")[:-1])) == list(map(repr, every_report(alone)[:-1]))
    assert f.simulate(2, None, 3, 0, series="a").equals(alone.simulate(2, None, 3, 0))
    later = pd.concat({"a": Y[40:]}).to_frame("y")
    assert repr(f.predictive_tests(later, series="a")) == repr(alone.predictive_tests(Y[40:]))
    with pytest.raises(ValueError, match="names none of the fitted series"):
        f.diagnostics()
    with pytest.raises(ValueError, match="could not be fitted"):
        f.final_state("empty")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.diagnostics(lags=0), "lags must be"),
        (lambda f: f.diagnostics(residuals="raw"), "Unknown residuals"),
        (lambda f: f.diagnostics("a"), "only one fit"),
        (lambda f: f.predictive_tests(), "Give either"),
        (lambda f: f.predictive_tests(Y[:5]), "another test period"),
        (lambda f: f.predictive_tests(last=55), "another test period"),
        (lambda f: f.observation_weights("cycle"), "Choose from 'level', 'irregular'"),
        (lambda f: f.observation_weights("level", 0, kind="predicted"), "do not determine"),
        (lambda f: f.observation_weights(at=-1), "before the sample"),
        (lambda f: f.observation_weights(at=60, horizon=1), "not both"),
        (lambda f: f.observation_weights(at=10**9), "the limit is"),
        (lambda f: f.simulate([0, 1]), "not in the future"),
        (lambda f: f.simulate(1, draws=10**12), "draws must be"),
        (lambda f: f.simulate(1000, draws=10**6), "draws at a time"),
        (lambda f: f.simulate_components(10**6), "draws at a time"),
        (lambda f: f.simulate(1, random_state="a"), "random_state"),
        (lambda f: f.predict_covariance(20_000), "use predict_total"),
        (lambda f: f.predict_total(2, coverage=90), "coverage must"),
        (lambda f: f.plot_seasonals(), "no seasonal"),
        (lambda f: f.auxiliary_residuals().large("big"), "threshold"),
        (lambda f: likelihood_ratio_test(f, UCForecaster()), "not been fitted"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(ValueError, match=message):
        call(UCForecaster("level").fit(Y))


def test_an_effect_that_begins_in_the_test_period_has_no_extrapolation():
    result = UCForecaster("level", interventions=LevelBreak(50)).fit(Y).predictive_tests(last=10)
    assert result.tests.loc["failure", "distribution"] == "chi2(9)"
    assert np.isnan(result.sum_of_squares)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(56),
        pd.period_range("2000Q1", periods=56, freq="Q"),
        pd.date_range("2024-03-30", periods=56, freq="h", tz="Europe/Rome"),
    ],
    ids=["integers", "periods", "times"],
)
def test_pictures_show_the_results(index):
    y = Y.mask(Y.index == 20).set_axis(index).rename("$^$")
    f = UCForecaster("level", [Seasonal(4), Seasonal(9.5, "fixed", 1)]).fit(y)
    fan = f.plot_forecast(6, past=10)
    assert_allclose(fan.axes[0].lines[0].get_ydata(), y[-10:])
    assert_allclose(fan.axes[0].lines[1].get_ydata(), f.predict(6))
    results = [f.diagnostics(), f.auxiliary_residuals(), f.predictive_tests(last=8)]
    figures = [result.plot() for result in [*results, f.observation_weights("level")]]
    figures += [f.plot_seasonals(), f.plot_forecast(1), fan]
    assert [len(figure.axes) for figure in figures] == [8, 4, 3, 3, 2, 1, 1]
    for figure in figures[3:]:
        figure.draw_without_rendering()


def legend_of(axis):
    return [text.get_text() for text in axis.get_legend().get_texts()]


@pytest.fixture(scope="module")
def weekly():
    weeks = pd.date_range("2016-01-03", periods=200, freq="W", tz="Asia/Tokyo")
    y = pd.Series(np.random.default_rng(1).normal(size=200).cumsum(), weeks)
    return y, UCForecaster().fit(y)


def test_names_are_plain_text_in_plots():
    names = ["_first", r"$\nothing$", "$ 5 or $^"]
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 3)).cumsum(axis=0), columns=names)
    f = MultivariateUCForecaster("level").fit(y)
    weights = f.observation_weights(series=names[1]).plot()
    assert legend_of(weights.axes[-2]) == names
    fan = f.plot_forecast(3, series=names[2])
    assert fan.axes[0].get_title("left") == names[2]
    for figure in (weights, fan):
        figure.draw_without_rendering()


def test_start_up_does_not_flatten_a_plot(weekly):
    y, f = weekly
    assert f.decompose("filtered").std["level"].replace(np.inf, 0).max() > 1e6
    figures = [f.decompose(kind).plot() for kind in ("filtered", "predicted")]
    for figure in [*figures, f.plot_forecast(range(-199, 3))]:
        for axis in figure.axes:
            assert np.ptp(axis.get_ylim()) < 5 * np.ptp(y)
        low, high = figure.axes[0].get_ylim()
        assert low < y.min() < y.max() < high
        assert np.isfinite(figure.axes[0].lines[1].get_ydata()[60:]).all()


def test_a_widening_band_is_shown_whole(weekly):
    parts = weekly[1].predict_components(300)
    axis = parts.plot().axes[0]
    assert legend_of(axis) == ["estimate", "90%"]
    assert np.ptp(axis.get_ylim()) > 3.28 * parts.std["level"].max()
    assert_allclose(axis.lines[0].get_ydata(), parts.mean["level"])


def test_a_band_that_narrows_for_another_reason_is_shown_whole():
    fading = pd.DataFrame({"x": 0.8 ** np.arange(len(Y))}, Y.index)
    parts = UCForecaster("level").fit(Y, fading).decompose()
    assert_allclose(parts.plot().axes[1].lines[0].get_ydata(), parts.mean["regression"])


def test_each_curve_of_a_long_seasonal_is_dated(weekly):
    f = weekly[1]
    (axis,) = f.plot_seasonals().axes
    seasonal = f.decompose().mean["seasonal"].tz_localize(None)
    assert len(legend_of(axis)) == 4
    for label, curve in zip(legend_of(axis), axis.lines[1:], strict=True):
        assert curve.get_ydata()[0] == seasonal[label.removeprefix("from ")]
