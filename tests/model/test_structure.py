"""Models are cached by their settings, and never served for other ones."""

import numpy as np
import pandas as pd
import polars
import pytest

from sktime_uc import MultivariateUCForecaster, UCForecaster
from sktime_uc.components import Holidays, LaggedY, Seasonal

DAYS = pd.date_range("2020-01-01", periods=800)
NOISE = np.random.default_rng(0).normal(size=(2, 800))
Y = pd.Series(NOISE[0].cumsum() + NOISE[1], DAYS)


@pytest.mark.parametrize("collection", [list, polars.Series, pd.DatetimeIndex, np.array])
def test_a_change_in_the_middle_of_many_dates_is_seen(collection):
    old = list(DAYS[::5].date)
    new = [*old[:80], DAYS[403].date(), *old[81:]]
    model, y = UCForecaster("level", sp=1), Y + 1600 * (np.arange(800) == 403)
    before, after = (
        model.set_params(regression=Holidays(dates=collection(dates))).fit(y).coef_["estimate"]
        for dates in (old, new)
    )
    assert after.item() > before.item() + 5  # the peak, shared among 160 days


@pytest.mark.parametrize("labels", [[0, 1], [False, True], [0.0, 1.0]])
def test_equal_labels_of_other_types_keep_their_own_names(labels):
    X = pd.DataFrame({"open": pd.Categorical(labels * 400)}, DAYS)
    assert UCForecaster("level", sp=1).fit(Y, X).coef_.index.tolist() == [f"open={labels[1]}"]
    joint = MultivariateUCForecaster("level").fit(pd.DataFrame(NOISE.T[:50], columns=labels))
    assert f"level.variance[{labels[1]}]" in joint.params_


def test_the_variance_of_a_dummy_seasonal_holds_for_the_longer_period_too():
    params = UCForecaster("level", Seasonal(form="dummy", variance=1e-3)).fit(Y).params_
    assert params.filter(like="seasonal").tolist() == [1e-3, 1e-3]


def test_a_regressor_named_cycle_is_no_cycle():
    f = UCForecaster("level", sp=1, cycle=True).fit(Y[:200], Y.shift(-300).to_frame("cycle")[:200])
    assert f.estimation_report().cycles["variance"].item() >= 0


def test_lags_of_y_have_no_beveridge_nelson_decomposition():
    with pytest.raises(ValueError, match="instead of LaggedY"):
        UCForecaster("level", sp=1, regression=LaggedY()).fit(Y).beveridge_nelson()
