"""Inside sktime's composites, updates give what the bare forecaster gives."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.datasets import load_airline
from sktime.forecasting import compose, model_selection, stream
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.conformal import ConformalIntervals
from sktime.forecasting.online_learning import OnlineEnsembleForecaster
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.split import ExpandingWindowSplitter, SingleWindowSplitter, SlidingWindowSplitter
from sktime.transformations.compose import Id

from sktime_uc import UCDeseasonalizer, UCForecaster

Y = np.log(load_airline())
BARE = UCForecaster("drift")
TWO = [("a", BARE), ("b", BARE)]
TUNING = {"backend": None, "update_behaviour": "inner_only", "cv": SingleWindowSplitter(1)}
COMPOSITES = [
    compose.TransformedTargetForecaster([Id(), BARE]),
    compose.ForecastingPipeline([Id(), BARE]),
    compose.Permute(compose.TransformedTargetForecaster([("id", Id()), ("last", BARE)])),
    compose.EnsembleForecaster(TWO),
    compose.AutoEnsembleForecaster(TWO, method="inverse-variance"),
    OnlineEnsembleForecaster(TWO),
    compose.ColumnEnsembleForecaster(BARE),
    compose.HierarchyEnsembleForecaster(BARE),
    compose.MultiplexForecaster([("a", Id() * compose.EnsembleForecaster(TWO))]),
    compose.FallbackForecaster(TWO),
    compose.FhPlexForecaster(BARE),
    compose.ForecastByLevel(BARE),
    compose.ForecastX(BARE, BARE),
    compose.IgnoreX(BARE),
    compose.TransformSelectForecaster({"smooth": BARE}, fallback_forecaster=BARE),
    compose.GroupbyCategoryForecaster({"smooth": BARE}, fallback_forecaster=BARE),
    ReconcilerForecaster(BARE, "ols"),
    ConformalIntervals(BARE, initial_window=125),
    model_selection.ForecastingGridSearchCV(BARE, param_grid={"sp": [12]}, **TUNING),
    model_selection.ForecastingRandomizedSearchCV(
        BARE, param_distributions={"sp": [12]}, n_iter=1, **TUNING
    ),
    stream.UpdateEvery(BARE, 0),
    stream.UpdateRefitsEvery(BARE, 0),
    stream.DontUpdate(BARE),
]
GROWING = ExpandingWindowSplitter(fh=[1, 2], initial_window=1)
USES = {
    "overlap": lambda f: f.update(Y[120:135], update_params=False).predict(),
    "revision": lambda f: f.update(Y[126:128] + 0.3, update_params=False).predict(),
    "replay": lambda f: f.update_predict(Y[127:133], GROWING, update_params=False),
}


def assert_same(result, expected):
    assert result.index.equals(expected.index)
    # After some calls a composite returns a frame for a series, whichever forecaster it holds.
    assert_allclose(pd.DataFrame(result), pd.DataFrame(expected), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:(Aggregator|Reconciler) is intended")
@pytest.mark.parametrize("composite", COMPOSITES, ids=lambda c: type(c).__name__)
def test_composite_agrees_with_the_bare_forecaster(composite):
    inside, bare = (f.clone().fit(Y[:130], fh=[1, 2]) for f in (composite, BARE))
    for use in USES.values():
        assert_same(use(copy.deepcopy(inside)), use(copy.deepcopy(bare)))


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("composite", COMPOSITES[:4:3], ids=["pipeline", "ensemble"])
def test_replay_with_new_estimates_and_no_reset(composite, dated):
    y = Y.to_timestamp() if dated else Y
    inside, bare = (f.clone().fit(y[:130]) for f in (composite, BARE))
    cv = SlidingWindowSplitter(fh=1, window_length=2, step_length=2)
    assert_same(*(f.update_predict(y[120:127], cv, reset_forecaster=False) for f in (inside, bare)))
    assert inside.cutoff[0] == bare.cutoff[0] == y.index[125]
    assert_same(*(f.update(y[126:133]).predict(2) for f in (inside, bare)))


def test_replay_through_a_transformer_that_changes_the_rows():
    pipeline = (UCDeseasonalizer() * UCForecaster("level", sp=1)).fit(Y)
    result = pipeline.update_predict(Y[-5:], ExpandingWindowSplitter(1, 1), update_params=False)
    assert_same(result, pipeline.predict(Y.index[-4:]))


def test_an_empty_first_window_forecasts_from_before_the_rows():
    f = BARE.clone().fit(Y)
    cv = SlidingWindowSplitter(fh=1, window_length=1, start_with_window=False)
    result = f.update_predict(Y[-4:], cv, update_params=False)
    assert_same(result, f.predict(Y.index[-4:]))
    assert f.cutoff[0] == Y.index[-1]


@pytest.mark.parametrize("fh", [1, [1, 3]])
@pytest.mark.parametrize("y", [Y, pd.DataFrame({"b": Y, "a": Y**2})], ids=["series", "frame"])
def test_update_predict_is_laid_out_as_by_sktime(y, fh):
    f, cv = BARE.clone().fit(y[:138]), ExpandingWindowSplitter(fh, 1)
    ours, theirs = f.update_predict(y[138:], cv), BaseForecaster.update_predict(f, y[138:], cv)
    assert type(ours) is type(theirs)
    pd.testing.assert_frame_equal(pd.DataFrame(ours), pd.DataFrame(theirs))


def test_update_predict_on_dates_that_have_no_pandas_frequency():
    starts = pd.date_range("2015-01-01", periods=72, freq="MS")
    y = Y.set_axis((starts + pd.Timedelta(days=4)).union(starts + pd.Timedelta(days=19)))
    f = BARE.clone().fit(y)
    assert_same(f.update_predict(y[-4:], update_params=False), f.predict([-2, -1, 0]))


def test_replay_of_a_panel_and_of_an_array():
    panel, cv = pd.concat({"a": Y, "b": Y**2}).to_frame(), ExpandingWindowSplitter(1, 1)
    f, last = BARE.clone().fit(panel), panel.groupby(level=0).tail(3)
    by_cutoff = f.update_predict(last, cv, update_params=False)
    assert_same(by_cutoff.max(axis=1), f.predict([-1, 0]))
    arrays = BARE.clone().set_params(sp=12).fit(Y[:140].to_numpy())
    result = arrays.update_predict(Y[140:].to_numpy(), cv, update_params=False)
    assert result.index.tolist() == [141, 142, 143]
    assert_allclose(result[0], BARE.clone().fit(Y[:140]).update_predict(Y[140:], cv, None, False))
