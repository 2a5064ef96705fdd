"""Dependent periodic models, against the joint Gaussian distribution written in real time."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter

from sktime_uc import FitWarning, MultivariateUCForecaster, PeriodicUCForecaster, UCForecaster
from sktime_uc.components import Irregular, LevelBreak, Weekdays
from tests import oracle

LEVEL = UCForecaster("level")


def simulate(cycles, correlation, period=3):
    e = np.random.default_rng(0).normal(size=(3, cycles, period))
    carried = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], e[0].ravel())
    days = 0.2 * e[1].cumsum(axis=0) + 0.5 * e[2] + carried.reshape(cycles, period)
    return pd.Series((days * np.resize([1, 30, 0.2], period) + 100).ravel())


def test_neighbours_equal_dense_algebra():
    y = simulate(25, 0.7)[1:-1]  # starts and ends within a cycle
    y[[20, 40]] = np.nan
    f = PeriodicUCForecaster(3, LEVEL, "neighbours").fit(y)
    table, rho, n = f.params_by_day(), f.params_["carryover.correlation"], len(y) + 5
    day = (1 + np.arange(n)) % 3
    # A level that changes once a cycle is, on its own day, one with a third of that each step.
    parts = [
        oracle.effect(day == d, "level", oracle.trend(variance / 3))
        for d, variance in enumerate(table["level.variance"])
    ]
    spread = np.sqrt(table["carryover.variance"].to_numpy())[day]
    parts.append(oracle.effect(spread, "carryover", oracle.arma([rho], [], 1 - rho**2)))
    dense = oracle.Dense.of(parts, table["irregular.variance"].to_numpy()[day], n)
    seen = np.r_[y, [np.nan] * 5]

    assert f.loglik_ == approx(dense.loglik(seen))
    mean, variance = dense.marginals(seen, dense.Z)
    assert_allclose(f.predict(5), mean[-5:])
    assert_allclose(f.predict_var(5)[0], (variance + dense.H)[-5:])
    assert_allclose(y.fillna(0) @ f.forecast_weights(5), mean[-5:])
    carryover = dense.views["carryover"]
    assert_allclose(
        f.predict_components(5).mean["carryover"], dense.marginals(seen, carryover)[0][-5:]
    )
    for row in (30, 31, 32):
        for kind, stop in (("predicted", row), ("filtered", row + 1), ("smoothed", n)):
            known = np.where(np.arange(n) < stop, seen, np.nan)
            mean, variance = dense.marginals(known, carryover)
            found = f.decompose(kind)
            assert found.mean["carryover"].iloc[row] == approx(mean[row])
            assert found.std["carryover"].iloc[row] ** 2 == approx(variance[row])
        mean, variance = dense.marginals(np.where(np.arange(n) < row, seen, np.nan), dense.Z)
        assert f.predict(y.index[[row]] - y.index[-1]).item() == approx(mean[row])
        assert f.predict_var(y.index[[row]] - y.index[-1]).iat[0, 0] == approx(
            variance[row] + dense.H[row]
        )


@pytest.mark.parametrize("correlation", [0.8, -0.6])
def test_yesterdays_surprise_improves_todays_forecast(correlation):
    y = simulate(700, correlation)
    alone, joint = (PeriodicUCForecaster(3, LEVEL, d).fit(y[:1500]) for d in (None, "neighbours"))
    assert joint.params_["carryover.correlation"] == approx(correlation, abs=0.1)
    assert (joint.errors_by_day(y)["model"] < 0.95 * alone.errors_by_day(y)["model"]).all()


@pytest.mark.parametrize(
    ("dependence", "covariance"),
    [
        ("unrestricted", "full"),
        ("homogeneous", "homogeneous"),
        (1, {"level": 1, "irregular": "diagonal"}),
        ({"irregular": "full"}, {"level": "diagonal"}),
    ],
)
def test_equals_the_multivariate_model_of_the_subseries(dependence, covariance):
    y = simulate(60, 0.7)
    f = PeriodicUCForecaster(3, LEVEL, dependence).fit(y)
    frame = pd.DataFrame(y.to_numpy().reshape(-1, 3), columns=[1, 2, 3])
    peer = MultivariateUCForecaster("level", covariance=covariance).fit(frame)
    assert f.loglik_ == approx(peer.loglik_)
    assert_allclose(f.predict(6), peer.predict(2).to_numpy().ravel())
    assert f.params_["level.variance[2]"] == approx(peer.params_["level.variance[2]"])
    assert_allclose(f.decompose().mean.sum(axis=1), y)


@pytest.mark.parametrize("dependence", ["neighbours", "homogeneous"])
def test_updates_day_by_day_and_saving(dependence):
    y = simulate(40, 0.7)
    f = PeriodicUCForecaster(3, LEVEL, dependence).fit(y[:110], fh=1)
    rolled, forecasts = f.update_predict(y[110:], update_params=False), []
    for step in range(110, 120):
        f = pickle.loads(pickle.dumps(f)) if step % 4 == 0 else f
        forecasts.append(f.predict(1).item())
        f.update(y[step : step + 1], update_params=False)
    assert_allclose(forecasts, (y - f.predict_residuals())[110:])
    assert_allclose(rolled, forecasts[1:])


def test_bank_days_with_weekday_effects():
    dates = pd.bdate_range("2018-01-01", "2020-12-17")
    carried = lfilter([0.6], [1, -0.8], np.random.default_rng(1).normal(size=len(dates)))
    y = pd.Series(carried + 4 * (dates.weekday == 0), dates)
    model = UCForecaster("level", None, regression=Weekdays())
    f = PeriodicUCForecaster("bank_month", model, "neighbours").fit(y[:"2020-06-10"])
    assert f.params_["carryover.correlation"] == approx(0.8, abs=0.1)
    assert f.errors_by_day(y).loc["all", "model"] < 0.8
    assert_allclose(y[:"2020-06-10"] @ f.forecast_weights(25), f.predict(25), atol=1e-9)
    assert_allclose(f.decompose().mean.sum(axis=1), y[:"2020-06-10"], atol=1e-9)


def test_what_cannot_be_joined():
    with pytest.warns(FitWarning, match="they stay independent"):
        PeriodicUCForecaster(3, LEVEL, "neighbours").fit(simulate(2, 0.5))
    fixed = UCForecaster("level", irregular=Irregular(1.0))
    with pytest.raises(ValueError, match="fixes or bounds"):
        PeriodicUCForecaster(3, fixed, "neighbours").fit(simulate(20, 0.5))


@pytest.mark.parametrize("dependence", ["neighbours", "unrestricted"])
def test_a_break_within_a_cycle_reaches_each_day_at_its_own_date(dependence):
    y = simulate(40, 0.7)
    step = pd.DataFrame({"step": 1.0 * (y.index >= 61)})
    y += 9 * step["step"]
    f = PeriodicUCForecaster(3, UCForecaster("level", interventions=LevelBreak(61)), dependence)
    as_column = PeriodicUCForecaster(3, LEVEL, dependence).fit(y, step)
    assert_allclose(f.fit(y).coef_, as_column.coef_, 1e-5)
