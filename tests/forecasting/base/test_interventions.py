"""The search for outliers and breaks."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_uc import UCForecaster
from sktime_uc.components import AutoInterventions, LevelBreak, Outlier, SlopeBreak, Trend
from sktime_uc.forecasting.base._interventions import search_interventions, shock_scores

T = np.arange(90)
# A fifth of random series hold a false alarm; these tests need one that does not.
_noise = np.random.default_rng(2).uniform(-1.7, 1.7, size=(2, 90))
CLEAN = pd.Series(_noise[0] + 0.2 * np.cumsum(_noise[1]))
SHOCKED = CLEAN + 9 * (T == 20) - 8 * (T >= 55)
FOUND = ["outlier[20]", "level_break[55]"]


def search(y, interventions="auto", trend="level"):
    return UCForecaster(trend, sp=1, interventions=interventions).fit(y)


def test_nile(read):
    f = search(read("nile", "Y"))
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
    early = fit.spec._replace(found=(("level_break", 53), ("outlier", 70)))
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
    assert search(pd.Series([1.0, 9.0, 2.0, 1.0])).interventions_ == []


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
