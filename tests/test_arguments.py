"""No argument is dropped in silence: each one changes the result, or is refused."""

import contextlib
import inspect
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.base import BaseForecaster

import sktime_uc as uc
from sktime_uc import UCForecaster
from sktime_uc import components as c
from tests.models import Memory
from tests.test_sktime import ESTIMATORS

T, E = np.arange(99), np.random.default_rng(0).normal(size=(4, 99))
MONTHS = pd.period_range("2001-01", periods=99, freq="M")
WAVES = 5 * np.sin(T * np.pi / 2) + 4 * np.sin(T / 1.7) * (1 + T / 50)
SHOCKS = 45 * (T == 30) + 40 * (T >= 60) + 22 * (T == 80)
X = pd.DataFrame({"x": E[2], "z": E[3], "size": 900.0 + T}, MONTHS)
Y = pd.Series(100 + 2 * E[0].cumsum() + WAVES + SHOCKS + 4 * E[1] + E[2], MONTHS)[:96].round()

# Another value for each argument; a pair also gives the settings under which it matters.
CHANGES = {
    "trend": "drift",
    "seasonal": "dummy",
    "sp": 3,
    "cycle": c.Cycle(10.7, 0.9),
    "arma": (1, 0),
    "irregular": c.Irregular(0.01),
    "regression": c.Easter(),
    "interventions": c.Outlier("2003-07"),
    "boxcox": 0,
    "components": {"memory": Memory(0.5)},
    "point": ("mean", {"boxcox": 0}),
    "correlation": (("level", "cycle"), {"cycle": c.Cycle(10.7, 0.9)}),
    "optimizer": "em",
    "start_params": {"no such": 1.0},  # where it starts need not change where it ends
    "n_jobs": 0,  # nor may threads change a result
    "on_error": "no such",
    "unlabelled": "no such",  # these data have labels
    "verbose": True,
    "covariance": "diagonal",
    "interaction": "multiplicative",
    "start": "zero",
    "scale_irregular": True,
    "trend_coefficient": 0.001,
    "cycle_coefficient": (0.001, {"interaction": "cycle", "cycle": c.Cycle(10.7, 0.9)}),
    "distribution": "gamma",
    "exposure": 2.0,
    "trials": (800, {"distribution": "binomial", "trials": 500}),
    "dispersion": (0.1, {"distribution": "gamma"}),
    "degrees_of_freedom": (3, {"distribution": "student_t", "degrees_of_freedom": 9}),
    "draws": (20, {"random_state": 0}),
    "random_state": (1, {"draws": 20, "random_state": 0}),
    "scale": 50.0,
    "persistence": 0.1,
    "variance": 0.3,
    "period": 3,
    "forecaster": UCForecaster("drift", sp=3),
    "dependence": "neighbours",
    "holidays": ["2001-05-01"],
    "kind": "filtered",
    "std": True,
    "exogenous": True,
    "remove_calendar": True,
    "remove_cycle": True,
    "threshold": 2.0,
    "limit": 1,
    "slope_breaks": (True, {"threshold": 2.0}),
    "regressors": "x",
    "ratios": {("level", "irregular"): 0.01},
    "switching": "level.variance",
    "regimes": (3, {"sp": 1, "switching": "irregular.variance"}),
    "transition": ("smooth", {"cycle": c.Cycle((8, 14), 0.9)}),
    "restrictions": {"no such": 1.0},
    "arch": "level",
    "level_shocks": ("mixture", {"distribution": "normal"}),
    "slope_shocks": ("mixture", {"distribution": "normal", "trend": "smooth"}),
}
SMALL = {"trend": "level", "sp": 4}
BASES = {
    uc.AutoUCForecaster: {"sp": 4},
    uc.PeriodicUCForecaster: {"period": 2, "forecaster": UCForecaster("level", sp=2)},
}
OWN_CHANGES = {
    uc.NonGaussianUCForecaster: {"point": "median"},
    uc.AutoUCForecaster: {"point": "mean"},
}
# For each component: the slot, its base arguments, and another value of each argument.
COMPONENTS = {
    c.ARMA: ("arma", {"q": 1}, {"p": 2, "q": 2, "ar": [0.1], "ma": [0.1], "variance": 2.0}),
    c.AutoInterventions: (
        "interventions",
        {"threshold": 3},
        {"kinds": "level_break", "threshold": 2, "limit": 1},
    ),
    c.Cycle: ("cycle", {"period": 10}, {"period": 7, "damping": 0.3, "variance": 2, "order": 2}),
    c.Easter: ("regression", {}, {"window": (-2, 1)}),
    c.Holidays: (
        "regression",
        {"country": "DE"},
        {
            "country": "GR",
            "dates": ["2003-07-04"],
            "names": "Ascension Day",
            "window": (0, 3),
            "pooled": True,
        },
    ),
    c.Irregular: ("irregular", {}, {"variance": 2.0, "period": 2}),
    c.LaggedY: ("regression", {}, {"lags": 2}),
    c.LevelBreak: ("interventions", {"at": "2003-07"}, {"at": "2004-07"}),
    c.Outlier: ("interventions", {"at": "2003-07"}, {"at": "2004-07"}),
    c.SlopeBreak: ("interventions", {"at": "2003-07"}, {"at": "2004-07"}),
    c.PeriodicSpline: ("seasonal", {"period": 12}, {"period": 8, "knots": 3, "variance": 0.5}),
    c.Regression: (
        "regression",
        {"columns": "x", "dynamics": "return_to_normality"},
        {
            "columns": "z",
            "dynamics": "fixed",
            "lags": 1,
            "variance": 2,
            "damping": 0.3,
            "future": 1,
        },
    ),
    c.Seasonal: (
        "seasonal",
        {"period": 4},
        {"period": 6, "form": "dummy", "harmonics": 1, "variance": 0.5},
    ),
    c.TradingDays: ("regression", {}, {"regressors": 1, "length": True}),
    c.Trend: (
        "trend",
        {"kind": "damped"},
        {"kind": "level", "level_variance": 2, "slope_variance": 2, "damping": 0.3, "order": 2},
    ),
}


