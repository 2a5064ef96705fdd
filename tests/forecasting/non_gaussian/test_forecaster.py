"""The non-Gaussian forecasters in use: updates, panels, saving, hard series and bad input."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from pytest import approx

from sktime_uc import (
    FitWarning,
    NonGaussianUCForecaster,
    StochasticVolatilityForecaster,
    UCDeseasonalizer,
    likelihood_ratio_test,
)
from sktime_uc.components import (
    Irregular,
    LaggedY,
    LevelBreak,
    Outlier,
    Seasonal,
    TradingDays,
    Trend,
)
from sktime_uc.forecasting.non_gaussian._approximation import Posterior

MONTHS = pd.period_range("2000-01", periods=132, freq="M")
WAVE = 0.5 * np.sin(np.arange(120) * np.pi / 6)


def monthly(values):
    return pd.Series(values, MONTHS[: len(values)], dtype=float)


def events(*rows):
    return monthly(np.isin(np.arange(120), rows))


@pytest.fixture
def counts():
    random = np.random.default_rng(0)
    return monthly(random.poisson(np.exp(2 + WAVE + np.cumsum(random.normal(0, 0.05, 120)))))


@pytest.fixture
def returns():
    random = np.random.default_rng(1)
    return monthly(np.exp(np.sin(np.arange(120) / 8)) * random.normal(size=120))


STATED = [
    NonGaussianUCForecaster("poisson", Trend("level", 0.003), "fixed"),
    NonGaussianUCForecaster(
        "student_t", Trend("level", 0.2), "fixed", dispersion=6, degrees_of_freedom=4
    ),
    StochasticVolatilityForecaster(scale=8, persistence=0.9, variance=0.1),
]


@pytest.mark.parametrize("stated", STATED)
def test_update_equals_a_fit_to_the_merged_data(stated, counts):
    f = stated.clone().fit(counts[:100])
    counts.iloc[98] += 3
    f.update(counts[95:105], update_params=False).update(counts[108:], update_params=False)
    counts.iloc[105:108] = np.nan
    whole = stated.clone().fit(counts)
    assert f.loglik_ == approx(whole.loglik_, abs=1e-5)
    assert_allclose(f.predict_interval(3), whole.predict_interval(3), rtol=1e-4)


@pytest.mark.parametrize("stated", STATED)
def test_predictions_and_filters_use_no_later_data(stated, counts):
    f, other = stated.clone().fit(counts[:60]), stated.clone().fit(counts[:60])
    other.update(3 * counts[45:60], update_params=False)
    assert_allclose(*(g.predict_var(MONTHS[14:46]) for g in (f, other)), rtol=1e-9)
    assert_allclose(*(g.decompose("filtered").mean[:45] for g in (f, other)), rtol=1e-9)
    early = stated.clone().fit(counts[:45])
    assert_allclose(f.predict_var(MONTHS[45:46]), early.predict_var(1), rtol=0.02)


def test_update_estimates_again(counts):
    f = NonGaussianUCForecaster("negative_binomial", "level", "fixed").fit(counts[:80])
    assert f.update(counts[80:]).loglik_ == approx(f.clone().fit(counts).loglik_, abs=1e-4)


def test_likelihood_ratios_need_the_same_distribution_and_exposure(counts):
    small = NonGaussianUCForecaster("poisson", "constant", "fixed").fit(counts)
    large = small.clone().set_params(trend="level").fit(counts)
    found = likelihood_ratio_test(small, large)
    assert [found.statistic, found.df] == approx([2 * (large.loglik_ - small.loglik_), 1])
    for name, value in {"distribution": "negative_binomial", "exposure": 2}.items():
        with pytest.raises(ValueError, match=f"differ in their {name}"):
            likelihood_ratio_test(small, large.clone().set_params(**{name: value}).fit(counts))


def test_draws_are_repeatable_and_saved(counts):
    f = NonGaussianUCForecaster("poisson", "level", "fixed", draws=40, random_state=1)
    first, again, other = (f.clone().set_params(random_state=s).fit(counts) for s in (1, 1, None))
    assert first.loglik_ == again.loglik_ != other.loglik_
    saved = pickle.dumps(other)
    words = {arg for _, arg, _ in pickletools.genops(saved) if isinstance(arg, str)}
    assert {word.partition(":")[0] for word in words if word.startswith("sktime_uc")} == {
        "sktime_uc"
    }
    assert_frame_equal(pickle.loads(saved).decompose().std, other.decompose().std, check_exact=True)


def test_panel_with_exposure_and_a_series_that_fails(counts):
    y = pd.concat({"a": counts, "b": 2 * counts[:90], "c": -counts}).to_frame("y")
    X = pd.concat({name: pd.DataFrame({"n": 1.0 + np.arange(132)}, MONTHS) for name in "abc"})
    f = NonGaussianUCForecaster(
        "poisson", "level", "fixed", exposure="n", on_error="skip", n_jobs=2
    )
    with pytest.warns(FitWarning, match="could not be fitted"):
        f.fit(y, X)
    alone = f.clone().fit(2 * counts[:90], X.loc["b"])
    assert_allclose(f.predict_interval(2).loc["b"], alone.predict_interval(2))
    assert_allclose(f.decompose().mean.loc["b"], alone.decompose().mean)
    assert_allclose(f.predict_components(1).mean.exposure.loc["b"], np.log(91))
    assert f.predict(2).loc["c"].isna().all(axis=None)
    assert list(f.failures_.index) == ["c"]


def test_exposure_scales_forecasts_and_zero_exposure_is_a_gap(counts):
    X = pd.DataFrame({"n": np.r_[np.ones(120), 0, 1, 5, np.nan]}, MONTHS[:124])
    X.iloc[30], counts.iloc[30] = 0, 0
    f = NonGaussianUCForecaster("poisson", "level", "fixed", exposure="n").fit(counts, X)
    plain = f.clone().set_params(exposure=None).fit(counts.drop(MONTHS[30]))
    assert_allclose(f.predict(3), [0, 1, 5] * plain.predict(3), rtol=1e-6)
    assert (f.predict_interval(1) == 0).all(axis=None)
    with pytest.raises(ValueError, match=r"gives the exposure.*2010-04"):
        f.predict(4)


def test_cycle_arma_calendar_and_interventions():
    random, t = np.random.default_rng(2), np.arange(120)
    signal = 4 + 0.4 * np.sin(2 * np.pi * t / 17) + 0.5 * (t >= 72) + 1.0 * (t == 30)
    y, shocks = monthly(random.poisson(np.exp(signal))), [LevelBreak("2006-01"), Outlier("2002-07")]
    f = NonGaussianUCForecaster("poisson", "constant", None, cycle=True, arma=(1, 0))
    f.set_params(regression=TradingDays(), interventions=shocks).fit(y)
    assert f.params_["cycle.period"] == approx(17, abs=0.3)
    found = f.coef_[-2:]
    assert (abs(found.estimate - [0.5, 1.0]) < 2 * found.std_error).all()
    assert (found.t_value > 5).all()


def test_standard_errors_match_the_known_information():
    y = pd.Series(np.random.default_rng(3).normal(0, 2, 200))
    f = StochasticVolatilityForecaster(persistence=0, variance=0).fit(y)
    row = f.summary().sections["Parameters"].loc["volatility.scale"]
    assert row.tolist() == approx(np.sqrt((y**2).mean()) * np.array([1, 1 / 20]), rel=1e-3)


@pytest.mark.parametrize("name", ["poisson", "negative_binomial", "binomial"])
@pytest.mark.parametrize("rows", [(), (119,), (5, 40, 99)])
@pytest.mark.parametrize("slots", [(), ("level", None)])
def test_nearly_all_zeros(name, rows, slots):
    f = NonGaussianUCForecaster(name, *slots).fit(events(*rows))
    assert 0 < f.predict(12).min() <= f.predict(12).max() < 0.1
    assert f.predict_interval(12).max(axis=None) <= 1


def test_a_month_without_events_and_a_series_that_dies_out(counts):
    f = NonGaussianUCForecaster("poisson", "level").fit(counts.mask(counts.index.month == 8, 0))
    assert f.predict(12)["2010-08"] < 0.2 < 2 < f.predict(12)["2010-07"]
    assert "shrunk" in f.summary().sections["Note"]
    dead = NonGaussianUCForecaster(sp=1).fit(monthly(np.r_[counts[:60], np.zeros(60)]))
    assert dead.predict(1).iloc[0] < 0.2


def test_a_runaway_mean_is_reported():
    f = NonGaussianUCForecaster("poisson", Trend("level", 2.0)).fit(pd.Series([3, 5, 2, 4.0]))
    with pytest.warns(UserWarning, match="far tail"):
        f.predict(12)
    assert f.set_params(point="median").fit(pd.Series([3, 5, 2, 4.0])).predict(12).max() <= 4


@pytest.mark.parametrize("row", [0, 7, 119])
def test_student_t_ignores_a_wild_value_anywhere(row):
    y = monthly(10 * WAVE + np.random.default_rng(4).normal(size=120))
    f = NonGaussianUCForecaster("student_t", "level", "fixed", degrees_of_freedom=4)
    without = f.clone().fit(y.mask(y.index == MONTHS[row]))
    assert_allclose(f.fit(y + 1e8 * events(row)).predict(12), without.predict(12), atol=0.05)


def test_units_do_not_matter(returns):
    t, sv = NonGaussianUCForecaster("student_t", "level", None), StochasticVolatilityForecaster()
    for f, shift in ((t, 1e-3), (sv, 0.0)):
        bounds = f.fit(returns).predict_interval(2)
        scaled = f.fit(1e-7 * returns + shift).predict_interval(2)
        assert_allclose((scaled - shift) * 1e7, bounds, rtol=1e-3)


def test_many_zero_returns(returns):
    rounded = returns.round()
    assert (rounded == 0).mean() > 0.3
    exact, f = (StochasticVolatilityForecaster().fit(y) for y in (returns, rounded))
    assert_allclose(np.log(f.volatility()), np.log(exact.volatility()), atol=0.5)
    with pytest.raises(ValueError, match="All returns are zero"):
        f.fit(0 * returns)


def test_robust_and_multiplicative_seasonal_adjustment(counts):
    y = monthly(10 * WAVE + np.random.default_rng(5).normal(0, 0.5, 120)) + 50 * events(14, 63, 90)
    robust, usual = (
        (y - UCDeseasonalizer(f).fit_transform(y) - 10 * WAVE).std()
        for f in (NonGaussianUCForecaster("student_t"), None)
    )
    assert robust < 0.25 < 1 < usual
    counts.iloc[3] = 0
    adjuster = UCDeseasonalizer(NonGaussianUCForecaster("poisson", "level")).fit(counts)
    seasonal = adjuster.forecaster_.decompose().mean.seasonal
    assert_allclose(adjuster.transform(counts), counts / np.exp(seasonal))


def test_summaries_plots_and_distributions(counts, returns):
    counts.iloc[3] = 0
    f = NonGaussianUCForecaster("binomial", "level", Seasonal(harmonics=1), trials=40).fit(counts)
    assert "binomial, logit link" in str(f.summary())
    assert_allclose(f.decompose().observed.squeeze(), np.log(counts / (40 - counts)[counts > 0]))
    assert_allclose(f.predict_proba(2).mean().squeeze(), f.predict(2), rtol=0.005)
    sv = StochasticVolatilityForecaster().fit(returns)
    for forecaster, titles in ((f, ["level", "seasonal"]), (sv, ["log_variance"])):
        assert [axis.get_title("left") for axis in forecaster.decompose().plot().axes] == titles
        assert len(forecaster.plot_forecast(6).axes[0].collections) == 3
        assert forecaster.diagnostics().residuals.std() == approx(1, abs=0.15)
    pyplot.close("all")


def test_degenerate_weights_are_reported():
    y = pd.Series(np.random.default_rng(6).standard_cauchy(300))
    f = NonGaussianUCForecaster("student_t", Trend("level", 3.0), draws=100, random_state=0)
    with pytest.warns(FitWarning, match="degenerate"):
        f.set_params(dispersion=1, degrees_of_freedom=1).fit(y)
    assert "degenerate" in f.summary().sections["Warning"]


def test_a_mode_that_is_not_found_is_reported(counts, monkeypatch):
    mode = Posterior.mode
    monkeypatch.setattr(Posterior, "mode", lambda self, start=None, **_: mode(self, start, 1))
    with pytest.warns(FitWarning, match="most probable signal was not found"):
        NonGaussianUCForecaster("poisson", "level").fit(counts)


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        ({}, -1),
        ({"distribution": "negative_binomial"}, 2.5),
        ({"distribution": "binomial", "trials": 50}, 51),
        ({"distribution": "gamma"}, 0),
    ],
)
def test_values_outside_the_support_are_named(arguments, value, counts):
    f, y = NonGaussianUCForecaster(trend="constant", sp=1, **arguments), counts + 1
    y["2008-06"] = value
    with pytest.raises(ValueError, match=r"y must be .* at 2008-06"):
        f.fit(y)
    with pytest.raises(ValueError, match=r"y must be .* at 2008-06"):
        f.fit(y[:90]).update(y[90:], update_params=False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"distribution": "cauchy"}, "Choose from 'poisson'"),
        ({"trials": 5}, "trials has no effect"),
        ({"dispersion": 1.0}, "dispersion has no effect"),
        ({"distribution": "gamma", "dispersion": 0}, "must be positive"),
        ({"distribution": "student_t", "irregular": True}, "noise is the irregular"),
        ({"distribution": "student_t", "degrees_of_freedom": 0.5}, "must lie between 1"),
        ({"distribution": "binomial", "trials": 50.5}, "positive whole number"),
        ({"exposure": "people"}, "must name a column"),
        ({"exposure": np.ones(120)}, "not a ndarray"),
        ({"irregular": Irregular(period=12)}, "cannot have a period"),
        ({"regression": LaggedY()}, "LaggedY needs a Gaussian model"),
        ({"draws": 10**9}, "draws must be"),
        ({"draws": 10**6}, "Use fewer draws"),
        ({"draws": 2}, "at least 20"),
    ],
)
def test_bad_arguments(arguments, message, counts):
    with pytest.raises(ValueError, match=message):
        NonGaussianUCForecaster(**arguments).fit(counts)
