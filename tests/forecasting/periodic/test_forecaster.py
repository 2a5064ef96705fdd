"""Model time, and the independent periodic model."""

import pickle
import pickletools
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy.stats import chi2
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter
from statsmodels.tsa.holtwinters import ExponentialSmoothing

from sktime_uc import FitWarning, ModelTime, PeriodicUCForecaster, UCForecaster
from sktime_uc.components import (
    AutoInterventions,
    Holidays,
    Irregular,
    LaggedY,
    Outlier,
    PeriodicSpline,
    Regression,
    Seasonal,
    Trend,
    Weekdays,
)
from sktime_uc.forecasting.periodic import _holt_winters

TIME = ModelTime(holidays="FED")


@pytest.fixture(scope="module")
def y():
    """Bank days with a peak at the end of the month, a yearly wave and a Monday effect."""
    dates = pd.DatetimeIndex(pd.date_range("2015-01-01", "2020-02-20", freq=TIME.freq), freq=None)
    day, noise = TIME.days(dates), np.random.default_rng(0).normal(size=len(dates))
    return (
        50
        + 40 * (day == 23)
        + 8 * np.sin(dates.month * np.pi / 6)
        + 3 * (dates.weekday == 0)
        + noise
    )


def banking(*slots, **settings):
    return PeriodicUCForecaster(forecaster=UCForecaster(*slots, **settings), holidays="FED")


def monthly(data, day):
    return data[TIME.days(data.index) == day].to_period("M")


@pytest.mark.parametrize(
    ("period", "holidays", "length"), [("bank_month", "US", 23), ("month", None, 31)]
)
def test_months_are_aligned_at_both_ends(period, holidays, length):
    time = ModelTime(period, holidays)
    dates = pd.date_range("1968-01-01", "1971-12-31", freq=time.freq)
    for _, days in time.days(dates).groupby(dates.to_period("M")):
        head, tail = len(days) // 2, len(days) - len(days) // 2
        assert days.tolist() == [*range(1, head + 1), *range(length - tail + 1, length + 1)]
    steps = time.to_steps(pd.Series(0.0, dates))
    assert time.to_dates(steps).index.tolist() == dates.tolist()
    every = pd.Series(0.0, np.arange(steps.index[0], steps.index[-1] + 1))
    assert time.to_dates(every).index.tolist() == dates.tolist()


@pytest.mark.parametrize(
    "settings", [{}, {"boxcox": 0, "point": "mean"}, {"seasonal": PeriodicSpline(knots=4)}]
)
def test_equals_separate_fits(y, settings):
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(size=len(y))}, y.index)
    train, later = y[:"2019-11-13"], y["2019-11-14":]
    f = banking(**settings).fit(train, X)
    forecast, interval = f.predict(len(later)), f.predict_interval(len(later))
    assert forecast.index.equals(later.index)
    for day in (1, 9, 15, 23):
        own = UCForecaster(**settings).fit(monthly(train, day), monthly(X, day))
        fh = len(monthly(later, day))
        assert_allclose(
            f.params_by_day().loc[day, own.params_.index].astype(float), own.params_, atol=1e-7
        )
        assert_allclose(monthly(forecast, day), own.predict(fh), rtol=1e-7)
        assert_allclose(monthly(interval, day), own.predict_interval(fh), rtol=1e-7)
        assert_allclose(f.coef_.loc[day], own.coef_, rtol=1e-6)
        assert_allclose(monthly(f.predict_residuals(), day), own.predict_residuals(), atol=1e-6)
        assert_allclose(monthly(f.decompose().std, day), own.decompose().std, atol=1e-6)


@pytest.mark.parametrize(
    ("freq", "period", "sp"), [("h", 24, 7), ("D", 7, 1), ("MS", 12, 1), ("B", 5, 1)]
)
def test_period_is_read_from_the_index(freq, period, sp):
    index = pd.date_range("2001-01-01", periods=30 * period, freq=freq)
    y = pd.Series(np.random.default_rng(2).normal(size=len(index)), index)
    f = PeriodicUCForecaster().fit(y)
    trend = "damped" if freq == "h" else "local_linear"  # the steps of a subseries decide
    parts = [UCForecaster(trend, sp=sp).fit(y.to_numpy()[day::period]) for day in range(period)]
    assert f.loglik_ == approx(sum(part.loglik_ for part in parts))
    assert_allclose(f.predict(period), [part.predict(1).item() for part in parts], atol=1e-7)


def test_calendar_month():
    dates = pd.period_range("2016-01-01", "2020-01-31", freq="D")
    f = PeriodicUCForecaster("month").fit(
        pd.Series(1.0 + (dates.day == dates.days_in_month), dates)
    )
    assert_allclose(f.predict(30), [1] * 28 + [2, 1])


