"""The search for interventions in models that are not one linear model of one series.

Most tests add known shocks to a quarterly signal, and expect exactly those to be found.
"""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sktime_uc as uc
from sktime_uc.components import LevelBreak, Outlier

TIME = np.arange(120)
_random = np.random.default_rng(0)
SIGNAL = 4 + 0.01 * _random.normal(size=120).cumsum() + 0.2 * np.sin(TIME * np.pi / 2)
# For two series. It is clipped, so that there is no outlier by chance.
NOISE, OTHER_NOISE = 0.05 * _random.normal(size=(2, 120)).clip(-3, 3)
OUTLIER_AT_30 = np.where(TIME == 30, 0.7, 0.0)
BREAK_AT_80 = np.where(TIME >= 80, 0.6, 0.0)
# Calm and volatile spells take turns.
IS_VOLATILE = TIME % 40 > 20

ARGUMENTS = {"trend": "level", "sp": 4, "interventions": "auto"}
# For each family: a forecaster, and how to make data that suit it from a signal.
CASES = {
    "interaction": (
        uc.InteractionUCForecaster(**ARGUMENTS),
        lambda signal: np.exp(signal + NOISE),
    ),
    "poisson": (
        uc.NonGaussianUCForecaster("poisson", **ARGUMENTS),
        lambda signal: np.random.default_rng(1).poisson(5 * np.exp(signal)),
    ),
    "arch": (
        uc.ARCHUCForecaster(**ARGUMENTS),
        lambda signal: signal + NOISE * np.where(IS_VOLATILE, 2, 1),
    ),
    "switching": (
        uc.SwitchingUCForecaster(**ARGUMENTS, switching="irregular.variance"),
        lambda signal: signal + NOISE * np.where(IS_VOLATILE, 1.9, 0.4),
    ),
}


def reloaded(forecaster):
    return pickle.loads(pickle.dumps(forecaster))


def local_level(seed):
    """Simulate a random walk plus noise, without any outlier or break."""
    irregular, level_shocks = np.random.default_rng(seed).normal(size=(2, 120))
    return pd.Series(irregular + 0.2 * level_shocks.cumsum())


@pytest.mark.parametrize("family", CASES)
def test_shocks_are_found_and_nothing_else(family):
    forecaster, observe = CASES[family]
    clean = pd.Series(observe(SIGNAL))
    assert forecaster.clone().fit(clean).interventions_ == []

    y = pd.Series(observe(SIGNAL + OUTLIER_AT_30 + BREAK_AT_80))
    searched = forecaster.clone().fit(y)
    assert sorted(map(repr, searched.interventions_)) == [repr(LevelBreak(80)), repr(Outlier(30))]
    stated = forecaster.clone().set_params(interventions=searched.interventions_).fit(y)
    assert_allclose(reloaded(searched).predict(4), stated.predict(4), rtol=1e-3)
    assert len(searched.plot_events().axes[0].lines) >= 3


def test_each_series_of_a_joint_model_has_its_own():
    y = pd.DataFrame({"a": SIGNAL + OUTLIER_AT_30 + NOISE, "b": SIGNAL + BREAK_AT_80 + OTHER_NOISE})
    searched = uc.MultivariateUCForecaster(**ARGUMENTS).fit(y)
    assert searched.coef_.index.tolist() == [("a", "outlier[30]"), ("b", "level_break[80]")]
    assert_allclose(searched.coef_["estimate"], [0.7, 0.6], atol=0.15)
    assert_allclose(reloaded(searched).predict(4), searched.predict(4))

    only_b = searched.clone().set_params(interventions={"b": "auto"}).fit(y)
    assert {series for series, _ in only_b.coef_.index} == {"b"}


def test_a_periodic_model_finds_outliers_by_the_noise_of_their_own_day():
    # One day in four is so noisy that it would be full of outliers by the others' standard.
    clean = pd.Series(SIGNAL + np.where(TIME % 4 == 1, 10, 1) * NOISE)
    each_day = uc.UCForecaster("level", interventions="auto")
    forecaster = uc.PeriodicUCForecaster(4, each_day, "neighbours")
    assert forecaster.fit(clean).interventions_ == []

    y = clean + OUTLIER_AT_30
    forecaster.fit(y)
    assert list(map(repr, forecaster.interventions_)) == [repr(Outlier(30))]
    assert forecaster.coef_.index.tolist() == [(3, "outlier[30]")]
    assert not forecaster.params_by_day()["note"].any()
    stated = forecaster.clone().set_params(forecaster__interventions=forecaster.interventions_)
    assert_allclose(reloaded(forecaster).predict(4), stated.fit(y).predict(4))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_break_does_not_pass_by_taking_the_variance_of_the_level():
    # With this seed a false break has a large t-value, so the likelihood ratio must reject it.
    y = local_level(seed=27)
    forecaster = uc.ARCHUCForecaster("level", interventions=LevelBreak(93)).fit(y)
    assert forecaster.coef_["t_value"].item() > 5
    assert forecaster.set_params(interventions="auto").fit(y).interventions_ == []


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("is_shifted", "event"), [(TIME == 50, Outlier(50)), (TIME >= 50, LevelBreak(50))]
)
def test_a_regime_does_not_hide_a_lone_shock(is_shifted, event):
    y = local_level(seed=0) + np.where(is_shifted, 8, 0)
    forecaster = uc.SwitchingUCForecaster("level", interventions="auto").fit(y)
    assert forecaster.interventions_ == [event]
