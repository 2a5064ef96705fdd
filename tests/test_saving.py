"""Saved estimators are small, complete, and free of private classes."""

import pickle
import pickletools

import numpy as np
import pandas as pd
from pandas.testing import assert_frame_equal
from sktime.base import load

from sktime_uc import UCForecaster
from sktime_uc.components import Cycle, LevelBreak, Seasonal


def assert_alike(left, right):
    assert_frame_equal(left.predict_interval(5), right.predict_interval(5), check_exact=True)
    assert_frame_equal(left.decompose().std, right.decompose().std, check_exact=True)
    assert left.params_.equals(right.params_)


def test_hourly_model_is_small_and_whole():
    e, t = np.random.default_rng(7).normal(size=(2, 2016)), np.arange(2016)
    waves = 5 * np.sin(2 * np.pi * t / 24) + 2 * np.sin(2 * np.pi * t / 168)
    index = pd.date_range("2020-01-01", periods=2017, freq="h")
    y = pd.Series(50 + np.cumsum(0.1 * e[0]) + waves + e[1], index[:-1])
    f = UCForecaster("level", Seasonal(harmonics=6)).fit(y)
    saved = pickle.dumps(f)
    assert len(saved) < 100_000
    loaded, new = pickle.loads(saved), pd.Series(50.0, index[-1:])
    assert_alike(loaded, f)
    assert_alike(loaded.update(new, update_params=False), f.update(new, update_params=False))
    assert_alike(loaded.update(new), f.update(new))


def test_no_private_module_is_named(airline, tmp_path):
    f = UCForecaster(cycle=Cycle(30), interventions=[LevelBreak("1955-01")]).fit(airline)
    words = {arg for _, arg, _ in pickletools.genops(pickle.dumps(f)) if isinstance(arg, str)}
    assert {w for w in words if w.startswith("sktime_uc")} == {
        "sktime_uc:UCForecaster",
        "sktime_uc.components:Cycle",
        "sktime_uc.components:LevelBreak",
    }
    f.save(tmp_path / "model").close()
    assert_alike(load(str(tmp_path / "model")), f)


def test_changing_a_component_later_does_not_reach_the_fit(airline):
    cycle = Cycle(30)
    f = UCForecaster(cycle=cycle).fit(airline)
    cycle.set_params(order=2)
    assert_alike(pickle.loads(pickle.dumps(f)), UCForecaster(cycle=Cycle(30)).fit(airline))
