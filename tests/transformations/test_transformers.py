"""What each transformer computes, against the dense oracle and statsmodels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from sktime.forecasting.naive import NaiveForecaster
from statsmodels.tsa.filters.hp_filter import hpfilter

from sktime_uc import UCDecomposer, UCDeseasonalizer, UCDetrender, UCForecaster, UCImputer
from sktime_uc.components import (
    Cycle,
    Irregular,
    LaggedY,
    LevelBreak,
    Regression,
    Seasonal,
    TradingDays,
    Trend,
)
from tests import oracle

REMOVERS = [UCDeseasonalizer, UCDetrender]
ALL = [*REMOVERS, UCImputer, UCDecomposer]
KINDS = ["smoothed", "filtered"]
N = 48
ROWS = {
    "inside": np.arange(12, 30),
    "after": np.arange(42, N),
    "across the end": np.arange(35, 45),
    "before": np.arange(3),
    "scattered": np.array([46, 1, 20, 7, 41, 39]),
    "one": np.array([43]),
}


def fixed(**more):
    trend = Trend(level_variance=0.2, slope_variance=0.01)
    return UCForecaster(trend, Seasonal(4, variance=0.05), irregular=Irregular(0.5), **more)


def dense(*more):
    parts = [oracle.trend(0.2, 0.01), oracle.trigonometric(4, {1: 0.05, 2: 0.05}), *more]
    return oracle.Dense.of(parts, 0.5, N)


def only(y, rows):
    """Return the values of y with NaN outside the rows."""
    values = np.full(len(y), np.nan)
    values[rows] = y.to_numpy()[rows]
    return values


@pytest.fixture
def y():
    e = np.random.default_rng(0).normal(size=(2, N))
    values = 20 + e[0].cumsum() + np.resize([3.0, -1, 0, -2], N) + e[1]
    return pd.Series(values, pd.period_range("2001Q2", periods=N, freq="Q"), name="sales")


@pytest.fixture
def holed(y):
    return y.mask(np.isin(np.arange(N), [2, 20, 21, 37, 43]))


@pytest.mark.parametrize("rows", ROWS.values(), ids=ROWS)
@pytest.mark.parametrize(("cls", "name"), [(UCDeseasonalizer, "seasonal"), (UCDetrender, "level")])
def test_removal_by_label(y, cls, name, rows):
    model, transformer = dense(), cls(fixed()).fit(y[4:40])
    part = model.marginals(only(y, slice(4, 40)), model.views[name])[0]
    result = transformer.transform(y.iloc[rows])
    assert_series_equal(result, (y - part).iloc[rows], atol=1e-8, rtol=0)
    assert_series_equal(transformer.inverse_transform(result), y.iloc[rows], rtol=1e-13)
    assert_allclose(transformer.inverse_transform(0 * result), part[rows], atol=1e-8)


@pytest.mark.parametrize("rows", ROWS.values(), ids=ROWS)
def test_imputer_and_decomposer_use_the_rows_passed(holed, rows):
    model, known = dense(), only(holed, np.r_[4:40, rows])
    given = holed.iloc[rows]
    signal = model.marginals(known, model.Z)[0][rows]
    filled = UCImputer(fixed()).fit(holed[4:40]).transform(given)
    assert_series_equal(filled, given.where(given.notna(), signal), atol=1e-8, rtol=0)
    assert_array_equal(filled[given.notna()], given.dropna())

    features = UCDecomposer(fixed(), std=True).fit(holed[4:40]).transform(given)
    assert features.index.equals(given.index)
    for name in ("level", "seasonal"):
        mean, variance = model.marginals(known, model.views[name])
        assert_allclose(features[name], mean[rows], atol=1e-8)
        assert_allclose(features[f"{name}_std"] ** 2, variance[rows], atol=1e-8)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(7, 7 + N),
        pd.period_range("2020-02", periods=N, freq="2M"),
        pd.date_range("2020-01-31", periods=N, freq="ME"),
        pd.date_range("2020-01-01", periods=N, freq="MS") + pd.Timedelta(days=14),
        pd.bdate_range("2020-01-02", periods=N),
        pd.date_range("2020-03-27 12:00", periods=N, freq="h", tz="Europe/Berlin"),
    ],
    ids=["integers", "two months", "month ends", "mid-month", "business days", "clock change"],
)
def test_the_phase_comes_from_any_labels(y, index):
    train, rows = np.delete(np.arange(4, 40), [9, 20]), ROWS["scattered"]
    expected = UCDeseasonalizer(fixed()).fit(y.iloc[train]).transform(y.iloc[rows])
    y = y.set_axis(index)
    result = UCDeseasonalizer(fixed()).fit(y.iloc[train]).transform(y.iloc[rows])
    assert_series_equal(result, expected.set_axis(index[rows]))


def test_a_gap_hides_the_value_seen_in_fit(y, holed):
    imputer = UCImputer(fixed()).fit(y)
    assert_allclose(imputer.transform(holed), UCImputer(fixed()).fit_transform(holed))
    assert_array_equal(imputer.forecaster_.decompose().observed["sales"], y)


@pytest.mark.parametrize("cls", ALL)
def test_filtered_ignores_the_future(holed, cls):
    changed = holed + 50.0 * (np.arange(N) >= 22)
    results = {
        k: [cls(fixed(), kind=k).fit_transform(x)[:22] for x in (holed, changed)] for k in KINDS
    }
    assert_allclose(*results["filtered"], atol=1e-9)
    assert np.nanmax(np.abs(np.subtract(*results["smoothed"]))) > 1


def test_filtered_values_and_start(y):
    model = dense()
    adjusted = UCDeseasonalizer(fixed(), kind="filtered").fit_transform(y)
    for t in (4, 5, 30):
        seasonal = model.marginals(only(y, slice(t + 1)), model.views["seasonal"])[0][t]
        assert adjusted.iloc[t] == pytest.approx(y.iloc[t] - seasonal)
    assert_array_equal(adjusted[:4], y[:4])
    assert_allclose(UCDetrender(fixed(), kind="filtered").fit_transform(y)[:4], 0, atol=1e-12)
    y.iloc[[0, 3]] = np.nan
    filled = UCImputer(fixed(), kind="filtered").fit_transform(y)
    assert_allclose(filled[:4], y.iloc[[0, 1, 2, 2]])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cls", REMOVERS)
def test_missing_values_stay_where_they_are(airline, cls, kind):
    airline.iloc[[30, 31, 77]] = np.nan
    transformer = cls(kind=kind)
    result = transformer.fit_transform(airline)
    assert np.flatnonzero(result.isna()).tolist() == [30, 31, 77]
    assert_series_equal(transformer.inverse_transform(result), airline, rtol=1e-13)


@pytest.mark.parametrize("power", [0, 0.5, -0.5])
def test_boxcox(airline, power):
    y = np.exp(airline)
    model = UCForecaster(boxcox=power)
    parts = model.clone().fit(y[:132]).decompose()

    def back(z):
        return np.exp(z) if power == 0 else (1 + power * z) ** (1 / power)

    expected = {
        UCDeseasonalizer: back(parts.observed.iloc[:, 0] - parts.mean["seasonal"]),
        UCDetrender: y[:132] / back(parts.mean["level"]),
    }
    for cls, values in expected.items():
        transformer = cls(model).fit(y[:132])
        assert_allclose(transformer.transform(y)[:132], values)
        assert_allclose(transformer.inverse_transform(transformer.transform(y)), y, rtol=1e-12)


@pytest.mark.parametrize("power", [0, 0.5])
def test_small_values_survive_the_round_trip(airline, power):
    transformer = UCDeseasonalizer(UCForecaster(boxcox=power)).fit(np.exp(airline))
    small = pd.Series(np.resize([0.0, 0.01, -3.0], 144), airline.index)
    assert_allclose(transformer.inverse_transform(transformer.transform(small)), small, atol=1e-12)


@pytest.mark.parametrize("smoothing", [6.25, 1600, 129_600])
@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_hodrick_prescott(airline, smoothing, unit):
    cycle = UCDetrender.hodrick_prescott(smoothing).fit_transform(unit * airline)
    assert_allclose(cycle / unit, hpfilter(airline.to_numpy(), smoothing)[0], atol=1e-8, rtol=0)


def test_one_sided_hodrick_prescott(airline):
    cycle = UCDetrender.hodrick_prescott(kind="filtered").fit_transform(airline)
    ends = [hpfilter(airline.to_numpy()[:n])[0][-1] for n in (5, 60, 144)]
    assert_allclose(cycle.iloc[[4, 59, 143]], ends, atol=1e-8, rtol=0)


def test_trend_includes_breaks_and_the_cycle_on_request(y):
    model = dense(oracle.cycle(10, 0.8, 0.3), oracle.effect(np.arange(N) >= 19, "break"))
    forecaster = fixed(cycle=Cycle(10, 0.8, 0.3), interventions=LevelBreak("2006Q1"))
    trend = model.views["level"] + model.views["break"]
    for remove, view in [(False, trend), (True, trend + model.views["cycle"])]:
        result = UCDetrender(forecaster, remove_cycle=remove).fit(y[:40]).transform(y)
        assert_allclose(result, y - model.marginals(only(y, slice(40)), view)[0], atol=1e-8)


@pytest.mark.parametrize(
    ("freq", "periods", "n"),
    [("W", [365.25 / 7], 260), ("D", [7, 365.25], 900), ("h", [24, 168], 600)],
)
def test_several_and_fractional_periods(freq, periods, n):
    t, noise = np.arange(n), np.random.default_rng(1).normal(0, 0.1, n)
    waves = sum(np.sin(2 * np.pi * t / period + 1) for period in periods)
    y = pd.Series(10 + waves + noise, pd.date_range("2020-01-05", periods=n, freq=freq))
    model = UCForecaster("level", Seasonal(harmonics=3))
    transformer = UCDeseasonalizer(model).fit(y[:-40])
    scattered = y.iloc[[5, 100, n - 33, n - 2]]
    assert_allclose(transformer.transform(y), 10 + noise, atol=0.1)
    assert_allclose(transformer.transform(scattered), transformer.transform(y)[scattered.index])
    # The filter's first estimates of the long period must not blow the series up.
    filtered = UCDeseasonalizer(model, kind="filtered").fit_transform(y)
    assert np.abs(filtered - 10).max() < 2 * np.ptp(y)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cls", ALL)
def test_update_advances_the_state(holed, cls, kind):
    transformer = cls(fixed(), kind=kind).fit(holed[:30])
    transformer.update(holed[25:], update_params=False)
    whole = cls(fixed(), kind=kind).fit(holed)
    assert_allclose(transformer.transform(holed[43:]), whole.transform(holed[43:]), atol=1e-9)


def test_update_estimates_only_if_asked(airline):
    transformer = UCDeseasonalizer().fit(airline[:100])
    before = transformer.forecaster_.params_
    assert transformer.update(airline[100:], update_params=False).forecaster_.params_.equals(before)
    after = transformer.update(airline[100:]).transform(airline)
    assert_allclose(after, UCDeseasonalizer().fit_transform(airline), atol=1e-4)


def test_calendar_effects_go_on_request():
    index = pd.period_range("2001-01", periods=200, freq="M")
    days = pd.Series(1, pd.bdate_range(index[0].start_time, index[-1].end_time))
    working = days.resample("MS").sum().to_numpy()
    effect = 0.5 * (working - 2.5 * (index.days_in_month.to_numpy() - working))
    rest = 50 + np.random.default_rng(3).normal(0, 0.1, 200)
    y = pd.Series(rest + effect + np.sin(np.arange(200) * np.pi / 6), index)
    assert_allclose(
        UCDeseasonalizer(remove_calendar=True).fit(y[:180]).transform(y), rest, atol=0.1
    )
    kept = UCDeseasonalizer(UCForecaster(regression=TradingDays(1))).fit(y[:180]).transform(y)
    assert_allclose(kept, rest + effect, atol=0.1)


def test_regressors(holed):
    X = pd.DataFrame({"price": np.random.default_rng(2).normal(5, size=N)}, holed.index)
    y, model = holed + 4 * X["price"], dense(oracle.effect(X["price"].to_numpy()))
    seasonal = model.marginals(only(y, slice(4, 40)), model.views["seasonal"])[0]
    for transformer in [
        UCDeseasonalizer(fixed(), exogenous=True),
        UCDeseasonalizer(fixed(regression=Regression())),
    ]:
        assert_allclose(transformer.fit(y[4:40], X[4:40]).transform(y), y - seasonal, atol=1e-8)

    imputer = UCImputer(fixed(), exogenous=True).fit(y[:40], X[:40])
    signal = model.marginals(y.to_numpy(), model.Z)[0]
    assert_allclose(imputer.transform(y, X), y.where(y.notna(), signal))
    with pytest.raises(ValueError, match="gap at 2012Q1 cannot be filled"):
        imputer.transform(y, X.drop(y.index[43]))


@pytest.mark.parametrize("cls", ALL)
def test_columns_and_panels_equal_separate_fits(holed, cls):
    frames = {
        "north": pd.DataFrame({"a": holed, "b": np.sqrt(holed)}),
        "south": pd.DataFrame({"a": holed[5:] ** 2, "b": -holed[5:]}),
    }
    panel = pd.concat(frames)
    shuffled = panel.sample(frac=1, random_state=0)[["b", "a"]]
    transformer = cls(fixed()).fit(panel)
    result = transformer.transform(shuffled)
    assert result.index.equals(shuffled.index)
    for shop, frame in frames.items():
        for column in frame:
            alone = cls(fixed()).fit_transform(frame[column])
            names = [f"{column}__{name}" for name in alone] if cls is UCDecomposer else column
            assert_allclose(result.loc[shop].sort_index()[names], alone, atol=1e-9)
    south = transformer.transform(panel.loc[["south"]])
    assert_frame_equal(south, result.loc[south.index, south.columns])
    with pytest.raises(ValueError, match="lacks the column 'b'"):
        transformer.transform(panel[["a"]])


@pytest.mark.filterwarnings("ignore::sktime_uc.FitWarning")
@pytest.mark.parametrize("cls", ALL)
def test_a_skipped_series(y, cls):
    panel = pd.concat({"long": y, "short": y[:2]}).to_frame()
    result = cls(UCForecaster(sp=4, on_error="skip")).fit_transform(panel)
    assert_allclose(result.loc["long"], cls(UCForecaster(sp=4)).fit_transform(y.to_frame()))
    assert result.index.equals(panel.index)
    # The imputer has nothing to fill there, and so keeps the values.
    expected = y[:2].to_frame() if cls is UCImputer else np.full((2, result.shape[1]), np.nan)
    assert_allclose(result.loc["short"], expected)
    assert result.loc["long"].notna().all(axis=None)


def test_arrays_are_the_rows_seen_or_the_next(y):
    labelled, bare = UCDeseasonalizer(fixed()).fit(y[:30]), UCDeseasonalizer(fixed())
    assert_allclose(bare.fit_transform(y.to_numpy()[:30]).ravel(), labelled.transform(y[:30]))
    labelled.update(y[30:37], update_params=False)
    bare.update(y.to_numpy()[30:37], update_params=False)
    assert_allclose(bare.transform(y.to_numpy()[37:]).ravel(), labelled.transform(y[37:]))


@pytest.mark.parametrize("cls", ALL)
def test_bad_data(y, cls):
    transformer = cls(fixed()).fit(y)
    for data, error, message in [
        (y.replace(y.iloc[3], np.inf), ValueError, "infinite at 2002Q1"),
        (y.astype(str), TypeError, "not numbers"),
        (y.iloc[[0, 1, 1]], ValueError, "duplicate labels"),
        (y[:0], ValueError, "empty"),
    ]:
        for method in (cls(fixed()).fit, transformer.transform):
            with pytest.raises(error, match=message):
                method(data)
    with pytest.raises(ValueError, match="same kind of index"):
        transformer.transform(y.reset_index(drop=True))


@pytest.mark.parametrize(
    ("transformer", "error", "message"),
    [
        (UCImputer(NaiveForecaster()), TypeError, "forecaster of sktime_uc"),
        (UCImputer(UCForecaster(sp=4), sp=2), ValueError, "contradicts"),
        (UCDetrender(fixed(regression=LaggedY(1))), ValueError, "lags carry"),
        (UCDetrender(kind="predicted"), ValueError, "Unknown kind"),
        (UCDetrender(UCForecaster(trend=None)), ValueError, "no trend"),
        (UCDetrender(fixed(), remove_cycle=True), ValueError, "no cycle"),
        (UCDeseasonalizer(fixed(), remove_calendar=True), ValueError, "no calendar"),
    ],
)
def test_bad_arguments(y, transformer, error, message):
    with pytest.raises(error, match=message):
        transformer.fit(y)


def test_decomposer_with_lags_and_regressors(y):
    X, model = np.cos(y).to_frame("x"), fixed(regression=[LaggedY(1), Regression()])
    features = UCDecomposer(model).fit(y[:40], X[:40]).transform(y, X)
    assert_allclose(features[1:], model.fit(y, X).decompose().mean[1:], atol=1e-8)


def test_no_period_is_not_silent(y):
    with pytest.warns(UserWarning, match="no seasonal"):
        UCDeseasonalizer().fit(y.reset_index(drop=True))


def test_a_filter_knows_no_trend_before_its_data(y):
    with pytest.raises(ValueError, match="level cannot be removed at 2001Q2"):
        UCDetrender(fixed(), kind="filtered").fit(y[1:]).transform(y)


@pytest.fixture
def peaked():
    """Return noise on four years of weeks, and the same with a peak in every 52nd."""
    noise = np.random.default_rng(4).normal(50, 1, 208)
    rest = pd.Series(noise, pd.period_range("2015-01-05", periods=208, freq="W"))
    return rest, rest + 52.0 * (np.arange(208) % 52 == 30)


@pytest.mark.parametrize("sp", [None, 52])
def test_by_default_the_seasonal_follows_a_sharp_peak(peaked, sp):
    rest, y = peaked
    # Against the year of the index, this peak comes a day earlier each time.
    near = 3 if sp else 15
    assert_allclose(UCDeseasonalizer(sp=sp).fit_transform(y), rest + 1, atol=near)
    assert_allclose(UCImputer(sp=sp).fit_transform(y.mask(y.index == y.index[82])), y, atol=near)
    assert UCDecomposer(sp=sp).fit_transform(y)["seasonal"].max() > 45
    assert UCDetrender(sp=sp).fit(y).forecaster_.decompose().mean["seasonal"].max() > 45
    assert UCDeseasonalizer(UCForecaster(), sp=sp).fit_transform(y).max() > 75


@pytest.fixture
def rain():
    amounts = np.random.default_rng(5).exponential(np.resize([90.0, 20, 0, 0], 80))
    return pd.Series(amounts, pd.period_range("2001Q1", periods=80, freq="Q"))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cls", [UCDeseasonalizer, UCImputer])
def test_by_default_what_was_never_negative_stays_so(rain, cls, kind):
    y = rain.mask(np.arange(80) % 3 == 2)
    free, kept = (cls(f, kind=kind).fit_transform(y) for f in (UCForecaster(), None))
    assert free.min() < 0 <= kept.min()
    assert_allclose(kept[free > 0.1], free[free > 0.1])
    for moved in (y + 500, y - 1):
        assert_series_equal(
            *(cls(f, kind=kind).fit_transform(moved) for f in (UCForecaster(), None))
        )


def test_the_floor_is_undone_on_any_values(rain):
    transformer = UCDeseasonalizer().fit(rain[:60])
    for y in (rain, rain - 30, 0 * rain):
        assert_allclose(transformer.inverse_transform(transformer.transform(y)), y, atol=1e-10)
    assert transformer.transform(rain).min() >= 0
    pipeline = (UCDeseasonalizer() * NaiveForecaster("mean")).fit(rain)
    assert_allclose(pipeline.predict([1, 2, 3, 4]), rain.to_numpy().reshape(-1, 4).mean(0), atol=10)


@pytest.mark.parametrize("kind", KINDS)
def test_closed_seasons_stay_empty(kind):
    days = pd.date_range("2024-01-01", periods=84)
    truth = pd.Series(50.0 + 4 * days.dayofweek, days).mask(days.dayofweek == 6)
    y = (truth + np.random.default_rng(6).normal(0, 0.2, 84)).mask(days == days[30])
    assert_allclose(UCImputer(kind=kind).fit_transform(y), truth, atol=1)
    for cls in REMOVERS:
        transformer = cls(kind=kind).fit(y[:70])
        assert_series_equal(transformer.inverse_transform(transformer.transform(y)), y)
    adjuster = UCDeseasonalizer(kind=kind).fit(y[:70])
    assert_allclose(adjuster.transform(y)[14:].dropna(), 60, atol=1)
    with pytest.raises(ValueError, match=r"2024-03-17.*never observed.*update"):
        adjuster.transform(y[70:77].fillna(40))
    assert adjuster.update(y[70:].fillna(40)).transform(y[70:].fillna(40)).notna().all()