def arguments_of(cls):
    return list(inspect.signature(cls).parameters)


def result(estimator, y=Y, regressors=None):
    """Return all that a user sees, as text; an error counts as a result."""
    printed = io.StringIO()
    try:
        with warnings.catch_warnings(record=True) as said, contextlib.redirect_stderr(printed):
            warnings.simplefilter("always", UserWarning)
            found = use(estimator, y, regressors)
    except ValueError:
        return "refused"
    return repr([np.round(np.ravel(x), 9).tolist() for x in found]), bool(printed.tell() or said)


def use(estimator, y, regressors):
    if isinstance(estimator, uc.MultivariateUCForecaster):
        y = pd.DataFrame({"a": y, "b": y + 20 * E[3, :96]})
    if isinstance(estimator, BaseForecaster):
        f = estimator.fit(y, regressors, fh=2)
        return f.predict(), f.predict_interval(), f.params_, f.decompose().mean[-1:]
    if hasattr(estimator, "transform_scores"):
        data = pd.concat([y, X["x"][:96]], axis=1)
        return estimator.fit(data).transform_scores(data), estimator.transform(data)
    return [estimator.fit_transform(y.mask(T[:96] == 11), X[["x"]])]


def assert_changes(build, base, name, change, **data):
    value, needs = change if type(change) is tuple and type(change[-1]) is dict else (change, {})
    before = result(build(**base | needs), **data)
    assert before != "refused"
    assert result(build(**base | needs | {name: value}), **data) != before


@pytest.mark.parametrize(
    ("cls", "name"), [(cls, name) for cls in ESTIMATORS for name in arguments_of(cls)]
)
def test_an_estimator(cls, name):
    base = BASES.get(cls, SMALL if "trend" in arguments_of(cls) else {})
    assert_changes(cls, base, name, (CHANGES | OWN_CHANGES.get(cls, {}))[name])


@pytest.mark.parametrize("name", arguments_of(UCForecaster))
def test_the_forecaster_of_a_periodic_model(name):
    def build(**arguments):
        return uc.PeriodicUCForecaster(2, UCForecaster(**arguments))

    assert_changes(build, SMALL, name, CHANGES[name])


# A transformer or detector uses no forecasts, so `point` has nothing to act on.
@pytest.mark.parametrize("name", [name for name in arguments_of(UCForecaster) if name != "point"])
@pytest.mark.parametrize("wrapper", [uc.UCImputer, uc.UCOutlierDetector])
def test_the_forecaster_of_a_wrapper(wrapper, name):
    assert_changes(lambda **x: wrapper(UCForecaster(**x)), SMALL, name, CHANGES[name])


@pytest.mark.parametrize(
    ("cls", "name"), [(cls, name) for cls in COMPONENTS for name in arguments_of(cls)]
)
def test_a_component(cls, name):
    slot, base, changes = COMPONENTS[cls]

    def build(**arguments):
        return UCForecaster(**{"trend": "level", "seasonal": None, slot: cls(**arguments)})

    regressors = X[["x", "z"]] if cls is c.Regression else None
    assert_changes(build, base, name, changes[name], regressors=regressors)


def test_every_component_with_arguments_is_listed():
    items = [item for item in map(vars(c).get, c.__all__) if isinstance(item, type)]
    assert {x for x in items if issubclass(x, c.Component) and arguments_of(x)} == set(COMPONENTS)
