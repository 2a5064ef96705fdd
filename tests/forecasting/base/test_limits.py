"""Oversized requests are refused before they take memory, and long fits can be stopped."""

import _thread
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from sktime_uc import UCForecaster
from sktime_uc.components import Regression, Seasonal
from sktime_uc.engine.optimise import _maximise

SECONDS = pd.date_range("2020-01-01", periods=50, freq="s")
Y = pd.Series(np.random.default_rng(0).normal(size=50), SECONDS)
MISTYPED = pd.Series(1.0, [pd.Timestamp("2202-01-01")])


@pytest.mark.parametrize(
    "ask",
    [
        lambda: UCForecaster().fit(pd.concat([Y, MISTYPED])),
        lambda: UCForecaster().fit(Y).update(MISTYPED),
        lambda: UCForecaster().fit(Y).predict(MISTYPED.index),
        lambda: UCForecaster().fit(Y).predict_residuals(MISTYPED),
        lambda: UCForecaster().fit(Y).predict(10**12),
        lambda: UCForecaster().fit(Y, fh=range(10**12)),
        lambda: UCForecaster(sp=10**8, seasonal="dummy").fit(Y),
        lambda: UCForecaster(seasonal=Seasonal(10**9, harmonics=10**8)).fit(Y),
        lambda: UCForecaster(regression=Regression(lags=5000)).fit(Y, Y.to_frame()),
    ],
)
def test_refusal_takes_no_memory(ask):
    UCForecaster().fit(Y).predict(1)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"limit|too long"):
            ask()
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_long_fit_hears_ctrl_c_between_evaluations(monkeypatch):
    y = pd.Series(np.random.default_rng(0).normal(size=20_000).cumsum())
    evaluate, calls = _maximise.evaluate, []

    def interrupted(*arguments):
        calls.append(evaluate(*arguments))
        _thread.interrupt_main()
        return calls[-1]

    monkeypatch.setattr(_maximise, "evaluate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        UCForecaster(sp=24).fit(y)
    assert len(calls) == 1
