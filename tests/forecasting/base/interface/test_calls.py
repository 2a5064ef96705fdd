"""Formats, configuration, tags, and calls that fail."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sktime.datatypes import convert_to, mtype

import sktime_uc as uc
from sktime_uc import UCForecaster
from sktime_uc.components import Holidays, LaggedY, Regression
from sktime_uc.forecasting.base._panel_fit import PanelFit
from tests.test_compatibility import CASES, Y, results

OFF = {"warnings": "off"}


@pytest.mark.parametrize("remember", [False, True])
@pytest.mark.parametrize(
    "convert",
    [pd.Series.to_numpy, pd.Series.to_frame, lambda y: y[::-1], lambda y: y.astype(object)],
    ids=["array", "frame", "unsorted", "objects"],
)
def test_update_takes_any_format_and_keeps_that_of_fit(convert, remember):
    X = np.cos(Y**2).rename("x")
    f = UCForecaster().set_config(remember_data=remember).fit(Y[:50][::-1], X[:50])
    f.update(convert(Y[50:60]), X[50:60][::-1], update_params=False)
    plain = UCForecaster().fit(Y[:50], X).update(Y[50:60], update_params=False)
    pd.testing.assert_series_equal(f.predict(2, X[60:].to_frame()), plain.predict(2))
    assert f.predict_interval(2, X).columns.equals(plain.predict_interval(2).columns)
    if remember:
        pd.testing.assert_series_equal(f._y, Y[:60])


@pytest.mark.parametrize("name", ["numpy3D", "df-list", "nested_univ"])
def test_forecasts_of_a_panel_come_in_its_format(name):
    panel = pd.concat([Y.reset_index(drop=True) * k for k in (1, 2)], keys=[0, 1]).to_frame()
    f = pickle.loads(pickle.dumps(UCForecaster(sp=4).fit(convert_to(panel, name))))
    assert mtype(f.predict(3), as_scitype="Panel") == name
    assert_allclose(convert_to(f.predict(3), "pd-multiindex"), f.clone().fit(panel).predict(3))


@pytest.mark.filterwarnings("ignore:The values have no labels")
def test_polars_rows_restate_the_sample_or_follow_it():
    frame = pl.DataFrame({"sales": Y.to_numpy()})
    expected = UCForecaster().fit(Y[:50]).update(Y[50:], update_params=False).predict(2)
    for new in (frame, frame[50:]):
        f = UCForecaster(sp=4).fit(frame[:50]).update(new, update_params=False)
        assert_allclose(f.predict(2)["sales"], expected)


@pytest.mark.filterwarnings("ignore:The values have no labels")
def test_residuals_of_an_array():
    f, labelled = UCForecaster(sp=4).fit(Y[:50].to_numpy()), UCForecaster().fit(Y[:50])
    for rows in (Y[:50], Y[50:]):
        residuals = f.predict_residuals(rows.to_numpy())
        assert_allclose(residuals[:, 0], labelled.predict_residuals(rows))


@pytest.mark.parametrize(
    ("estimator", "y"),
    [
        (UCForecaster(on_error="skip"), pd.concat({"a": Y, "b": Y * np.nan}).to_frame()),
        (uc.UCImputer(UCForecaster(on_error="skip")), pd.DataFrame({"a": Y, "b": np.nan})),
        (uc.UCDeseasonalizer(), Y.reset_index(drop=True)),
        (uc.UCDeseasonalizer() * UCForecaster(), Y.reset_index(drop=True)),
    ],
    ids=["own", "nested", "transformer", "pipeline"],
)
def test_warnings_off(estimator, y):
    with pytest.warns(UserWarning, match="could not be fitted|no seasonal"):
        estimator.clone().fit(y)
    with warnings.catch_warnings(action="error", category=UserWarning):
        estimator.clone().set_config(**OFF).fit(y)


def test_warnings_off_holds_after_fit_and_for_that_estimator_alone():
    quiet, other = UCForecaster().set_config(**OFF).fit(Y), UCForecaster().fit(Y)
    with pytest.warns(UserWarning, match="cov=True") as caught:
        assert quiet.predict_var(1, cov=True).equals(other.predict_var(1, cov=True))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(("n_jobs", "backend"), [(2, None), (1, "threading")])
def test_warnings_off_reaches_other_threads(n_jobs, backend):
    days = pd.date_range("1970-01-01", periods=40)  # before the calendar begins
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), days)
    f = UCForecaster("level", regression=Holidays("DE"), n_jobs=n_jobs)
    f.set_config(**{"backend:parallel": backend, "backend:parallel:params": {"n_jobs": 2}})
    for data in (y[0], y):  # on this thread, which loads the calendar, and on others
        with pytest.warns(UserWarning, match="no calendar"):
            f.clone().fit(data)
    with warnings.catch_warnings(action="error", category=UserWarning):
        f.set_config(**OFF).fit(y[:30]).update(y[30:], update_params=False).predict(2)


def test_tags_follow_the_lags():
    gaps, rows = "capability:missing_values", "capability:non_contiguous_X"
    own = UCForecaster(regression=[Regression("x"), LaggedY()])
    lagged = UCForecaster(regression=Regression("x", lags=[0, 2]))
    for f, expected in [
        (UCForecaster(regression=Regression("x")), (True, True)),
        (own, (True, False)),
        (lagged, (True, False)),
        (uc.PeriodicUCForecaster(2, lagged), (True, False)),
        (uc.MultivariateUCForecaster(regression={"a": Regression("x", lags=1)}), (True, False)),
    ]:
        assert (f.get_tag(gaps), f.get_tag(rows)) == expected
    assert own.clone().set_params(regression=None).get_tag(rows)
    assert uc.UCDecomposer(own).get_tag(gaps)
    assert uc.UCOutlierDetector(own).get_tag(gaps)


@pytest.mark.parametrize("kind", ["smoothed", "filtered"])
def test_imputer_claims_to_remove_gaps_only_if_it_does(kind):
    imputer = uc.UCImputer(kind=kind)
    filled = imputer.fit_transform(Y.mask(Y.index == Y.index[0]))
    assert imputer.get_tag("capability:missing_values:removes") == filled.notna().all()


@pytest.mark.parametrize(("estimator", "y"), CASES, ids=lambda item: type(item).__name__)
def test_a_call_that_fails_or_is_interrupted_changes_nothing(estimator, y, monkeypatch):
    fitted = estimator.clone().fit(y[:-2])
    expected = results(pickle.loads(pickle.dumps(fitted)), y)
    with pytest.raises(ValueError, match="infinite"):
        fitted.fit(y.abs() + np.inf)

    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(PanelFit, "latest", interrupt)  # when the new fit is half in place
        for call in (fitted.fit, fitted.update):
            with pytest.raises(KeyboardInterrupt):
                call(y[::-1].set_axis(y.index))
        fresh = estimator.clone()
        with pytest.raises(KeyboardInterrupt):
            fresh.fit(y)
    assert not fresh.is_fitted
    assert_array_equal(results(fitted, y), expected)
