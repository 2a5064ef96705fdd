"""Each mistake gets an error that names its cause."""

import numpy as np
import pandas as pd
import pytest

from sktime_uc import UCForecaster
from sktime_uc import components as c

INDEX = pd.period_range("2000-01", periods=48, freq="M")
RANDOM = np.random.default_rng(0)
Y = pd.Series(10 + RANDOM.normal(size=48), INDEX)
X = pd.DataFrame(RANDOM.normal(size=(48, 2)), INDEX, ["a", "b"])
MAY = INDEX == "2000-05"


@pytest.mark.parametrize(
    ("y", "X", "message"),
    [
        (Y.mask(MAY, np.inf), None, "infinite at 2000-05"),
        (Y.astype(str), None, "text.*to_numeric"),
        (pd.concat([Y, Y[MAY]]), None, "duplicate labels: 2000-05"),
        (Y * np.nan, None, "All values of y are missing"),
        (Y[:0], None, "empty"),
        (Y * 1e170, None, "change the units"),
        (Y * 1e-170, None, "change the units"),
        (pd.concat({"a": Y, "b": Y}), None, "to_frame"),
        (Y.set_axis(INDEX.astype(str)), None, "to_datetime"),
        (Y.set_axis([*INDEX[:-1], pd.Period("9003-12")]), None, "9003-12.*mistyped"),
        (
            Y.set_axis(pd.to_datetime(RANDOM.permutation(10**6)[:48], unit="s")),
            None,
            "evenly spaced",
        ),
        (Y, X.mask(np.c_[MAY, MAY]), "'a' of X.*2000-05"),
        (Y, X[~MAY], "'a' of X.*2000-05"),
        (Y, X.assign(b=X["b"].mask(MAY, np.inf)), "'b' of X.*2000-05"),
        (Y, X.reset_index(drop=True), "same kind of index"),
        (Y, X.assign(b=X["b"].astype(str)), "'b' of X holds numbers as text"),
        (
            Y,
            X.assign(c=2 * X["a"] + 1, d=np.cos(np.arange(48))),
            "Collinear.*of ('trend', )?'a', 'c'\\.",
        ),
        (Y, X.assign(c=np.arange(48)), "Collinear.*'trend', 'c'"),
        (Y, X.assign(c=INDEX.month == 1), "Collinear.*'seasonal', .*'c'"),
    ],
)
def test_data(y, X, message):
    with pytest.raises((ValueError, TypeError), match=message):
        UCForecaster().fit(y, X)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"trend": "wiggly"}, "Unknown trend 'wiggly'.*'local_linear'"),
        ({"seasonal": "fourier"}, "Unknown seasonal.*'harrison_stevens'"),
        ({"point": "mode"}, "'median', 'mean'"),
        ({"boxcox": "log"}, "0 for logs"),
        ({"on_error": "ignore"}, "'raise', 'skip'"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"sp": 1.5}, "at least 2"),
        ({"sp": 12, "seasonal": None}, "contradicts"),
        ({"sp": 4, "seasonal": c.Seasonal(12)}, "contradicts"),
        ({"sp": [12, 12]}, "repeats frequencies"),
        ({"sp": 7.5, "seasonal": "dummy"}, "whole period"),
        ({"sp": 1e9, "seasonal": "dummy"}, "limit is 1,000"),
        ({"seasonal": c.Seasonal(12, harmonics=7)}, "from 1 to 6"),
        ({"seasonal": c.Seasonal(12, "fixed", variance=1)}, "no variance"),
        ({"trend": c.Trend("level", slope_variance=1)}, "no effect"),
        ({"trend": c.Trend(order=5)}, "from 1 to 4"),
        ({"trend": c.Trend(level_variance=-1)}, "level.variance must lie between 0"),
        ({"trend": c.Cycle()}, "trend cannot be"),
        ({"cycle": c.Cycle(period=(40, 10))}, "lower bound first"),
        ({"cycle": "yes"}, "cycle cannot be"),
        ({"arma": 1}, r"\(p, q\)"),
        ({"arma": c.ARMA(1, ar=[1.1])}, "not stationary"),
        ({"trend": "constant", "seasonal": None, "irregular": False}, "Add an irregular"),
        ({"trend": None, "seasonal": None, "irregular": False}, "no components"),
        ({"regression": c.Regression("price")}, "'price'"),
        ({"interventions": c.Outlier("1990-01")}, r"outlier\[1990-01\]"),
        ({"interventions": c.Outlier("soon")}, "'soon' is not a label"),
        ({"boxcox": "auto", "irregular": c.Irregular(1)}, "scale"),
    ],
)
def test_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        UCForecaster(**arguments).fit(Y)


def test_too_short_says_how_many_are_needed():
    with pytest.raises(ValueError, match=r"8 observations.*at least 17"):
        UCForecaster(sp=12).fit(Y[:8])


def test_logs_of_zero():
    with pytest.raises(ValueError, match="not positive at 2000-05"):
        UCForecaster(boxcox=0).fit(Y.mask(MAY, 0))


def test_questions_to_a_fitted_model():
    f = UCForecaster().fit(Y)
    with pytest.raises(ValueError, match="'smoothed', 'filtered', 'predicted'"):
        f.decompose("best")
    with pytest.raises(ValueError, match=r"2003-12.*decompose"):
        f.predict_components([0, 1])
    for fh in (10**10, [10**10]):
        with pytest.raises(ValueError, match="limit"):
            f.predict(fh)
