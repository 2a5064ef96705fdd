"""The search for outliers and breaks in one linear model of one series.

Most tests add known shocks to a local level, and expect exactly those to be found.
"""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_uc import UCForecaster
from sktime_uc.components import AutoInterventions, LevelBreak, Outlier, SlopeBreak, Trend
from sktime_uc.forecasting.base.interventions import _search
from sktime_uc.inference._auxiliary import shock_scores
from sktime_uc.model._data_spec import FoundEvent

TIME = np.arange(90)
# Uniform, with a variance near 1, so that the clean series has no outlier by chance.
_IRREGULAR, _LEVEL_SHOCKS = np.random.default_rng(2).uniform(-1.7, 1.7, size=(2, 90))
CLEAN = pd.Series(_IRREGULAR + 0.2 * np.cumsum(_LEVEL_SHOCKS))


def pulses(*rows):
    """Return a series that is 1 at these rows, and 0 elsewhere."""
    return np.where(np.isin(TIME, rows), 1, 0)


def step(row):
    """Return a series that is 0 before a row, and 1 from there on."""
    return np.where(row <= TIME, 1, 0)


SHOCKED = CLEAN + 9 * pulses(20) - 8 * step(55)
SHOCK_NAMES = ["outlier[20]", "level_break[55]"]


def fitted(y, interventions="auto", trend="level"):
    """Fit a trend without a seasonal, by default with the search."""
    return UCForecaster(trend, sp=1, interventions=interventions).fit(y)


def effect_names(forecaster):
    return forecaster.coef_.index.tolist()


def test_nile(nile):
    assert effect_names(fitted(nile)) == ["level_break[1899]"]
    lenient = fitted(nile, AutoInterventions(threshold=3.2))
    assert effect_names(lenient) == ["level_break[1899]", "outlier[1913]"]


def test_seat_belt_law(read):
    drivers = read("uk_seatbelts", "M").drivers
    forecaster = UCForecaster("level", interventions="auto", boxcox=0).fit(drivers)
    assert forecaster.coef_["t_value"].abs().idxmax() == "level_break[1983-02]"


def test_the_result_is_the_model_with_those_dates_stated():
    searched = fitted(SHOCKED)
    assert searched.interventions_ == [Outlier(20), LevelBreak(55)]
    stated = fitted(SHOCKED, searched.interventions_)
    assert_frame_equal(searched.predict_interval(5), stated.predict_interval(5))


def test_nothing_is_found_in_a_clean_series():
    assert fitted(CLEAN).interventions_ == []


def test_the_origin_and_the_units_do_not_matter():
    assert effect_names(fitted(1e9 + 1e-3 * SHOCKED)) == SHOCK_NAMES


@pytest.mark.parametrize(
    ("kind", "stated"),
    [("outlier", Outlier), ("level_break", LevelBreak), ("slope_break", SlopeBreak)],
)
def test_scores_are_least_squares_t_values(kind, stated):
    model = fitted(CLEAN, None, "linear")._panel.select(None).model
    expected = fitted(CLEAN, stated(40), "linear").coef_["t_value"].item()
    assert shock_scores(model, [kind])[kind][40] == pytest.approx(expected, 1e-8)


def test_stated_interventions_stay_beside_the_search():
    assert effect_names(fitted(SHOCKED, [Outlier(20), "auto"])) == SHOCK_NAMES
    assert effect_names(fitted(SHOCKED, [Outlier(3), "auto"])) == ["outlier[3]", *SHOCK_NAMES]


def test_only_the_wanted_kinds_are_found():
    assert effect_names(fitted(SHOCKED, AutoInterventions("outlier"))) == ["outlier[20]"]
    bent = CLEAN + 3 * np.maximum(TIME - 40, 0)
    forecaster = fitted(bent, AutoInterventions("slope_break"), "drift")
    assert forecaster.interventions_ == [SlopeBreak(40)]


def test_a_high_threshold_finds_nothing():
    assert fitted(SHOCKED, AutoInterventions(threshold=30)).interventions_ == []


