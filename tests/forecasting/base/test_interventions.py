"""The search for outliers and breaks."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_uc import UCForecaster
from sktime_uc.components import AutoInterventions, LevelBreak, Outlier, SlopeBreak, Trend
from sktime_uc.forecasting.base.interventions._search import search_interventions, shock_scores
from sktime_uc.model._data_spec import FoundEvent

T = np.arange(90)
_noise = np.random.default_rng(2).uniform(-1.7, 1.7, size=(2, 90))
CLEAN = pd.Series(_noise[0] + 0.2 * np.cumsum(_noise[1]))
SHOCKED = CLEAN + 9 * (T == 20) - 8 * (T >= 55)
FOUND = ["outlier[20]", "level_break[55]"]


def search(y, interventions="auto", trend="level"):
    return UCForecaster(trend, sp=1, interventions=interventions).fit(y)


def test_nile(nile):
    assert search(nile).coef_.index.tolist() == ["level_break[1899]"]
    f = search(nile, AutoInterventions(threshold=3.2))
    assert f.coef_.index.tolist() == ["level_break[1899]", "outlier[1913]"]


def test_seat_belt_law(read):
    f = UCForecaster("level", interventions="auto", boxcox=0).fit(read("uk_seatbelts", "M").drivers)
    assert f.coef_["t_value"].abs().idxmax() == "level_break[1983-02]"


def test_the_result_is_the_model_with_those_dates_stated():
    f = search(SHOCKED)
    assert f.interventions_ == [Outlier(20), LevelBreak(55)]
    assert_frame_equal(f.predict_interval(5), search(SHOCKED, f.interventions_).predict_interval(5))
    assert search(CLEAN).interventions_ == []
    assert search(1e9 + 1e-3 * SHOCKED).coef_.index.tolist() == FOUND


@pytest.mark.parametrize(
    ("kind", "stated"),
    [("outlier", Outlier), ("level_break", LevelBreak), ("slope_break", SlopeBreak)],
)
def test_scores_are_least_squares_t_values(kind, stated):
    model = search(CLEAN, None, "linear")._panel.select(None).model
    expected = search(CLEAN, stated(40), "linear").coef_["t_value"].item()
    assert shock_scores(model, [kind])[kind][40] == pytest.approx(expected, 1e-8)


def test_settings():
    assert search(SHOCKED, [Outlier(20), "auto"]).coef_.index.tolist() == FOUND
    assert search(SHOCKED, [Outlier(3), "auto"]).coef_.index.tolist() == ["outlier[3]", *FOUND]
    assert search(SHOCKED, AutoInterventions("outlier")).coef_.index.tolist() == FOUND[:1]
    assert search(SHOCKED, AutoInterventions(threshold=30)).interventions_ == []
    capped = search(SHOCKED, AutoInterventions(limit=1))
    assert len(capped.interventions_) == 1
    assert "limit" in str(capped.summary())
    bent = search(CLEAN + 3 * np.maximum(T - 40, 0), AutoInterventions("slope_break"), "drift")
    assert bent.interventions_ == [SlopeBreak(40)]


def test_what_loses_its_significance_is_dropped():
    fit = search(SHOCKED, None)._panel.select(None)
    early = fit.spec._replace(found=(FoundEvent("level_break", 53), FoundEvent("outlier", 70)))
    result = search_interventions(
        fit.method.fit_given(fit.history, early, None), AutoInterventions()
    )
    assert result.coefficients().index.tolist() == FOUND


def test_outliers_do_not_hide_each_other():
    dates = range(4, 90, 8)
    found = search(CLEAN + 10 * np.isin(T, dates)).interventions_
    assert all(Outlier(at) in found for at in dates)


def test_ends_gaps_and_exact_fits():
    assert search(CLEAN + 9 * np.isin(T, [0, 89])).interventions_ == [Outlier(0), Outlier(89)]
    assert search(SHOCKED.drop([53, 54, 55])).interventions_ == [Outlier(20), LevelBreak(56)]
    exact = search(pd.Series(7.0 + (T == 20) + 2 * (T >= 55)))
    assert exact.coef_.index.tolist() == FOUND
    assert_allclose(exact.predict(1), 9.0)


@pytest.mark.parametrize("trend", ["level", "local_linear", "damped"])
@pytest.mark.parametrize(
    ("start", "sizes"),
    [
        (40, [-300] * 2),
        (40, [7] * 4),
        (40, [40] * 7),
        (40, [10, 20, 30, 40, 50]),
        (40, [30, 30, -60, -15]),
        (0, [40] * 3),
        (86, [-40, -90, -20]),
    ],
)
def test_a_short_patch_is_a_run_of_outliers(trend, start, sizes):
    y = CLEAN.copy()
    y[start : start + len(sizes)] += sizes
    assert search(y, trend=trend).interventions_ == [Outlier(start + i) for i in range(len(sizes))]


@pytest.mark.parametrize("trend", ["level", "local_linear", "damped"])
@pytest.mark.parametrize(
    "shifts", [{30: 40, 38: -40}, {30: 9, 50: -9}, {30: 20, 33: 20}, {12: 20}, {87: 20}]
)
def test_a_shift_that_lasts_stays_a_break(trend, shifts):
    y = CLEAN + sum(size * (at <= T) for at, size in shifts.items())
    assert search(y, trend=trend).interventions_ == [LevelBreak(at) for at in shifts]


def test_a_patch_after_which_the_level_has_changed():
    found = search(CLEAN - 100 * (T >= 40) + 80 * (T >= 43)).interventions_
    assert [item.at for item in found if isinstance(item, Outlier)] == [40, 41, 42]
    assert [item.at for item in found if isinstance(item, LevelBreak)] in ([40], [43])


def test_a_run_reaches_over_gaps_and_counts_once_for_the_limit():
    rows = [20, 21, 23, 24, 50, 51, 52]
    f = search((CLEAN + 50 * np.isin(T, rows)).drop(22), AutoInterventions(limit=3))
    assert f.interventions_ == [Outlier(at) for at in rows]
    assert "limit" not in str(f.summary())


@pytest.mark.parametrize("rows", [[3], [9], [6, 7], [2, 7]])
@pytest.mark.parametrize(
    ("freq", "n", "period"), [("Y", 12, 1), ("Q", 12, 4), ("D", 20, 7), ("M", 24, 12)]
)
def test_a_short_series_is_searched_under_a_smaller_model(freq, n, period, rows):
    clean = CLEAN[:n] + 9 * np.cos(2 * np.pi * T[:n] / period)
    y = (clean - 80 * np.isin(T[:n], rows)).set_axis(pd.period_range("2001", periods=n, freq=freq))
    f = UCForecaster(interventions="auto").fit(y)
    assert f.interventions_ == [Outlier(at) for at in y.index[rows]]
    assert f.params_.equals(UCForecaster(interventions=f.interventions_).fit(y).params_)
    assert "smaller model" in " ".join(str(f.summary()).split())


def test_a_series_too_short_for_the_search_says_so():
    with pytest.warns(UserWarning, match="too short to be searched"):
        assert search(pd.Series([1.0, 9.0, 2.0, 1.0])).interventions_ == []
    y = CLEAN[:14] + 90 * np.isin(T[:14], [4, 5, 6])
    with pytest.warns(UserWarning, match="no room"):
        assert len(UCForecaster("damped", sp=7, interventions="auto").fit(y).interventions_) == 2


def test_few_clean_series_raise_an_alarm():
    level, noise = np.random.default_rng(7).normal(size=(2, 60, 200))
    lists = search(pd.DataFrame(0.3 * level.cumsum(axis=0) + noise)).interventions_
    assert 3 <= sum(map(bool, lists)) <= 19  # holds 99.5% of a binomial at 5%


def test_a_costly_search_estimates_less_often_and_ends_at_the_maximum(monkeypatch):
    y = SHOCKED + 8 * np.isin(T, [5, 70, 71])
    expected = search(y)
    monkeypatch.setattr("sktime_uc.forecasting.base.interventions._search._COSTLY", 0)
    assert len(expected.coef_) == 5
    assert_frame_equal(search(y).coef_, expected.coef_)


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2020-01-06", periods=90, freq="W"),
        pd.date_range("2020-01-31", periods=90, freq="ME"),
        pd.date_range("2024-10-26 06:00", periods=90, freq="h", tz="Europe/Berlin"),
    ],
)
def test_dates_survive_saving(index):
    f = search(SHOCKED.set_axis(index))
    loaded = pickle.loads(pickle.dumps(f))
    assert [item.at for item in loaded.interventions_] == index[[20, 55]].tolist()
    assert_frame_equal(loaded.predict_interval(3), f.predict_interval(3))


def test_an_update_searches_again_only_if_it_estimates():
    f = search(SHOCKED[:56])
    assert f.interventions_ == [Outlier(20), Outlier(55)]
    assert f.update(SHOCKED[56:], update_params=False).interventions_ == [Outlier(20), Outlier(55)]
    assert f.update(SHOCKED[56:]).coef_.index.tolist() == FOUND


def test_each_series_of_a_panel_has_its_own():
    f = search(pd.concat({"a": CLEAN, "b": SHOCKED}).to_frame("y"))
    f = pickle.loads(pickle.dumps(f))
    assert f.interventions_.tolist() == [[], [Outlier(20), LevelBreak(55)]]
    assert_allclose(f.predict(2).loc["b", "y"], search(SHOCKED).predict(2))
    assert f.decompose().mean["outliers"].abs().idxmax() == ("b", 20)


@pytest.mark.parametrize(
    ("interventions", "message"),
    [
        ("automatic", "'auto'"),
        (["auto", AutoInterventions()], "two searches"),
        (AutoInterventions("spike"), "Choose from"),
        (AutoInterventions([]), "Choose from"),
        (AutoInterventions(threshold=0), "positive"),
        (AutoInterventions(limit=0), "at least 1"),
        (AutoInterventions("slope_break"), "not damped"),
    ],
)
def test_bad_settings(interventions, message):
    with pytest.raises(ValueError, match=message):
        search(CLEAN, interventions, Trend("damped", damping=0.9))


@pytest.mark.parametrize("dormant", [30, 100, 130, 133])
def test_a_launch_is_one_break_and_leaves_the_noise_alone(dormant):
    y = pd.Series(np.r_[np.zeros(dormant), np.random.default_rng(0).normal(200, 10, 140 - dormant)])
    f = UCForecaster("level", interventions="auto").fit(y)
    assert f.interventions_ == [LevelBreak(dormant)]


def test_small_counts_are_no_outliers_but_rare_spikes_in_a_flat_series_are():
    model = UCForecaster("level", interventions="auto")
    counts = pd.Series(np.random.default_rng(0).poisson(0.3, 140))
    found = model.fit(counts).interventions_
    assert all(counts[shock.at] > 1 for shock in found)  # a run of 2, 3 and 2 is unusual
    assert np.diff(model.predict_interval(1)).item() > 1.5
    flat = pd.Series(5.0 + 9 * np.isin(np.arange(140), [20, 90]))
    assert model.fit(flat).interventions_ == [Outlier(20), Outlier(90)]
