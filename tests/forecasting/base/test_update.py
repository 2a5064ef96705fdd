"""An update equals one pass over the merged data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter

from sktime_uc import UCForecaster
from sktime_uc.components import Irregular, Seasonal, Trend
from sktime_uc.model import _fitted


def fixed(**arguments):
    trend = Trend(level_variance=3e-4, slope_variance=1e-7)
    return UCForecaster(trend, Seasonal(12, variance=4e-6), irregular=Irregular(2e-4), **arguments)


def assert_same(left, right, X=None):
    assert left.cutoff.equals(right.cutoff)
    pd.testing.assert_frame_equal(
        left.predict_interval(3, X), right.predict_interval(3, X), rtol=1e-9
    )
    assert_allclose(left.decompose().mean, right.decompose().mean, atol=1e-9)
    assert left.loglik_ == approx(right.loglik_, abs=1e-8)


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize(
    ("rows", "revised"),
    [
        (range(120), None),
        (range(110, 126), None),
        (range(110, 121), 119),
        (range(123, 126), None),
        ([120], None),
        ([50], 50),
    ],
    ids=["same", "overlap", "revision", "gap", "one_row", "old_row"],
)
def test_merging(airline, dated, rows, revised):
    y = airline.to_timestamp() if dated else airline
    new = y.iloc[list(rows)].copy()
    if dated:
        new.index.freq = None
    if revised:
        new[y.index[revised]] += 0.5
    updated = fixed().fit(y[:120]).update(new, update_params=False)
    assert_same(updated, fixed().fit(new.combine_first(y[:120])))


def test_rows_before_the_start_and_blank_rows(airline):
    f = fixed().fit(airline[12:]).update(airline[:12], update_params=False)
    f.update(airline[50:60] * np.nan, update_params=False)
    assert_same(f, fixed().fit(airline))


def test_revised_regressor(airline):
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=144)}, airline.index)
    wrong = X[:130].copy()
    wrong.iloc[100] += 3
    f = fixed().fit(airline[:130], wrong).update(airline[130:140], X, update_params=False)
    assert_same(f, fixed().fit(airline[:140], X), X)


def test_only_new_and_nearby_rows_are_filtered(monkeypatch):
    y = pd.Series(np.cumsum(np.random.default_rng(0).normal(size=20_000)))
    f = UCForecaster("level").fit(y[:-1])
    rows, original = [], _fitted.run_filter
    monkeypatch.setattr(_fitted, "run_filter", lambda *a: rows.append(len(a[1])) or original(*a))
    f.update(y, update_params=False)
    assert rows == [1]
    f.update(y[-10:] + 1, update_params=False)
    assert sum(rows) < 300


def test_estimating_again_reaches_the_fresh_fit(airline):
    f = UCForecaster().fit(airline[:100])
    before = f.params_
    assert f.update(airline[100:120], update_params=False).params_.equals(before)
    assert f.update(airline[120:]).loglik_ == approx(216.2139, abs=1e-4)


@pytest.mark.parametrize("start", [110, 120])
def test_update_predict_never_looks_ahead(airline, start):
    cv = ExpandingWindowSplitter(fh=1, initial_window=1)
    predicted = fixed().fit(airline[:120]).update_predict(airline[start:], cv, update_params=False)
    assert_allclose(predicted, fixed().fit(airline).predict(predicted.index), rtol=1e-10)


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_evaluate(airline, strategy):
    cv = ExpandingWindowSplitter(fh=1, initial_window=138)
    folds = evaluate(fixed(), cv, airline, strategy=strategy, return_data=True, error_score="raise")
    predicted = pd.concat(folds["y_pred"].tolist())
    assert_allclose(predicted, fixed().fit(airline).predict(predicted.index), rtol=1e-10)


@pytest.mark.parametrize("update_params", [False, True])
@pytest.mark.parametrize("bad", [np.inf, -1.0, "text"])
def test_failed_update_changes_nothing(airline, bad, update_params):
    f = UCForecaster(boxcox=0).fit(airline[:120])
    new = pd.DataFrame({"other": [5.0, bad]}, airline.index[120:122])
    with pytest.raises((ValueError, TypeError)):
        f.update(new, update_params=update_params)
    with pytest.raises((ValueError, TypeError)):
        f.update_predict_single(new, 1, update_params=update_params)
    assert_same(f, UCForecaster(boxcox=0).fit(airline[:120]))
    assert f.predict(1).name == airline.name


def test_arrays_continue_the_series(airline):
    y = airline.to_numpy()
    f = fixed().fit(y[:120]).update(y[120:], update_params=False)
    assert_allclose(f.predict(3).ravel(), fixed().fit(airline).predict(3), rtol=1e-10)