def test_rare_days_borrow_and_say_so(y):
    f = banking().fit(y)
    notes = f.params_by_day()["note"]
    assert notes[notes != ""].index.tolist() == [11, 12, 13]
    assert "Day 12  borrows" in str(f.summary())
    forecast = f.predict(500)
    rare = forecast[TIME.days(forecast.index).isin([11, 12, 13])]
    assert_allclose(rare, 50.6 + 8 * np.sin(rare.index.month * np.pi / 6), atol=4)


def test_short_series_falls_back_with_a_warning(y):
    with pytest.warns(FitWarning, match="too few observations"):
        f = banking(sp=12, regression=Weekdays()).fit(y[:"2015-04"])
    assert f.params_by_day()["note"].str.contains("falls back").all()
    assert f.predict(60).between(45, 105).all()


def test_day_that_is_observed_once_borrows_its_neighbour():
    y = pd.Series(np.tile([1.0, 2.0, 3.0, 4.0, np.nan], 12))
    assert_allclose(PeriodicUCForecaster(5).fit(y).predict(5), [1, 2, 3, 4, np.nan])
    y[4] = 1.0
    with pytest.warns(FitWarning, match="Day 5 has too few"):
        f = PeriodicUCForecaster(5).fit(y)
    assert f.params_by_day().loc[5, "note"] == "borrows day 1"
    assert_allclose(f.predict(5), [1, 2, 3, 4, 1])


def test_each_day_gets_the_correlation():
    e = np.random.default_rng(0).normal(size=(2, 240))
    y = pd.Series(e[0].cumsum() + e[1])
    day = UCForecaster("drift", sp=1, arma=(2, 0), irregular=False, correlation=("level", "arma"))
    expected = sum(day.clone().fit(y.to_numpy()[k::2]).loglik_ for k in range(2))
    assert PeriodicUCForecaster(2, day).fit(y).loglik_ == approx(expected)
    with pytest.raises(ValueError, match="take no correlation"):
        PeriodicUCForecaster(2, day, "neighbours").fit(y)


def test_r_squared_does_not_depend_on_the_day_that_comes_last():
    g, sizes = np.random.default_rng(0), np.tile([1.0, 10.0, 3.0], 200)
    y = pd.Series(np.tile([0.0, 30.0, -10.0], 200) + sizes * g.normal(size=600))
    model = PeriodicUCForecaster(3, UCForecaster("constant"))
    found = [model.fit(y[:end]).diagnostics().goodness_of_fit["r2"] for end in (598, 599, 600)]
    explained = y.groupby(y.index % 3).transform("mean").var() / y.var()
    assert_allclose(found, explained, atol=0.005)


def test_regressors_are_read_on_real_dates(y):
    X = pd.DataFrame({"x": np.random.default_rng(3).normal(size=len(y))}, y.index)
    regression = [
        Regression("x", lags=[1]),
        Weekdays(),
        Holidays("FED", window=(1, 1), pooled=True),
    ]
    data = y + 5 * X["x"].shift(fill_value=0) + 30 * (y.index == "2018-05-31")
    f = banking(regression=regression, interventions=Outlier("2018-05-31")).fit(data, X)
    estimates = f.coef_["estimate"]
    assert estimates.xs("x[t-1]", level=1).median() == approx(5, abs=0.1)
    assert estimates.xs("weekday[Monday]", level=1).median() == approx(2.4, abs=0.3)
    outlier = estimates[estimates.index.get_level_values(1).str.startswith("outlier")]
    assert outlier.droplevel(1).to_dict() == {23: approx(30, abs=4)}
    parts = f.decompose().mean.drop(columns="slope")
    assert_allclose(parts.sum(axis=1)[1:], data[1:])


def test_regressor_that_no_day_can_use_is_reported(y):
    with pytest.warns(FitWarning, match="effect of 'last'"):
        banking().fit(y, (TIME.days(y.index) == 23).to_frame("last"))


def test_one_power_for_all_days(y):
    f = banking("level", None, boxcox="auto").fit(np.exp(y / 10))
    assert f.params_["boxcox"] < 0.1


@pytest.mark.parametrize("cut", ["2019-10-16", "2019-10-17", "2019-10-31", "2019-11-14"])
def test_update_in_the_middle_of_a_month(y, cut):
    f = banking(regression=Weekdays()).fit(y[:"2019-09-10"].drop(pd.Timestamp("2019-09-04")))
    before = f.predict(y.index[y.index > cut][:4])
    after = f.update(y["2019-09-03":cut], update_params=False).predict(4)
    assert after.index.equals(before.index)
    assert not np.allclose(after, before)
    f.update(y[cut:], update_params=False)
    assert_allclose(f.predict(after.index), after)
    assert f.update(y[-1:]).loglik_ == approx(banking(regression=Weekdays()).fit(y).loglik_)