def test_the_search_stops_at_its_limit_and_says_so():
    capped = fitted(SHOCKED, AutoInterventions(limit=1))
    assert len(capped.interventions_) == 1
    assert "limit" in str(capped.summary())


def test_what_loses_its_significance_is_dropped():
    plain = fitted(SHOCKED, None)._panel.select(None)
    wrong_events = (FoundEvent("level_break", 53), FoundEvent("outlier", 70))
    start = plain.method.fit_given(plain.history, plain.spec._replace(found=wrong_events), None)
    result = _search.search_interventions(start, AutoInterventions())
    assert result.coefficients().index.tolist() == SHOCK_NAMES


def test_outliers_do_not_hide_each_other():
    dates = range(4, 90, 8)
    found = fitted(CLEAN + 10 * pulses(*dates)).interventions_
    assert all(Outlier(at) in found for at in dates)


def test_a_shock_at_either_end_is_an_outlier():
    assert fitted(CLEAN + 9 * pulses(0, 89)).interventions_ == [Outlier(0), Outlier(89)]


def test_a_break_in_a_gap_is_dated_at_the_next_observation():
    assert fitted(SHOCKED.drop([53, 54, 55])).interventions_ == [Outlier(20), LevelBreak(56)]


def test_shocks_are_found_in_a_series_without_noise():
    exact = fitted(pd.Series(7.0 + pulses(20) + 2 * step(55)))
    assert effect_names(exact) == SHOCK_NAMES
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
    expected = [Outlier(row) for row in range(start, start + len(sizes))]
    assert fitted(y, trend=trend).interventions_ == expected


@pytest.mark.parametrize("trend", ["level", "local_linear", "damped"])
@pytest.mark.parametrize(
    "shifts", [{30: 40, 38: -40}, {30: 9, 50: -9}, {30: 20, 33: 20}, {12: 20}, {87: 20}]
)
def test_a_shift_that_lasts_stays_a_break(trend, shifts):
    """`shifts` has the size of the shift that begins at each row."""
    y = CLEAN + sum(size * step(at) for at, size in shifts.items())
    assert fitted(y, trend=trend).interventions_ == [LevelBreak(at) for at in shifts]


def test_a_patch_after_which_the_level_has_changed():
    found = fitted(CLEAN - 100 * step(40) + 80 * step(43)).interventions_
    assert [item.at for item in found if isinstance(item, Outlier)] == [40, 41, 42]
    assert [item.at for item in found if isinstance(item, LevelBreak)] in ([40], [43])


def test_a_run_reaches_over_gaps_and_counts_once_for_the_limit():
    rows = [20, 21, 23, 24, 50, 51, 52]
    y = (CLEAN + 50 * pulses(*rows)).drop(22)
    forecaster = fitted(y, AutoInterventions(limit=3))
    assert forecaster.interventions_ == [Outlier(at) for at in rows]
    assert "limit" not in str(forecaster.summary())


@pytest.mark.parametrize("rows", [[3], [9], [6, 7], [2, 7]])
@pytest.mark.parametrize(
    ("freq", "n", "period"), [("Y", 12, 1), ("Q", 12, 4), ("D", 20, 7), ("M", 24, 12)]
)
def test_a_short_series_is_searched_under_a_smaller_model(freq, n, period, rows):
    seasonal = 9 * np.cos(2 * np.pi * TIME / period)
    shocked = CLEAN + seasonal - 80 * pulses(*rows)
    y = shocked[:n].set_axis(pd.period_range("2001", periods=n, freq=freq))
    searched = UCForecaster(interventions="auto").fit(y)
    assert searched.interventions_ == [Outlier(at) for at in y.index[rows]]
    stated = UCForecaster(interventions=searched.interventions_).fit(y)
    assert searched.params_.equals(stated.params_)
    summary_on_one_line = " ".join(str(searched.summary()).split())
    assert "smaller model" in summary_on_one_line


def test_a_series_too_short_for_the_search_says_so():
    with pytest.warns(UserWarning, match="too short to be searched"):
        forecaster = fitted(pd.Series([1.0, 9.0, 2.0, 1.0]))
    assert forecaster.interventions_ == []


