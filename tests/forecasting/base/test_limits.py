"""Oversized requests are refused before they take memory, and long fits can be stopped."""

import _thread
import sys
import threading
import tracemalloc
from queue import SimpleQueue

import numpy as np
import pandas as pd
import pytest

from sktime_uc import MultivariateUCForecaster, UCForecaster
from sktime_uc.components import Regression, Seasonal
from sktime_uc.engine.optimise import _maximise
from sktime_uc.forecasting.multivariate import _fit as _joint_fit
from sktime_uc.model import _fitted

SECONDS = pd.date_range("2020-01-01", periods=50, freq="s")
Y = pd.Series(np.random.default_rng(0).normal(size=50), SECONDS)
# With so many gaps, the search cannot begin on the periodogram.
LONG = pd.Series(np.random.default_rng(0).normal(size=20_000).cumsum()).mask(
    lambda y: y.index % 7 == 3
)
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
    evaluate, calls = _maximise.evaluate_by, []

    def interrupted(*arguments):
        calls.append(evaluate(*arguments))
        _thread.interrupt_main()
        return calls[-1]

    monkeypatch.setattr(_maximise, "evaluate_by", interrupted)
    with pytest.raises(KeyboardInterrupt):
        UCForecaster(sp=24).fit(LONG)
    assert len(calls) == 1


def test_a_covariance_takes_little_more_memory_than_its_result(airline):
    f = UCForecaster().fit(airline)
    f.predict_covariance(2)
    tracemalloc.start()
    matrix = f.predict_covariance(1200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * matrix.to_numpy().nbytes
    assert np.allclose(np.diag(matrix), f.predict_var(1200).iloc[:, 0])


def test_the_limit_on_steps_counts_the_states():
    y = pd.Series(np.sin(np.arange(20_000.0)), np.arange(20_000) * 49)
    with pytest.raises(ValueError, match=r"979,952 time steps are too many.*reset_index"):
        UCForecaster(seasonal="dummy", sp=200).fit(y)


def test_components_that_would_fill_the_memory_are_smoothed_one_by_one(airline, monkeypatch):
    f = UCForecaster().fit(airline)
    together = f.decompose()
    monkeypatch.setattr(_fitted, "MAX_PASS_VALUES", 0)
    assert f.decompose().mean.equals(together.mean)
    assert f.decompose().std.equals(together.std)


def test_twenty_short_series_are_refused_before_any_search(monkeypatch):
    monkeypatch.setattr(_joint_fit, "fit_jointly", lambda *_: 1 / 0)
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(240, 20)).cumsum(axis=0))
    with pytest.raises(ValueError, match=r"840 parameters.*minutes.*'diagonal'"):
        MultivariateUCForecaster(sp=12).fit(y[:120])
    with pytest.warns(UserWarning, match="may take minutes"), pytest.raises(ZeroDivisionError):
        MultivariateUCForecaster(sp=12).fit(y)


def test_the_threads_of_an_interrupted_panel_stop(monkeypatch):
    evaluate, endings = _maximise.evaluate_by, SimpleQueue()
    both = threading.Barrier(2, _thread.interrupt_main)

    def endless(*arguments):
        both.wait()
        try:
            for _ in range(10_000):
                evaluate(*arguments)
        finally:
            endings.put(sys.exc_info()[0])

    monkeypatch.setattr(_maximise, "evaluate_by", endless)
    with pytest.raises(KeyboardInterrupt):
        UCForecaster(sp=24, n_jobs=2).fit(pd.concat({"a": LONG, "b": -LONG}).to_frame())
    assert [endings.get(), endings.get()] == [KeyboardInterrupt] * 2
