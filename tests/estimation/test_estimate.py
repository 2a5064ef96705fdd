"""Fixed, bounded and transformed estimates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import signal, special, stats
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from sktime_uc import FitWarning, UCForecaster
from sktime_uc.components import ARMA, Cycle, Irregular, Seasonal, Trend
from sktime_uc.estimation import _estimate, _search


def test_fixing_a_variance_at_its_estimate_changes_nothing(airline):
    free = UCForecaster().fit(airline)
    noise = free.params_["irregular.variance"]
    fixed = UCForecaster(irregular=Irregular(noise)).fit(airline)
    assert fixed.params_["irregular.variance"] == noise
    assert_allclose(fixed.params_, free.params_, rtol=1e-4)


def test_a_bound_that_binds_is_reached(airline):
    bounded = UCForecaster(Trend(level_variance=(5e-4, 1))).fit(airline)
    assert bounded.params_["level.variance"] == approx(5e-4, rel=1e-9)
    assert bounded.loglik_ == approx(UCForecaster(Trend(level_variance=5e-4)).fit(airline).loglik_)
    loose = UCForecaster(Trend(level_variance=(0, 1e6))).fit(airline)
    assert loose.loglik_ == approx(216.2139, abs=1e-4)


@pytest.mark.parametrize("arma", [(2, 1), ARMA(2, 1, ar=[(-2, 2), None], ma=[(-1, 1)])])
def test_arma_equals_statsmodels(arma):
    noise = np.random.default_rng(0).normal(size=300)
    y = pd.Series(signal.lfilter([1, 0.4], [1, -1.1, 0.5], noise))
    f = UCForecaster(None, arma=arma, irregular=False).fit(y)
    peer = ARIMA(y, order=(2, 0, 1), trend="n").fit()
    assert_allclose(f.params_, peer.params, rtol=1e-3)
    assert f.loglik_ == approx(peer.llf, abs=1e-5)


def test_two_cycles_are_found():
    t, noise = np.arange(400), np.random.default_rng(0).normal(size=400)
    y = pd.Series(np.sin(2 * np.pi * t / 7.3) + 2 * np.sin(2 * np.pi * t / 41) + noise)
    params = UCForecaster("constant", cycle=[Cycle(), Cycle()]).fit(y).params_
    assert sorted(params.filter(like="period")) == approx([7.3, 41], rel=0.01)


@pytest.mark.parametrize(
    "richer",
    [
        {"seasonal": Seasonal(variance="per_harmonic")},
        {"irregular": Irregular(period=12)},
        {"cycle": Cycle(order=2)},
        {"arma": (1, 1)},
    ],
)
def test_a_model_fits_no_worse_than_one_nested_in_it(airline, richer):
    assert UCForecaster(**richer).fit(airline).loglik_ > 216.2139


def test_unfinished_search_warns(airline, monkeypatch):
    maximise = _search.screen_and_maximise
    monkeypatch.setattr(_search, "screen_and_maximise", lambda *a: maximise(*a[:6], 1, a[7]))
    with pytest.warns(FitWarning, match="still rising"):
        UCForecaster().fit(airline)


def test_long_searches_run_in_python_with_the_same_result(airline, monkeypatch):
    compiled = UCForecaster("damped").fit(airline)
    monkeypatch.setattr(_search, "_HEAVY", 0)
    assert_allclose(UCForecaster("damped").fit(airline).params_, compiled.params_, rtol=1e-4)


@pytest.mark.parametrize("power", [0, 0.3, -0.2])
def test_box_cox_transforms_quantiles_exactly(airline, power):
    y = np.exp(airline)
    f, inner = (UCForecaster(boxcox=power).fit(y), UCForecaster().fit(special.boxcox(y, power)))
    assert f.loglik_ == approx(inner.loglik_)
    assert_allclose(f.predict(3), special.inv_boxcox(inner.predict(3), power))
    assert_allclose(f.predict_quantiles(3), special.inv_boxcox(inner.predict_quantiles(3), power))


@pytest.mark.parametrize("power", [0, 0.3])
def test_box_cox_mean_variance_and_distribution(airline, power):
    y = np.exp(airline)
    f, inner = (
        UCForecaster(boxcox=power, point="mean").fit(y),
        UCForecaster().fit(special.boxcox(y, power)),
    )
    normal = stats.norm(inner.predict([24]).iloc[0], inner.predict_var([24]).iloc[0, 0] ** 0.5)
    limits = dict(zip(["lb", "ub"], normal.interval(1 - 1e-14), strict=True))
    mean = normal.expect(lambda z: special.inv_boxcox(z, power), **limits)
    variance = normal.expect(lambda z: (special.inv_boxcox(z, power) - mean) ** 2, **limits)
    assert f.predict([24]).iloc[0] == approx(mean)
    assert f.predict_var([24]).iloc[0, 0] == approx(variance)
    assert_allclose(f.predict_proba(2).quantile([0.05, 0.95]), f.predict_quantiles(2), rtol=1e-3)


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_box_cox_power_is_recovered_in_any_units(power):
    t, noise = np.arange(240), np.random.default_rng(1).normal(size=(2, 240))
    z = 2 + (t / 60 + 0.3 * np.sin(t * np.pi / 2) + 0.02 * noise[0].cumsum() + 0.05 * noise[1]) * (
        1 + 4 * power
    )
    y = pd.Series(special.inv_boxcox(z, power))
    found = [UCForecaster(sp=4, boxcox="auto").fit(c * y).params_["boxcox"] for c in (1, 1e6)]
    assert found[0] == approx(power, abs=0.06)
    assert found[1] == approx(found[0], abs=1e-5)


@pytest.mark.parametrize("arguments", [{"cycle": True}, {"arma": (2, 0)}])
@pytest.mark.parametrize("period", [2.37, 5.3, 14.1])
def test_a_faint_pure_wave_is_found(arguments, period):
    t, e = np.arange(110), np.random.default_rng(3).normal(size=(2, 110))
    y = pd.Series(0.7 * e[0].cumsum() + e[1] + (0.5 + period / 15) * np.sin(2 * np.pi * t / period))
    known = UCForecaster("level", cycle=Cycle(period, 0.999)).fit(y)
    assert UCForecaster("level", **arguments).fit(y).loglik_ > known.loglik_ - 0.1


@pytest.mark.parametrize("arguments", [{"trend": "level"}, {"trend": "damped", "arma": (1, 0)}])
@pytest.mark.parametrize("plain", [True, False])
def test_the_periodogram_leads_to_the_optimum_of_the_whole_search(arguments, plain, monkeypatch):
    random, t = np.random.default_rng(0), np.arange(3000)
    e, X = random.normal(size=(5, len(t))), pd.DataFrame({"x": random.normal(size=len(t))})
    wave = (5 + 0.1 * e[0].cumsum()) * np.cos(t * np.pi / 12) + 0.1 * e[1].cumsum() * np.sin(
        t * np.pi / 12
    )
    y = pd.Series(wave + 0.3 * e[2].cumsum() + e[3] + lfilter([1], [1, -0.8], e[4]))
    data = (y,) if plain else ((y + 2 * X["x"]).mask(t % 97 == 5), X)
    model, ends = UCForecaster(seasonal=Seasonal(24, harmonics=2), **arguments), []
    pilot = _estimate.search_by_spectrum
    monkeypatch.setattr(_search, "_HEAVY", 0)
    monkeypatch.setattr(
        _estimate, "search_by_spectrum", lambda *a: ends.append(pilot(*a)) or ends[0]
    )
    piloted = model.clone().fit(*data)
    assert ends[0] is not None
    monkeypatch.setattr(_estimate, "search_by_spectrum", lambda *a: None)
    assert piloted.loglik_ == approx(model.fit(*data).loglik_, abs=1e-4)
