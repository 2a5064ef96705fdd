"""The search for interventions in models that are not one linear model of one series."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sktime_uc as uc
from sktime_uc.components import LevelBreak, Outlier

T = np.arange(120)
_random = np.random.default_rng(0)
SIGNAL = 4 + 0.01 * _random.normal(size=120).cumsum() + 0.2 * np.sin(T * np.pi / 2)
SHOCKS = 0.7 * (T == 30) + 0.6 * (T >= 80)
NOISE = 0.05 * _random.normal(size=(2, 120)).clip(-3, 3)  # no outliers but ours
SLOTS = {"trend": "level", "sp": 4, "interventions": "auto"}
CASES = {
    "interaction": (uc.InteractionUCForecaster(**SLOTS), lambda x: np.exp(x + NOISE[0])),
    "poisson": (
        uc.NonGaussianUCForecaster("poisson", **SLOTS),
        lambda x: np.random.default_rng(1).poisson(5 * np.exp(x)),
    ),
    "arch": (uc.ARCHUCForecaster(**SLOTS), lambda x: x + NOISE[0] * (1 + (T % 40 > 20))),
    "switching": (
        uc.SwitchingUCForecaster(**SLOTS, switching="irregular.variance"),
        lambda x: x + NOISE[0] * (0.4 + 1.5 * (T % 40 > 20)),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_shocks_are_found_and_nothing_else(name):
    f, data = CASES[name]
    assert f.clone().fit(pd.Series(data(SIGNAL))).interventions_ == []
    f = f.clone().fit(y := pd.Series(data(SIGNAL + SHOCKS)))
    assert sorted(map(repr, f.interventions_)) == [repr(LevelBreak(80)), repr(Outlier(30))]
    stated = f.clone().set_params(interventions=f.interventions_).fit(y)
    assert_allclose(pickle.loads(pickle.dumps(f)).predict(4), stated.predict(4), rtol=1e-3)
    assert len(f.plot_events().axes[0].lines) >= 3


def test_each_series_of_a_joint_model_has_its_own():
    y = pd.DataFrame({"a": SIGNAL + 0.7 * (T == 30), "b": SIGNAL + 0.6 * (T >= 80)}) + NOISE.T
    f = uc.MultivariateUCForecaster(**SLOTS).fit(y)
    assert f.coef_.index.tolist() == [("a", "outlier[30]"), ("b", "level_break[80]")]
    assert_allclose(f.coef_["estimate"], [0.7, 0.6], atol=0.15)
    assert_allclose(pickle.loads(pickle.dumps(f)).predict(4), f.predict(4))
    only = f.clone().set_params(interventions={"b": "auto"}).fit(y)
    assert {series for series, _ in only.coef_.index} == {"b"}


def test_a_periodic_model_finds_outliers_by_the_noise_of_their_own_day():
    noise = np.where(T % 4 == 1, 10, 1) * NOISE[0]
    f = uc.PeriodicUCForecaster(4, uc.UCForecaster("level", interventions="auto"), "neighbours")
    assert f.fit(pd.Series(SIGNAL + noise)).interventions_ == []
    f.fit(y := pd.Series(SIGNAL + noise + 0.7 * (T == 30)))
    assert list(map(repr, f.interventions_)) == [repr(Outlier(30))]
    assert f.coef_.index.tolist() == [(3, "outlier[30]")]
    assert not f.params_by_day()["note"].any()
    stated = f.clone().set_params(forecaster__interventions=f.interventions_).fit(y)
    assert_allclose(pickle.loads(pickle.dumps(f)).predict(4), stated.predict(4))


def wandering(seed):
    noise = np.random.default_rng(seed).normal(size=(2, 120))
    return pd.Series(noise[0] + 0.2 * noise[1].cumsum())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_break_does_not_pass_by_taking_the_variance_of_the_level():
    y = wandering(27)
    stated = uc.ARCHUCForecaster("level", interventions=LevelBreak(93)).fit(y)
    assert stated.coef_["t_value"].item() > 5
    assert stated.set_params(interventions="auto").fit(y).interventions_ == []


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("effect", "event"), [(T == 50, Outlier(50)), (T >= 50, LevelBreak(50))])
def test_a_regime_does_not_hide_a_lone_shock(effect, event):
    f = uc.SwitchingUCForecaster("level", interventions="auto").fit(wandering(0) + 8 * effect)
    assert f.interventions_ == [event]
