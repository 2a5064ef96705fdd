"""Lags of y and of X, and the rules for future X."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from statsmodels.tsa.ar_model import AutoReg

from sktime_uc import UCForecaster
from sktime_uc.components import Irregular, LaggedY, Regression, Trend
from tests import oracle
from tests.models import AHEAD, N, T, X, Y

FH = np.arange(1, AHEAD + 1)
LAGGED = {
    "trend": Trend("level", 0.3),
    "irregular": Irregular(0.7),
    "regression": LaggedY([1, 3]),
}


def test_autoregression_equals_least_squares():
    f, peer = UCForecaster("constant", regression=LaggedY(2)).fit(Y), AutoReg(Y, 2).fit()
    assert f.coef_.index.tolist() == ["y[t-1]", "y[t-2]"]
    assert_allclose(f.coef_["estimate"], peer.params[1:], rtol=1e-9)
    assert_allclose(f.predict(FH), peer.forecast(AHEAD), rtol=1e-9)


def test_variance_of_an_autoregression_by_the_delta_method():
    f, y = UCForecaster(None, regression=LaggedY()).fit(Y), Y.to_numpy()
    (phi, error), noise = f.coef_.iloc[0, :2], f.params_["irregular.variance"]
    shocks, slope = noise * np.cumsum(phi ** (2 * FH - 2)), FH * phi ** (FH - 1) * y[-1]
    assert_allclose(f.predict_var(FH)[0], shocks + (slope * error) ** 2, rtol=1e-9)


def test_forecasts_and_components_against_the_oracle():
    f = UCForecaster(**LAGGED).fit(Y, X[["a"]][:N])
    path = pd.concat([Y, f.predict(FH, X)])
    lags = [oracle.effect(path.shift(lag).fillna(0), "lagged_y") for lag in (1, 3)]
    dense = oracle.Dense.of([oracle.trend(0.3), *lags, oracle.effect(X.a)], 0.7, len(T))
    y = path.where((T >= 3) & (T < N)).to_numpy()
    assert f.loglik_ == pytest.approx(dense.loglik(y), abs=1e-8)

    # The signal and the direct effect of the lags, then the irregular.
    G = np.vstack([dense.Z[N:], dense.views["lagged_y"][N:]])
    mean, covariance = dense.posterior(y, G)
    covariance[:AHEAD, :AHEAD] += 0.7 * np.eye(AHEAD)
    phi = f.coef_["estimate"]
    past = np.tril(toeplitz([0, phi["y[t-1]"], 0, phi["y[t-3]"], 0, 0]))
    errors = np.linalg.solve(np.eye(AHEAD) - past, np.eye(AHEAD, 2 * AHEAD))
    in_lags = past @ errors + np.eye(AHEAD, 2 * AHEAD, AHEAD)
    future = f.predict_components(FH, X)
    assert_allclose(path[N:], mean[:AHEAD], rtol=1e-9)
    assert_allclose(future.mean.sum(axis=1), path[N:], rtol=1e-9)
    assert_allclose(f.predict_var(FH, X)[0], np.diag(errors @ covariance @ errors.T), rtol=1e-8)
    assert_allclose(future.std["lagged_y"] ** 2, np.diag(in_lags @ covariance @ in_lags.T), 1e-8)
    assert_allclose(f.decompose().mean["level"], dense.marginals(y, dense.views["level"])[0][:N])
    assert_allclose(f.decompose().mean.sum(axis=1)[3:], Y[3:])


def test_lags_follow_the_transform_and_the_units():
    f = UCForecaster("level", regression=LaggedY(2), boxcox=0).fit(np.exp(Y / 10))
    shifted = UCForecaster("level", regression=LaggedY(2)).fit(1e6 + 1e3 * Y)
    expected = (shifted.predict_interval(FH) - 1e6) / 1e4
    assert_allclose(np.log(f.predict_interval(FH)), expected, rtol=1e-5)


def test_update_saving_and_an_earlier_cutoff():
    whole, early = (UCForecaster(**LAGGED).fit(y) for y in (Y, Y[:40]))
    expected = early.predict_interval(FH)
    early = pickle.loads(pickle.dumps(early.update(Y[40:], update_params=False)))
    assert_allclose(early.predict_interval(FH), whole.predict_interval(FH), rtol=1e-9)
    # A replay that ends at row 39: the later values must not serve as lags.
    whole.update_predict(Y[38:41], update_params=False, reset_forecaster=False)
    assert_allclose(whole.predict_interval(FH), expected, rtol=1e-9)


def test_a_value_whose_lag_falls_in_a_gap_only_supplies_lags():
    y = Y.mask(Y.index.isin([20, 21, 40]))
    f = UCForecaster(**LAGGED).fit(y)
    lags = pd.DataFrame({f"lag {lag}": y.shift(lag) for lag in (1, 3)})
    plain = UCForecaster(**LAGGED | {"regression": None})
    plain.fit(y.where(lags.notna().all(axis=1)), lags.fillna(0.0))
    assert f.loglik_ == pytest.approx(plain.loglik_, abs=1e-8)
    assert_allclose(f.coef_, plain.coef_, rtol=1e-7)
    late = Y.where(Y.index > 4)
    assert_allclose(f.fit(late).predict(FH), f.clone().fit(Y[5:]).predict(FH))


def test_missing_last_values_are_forecast_on_the_way():
    f, short = (UCForecaster(**LAGGED).fit(y) for y in (Y.where(Y.index < N - 2), Y[:-2]))
    assert_allclose(f.predict_interval(FH), short.predict_interval(FH + 2), rtol=1e-8)


def test_a_missing_lag_before_the_last_value_is_predicted():
    f = UCForecaster(None, regression=LaggedY([2])).fit(Y.drop(N - 2))
    (phi, error), noise = f.coef_.iloc[0, :2], f.params_["irregular.variance"]
    assert_allclose(f.predict(2), [phi**2 * Y[N - 4], phi * Y[N - 1]])
    expected = noise * (1 + phi**2) + (error * phi * Y[N - 4]) ** 2
    assert f.predict_var(1).iloc[0, 0] == pytest.approx(expected, rel=0.01)


def test_every_future_row_is_needed_with_lags_of_y():
    with pytest.raises(ValueError, match=f"'a'.* at {N}\\."):
        UCForecaster(**LAGGED).fit(Y, X[["a"]][:N]).predict([2], X[N + 1 :])


A = X["a"].to_numpy()[:N]


@pytest.mark.parametrize(
    ("rule", "values"),
    [
        ("last", A[-1] + 0 * FH),
        (("increment", -0.5), A[-1] - 0.5 * FH),
        (("growth", 0.02), A[-1] * 1.02**FH),
        (("mean", 4), A[-4:].mean() + 0 * FH),
        (("trend", 3), A[-3:].mean() + (A[-1] - A[-3]) / 2 * (FH + 1)),
    ],
)
def test_rules_for_future_regressors(rule, values):
    f = UCForecaster("level", regression=Regression(lags=1, future=rule)).fit(Y, X[["a"]][:N])
    assert_allclose(f.predict(FH), f.predict(FH, pd.DataFrame({"a": values}, T[N:])), rtol=1e-10)


def test_a_rule_continues_from_the_last_given_value_and_only_in_forecasts():
    f = UCForecaster("level", regression=Regression("a", future="last")).fit(Y, X[["a"]][:N])
    assert_allclose(f.predict(FH, X[N : N + 2]), f.predict(FH, X[N : N + 2].reindex(T).ffill()))
    assert f.predict([1], X).item() != f.predict([1]).item()
    with pytest.raises(ValueError, match="Fill in"):
        f.update(pd.Series([1.0], [N]))


def test_the_last_category_continues():
    shop = pd.DataFrame({"shop": np.where(T % 3 == 0, "x", "y")})
    f = UCForecaster("level", regression=Regression(future="last")).fit(Y, shop[:N])
    assert_allclose(f.predict(FH), f.predict(FH, shop[N:].assign(shop="y")))
    with pytest.raises(ValueError, match="holds categories"):
        f.set_params(regression__future=("mean", 2)).fit(Y, shop[:N])


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (LaggedY(0), "from 1"),
        (LaggedY([]), "at least one"),
        (LaggedY([1, 1]), "two coefficients"),
        (LaggedY(N), "too short"),
        (Regression(future="mean"), "or a pair"),
        (Regression(future=("median", 3)), "Choose from"),
        (Regression(future=("trend", 1)), "at least 2"),
        (Regression(future=("growth", -2)), "above -1"),
        (Regression(future=("mean", 100)), "too few"),
    ],
)
def test_bad_settings(component, message):
    with pytest.raises(ValueError, match=message):
        UCForecaster("level", regression=component).fit(Y, X[["a"]][:N]).predict(1)
