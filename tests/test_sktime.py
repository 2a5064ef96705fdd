"""sktime's own checks, with nothing excluded, and its tools."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.base import BaseEstimator
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.boxcox import LogTransformer
from sktime.utils.estimator_checks import check_estimator

import sktime_uc
from sktime_uc import UCForecaster
from sktime_uc.components import Cycle

ESTIMATORS = [
    item
    for item in map(vars(sktime_uc).get, sktime_uc.__all__)
    if isinstance(item, type) and issubclass(item, BaseEstimator)
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_conformance(estimator):
    results = check_estimator(estimator, verbose=False)
    assert results
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


def test_grid_search_with_nested_parameters(airline):
    cv = ExpandingWindowSplitter(fh=[1, 6], initial_window=120, step_length=9)
    grid = {"trend": ["level", "drift"], "boxcox": [None, 0], "cycle__order": [1, 2]}
    base = UCForecaster(cycle=Cycle(40, 0.8))
    search = ForecastingGridSearchCV(base, cv, grid, backend=None, error_score="raise")
    search.fit(np.exp(airline))
    assert search.cv_results_["rank_test_MeanAbsolutePercentageError"].nunique() > 4
    best = base.clone().set_params(**search.best_params_).fit(np.exp(airline))
    assert search.predict(3).equals(best.predict(3))


def test_target_pipeline(airline):
    y = np.exp(airline)
    piped = TransformedTargetForecaster([LogTransformer(), UCForecaster()]).fit(y[:130])
    direct = UCForecaster(boxcox=0).fit(y[:130])
    for forecaster in (piped, direct):
        forecaster.update(y[130:], update_params=False)
    assert_allclose(piped.predict_interval(3), direct.predict_interval(3), rtol=1e-6)


def test_probabilistic_forecasts_agree(airline):
    f = UCForecaster().fit(airline)
    distribution = f.predict_proba(3)
    assert_allclose(distribution.var(), f.predict_var(3))
    assert_allclose(distribution.quantile([0.05, 0.95]), f.predict_interval(3))


def test_fitted_params_summary_and_plot(airline):
    f = UCForecaster().fit(airline.rename("<b>"))
    fitted = f.get_fitted_params()
    assert fitted["level.variance"] == f.params_["level.variance"]
    assert fitted["loglik"] == f.loglik_
    assert "216.2139" in str(f.summary())
    assert "&lt;b&gt;" in f.summary()._repr_html_()
    assert [axis.get_title("left") for axis in f.decompose().plot().axes] == [
        "level",
        "slope",
        "seasonal",
        "irregular",
    ]


def test_fit_predict_starts_afresh(airline):
    f = UCForecaster().fit(pd.Series(np.sqrt(np.arange(9))))
    assert f.fit_predict(airline, fh=2).equals(UCForecaster().fit(airline).predict(2))