@pytest.mark.parametrize(
    "labels", [lambda y: y, lambda y: y.to_period("D"), lambda y: y.tz_localize("EST")]
)
def test_sktime_tools(y, labels):
    y = labels(y[:"2020-01-24"])  # the 20th is a holiday
    cv = ExpandingWindowSplitter(fh=[1, 2, 5], initial_window=len(y) - 14, step_length=4)
    for strategy in ("refit", "no-update_params"):
        folds = evaluate(banking(), cv, y, strategy=strategy, return_data=True, error_score="raise")
        for _, fold in folds.iterrows():
            assert fold["y_pred"].index.equals(fold["y_test"].index)
    grid = {"forecaster__seasonal": [None, "fixed"]}
    search = ForecastingGridSearchCV(banking(), cv, grid, backend=None, error_score="raise").fit(y)
    assert search.best_params_ == {"forecaster__seasonal": "fixed"}
    assert search.predict(2).index.day.tolist() == [27, 28]


def test_update_predict_on_the_bank_frequency(y):
    y = y[:"2020-01-24"].asfreq(TIME.freq)
    f = banking().fit(y[:-8], fh=1)
    rolled = f.update_predict(y[-8:], update_params=False)
    assert_allclose(rolled, f.update(y[-8:], update_params=False).predict(rolled.index))
    assert f.predict(pd.bdate_range("2020-01-27", periods=2)).equals(f.predict(2))


def test_panel_and_saving(y):
    panel = pd.concat({"a": y, "b": 2 * y[:-30]}).to_frame("y")
    f = banking(regression=Weekdays()).fit(panel)
    saved = pickle.dumps(f)
    words = {arg for _, arg, _ in pickletools.genops(saved) if isinstance(arg, str)}
    assert {w.partition(":")[0] for w in words if w.startswith("sktime_uc")} == {
        "sktime_uc",
        "sktime_uc.components",
    }
    assert_frame_equal(pickle.loads(saved).predict_interval(30), f.predict_interval(30))
    alone = banking(regression=Weekdays()).fit(2 * y[:-30])
    assert_frame_equal(f.params_by_day("b"), alone.params_by_day())
    assert_frame_equal(f.forecast_weights(2, series="b"), alone.forecast_weights(2))


def test_statistics(y):
    table = banking().fit(y).periodic_statistics("changes", [1, 23])
    last, before = (monthly(y, day).diff(12).dropna() for day in (23, 22))
    z, w = ((x - x.mean()) / x.std(ddof=0) for x in (last, before))
    expected = [len(last), last.mean(), last.std(ddof=0), (z * w).mean(), (z * z.shift()).mean()]
    assert_allclose(table.loc[23], expected)


def test_a_right_model_passes_the_ljung_box_test(y):
    tests = banking(regression=Weekdays()).fit(y).diagnostics(lags=10).tests
    assert tests.loc["ljung_box", "distribution"] == "chi2(7)"
    assert tests.loc["ljung_box", "p_value"] > 0.01


def test_weights_give_the_forecasts(y):
    f = banking(regression=Weekdays()).fit(y)
    weights = f.forecast_weights(50)
    assert_allclose(y @ weights, f.predict(50))
    assert TIME.days(weights.index[weights.iloc[:, 0] != 0]).nunique() == 1


def test_errors_by_day(y):
    f = banking().fit(y[:"2018"])
    row = f.errors_by_day(y["2019":]).loc[23]
    assert f.cutoff[0] == pd.Timestamp("2018-12-31")
    errors = monthly(f.update(y, update_params=False).predict_residuals(), 23)["2019":]
    assert row["model"] == approx(np.sqrt((errors**2).mean()))
    assert row["random_walk"] == approx(np.sqrt((monthly(y, 23).diff(12)["2019":] ** 2).mean()))
    assert row["observations"] == 13
    assert row["holt_winters"] < 3


def test_holt_winters_recursion_equals_statsmodels(airline):
    start = _holt_winters._start(airline.to_numpy(), 12)
    ours = _holt_winters._forecasts(airline.to_numpy(), start, np.array([[0.4, 0.1, 0.5]]))
    known = {
        "initial_level": start[0] - start[1],
        "initial_trend": start[1],
        "initial_seasonal": start[2:],
    }
    peer = ExponentialSmoothing(
        airline.to_numpy(),
        "add",
        seasonal="add",
        seasonal_periods=12,
        initialization_method="known",
        **known,
    )
    assert_allclose(ours[:, 0], peer.fit(0.4, 0.1, 0.6 * 0.5, optimized=False).fittedvalues)


