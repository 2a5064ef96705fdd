"""The transformers inside the tools of sktime and scikit-learn."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.compose import ForecastingPipeline, TransformedTargetForecaster
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.compose import OptionalPassthrough

from sktime_uc import (
    MultivariateUCForecaster,
    StochasticVolatilityForecaster,
    UCDecomposer,
    UCDeseasonalizer,
    UCDetrender,
    UCForecaster,
    UCImputer,
    UCOutlierDetector,
)
from sktime_uc.components import Regression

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
def test_output_containers_and_feature_names(airline, cls):
    X = pd.DataFrame({"a": airline, "b": np.sqrt(airline)})
    expected = cls().fit_transform(X)
    pipeline = clone(make_pipeline(cls(), "passthrough").set_output(transform="pandas"))
    pd.testing.assert_frame_equal(pipeline.fit_transform(X), expected)
    pd.testing.assert_frame_equal(pipeline.transform(X[["b", "a"]]), expected)
    assert (pipeline.n_features_in_, pipeline.feature_names_in_.tolist()) == (2, ["a", "b"])
    columns = make_column_transformer((cls(), ["a", "b"])).set_output(transform="pandas")
    assert_allclose(columns.fit_transform(X), expected)

    on_arrays = cls(sp=12).fit(X.to_numpy())
    assert on_arrays.n_features_in_ == 2
    assert not hasattr(on_arrays, "feature_names_in_")
    assert not hasattr(cls(), "n_features_in_")
    with config_context(transform_output="pandas"):
        assert list(on_arrays.transform(X.to_numpy())) == list(on_arrays.get_feature_names_out())
        assert cls().fit_transform(airline).ndim == (2 if cls is UCDecomposer else 1)
    result = on_arrays.set_output(transform="polars").transform(X.to_numpy())
    assert isinstance(result, pl.DataFrame)
    assert_allclose(result, expected)


@pytest.mark.filterwarnings("ignore:The values have no labels")
@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("convert", [np.asarray, pl.DataFrame], ids=["numpy", "polars"])
@pytest.mark.parametrize("cls", ALL)
def test_folds_without_labels(airline, cls, convert, counts):
    values = np.random.default_rng(0).poisson(0.2, 126) if counts else airline[:126].to_numpy()
    y = pd.DataFrame({"sales": values}, dtype=float)
    y.iloc[[50, 90]] = np.nan
    for train, test in TimeSeriesSplit(2).split(y):  # the first two folds are equally long
        labelled, plain = cls(sp=12).fit(y.iloc[train]), cls(sp=12).fit(convert(y.iloc[train]))
        for rows in (y.iloc[train], y.iloc[test], y):
            result, expected = plain.transform(convert(rows)), labelled.transform(rows)
            assert type(result) is type(convert(rows))
            assert_allclose(result, expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore:The values have no labels")
def test_an_edited_array_and_an_inverse_stand_for_the_sample(airline):
    y = airline.to_numpy()[:, None]
    edited = y[:70] + 5 * (np.arange(70) == 30)[:, None]
    assert 30 in UCOutlierDetector(sp=12).fit(y[:70]).predict(edited)["ilocs"].tolist()
    fitted = UCDeseasonalizer(sp=12).fit(y[:70])
    assert_allclose(fitted.transform(edited) - fitted.transform(y[:70]), edited - y[:70])
    for rows in (y[:70], y[70:100], y):
        assert_allclose(fitted.inverse_transform(fitted.transform(rows)), rows)
    with pytest.warns(UserWarning, match="taken as the rows that come next"):
        assert_allclose(fitted.inverse_transform(fitted.transform(y[70:140])), y[70:140])


def test_no_argument_is_dropped(airline):
    X = pd.DataFrame({"x": np.cos(np.arange(144.0) ** 2)}, airline.index)
    y = pd.DataFrame({"a": airline + 3 * X["x"], "b": np.sqrt(airline)})
    model = MultivariateUCForecaster("level", sp=1, regression={"a": [Regression("x")]})
    inner = UCDecomposer(model).fit(y, X.set_axis(y.index)).forecaster_
    pd.testing.assert_frame_equal(inner.coef_, model.clone().fit(y, X).coef_)
    with pytest.raises(ValueError, match="Leave exogenous out"):
        UCDecomposer(model, exogenous=False).fit(y, X)
    with pytest.raises(ValueError, match="takes no regressors"):
        UCDecomposer(StochasticVolatilityForecaster(), exogenous=True).fit(X, X)
    threaded = UCImputer().set_config(**{"backend:parallel": "threading"}).fit(y)
    assert threaded.forecaster_.get_config()["backend:parallel"] == "threading"


@pytest.mark.parametrize("cls", ALL)
def test_saving(airline, cls):
    transformer = cls().fit(airline[:130])
    saved = pickle.dumps(transformer)
    words = {arg for _, arg, _ in pickletools.genops(saved) if isinstance(arg, str)}
    assert {w.partition(":")[0] for w in words if w.startswith("sktime_uc")} == {"sktime_uc"}
    assert_array_equal(pickle.loads(saved).transform(airline), transformer.transform(airline))
