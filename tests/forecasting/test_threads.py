"""Threads can share a fitted estimator."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sktime.forecasting.base import BaseForecaster

from sktime_uc import UCForecaster
from tests.test_compatibility import CASES, Y

FORECASTS = {
    "predict": lambda f, fh: f.predict(fh),
    "predict_interval": lambda f, fh: f.predict_interval(fh),
    "predict_var": lambda f, fh: f.predict_var(fh),
    "predict_proba": lambda f, fh: f.predict_proba(fh).mean(),
    "predict_components": lambda f, fh: f.predict_components(fh).mean,
    "simulate": lambda f, fh: f.simulate(fh, draws=2, random_state=0),
}


@pytest.mark.parametrize("method", FORECASTS)
def test_another_threads_horizon_never_gets_in(method):
    """Another thread forecasts before each call in sktime's code: the worst case, made certain."""
    forecaster = UCForecaster().fit(Y)
    expected = FORECASTS[method](forecaster, 3)
    with ThreadPoolExecutor(1) as pool:

        def let_another_thread_forecast(frame, event, argument):
            if event == "call" and "forecasting/base/_base" in frame.f_code.co_filename:
                pool.submit(forecaster.predict, 1).result(timeout=10)

        sys.setprofile(let_another_thread_forecast)
        try:
            result = FORECASTS[method](forecaster, 3)
        finally:
            sys.setprofile(None)
    assert result.equals(expected)


def test_the_latest_horizon_is_still_the_default():
    forecaster = UCForecaster().fit(Y)
    forecaster.predict(5)
    assert len(forecaster.predict()) == 5


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("estimator", "y"), CASES, ids=lambda item: type(item).__name__)
def test_threads_get_the_results_of_one(estimator, y):
    def use(fitted, size):
        if isinstance(fitted, BaseForecaster):
            parts = [fitted.predict_interval(size), fitted.decompose().mean]
        else:
            parts = [fitted.transform(y[: len(y) - size])]
        return np.concatenate([np.ravel(part) for part in parts])

    sizes = [1, 2, 3, 4] * 3
    alone = estimator.clone().fit(y[:-3])
    shared = estimator.clone().fit(y[:-3])  # nothing of it is computed yet
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            results = list(pool.map(lambda size: use(shared, size), sizes))
    finally:
        sys.setswitchinterval(interval)
    for size, result in zip(sizes, results, strict=True):
        assert_array_equal(result, use(alone, size))
