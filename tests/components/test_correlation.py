"""Correlated disturbances of one series, and the Beveridge-Nelson decomposition."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.linalg import block_diag
from statsmodels.datasets import macrodata
from statsmodels.tsa.arima.model import ARIMA

from sktime_uc import UCForecaster
from sktime_uc.components import Cycle, Irregular, Trend
from tests import oracle

MORLEY = {"trend": "drift", "arma": (2, 0), "irregular": False, "correlation": ("level", "arma")}


@pytest.fixture(scope="module")
def gdp():
    return 100 * np.log(macrodata.load_pandas().data["realgdp"])


def level_and_arma(p):
    arma = oracle.arma([p["arma.ar_1"], p["arma.ar_2"]], [], p["arma.variance"])
    return [oracle.trend(p["level.variance"], 0.0), arma], (0, 2)


def level_and_cycle(p):
    cycle = oracle.cycle(p["cycle.period"], p["cycle.damping"], p["cycle.variance"])
    return [oracle.trend(p["level.variance"], 0.0), cycle], (0, 2)


def level_and_irregular(p):
    noise = oracle.arma([0.0], [], p["irregular.variance"])
    return [oracle.trend(p["level.variance"], 0.0), noise], (0, 2)


def level_and_slope(p):
    return [oracle.trend(p["level.variance"], p["slope.variance"])], (0, 1)


@pytest.mark.parametrize(
    ("model", "parts_of"),
    [
        (UCForecaster(**MORLEY), level_and_arma),
        (
            UCForecaster("drift", cycle=True, irregular=False, correlation=("cycle", "level")),
            level_and_cycle,
        ),
        (
            UCForecaster("drift", irregular=Irregular(0.2), correlation=("level", "irregular")),
            level_and_irregular,
        ),
        (
            UCForecaster(
                Trend(level_variance=0.7), irregular=False, correlation=("level", "slope")
            ),
            level_and_slope,
        ),
    ],
)
def test_oracle(gdp, model, parts_of):
    y, n = gdp[:70].mask(gdp.index[:70] == 30), 70
    f = model.fit(y)
    parts, (i, j) = parts_of(f.params_)
    T, Q = (block_diag(*[getattr(part, key) for part in parts]) for key in "TQ")
    assert abs(f.params_["correlation"]) > 0.05
    Q[i, j] = Q[j, i] = f.params_["correlation"] * np.sqrt(Q[i, i] * Q[j, j])
    P1 = block_diag(*[part.first_covariance() for part in parts])
    Z = np.tile(np.concatenate([part.z for part in parts]), (n, 1, 1))
    dense = oracle.Dense(T, Q, P1, np.arange(len(T)) < 2, Z, 0.0)
    assert f.loglik_ == approx(dense.loglik(y.to_numpy()), abs=1e-8)
    mean, variance = dense.marginals(y.to_numpy(), np.kron(np.eye(n), np.eye(1, len(T))))
    assert_allclose(f.decompose().mean["level"], mean, 1e-7)
    assert_allclose(f.decompose().std["level"] ** 2, variance, 1e-5, 1e-7)


def test_it_is_the_arima_model_and_gives_its_beveridge_nelson_cycle(gdp):
    """Morley, Nelson and Zivot (2003): the model is an ARIMA(2, 1, 2) with a drift."""
    f = UCForecaster(**MORLEY).fit(gdp)
    p, changes = f.params_, gdp.diff().dropna().to_numpy()
    assert p["correlation"] < -0.5
    assert f.loglik_ > UCForecaster(**MORLEY | {"correlation": None}).fit(gdp).loglik_ + 0.1
    ar, a, c = np.array([1, -p["arma.ar_1"], -p["arma.ar_2"]]), np.array([1, -1, 0]), np.convolve
    cross = p["correlation"] * np.sqrt(p["level.variance"] * p["arma.variance"])
    spectrum = p["level.variance"] * c(ar, ar[::-1]) + p["arma.variance"] * c(a, a[::-1])
    roots = np.roots(spectrum + cross * (c(ar, a[::-1]) + c(a, ar[::-1])))
    ma = np.poly(roots[abs(roots) < 1]).real
    drift = f.decompose().mean["slope"].iloc[-1]
    peer = ARIMA(changes - drift, order=(2, 0, 2), trend="n").filter([*-ar[1:], *ma[1:], 1.0])
    last = f.beveridge_nelson().mean.iloc[-1]
    assert last["transitory"] == approx(-peer.forecast(500).sum(), abs=1e-6)
    assert last.sum() == approx(gdp.iloc[-1])


@pytest.mark.parametrize(
    "arguments",
    [{"trend": "damped", "sp": 4}, {"trend": "level", "sp": 4, "cycle": Cycle(20, 0.9)}],
)
def test_the_permanent_part_is_the_long_run_forecast(gdp, arguments):
    y = pd.Series(gdp.to_numpy() - 0.8 * gdp.index).mask(gdp.index == 100)
    f = UCForecaster(**arguments).fit(y)
    parts = f.beveridge_nelson()
    assert parts.mean.columns.tolist() == ["permanent", "seasonal", "transitory"]
    assert parts.mean["permanent"].iloc[-1] == approx(f.predict(range(9001, 9005)).mean())
    assert_allclose(parts.mean.sum(axis=1)[10:].drop(100), y[10:].drop(100))
    filtered = f.decompose("filtered").mean.drop(columns="slope", errors="ignore")
    assert parts.mean.loc[100].sum() == approx(filtered.loc[100].sum())


def test_units(gdp):
    f, scaled = (UCForecaster(**MORLEY).fit(unit * gdp) for unit in (1, 1e-6))
    assert scaled.params_["correlation"] == approx(f.params_["correlation"], abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"trend": "level", "correlation": ("level", "irregular")}, "not identified"),
        ({"correlation": ("level", "slope")}, "not identified"),
        ({"correlation": ("slope", "irregular")}, "not identified"),
        (MORLEY | {"arma": (1, 0)}, "not identified"),
        (MORLEY | {"arma": (2, 1)}, "not identified"),
        (MORLEY | {"trend": "smooth"}, "names 'level', but .* 'slope', 'arma'"),
        (MORLEY | {"trend": Trend("drift", 0)}, "is zero"),
        ({"correlation": ("level", "seasonal")}, "must name two"),
        ({"correlation": ("level", "level")}, "must name two"),
        ({"correlation": True}, "must name two"),
    ],
)
def test_refusals(gdp, arguments, message):
    with pytest.raises(ValueError, match=message):
        UCForecaster(**arguments).fit(gdp)


def test_estimates_serve_as_start_values(gdp):
    f = UCForecaster(**MORLEY).fit(gdp)
    assert UCForecaster(**MORLEY, start_params=f.params_).fit(gdp).loglik_ == approx(f.loglik_)
