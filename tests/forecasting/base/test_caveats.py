"""Data that cannot determine a part of the model get a usable fit, and a warning with the cure."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter

import sktime_uc as uc
from sktime_uc import UCForecaster
from sktime_uc.components import LevelBreak, Outlier, Regression

N = 80
NOISE = np.random.default_rng(0).normal(size=(3, N))
Y = pd.Series(100 + 3 * np.resize([1, -1, 2, -2], N) + 2 * NOISE[0]).round()
FAMILIES = [
    UCForecaster("level", sp=4),
    uc.AutoUCForecaster(4),
    uc.MultivariateUCForecaster("level", sp=4),
    uc.PeriodicUCForecaster(4, UCForecaster("level")),
    uc.InteractionUCForecaster("level", sp=4, trend_coefficient=0.0),
    uc.NonGaussianUCForecaster("poisson", "level", sp=4),
]
CONSTANTS = {
    "zero": (np.zeros(N), 1.0),
    "price": (np.r_[np.full(N // 2, np.float32(9.99), float), np.full(N // 2, 9.99)], 8.99),
    "last_digit": (0.1 * np.arange(1, N + 1) / np.arange(1, N + 1), 0.2),
    "category": (np.full(N, "plain", object), "sale"),
}


@pytest.fixture(autouse=True)
def _no_other_warning():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", category=UserWarning)
        yield


@pytest.mark.parametrize("model", FAMILIES, ids=repr)
@pytest.mark.parametrize("kind", CONSTANTS)
def test_a_constant_column_is_left_out(model, kind):
    values, later = CONSTANTS[kind]
    X = pd.DataFrame({"idle": [*values, values[0], later], "x": [*NOISE[1], 0, 0]})
    with pytest.warns(UserWarning, match="'idle' of X is constant"):
        f = model.clone().fit(Y, X[:N])
    expected = model.clone().fit(Y, X[["x"]]).predict_interval(2)
    assert_allclose(f.predict_interval(1, X), expected[:1])
    with pytest.warns(UserWarning, match=f"'idle' of X changes at {N + 1}"):
        assert_allclose(f.predict_interval(2, X), expected)
    assert "is constant" in str(f.summary())


def test_only_the_idle_lag_is_left_out():
    X = pd.DataFrame({"sale": np.arange(N) == N - 1})
    with pytest.warns(UserWarning, match="'sale' at lag 1 of X"):
        f = UCForecaster("level", regression=Regression("sale", lags=1)).fit(Y, X)
    assert f.coef_.index.tolist() == ["sale"]


def test_an_intercept_and_small_changes_around_a_large_origin_are_kept():
    X = pd.DataFrame({"one": np.ones(N)})
    assert UCForecaster(None).fit(Y, X).coef_["estimate"].item() == approx(Y.mean())
    X = pd.DataFrame({"far": 1e9 + NOISE[1], "dummy": 1e9 + (NOISE[2] > 0)})
    assert len(UCForecaster("level").fit(Y, X).coef_) == 2


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_a_backtest_learns_a_promotion_once_it_happens(strategy):
    X = pd.DataFrame({"promotion": np.isin(np.arange(N), [62, 66, 70, 75]) * 1.0})
    cv = ExpandingWindowSplitter(1, initial_window=55, step_length=5)
    with pytest.warns(UserWarning, match="promotion"):
        table = evaluate(FAMILIES[0], cv, Y + 50 * X["promotion"], X, strategy, error_score="raise")
    assert table["test_MeanAbsolutePercentageError"].max() < 0.07


@pytest.mark.parametrize("model", FAMILIES, ids=repr)
def test_a_future_value_in_other_units_is_pointed_out(model):
    X = pd.DataFrame({"price": [*(10 + NOISE[1]), 14, 1000]})
    f = model.clone().fit(Y, X[:N])
    f.predict(1, X)
    with pytest.warns(UserWarning, match=f"'price' of X is 1000 at {N + 1}, far outside"):
        f.predict_interval(2, X)


@pytest.mark.parametrize("model", FAMILIES[:5], ids=repr)
@pytest.mark.parametrize("constant", [0.0, 7.0])
def test_intervals_widen_when_a_constant_series_wakes(model, constant):
    y = pd.Series(np.r_[np.full(40, constant), 20 + 5 * NOISE[0, :40]])
    f = model.clone().fit(y[:40]).update(y[40:], update_params=False)
    assert np.diff(f.predict_interval(1)).item() > 5


@pytest.mark.parametrize("distribution", ["student_t", "gamma"])
@pytest.mark.filterwarnings("ignore::sktime_uc.FitWarning")  # the exact fit has no maximum
def test_so_do_those_of_continuous_distributions(distribution):
    y = pd.Series(np.r_[np.full(40, 7.0), 20 + 4 * NOISE[0, :40]])
    f = uc.NonGaussianUCForecaster(distribution).fit(y[:40]).update(y[40:], update_params=False)
    assert np.diff(f.predict_interval(1)).item() > 4


def test_a_periodic_model_says_when_a_day_has_not_seen_a_promotion():
    X = pd.DataFrame({"sale": np.isin(np.arange(N + 4), [5, 22, 35, N, N + 1]) * 1.0})
    f = FAMILIES[3].clone().fit(Y + 30 * X["sale"][:N], X[:N])
    assert f.predict([2], X).item() > 120
    with pytest.warns(UserWarning, match=f"'sale' at {N} is new to day 1"):
        f.predict(2, X)


def shocked():
    months = pd.period_range("2012-01", periods=N, freq="M")
    y = pd.Series(100 + (0.3 * NOISE[0].cumsum() + NOISE[1]).cumsum(), months)
    return y + 150 * (np.arange(N) == N - 1)


def test_a_last_observation_that_decides_the_slope_is_named_with_cures_that_work():
    y = shocked()
    UCForecaster(sp=1).fit(y[:-1])
    with pytest.warns(UserWarning, match=r"2018-08.*Outlier\('2018-08'\).*LevelBreak\('2018-08'\)"):
        assert UCForecaster(sp=1).fit(y).predict(12).iloc[-1] > y.iloc[-1] + 150
    calm = UCForecaster(sp=1).fit(y[:-1]).predict([13]).item()
    for cure, lasting in ((Outlier, 0), (LevelBreak, 150)):
        cured = UCForecaster(sp=1, interventions=cure("2018-08")).fit(y)
        assert cured.predict([12]).item() == approx(calm + lasting, abs=3)
    UCForecaster("level", sp=1).fit(y)  # has no slope to warn of


@pytest.mark.parametrize(
    "model", [UCForecaster, uc.MultivariateUCForecaster, uc.InteractionUCForecaster]
)
@pytest.mark.parametrize(
    ("freq", "kind"),
    [
        ("h", "damped"),
        ("B", "damped"),
        ("D", "damped"),
        ("W", "local_linear"),
        ("MS", "local_linear"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_default_trend_follows_the_time_step(model, freq, kind):
    y = Y.set_axis(pd.date_range("2020-01-06", periods=N, freq=freq))
    f = model(sp=4).fit(y)
    assert f.loglik_ == model(kind, sp=4).fit(y).loglik_
    assert f.summary().sections["Model"]["Trend"] == kind.replace("_", " ")


def test_em_keeps_a_trend_that_it_can_estimate():
    y = Y.set_axis(pd.period_range("2020-01-06", periods=N, freq="D"))
    assert "slope.damping" not in UCForecaster(sp=4, optimizer="em").fit(y).params_