def test_a_model_without_room_for_all_events_says_so():
    y = (CLEAN + 90 * pulses(4, 5, 6))[:14]
    with pytest.warns(UserWarning, match="no room"):
        forecaster = UCForecaster("damped", sp=7, interventions="auto").fit(y)
    assert len(forecaster.interventions_) == 2


def test_few_clean_series_raise_an_alarm():
    level_shocks, noise = np.random.default_rng(7).normal(size=(2, 60, 200))
    y = pd.DataFrame(0.3 * level_shocks.cumsum(axis=0) + noise)  # 200 series of 60 rows
    n_alarms = sum(len(found) > 0 for found in fitted(y).interventions_)
    assert 3 <= n_alarms <= 19  # holds 99.5% of a binomial at 5%


def test_a_costly_search_estimates_less_often_and_ends_at_the_maximum(monkeypatch):
    y = SHOCKED + 8 * pulses(5, 70, 71)
    expected = fitted(y)
    monkeypatch.setattr(_search, "_COSTLY_WORK", 0)
    assert len(expected.coef_) == 5
    assert_frame_equal(fitted(y).coef_, expected.coef_)


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2020-01-06", periods=90, freq="W"),
        pd.date_range("2020-01-31", periods=90, freq="ME"),
        pd.date_range("2024-10-26 06:00", periods=90, freq="h", tz="Europe/Berlin"),
    ],
)
def test_dates_survive_saving(index):
    forecaster = fitted(SHOCKED.set_axis(index))
    loaded = pickle.loads(pickle.dumps(forecaster))
    assert [item.at for item in loaded.interventions_] == index[[20, 55]].tolist()
    assert_frame_equal(loaded.predict_interval(3), forecaster.predict_interval(3))


def test_an_update_searches_again_only_if_it_estimates():
    # In the last row, the break cannot yet be told from an outlier.
    forecaster = fitted(SHOCKED[:56])
    assert forecaster.interventions_ == [Outlier(20), Outlier(55)]
    forecaster.update(SHOCKED[56:], update_params=False)
    assert forecaster.interventions_ == [Outlier(20), Outlier(55)]
    forecaster.update(SHOCKED[56:])
    assert effect_names(forecaster) == SHOCK_NAMES


def test_each_series_of_a_panel_has_its_own():
    panel = pd.concat({"a": CLEAN, "b": SHOCKED}).to_frame("y")
    forecaster = pickle.loads(pickle.dumps(fitted(panel)))
    assert forecaster.interventions_.tolist() == [[], [Outlier(20), LevelBreak(55)]]
    assert_allclose(forecaster.predict(2).loc["b", "y"], fitted(SHOCKED).predict(2))
    assert forecaster.decompose().mean["outliers"].abs().idxmax() == ("b", 20)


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
        fitted(CLEAN, interventions, Trend("damped", damping=0.9))


@pytest.mark.parametrize("launch", [30, 100, 130, 133])
def test_a_launch_is_one_break_and_leaves_the_noise_alone(launch):
    sales = np.random.default_rng(0).normal(200, 10, 140 - launch)
    y = pd.Series(np.concatenate([np.zeros(launch), sales]))
    forecaster = UCForecaster("level", interventions="auto").fit(y)
    assert forecaster.interventions_ == [LevelBreak(launch)]


def test_small_counts_are_no_outliers():
    counts = pd.Series(np.random.default_rng(0).poisson(0.3, 140))
    forecaster = UCForecaster("level", interventions="auto").fit(counts)
    # A run of 2, 3 and 2 is unusual, and may be found.
    assert all(counts[shock.at] > 1 for shock in forecaster.interventions_)
    interval_width = np.diff(forecaster.predict_interval(1)).item()
    assert interval_width > 1.5


def test_rare_spikes_in_a_flat_series_are_outliers():
    y = pd.Series(np.full(140, 5.0))
    y[[20, 90]] += 9
    forecaster = UCForecaster("level", interventions="auto").fit(y)
    assert forecaster.interventions_ == [Outlier(20), Outlier(90)]
