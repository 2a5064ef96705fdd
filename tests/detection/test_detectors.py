"""The detectors find planted and published events, and score them by their t-values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_uc import (
    FitWarning,
    NonGaussianUCForecaster,
    UCBreakDetector,
    UCForecaster,
    UCOutlierDetector,
)
from sktime_uc.components import AutoInterventions, Irregular, LevelBreak, Outlier, Trend
from tests import oracle

N = 80
T = np.arange(N)
EVENTS = [(UCOutlierDetector, [15, 66]), (UCBreakDetector, [40])]


def ilocs(frame):
    assert list(frame) == ["ilocs"]
    return frame["ilocs"].tolist()


@pytest.fixture
def clean():
    e = np.random.default_rng(0).normal(size=(2, N))
    values = 20 + 0.2 * e[0].cumsum() + np.resize([6.0, -2, 0, -4], N) + e[1]
    return pd.Series(values, pd.period_range("2001Q1", periods=N, freq="Q"), name="y")


@pytest.fixture
def y(clean):
    return (clean + 9 * (T == 15) - 12 * (T == 66) + 10 * (T >= 40)).mask(T == 30)


@pytest.mark.parametrize(("cls", "expected"), EVENTS)
def test_outliers_and_breaks_are_told_apart(y, clean, cls, expected):
    detector = cls(threshold=4)
    assert ilocs(detector.fit_predict(clean)) == []
    assert detector.predict_scores(clean).empty
    assert ilocs(detector.fit_predict(y)) == ilocs(detector.predict_points(y)) == expected
    labels, scores = detector.fit_transform(y), detector.transform_scores(y)["scores"]
    assert_frame_equal(labels, pd.DataFrame({"labels": np.isin(T, expected) * 1}, y.index))
    assert np.flatnonzero(scores >= 4).tolist() == expected
    assert np.isnan(scores.iloc[30])
    assert_allclose(detector.predict_scores(y)["scores"], scores.iloc[expected])
    assert ilocs(pickle.loads(pickle.dumps(detector)).predict(y)) == expected


def test_scores_are_generalised_least_squares_t_values(y):
    y = y - np.resize([6.0, -2, 0, -4], N)
    model = UCForecaster(Trend("level", 0.04), sp=1, irregular=Irregular(1.0))
    found = [T == 15, T == 66, T >= 40]

    def t_value(x):
        others = [oracle.effect(other) for other in found if (other != x).any()]
        dense = oracle.Dense.of([oracle.trend(0.04), *others, oracle.effect(x, "x")], 1.0, N)
        mean, variance = dense.marginals(y.to_numpy(), dense.views["x"][[x.argmax()]])
        return abs(mean[0]) / np.sqrt(variance[0])

    outliers = UCOutlierDetector(model, threshold=4).fit(y).transform_scores(y)["scores"]
    breaks = UCBreakDetector(model, threshold=4).fit(y).transform_scores(y)["scores"]
    assert_allclose(outliers.iloc[[15, 50]], [t_value(T == 15), t_value(T == 50)])
    assert_allclose(breaks.iloc[[40, 55]], [t_value(T >= 40), t_value(T >= 55)])


@pytest.mark.parametrize(("cls", "expected"), EVENTS)
def test_positions_are_those_in_the_rows_passed(y, cls, expected):
    detector = cls(threshold=4, unlabelled="next").fit(y[:36])
    assert ilocs(detector.predict(y[36:])) == [expected[-1] - 36]
    assert ilocs(detector.predict(y.to_numpy()[36:])) == [expected[-1] - 36]
    assert ilocs(detector.predict(y[::-1])) == sorted(N - 1 - row for row in expected)
    assert detector.forecaster_.cutoff[0] == y.index[35]
    assert ilocs(detector.update_predict(y.to_numpy()[36:])) == [expected[-1] - 36]
    assert ilocs(detector.predict(y.iloc[[3, expected[-1], 70]])) == [1]


@pytest.mark.parametrize(("cls", "expected"), EVENTS)
def test_columns_panels_and_regressors(y, clean, cls, expected):
    frame = pd.DataFrame({"quiet": clean, "loud": y})
    detector = cls(threshold=4).fit(frame)
    assert ilocs(detector.predict(frame)) == expected
    peaks = detector.transform_scores(frame[["loud", "quiet"]]).max()
    assert peaks["quiet"] < 4 < peaks["loud"]
    panel = pd.concat({"quiet": clean, "loud": y}).to_frame()
    assert ilocs(cls(threshold=4).fit_predict(panel)) == [N + row for row in expected]
    explained = pd.DataFrame({"y": y, "cause": (y - clean).fillna(0)})
    assert ilocs(cls(threshold=4, regressors="cause").fit_predict(explained)) == []


def test_stated_interventions_are_not_news(y):
    model = UCForecaster(interventions=[LevelBreak("2011Q1"), "auto"])
    assert ilocs(UCBreakDetector(model, threshold=4).fit_predict(y)) == []


def test_slope_breaks(clean):
    bent = clean + 2.0 * np.maximum(T - 50, 0)
    (row,) = ilocs(UCBreakDetector(threshold=4, slope_breaks=True).fit_predict(bent))
    assert abs(row - 50) <= 1


def test_the_limit_is_not_silent(y):
    with pytest.warns(FitWarning, match="stopped at 2"):
        assert ilocs(UCOutlierDetector(threshold=4, limit=2).fit_predict(y)) == [15, 66]


def test_nile(nile):
    model = UCForecaster("level")
    for cls, year in [(UCOutlierDetector, 1913), (UCBreakDetector, 1899)]:
        assert nile.index[ilocs(cls(model, threshold=3.2).fit_predict(nile))].year.tolist() == [
            year
        ]


@pytest.mark.parametrize("forecaster", [None, NonGaussianUCForecaster("poisson")])
def test_an_outage_is_no_break(forecaster):
    y = pd.Series(np.random.default_rng(1).poisson(900, N), pd.date_range("2024-03-01", periods=N))
    y.iloc[50:54] = [300, 20, 20, 500]
    assert ilocs(UCOutlierDetector(forecaster).fit_predict(y)) == [50, 51, 52, 53]
    assert ilocs(UCBreakDetector(forecaster).fit_predict(y)) == []


def test_a_run_reaches_over_a_closed_season():
    days = pd.date_range("2024-01-01", periods=N)
    y = pd.Series(np.random.default_rng(3).normal(90, 1, N), days).mask(days.dayofweek == 6)
    y.iloc[[39, 40, 42]] = 0
    assert ilocs(UCOutlierDetector().fit_predict(y)) == [39, 40, 42]
    assert ilocs(UCBreakDetector().fit_predict(y.dropna())) == []


def test_a_short_series_is_scored_under_a_smaller_model(clean):
    y = clean[:12] + 40 * (T[:12] == 5)
    detector = UCOutlierDetector().fit(y)
    smaller = UCForecaster("drift", "fixed", interventions=Outlier(y.index[5])).fit(y)
    assert ilocs(detector.predict(y)) == [5]
    assert_allclose(detector.predict_scores(y)["scores"], smaller.coef_["t_value"])


def test_a_yearly_peak_is_no_outlier():
    weeks = pd.date_range("2014-01-06", periods=320, freq="W-MON")
    y = pd.Series(np.random.default_rng(2).normal(size=320), weeks)
    y += 30 * ((weeks.month == 7) & (weeks.day <= 7))
    y.iloc[100] += 20
    assert ilocs(UCOutlierDetector().fit_predict(y)) == [100]
    assert ilocs(UCBreakDetector().fit_predict(y)) == []


@pytest.mark.parametrize(
    ("detector", "message"),
    [
        (UCOutlierDetector(threshold=-1), "positive t-value"),
        (UCOutlierDetector(regressors="price"), "no column of X"),
        (UCBreakDetector(UCForecaster(trend=None)), "needs a trend"),
        (UCBreakDetector(UCForecaster(interventions=AutoInterventions())), "search itself"),
    ],
)
def test_bad_arguments(y, detector, message):
    with pytest.raises(ValueError, match=message):
        detector.fit(y)


def test_bad_data(y):
    with pytest.raises(ValueError, match="infinite at 2001Q4"):
        UCOutlierDetector().fit(y).predict(y.mask(T == 3, np.inf))
