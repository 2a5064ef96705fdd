"""Regressors are matched by label and by name."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_uc import UCForecaster
from sktime_uc.components import Regression

RANDOM = np.random.default_rng(0)
X = pd.DataFrame(
    RANDOM.normal(size=(65, 2)), pd.period_range("2000-01", periods=65, freq="M"), ["a", "b"]
)
Y = (X @ [2, -1] + 5 + RANDOM.normal(size=65))[:60]


def test_fixed_coefficients_equal_least_squares():
    f, ols = (
        UCForecaster("constant", None).fit(Y, X[:60]),
        sm.OLS(Y, sm.add_constant(X[:60])).fit(use_t=False),
    )
    expected = np.column_stack([ols.params, ols.bse, ols.tvalues, ols.pvalues])[1:]
    assert f.coef_.index.tolist() == ["a", "b"]
    assert_allclose(f.coef_[["estimate", "std_error", "t_value", "p_value"]], expected, rtol=1e-8)


@pytest.mark.parametrize(
    "future", [X.iloc[[61, 64]], X, X[["b", "a"]][60:]], ids=["needed", "all", "swapped"]
)
def test_future_regressors(future):
    f = UCForecaster("level").fit(Y, X[:60])
    assert_frame_equal(f.predict_interval([2, 5], future), f.predict_interval([2, 5], X[60:]))


@pytest.mark.parametrize(
    ("future", "message"),
    [(X[:63], "'a'.*2005-05"), (X[["a"]], "'b'.*2005-02, 2005-05"), (None, "'a'.*2005-02")],
)
def test_absent_future_regressor_is_named(future, message):
    with pytest.raises(ValueError, match=message):
        UCForecaster("level").fit(Y, X[:60]).predict([2, 5], future)


def test_lags_equal_shifted_columns():
    lagged = UCForecaster("level", regression=Regression("a", lags=[0, 2])).fit(Y, X[:60])
    shifted = X.assign(c=X["a"].shift(2))[["a", "c", "b"]]
    by_hand = UCForecaster("level").fit(Y[2:], shifted[2:60])
    assert lagged.coef_.index.tolist() == ["a", "a[t-2]", "b"]
    assert_allclose(lagged.coef_, by_hand.coef_, rtol=1e-6)
    assert_allclose(lagged.predict(5, X[60:]), by_hand.predict(5, shifted), rtol=1e-6)


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_categories_equal_dummies(dtype):
    shop = pd.DataFrame({"shop": RANDOM.choice(["x", "y", "z"], 65)}, X.index).astype(dtype)
    dummies = pd.get_dummies(shop, drop_first=True)
    f = UCForecaster("level").fit(Y, shop[:60])
    assert f.coef_.index.tolist() == ["shop=y", "shop=z"]
    assert_allclose(f.predict(5, shop), UCForecaster("level").fit(Y, dummies).predict(5))
    with pytest.raises(ValueError, match="category 'new'"):
        f.predict(1, pd.DataFrame({"shop": "new"}, X.index[60:]))


def test_regressor_may_be_missing_where_y_is():
    rows = X.index[[10, 11]]
    f = UCForecaster("level").fit(Y.drop(rows), X.drop(rows))
    assert_allclose(f.predict(3), UCForecaster("level").fit(Y.drop(rows), X).predict(3))


@pytest.mark.parametrize("dynamics", ["fixed", "random_walk", "spline", "return_to_normality"])
def test_results_follow_the_units_of_a_regressor(dynamics):
    y = Y + X["a"][:60] * 3 * np.sin(np.arange(60) / 6)
    f = UCForecaster("level", sp=1, regression=Regression("a", dynamics))
    plain, scaled = f.fit(y, X), f.clone().fit(1e3 * y, X * [1e-6, 1e5])
    assert_allclose(
        scaled.coef_.iloc[:, :2].div([1e9, 1e-2], axis=0), plain.coef_.iloc[:, :2], 1e-4
    )
    assert_allclose(scaled.predict_interval(5) / 1e3, plain.predict_interval(5), 1e-4)
    if dynamics != "fixed":
        name = "coefficient[a].variance"
        assert scaled.params_[name] / 1e18 == pytest.approx(plain.params_[name], 1e-3)


def test_a_moving_coefficient_is_reported_at_the_last_row():
    moving = Regression("a", "return_to_normality", variance=0.2, damping=0.6)
    f = UCForecaster("level", sp=1, regression=moving).fit(Y, X[["a"]])
    parts, x = f.decompose(), X["a"].iloc[59]
    assert f.coef_.loc["a", "estimate"] == pytest.approx(parts.mean["regression"].iloc[-1] / x)
    assert f.coef_.loc["a", "std_error"] == pytest.approx(parts.std["regression"].iloc[-1] / abs(x))


def test_rows_without_their_lags_leave_the_other_components_known():
    f = UCForecaster("level", sp=1, regression=Regression("a", lags=2)).fit(Y, X[["a"]])
    parts = f.decompose().mean
    assert parts["level"].notna().all()
    assert parts["regression"].isna().tolist() == [True] * 2 + [False] * 58
    assert f.predict_residuals()[:2].isna().all()
    assert_allclose(parts.sum(axis=1)[2:], Y[2:])


def test_earlier_rows_of_x_supply_the_first_lags():
    f = UCForecaster("level", sp=1, regression=Regression("a", lags=[2])).fit(Y[2:], X[["a"]])
    assert_allclose(f.coef_, UCForecaster("level", sp=1).fit(Y[2:], X[["a"]].shift(2)).coef_)


def test_a_category_first_seen_in_an_update_needs_estimation():
    shop = pd.DataFrame({"shop": ["x", "y"] * 25 + ["z"] * 15}, X.index)
    f = UCForecaster("level", sp=1).fit(Y[:50], shop[:50])
    with pytest.raises(ValueError, match="category 'z'"):
        f.update(Y[50:], shop[50:60], update_params=False)
    assert f.update(Y[50:], shop[50:60]).coef_.index.tolist() == ["shop=y", "shop=z"]
