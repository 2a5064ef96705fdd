"""Where warnings go depends on a context, and never on the user's names."""

import gc
import inspect
import threading
import warnings
import weakref

import numpy as np
import pytest
from sktime.forecasting.base import BaseForecaster

from sktime_uc import FitWarning, UCForecaster
from sktime_uc._warnings import Message, collect_warnings, reissue, silence, warn
from tests.test_compatibility import Y
from tests.test_sktime import ESTIMATORS


def test_the_innermost_context_takes_a_warning():
    with collect_warnings() as outer:
        warn("first")
        with collect_warnings() as inner:
            warn("second", UserWarning)
        with silence():
            warn("dropped")
        with silence(when=lambda: False):
            warn("third")
    assert [message.text for message in outer] == ["first", "third"]
    assert inner == [Message("second", UserWarning)]
    with pytest.warns(FitWarning) as caught:
        reissue(outer)
    assert [str(warning.message) for warning in caught] == ["first", "third"]


def test_silence_ends_after_an_error_and_holds_for_one_thread_alone():
    with pytest.raises(KeyError), silence():
        raise KeyError
    with pytest.warns(FitWarning, match="heard"):
        warn("heard")

    thread = threading.Thread(target=warn, args=("from another thread",))
    with warnings.catch_warnings(record=True, action="always") as caught, silence():
        thread.start()
        thread.join()
    assert [str(warning.message) for warning in caught] == ["from another thread"]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_public_method_obeys_the_setting_for_warnings(estimator):
    ours = [cls for cls in estimator.__mro__ if cls.__module__.startswith("sktime_uc")]
    # These neither fit nor forecast, and so cannot warn.
    silent = {"get_feature_names_out", "set_output", "reset"}
    unguarded = {
        name
        for cls in ours
        for name, member in vars(cls).items()
        if inspect.isfunction(member) and not name.startswith("_")
        if not hasattr(member, "__wrapped__")
    }
    assert unguarded <= silent


class UsersForecaster(BaseForecaster):
    """A user's class, whose methods happen to have the names of sktime's."""

    def update_predict(self, forecaster, rows):
        return forecaster.update(rows, update_params=False)

    def fit(self, forecaster, job=None, relay=None):
        return forecaster.predict_var(1, cov=True)


def test_a_users_method_named_update_predict_does_not_move_the_cutoff():
    forecaster = UsersForecaster().update_predict(UCForecaster().fit(Y), Y[40:41])
    assert forecaster.cutoff[0] == Y.index[-1]


def test_a_users_variables_do_not_silence_a_warning():
    caller = UsersForecaster().set_config(warnings="off")
    with pytest.warns(UserWarning, match="cov=True"):
        caller.fit(UCForecaster().fit(Y), job=caller, relay=caller)


def test_a_warning_keeps_no_variable_of_its_caller_alive():
    class Job:
        def run(self):
            large = np.ones(3)
            reference = weakref.ref(large)
            with pytest.warns(UserWarning, match="cov=True"):
                UCForecaster().fit(Y).predict_var(1, cov=True)
            del large
            gc.collect()
            return reference()

    assert Job().run() is None
