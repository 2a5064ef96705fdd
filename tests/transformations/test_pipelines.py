"""The transformers inside the tools of sktime and scikit-learn."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.compose import ForecastingPipeline, TransformedTargetForecaster
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.compose import OptionalPassthrough

from sktime_uc import UCDecomposer, UCDeseasonalizer, UCDetrender, UCForecaster, UCImputer

ALL = [UCDeseasonalizer, UCDetrender, UCImputer, UCDecomposer]


@pytest.mark.parametrize("regressors", [False, True])
def test_target_pipeline_adds_the_forecast_after_an_update(airline, regressors):
    X = pd.DataFrame({"x": np.cos(np.arange(144.0) ** 2)}, airline.index)
    past, new, future = (X[:120], X[120:132], X[132:]) if regressors else (None, None, None)
    pipeline = UCDeseasonalizer(exogenous=True) * UCForecaster("drift", sp=1)
    model = UCForecaster()
    for forecaster in (pipeline, model):
        forecaster.fit(airline[:120], past).update(airline[120:132], new, update_params=False)
    fh, inner = [1, 2, 7], pipeline.forecaster_
    seasonal = model.predict_components(fh, future).mean["seasonal"]
    assert_allclose(pipeline.predict(fh, future), inner.predict(fh, future).squeeze() + seasonal)
    bounds = inner.predict_interval(fh, future).add(seasonal, axis=0)
    assert_allclose(pipeline.predict_interval(fh, future), bounds)


def test_target_pipeline_on_a_panel_of_two_columns(airline):
    frame = pd.DataFrame({"a": airline, "b": np.sqrt(airline)})
    panel = pd.concat({"north": frame, "south": 2 * frame}, names=["shop", "month"])
    pipeline = UCDeseasonalizer() * UCForecaster("drift", sp=1)
    bounds = pipeline.clone().fit(panel).predict_interval(3)
    alone = pipeline.fit(2 * frame["b"]).predict_interval(3)
    assert_allclose(bounds.loc["south", "b"], alone)


def test_chain_with_gaps(airline):
    y = np.exp(airline).mask(np.arange(144) % 17 == 3)
    logs = UCForecaster("smooth", boxcox=0)
    steps = [UCImputer(logs), UCDeseasonalizer(logs), UCDetrender(logs), NaiveForecaster("mean")]
    pipeline = TransformedTargetForecaster(steps).fit(y[:132])
    filled = UCImputer(logs).fit_transform(y[:132])
    adjusted = UCDeseasonalizer(logs).fit_transform(filled)
    seasonal = logs.clone().fit(filled).predict_components(3).mean["seasonal"]
    level = logs.clone().fit(adjusted).predict_components(3).mean["level"]
    ratio = UCDetrender(logs).fit_transform(adjusted).mean()
    assert_allclose(pipeline.predict(3), ratio * np.exp(level + seasonal))


@pytest.mark.parametrize("cls", ALL)
def test_feature_pipeline_does_not_see_the_target(airline, cls):
    X = airline.to_frame("x")
    y = pd.Series(np.random.default_rng(0).normal(size=144), X.index) + 3 * airline
    if cls is UCImputer:
        X.iloc[[50, 135]] = np.nan
    model = UCForecaster("drift")
    alone = cls(model).fit(X[:132])
    last = UCForecaster(None, sp=1)
    expected = last.clone().fit(y[:132], alone.transform(X[:132]))
    pipeline = ForecastingPipeline([cls(model), last]).fit(y[:132], X[:132])
    assert_allclose(pipeline.predict(12, X[132:]), expected.predict(12, alone.transform(X[132:])))


def test_grid_search_with_optional_passthrough(airline):
    adjust = OptionalPassthrough(UCDeseasonalizer(UCForecaster()))
    pipeline = TransformedTargetForecaster([("adjust", adjust), ("last", NaiveForecaster())])
    grid = {
        "adjust__passthrough": [True, False],
        "adjust__transformer__forecaster__trend": ["level", "drift"],
    }
    cv = ExpandingWindowSplitter(fh=[1, 6], initial_window=120, step_length=9)
    search = ForecastingGridSearchCV(pipeline, cv, grid, backend=None, error_score="raise")
    assert search.fit(airline).best_params_["adjust__passthrough"] is False
    assert search.cv_results_["mean_test_MeanAbsolutePercentageError"].nunique() == 3


@pytest.mark.parametrize("scaled", [False, True], ids=["frames", "arrays"])
@pytest.mark.parametrize("cls", ALL)
def test_scikit_learn(airline, cls, scaled):
    X, target = pd.DataFrame({"a": airline, "b": np.sqrt(airline)}), np.arange(144.0)
    first = [StandardScaler(with_mean=False, with_std=False)] if scaled else []
    pipeline = clone(make_pipeline(*first, cls(sp=12), LinearRegression()))
    pipeline.fit(X[:125], target[:125])
    alone = cls().fit(X[:125])
    features = alone.transform(X[125:])
    assert_allclose(pipeline[:-1].transform(X[125:]), features, atol=1e-9)
    assert pipeline[:-1].get_feature_names_out().tolist() == list(features)
    assert np.isfinite(pipeline.predict(X[125:])).all()


@pytest.mark.parametrize("cls", ALL)
def test_saving(airline, cls):
    transformer = cls().fit(airline[:130])
    saved = pickle.dumps(transformer)
    words = {arg for _, arg, _ in pickletools.genops(saved) if isinstance(arg, str)}
    assert {w.partition(":")[0] for w in words if w.startswith("sktime_uc")} == {"sktime_uc"}
    assert_array_equal(pickle.loads(saved).transform(airline), transformer.transform(airline))
