"""The prior is passed in and saved, and the inputs carry what it needs to know of them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktime_uc import AutoUCForecaster
from sktime_uc.forecasting.auto._method import AutoMethod
from sktime_uc.forecasting.auto._prior import AutoPrior
from sktime_uc.forecasting.auto._structure import AutoForm
from sktime_uc.forecasting.auto.gaussian._placement import place
from sktime_uc.forecasting.auto.shocks import Shocks, ShockSettings, adjust_forecast
from sktime_uc.model._data_spec import DataSpec
from tests.test_compatibility import SHOCKED, Y

# A prior that is sure of logarithms.
LOGS = AutoPrior.shipped().updated_with({"quarterly": {"coordinates": {"power": [0.0, 0.01, 0]}}})


def with_settings(**settings):
    class Changed(AutoUCForecaster):
        @classmethod
        def _method(cls, arguments):
            return AutoMethod(None, **settings)

    return Changed()


def test_a_prior_that_is_passed_in_decides_that_fit_alone():
    assert with_settings(prior=LOGS).fit(Y).params_["boxcox"] == 0
    assert AutoUCForecaster().fit(Y).params_["boxcox"] > 0


def test_a_saved_forecaster_estimates_again_under_its_own_prior():
    state = with_settings(prior=LOGS).fit(Y[:-4]).__getstate__()
    loaded = AutoUCForecaster()
    loaded.__setstate__(pickle.loads(pickle.dumps(state)))
    assert loaded.update(Y[-4:]).predict(3).equals(with_settings(prior=LOGS).fit(Y).predict(3))


def test_a_saved_prior_gets_the_shipped_numbers_that_it_lacks():
    method = AutoMethod(None).with_record({"prior": {"monthly": {"temper": 0.1}}})
    saved, shipped = (prior.for_gaussian([12]) for prior in (method.prior, AutoPrior.shipped()))
    assert saved == shipped._replace(weighting=shipped.weighting._replace(temper=0.1))


def test_the_order_of_the_inputs_does_not_matter():
    inputs = AutoForm(DataSpec((7.0, 365.25), True, (("x", None),))).structure().inputs
    prior = AutoPrior.shipped().for_gaussian([7])
    draws = np.random.default_rng(0).normal(size=(5, 1 + len(inputs)))
    forwards = place(prior, inputs, draws, 0.0)
    backwards = place(prior, inputs[::-1], np.hstack([draws[:, :1], draws[:, :0:-1]]), 0.0)
    assert_allclose(backwards.values[:, ::-1], forwards.values, rtol=1e-12)


def test_the_settings_for_shocks_reach_the_search():
    def shocks(forecaster):
        return forecaster.fit(SHOCKED)._fits()[0].events(0)

    assert ("outlier", 20) in shocks(AutoUCForecaster())
    assert shocks(with_settings(shocks=ShockSettings(entry_cost=1e3))) == []


@pytest.mark.parametrize(
    ("shocks", "correlation", "expected"),
    [
        (Shocks(), 0.0, (1.0, 0.0)),
        (Shocks(breaks=(9,)), -0.5, (1.0, 0.7)),
        (Shocks(breaks=(7,)), 0.0, (1.0, 0.3 / 4)),
        (Shocks(breaks=(2,)), -0.5, (1.0, 0.0)),
        (Shocks(outliers=(7, 8), breaks=(9,)), 0.0, (1 + 2 * 0.7, 0.3 * 0.8**2)),
    ],
)
def test_the_adjustment_of_a_forecast_is_that_of_the_manual(shocks, correlation, expected):
    y = shocks.without_outliers(np.arange(10.0))
    assert_allclose(adjust_forecast(shocks, y, correlation, ShockSettings()), expected)
