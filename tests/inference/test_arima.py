"""The reduced form, against Proietti's formulas and statsmodels' forecasts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from statsmodels.tsa.api import SARIMAX

from sktime_uc import UCForecaster
from sktime_uc import components as c

T = np.arange(400)
_random = np.random.default_rng(0)
Y = pd.Series(20 + 0.1 * T + _random.normal(size=400).cumsum() + _random.normal(size=400))
LEVEL, NOISE = c.Trend("level", 0.5), c.Irregular(1.0)
# The slots, and the orders.
MODELS = {
    "level": ({"trend": LEVEL}, (0, 1, 1), 0),
    "drift": ({"trend": c.Trend("drift", 0.5)}, (0, 1, 1), 0),
    "local linear": ({"trend": c.Trend("local_linear", 0.5, 0.1)}, (0, 2, 2), 0),
    "damped": ({"trend": c.Trend("damped", 0.5, 0.1, 0.8)}, (1, 1, 2), 0),
    "cycle": ({"trend": LEVEL, "cycle": c.Cycle(12, 0.9, 0.3)}, (2, 1, 3), 0),
    "constant and AR": (
        {"trend": "constant", "arma": c.ARMA(1, 0, [0.7], None, 1.0)},
        (1, 0, 1),
        0,
    ),
    "basic": (
        {"trend": c.Trend("local_linear", 0.5, 0.1), "seasonal": c.Seasonal(4, variance=0.2)},
        (0, 1, 5),
        4,
    ),
    "one harmonic": (
        {"trend": LEVEL, "seasonal": c.Seasonal(12, harmonics=1, variance=0.2)},
        (2, 1, 3),
        0,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_equal_forecasts(name):
    slots, order, period = MODELS[name]
    f = UCForecaster(**slots, irregular=NOISE).fit(Y)
    form = f.to_arima()
    assert (form.order, form.seasonal_order[3]) == (order, period)
    free = {"enforce_stationarity": name != "one harmonic", "enforce_invertibility": False}
    peer = SARIMAX(Y, None, form.order, form.seasonal_order, "c", **free)
    theirs = peer.filter([form.constant, *form.ar, *form.ma, form.variance]).get_forecast(12)
    assert_allclose(f.predict(12), theirs.predicted_mean, rtol=1e-6)
    # An estimated drift or mean adds a little to our variances.
    known = name not in ("drift", "constant and AR")
    assert_allclose(f.predict_var(12)[0], theirs.var_pred_mean, rtol=1e-6 if known else 0.03)


def test_the_local_level_by_its_formula():
    form = UCForecaster(LEVEL, irregular=NOISE).fit(Y).to_arima()
    theta = (np.sqrt(0.5**2 + 4 * 0.5) - 2 - 0.5) / 2
    assert [*form.ma, form.variance] == approx([theta, -1 / theta])
    assert "ARIMA(0, 1, 1)" in repr(form)


def test_correlated_components():
    steps = 0.5 + SARIMAX([0.0], order=(2, 0, 2)).simulate(
        [1.2, -0.6, -0.9, 0.3, 1.0], 400, random_state=1
    )
    y = pd.Series(steps.cumsum())
    f = UCForecaster("drift", arma=(2, 0), irregular=False, correlation=("level", "arma")).fit(y)
    form = f.to_arima()
    peer = SARIMAX(y, order=form.order, trend="c")
    theirs = peer.filter([form.constant, *form.ar, *form.ma, form.variance])
    assert_allclose(f.predict(8), theirs.forecast(8), rtol=1e-5)


@pytest.mark.parametrize(
    ("slots", "message"),
    [
        ({"irregular": c.Irregular(period=4)}, "no ARIMA form"),
        ({"seasonal": c.Seasonal(365.25, harmonics=12, variance=1e-6)}, "floating point"),
    ],
)
def test_what_has_none(slots, message):
    with pytest.raises(ValueError, match=message):
        UCForecaster(LEVEL, **slots).fit(Y).to_arima()
