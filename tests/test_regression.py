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
