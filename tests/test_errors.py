"""`FitError` blames the data. No search takes any other error for it."""

import ast
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sktime_uc as uc
from sktime_uc import FitError, FitWarning, UCForecaster
from sktime_uc.components import Regression
from sktime_uc.forecasting.linear._fit import LinearFit, LinearMethod
from sktime_uc.forecasting.non_gaussian._fit import NonGaussianFit
from tests.test_compatibility import SHOCKED, Y


@pytest.mark.parametrize(
    ("forecaster", "y"),
    [
        (UCForecaster("local_linear", sp=4), Y[:4]),
        (UCForecaster(boxcox=0), Y - 60),
        (UCForecaster(), Y * np.nan),
        (uc.AutoUCForecaster(), Y + np.inf),
        (uc.NonGaussianUCForecaster("poisson"), Y + 0.5),
        (uc.StochasticVolatilityForecaster(), Y * 0),
        (uc.SwitchingUCForecaster("level", sp=1), Y[:5]),
    ],
    ids=["short", "logs", "missing", "infinite", "no counts", "no returns", "short regimes"],
)
def test_data_that_cannot_be_fitted(forecaster, y):
    with pytest.raises(FitError):
        forecaster.clone().fit(y)


def test_regressors_that_repeat_each_other():
    X = pd.DataFrame({"a": np.sin(Y), "b": 2 * np.sin(Y)})
    with pytest.raises(FitError):
        UCForecaster(regression=Regression(["a", "b"])).fit(Y, X)


@pytest.mark.parametrize("arguments", [{"trend": "levle"}, {"point": "mode"}, {"sp": -4}])
def test_a_wrong_argument_is_no_fit_error(arguments):
    with pytest.raises(ValueError, match=r"\w") as caught:
        UCForecaster(**arguments).fit(Y)
    assert not isinstance(caught.value, FitError)


def shape_bug(*arguments, **keywords):
    return np.ones(2) + np.ones(3)


@pytest.mark.parametrize(
    ("forecaster", "fit_class"),
    [
        (UCForecaster(interventions="auto"), LinearFit),
        (uc.NonGaussianUCForecaster("poisson", "level", interventions="auto"), NonGaussianFit),
    ],
    ids=["linear", "by trial"],
)
def test_a_search_does_not_swallow_a_programming_error(forecaster, fit_class, monkeypatch):
    monkeypatch.setattr(fit_class, "with_interventions", shape_bug)
    with pytest.raises(ValueError, match="could not be broadcast"):
        forecaster.clone().fit(SHOCKED)


def test_a_skipped_series_shows_the_type_of_an_unexpected_error(monkeypatch):
    fit = LinearMethod.fit

    def buggy_fit(method, history, previous=None):
        return shape_bug() if len(history.values) == 40 else fit(method, history, previous)

    monkeypatch.setattr(LinearMethod, "fit", buggy_fit)
    panel = pd.concat({"sound": Y, "bug": Y[:40], "empty": Y * np.nan}).to_frame()
    with pytest.warns(FitWarning, match="could not be fitted"):
        failures = UCForecaster(on_error="skip").fit(panel).failures_
    assert failures["bug"].startswith("ValueError: operands could not be broadcast")
    assert failures["empty"].startswith("All values of y are missing")


def test_no_model_code_suppresses_every_value_error():
    package = Path(uc.__file__).parent
    places = [
        path.relative_to(package).as_posix()
        for folder in ("estimation", "forecasting", "inference", "model")
        for path in (package / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("suppress")
        if {"ValueError", "Exception"} & {ast.unparse(argument) for argument in node.args}
    ]
    # The one place is no model code: sktime refuses to set a frequency that pandas lacks.
    assert places == ["forecasting/base/_adapter.py"]