def test_table_2_is_recovered():
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples/tax_revenues.py"))
    y, table = example["simulate"](50), example["recover"]()
    own, days = table[table["", "note"] == ""], ModelTime().days(y.index)
    # Of the 23 days, only these two are absent from too many months.
    assert set(table.index) - set(own.index) == {11, 12}

    def fitted(day, deviations):
        noise, level, slope, seasonal = deviations**2
        parts = Trend("local_linear", level, slope), Seasonal(12, "dummy", variance=seasonal)
        model = UCForecaster(*parts, irregular=Irregular(noise))
        return model.fit(y[days == day].to_period("M"))

    errors = []
    for day in own.index:
        found, true = (fitted(day, own[which].loc[day]) for which in ("estimated", "true"))
        # The truth lies in the likelihood-ratio region of every day.
        assert 0 <= 2 * (found.loglik_ - true.loglik_) < chi2.isf(0.01 / len(own), 4)
        # The logarithm of a variance from n values has the standard error sqrt(2 / n).
        ratio = found.predict_var(1).iloc[0, 0] / true.predict_var(1).iloc[0, 0]
        errors.append(np.log(ratio) * np.sqrt((days == day).sum() / 2))
    assert np.abs(errors).max() < 3
    assert np.sqrt(np.mean(np.square(errors))) < 1.4
    # So has an irregular that dwarfs the other disturbances.
    plain = own[own["true", "irregular"] > 30 * own["true"].iloc[:, 1:].max(axis=1)]
    assert len(plain) >= 7
    ratios = plain["estimated", "irregular"] / plain["true", "irregular"]
    assert_allclose(ratios, 1, atol=3 * np.sqrt(0.5 / 600))


def test_rare_day_keeps_to_itself_if_its_neighbours_differ(y):
    f = banking().fit(y + 200 * (TIME.days(y.index) == 12))
    assert f.params_by_day().loc[12, "note"] == "falls back to a local level"
    forecast = f.predict(500)
    assert forecast[TIME.days(forecast.index) == 12].between(240, 262).all()


def test_withheld_taxes_match_the_reference(read):
    y = read("us_tax_deposits_daily")["withheld"].rename(pd.Timestamp)[:"2022"]
    plain, weekdays = (
        banking(regression=r).fit(y[:"2020"]).errors_by_day(y).loc["all"]
        for r in (None, Weekdays())
    )
    assert (plain["observations"], round(plain["random_walk"])) == (495, 9334)
    # The reference fits the three rare days on their own data.
    assert plain["model"] == approx(7933, rel=0.01)
    assert weekdays["model"] == approx(5073, rel=0.02)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"period": "week"}, "Unknown period 'week'"),
        ({"period": 1}, "from 2 to"),
        ({"period": 5, "holidays": "US"}, "holidays has no effect"),
        ({"period": "month", "holidays": "US"}, "holidays has no effect"),
        ({"holidays": "Atlantis"}, "does not know 'Atlantis'"),
        ({"holidays": ["2016-03-08"]}, r"not bank days: 2016-03-08 \(Tue\)"),
        ({"dependence": "some"}, "Unknown dependence"),
        ({"dependence": 0}, "a rank"),
        ({"forecaster": "level"}, "must be a UCForecaster"),
        ({"forecaster": UCForecaster(optimizer="em")}, "no effect"),
        ({"forecaster": UCForecaster(regression=LaggedY(1))}, "takes no LaggedY"),
        (
            {"forecaster": UCForecaster(interventions=AutoInterventions("level_break"))},
            "Name the dates",
        ),
        ({"holidays": "FED", "dependence": "unrestricted"}, "Use dependence='neighbours'"),
    ],
)
def test_bad_settings(y, settings, message):
    with pytest.raises(ValueError, match=message):
        PeriodicUCForecaster(**settings).fit(y)


def test_bad_data(y):
    f = banking().fit(y)
    for refused in (
        lambda: f.update(pd.Series([1.0], pd.DatetimeIndex(["2020-02-22"]))),
        lambda: f.predict(pd.DatetimeIndex(["2020-02-22"])),
    ):
        with pytest.raises(ValueError, match=r"2020-02-22 \(Sat\)"):
            refused()
    with pytest.raises(ValueError, match="need dates"):
        banking().fit(y.to_numpy())
    with pytest.raises(ValueError, match="Give period"):
        PeriodicUCForecaster().fit(y.to_numpy())
    with pytest.raises(ValueError, match="too short"):
        banking().fit(y[:15])


def test_periodic_statistics_are_those_of_the_residuals_by_default():
    y = pd.Series(np.random.default_rng(0).normal(size=60))
    f = PeriodicUCForecaster(3, UCForecaster("level", sp=1)).fit(y)
    by_day = f.predict_residuals().groupby(y.index % 3).mean()
    assert_allclose(f.periodic_statistics()["mean"][:3], by_day)
