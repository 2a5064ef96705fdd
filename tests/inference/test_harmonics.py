"""The choice of harmonics by `seasonal="auto"`, and the least squares behind it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_uc import InteractionUCForecaster, MultivariateUCForecaster, UCForecaster
from sktime_uc.components import Irregular, Seasonal, Trend
from sktime_uc.inference._effects import Effects

T = np.arange(240)


def waves(highest, seed=0):
    """Return noise around a pattern of period 60 that has exactly so many harmonics."""
    random = np.random.default_rng(seed)
    pattern = sum(np.cos(np.pi * j * T / 30 + j * j) for j in range(1, highest + 1))
    return pd.Series(pattern + random.normal(0, 0.1, 240).cumsum() + random.normal(size=240))


def auto(y):
    return UCForecaster("level", "auto", 60).fit(y)


def harmonics(forecaster, series=None):
    return dict(forecaster._panel.select(series).spec.harmonics).get(60, 10)


def test_effects_are_generalised_least_squares():
    y = waves(2)[:50].mask(T[:50] == 7)
    model = UCForecaster(Trend("level", 0.3), irregular=Irregular(1.0)).fit(y)
    effects, X = Effects(model._panel.select(None).model), np.cos(np.outer(T[:50], [1, 2]))
    for x in (*X.T, np.ones(50), X.sum(axis=1)):  # the last two add nothing
        effects.add(x, effects.weigh(x))

    seen = y.notna().to_numpy()
    root = np.linalg.cholesky((np.eye(50) + 0.3 * np.minimum.outer(T, T)[:50, :50])[seen][:, seen])

    def squares(*more):
        white = np.linalg.solve(root, np.column_stack([y, np.ones(50), X, *more])[seen])
        return np.linalg.lstsq(white[:, 1:], white[:, 0], rcond=None)[1].item()

    assert effects.freedom == 46
    assert_allclose(effects.squares, squares())
    assert_allclose(effects.pulses()[20], squares() - squares(T[:50] == 20))


@pytest.mark.parametrize("highest", [14, 22, 29])
def test_the_number_follows_the_data(highest):
    assert highest <= harmonics(auto(waves(highest))) <= highest + 3


def test_a_smooth_seasonal_keeps_the_usual_model():
    assert {harmonics(auto(waves(3, seed))) for seed in range(20)} == {10}
    assert auto(waves(3)).loglik_ == UCForecaster("level", sp=60).fit(waves(3)).loglik_


def test_an_outlier_neither_hides_harmonics_nor_adds_them():
    assert harmonics(auto(waves(22) + 1000 * (T == 100))) >= 22
    assert harmonics(auto(waves(3) + 1000 * (T == 100))) == 10


def test_they_do_not_swing_in_a_season_never_observed():
    y = waves(29)[:120]
    predicted = auto(y.mask(T[:120] % 60 == 5)).predict([6]).item()
    assert not abs(predicted) > y.abs().max()  # it may be unknown


def test_they_follow_the_wall_clock_and_the_open_hours():
    hours = pd.date_range("2024-03-18", periods=24 * 28, freq="h", tz="Europe/Berlin")
    peak, noise = (hours.dayofweek == 4) & (hours.hour == 11), np.sin(np.arange(len(hours)) ** 2)
    y = pd.Series(30 * peak + noise, hours)[(hours.hour >= 9) & (hours.hour < 14)]
    seasonal = UCForecaster("constant", "auto").fit(y).decompose().mean.filter(like="seasonal")
    assert_allclose(seasonal.sum(axis=1)[y.index[y > 20]], 29, atol=2)


def test_each_series_of_a_panel_has_its_own_and_keeps_them():
    f = auto(pd.concat({"smooth": waves(3), "sharp": waves(22)}).to_frame("y"))
    loaded = pickle.loads(pickle.dumps(f))
    assert harmonics(loaded, "smooth") == 10
    stated = UCForecaster("level", Seasonal(60, harmonics=harmonics(loaded, "sharp")))
    assert_allclose(loaded.predict(5).loc["sharp", "y"], stated.fit(waves(22)).predict(5), 1e-3)
    assert_frame_equal(loaded.predict(5), f.predict(5))


def test_a_joint_model_refuses_and_an_interaction_takes_those_of_its_linear_fit():
    y = pd.DataFrame({"a": waves(3), "b": waves(3, 1)})
    with pytest.raises(ValueError, match=r"armonics.*Seasonal"):
        MultivariateUCForecaster("level", seasonal="auto", sp=60).fit(y)
    slots = {"trend": "level", "seasonal": "auto", "sp": 60}
    f = InteractionUCForecaster(**slots, trend_coefficient=0).fit(waves(22))
    assert_allclose(f.predict(5), UCForecaster(**slots).fit(waves(22)).predict(5), atol=1e-3)
