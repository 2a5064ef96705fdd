"""Estimates against published values and independent programs."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.datasets import nile as nile_data

from sktime_uc import UCForecaster
from sktime_uc.components import LevelBreak, Trend
from tests import oracle


@pytest.mark.parametrize(
    ("unit", "origin"), [(1, 0), (1e-8, 0), (1e-4, 0), (1e3, 0), (1e6, 0), (1, 1e7)]
)
def test_nile_in_any_units(unit, origin):
    nile = nile_data.load_pandas().data["volume"]
    f = UCForecaster("level").fit(unit * nile + origin)
    assert (f.params_ / unit**2).tolist() == approx([15098.5, 1469.2], rel=1e-4)
    assert f.loglik_ + 99 * np.log(unit) == approx(-633.4646, abs=1e-4)
    assert (f.predict(1).iloc[0] - origin) / unit == approx(798.37, abs=0.005)
    assert (f.decompose().mean["level"][0] - origin) / unit == approx(1111.67, abs=0.005)


def test_airline(airline):
    f = UCForecaster().fit(airline)
    assert f.params_.tolist() == approx([2.3436e-4, 2.9828e-4, 0, 3.558e-6], rel=2e-4)
    assert f.params_["slope.variance"] == 0
    assert f.loglik_ == approx(216.2139, abs=1e-4)


def test_drivers(read):
    f = UCForecaster("level", boxcox=0).fit(read("uk_seatbelts", "M")["drivers"])
    assert f.params_.tolist() == approx([3.41596e-3, 9.3588e-4, 5.010e-7], rel=1e-3)
    assert f.loglik_ == approx(168.8588, abs=1e-4)


def test_italian_gdp(read):
    y = np.log(read("it_gdp_quarterly", "Q")["1970Q1":"1999Q1"])
    # The published optimum is a local one: a nearly fixed slope fits better.
    near_proietti = UCForecaster(Trend(slope_variance=(1e-5, 1)), sp=1).fit(y)
    assert near_proietti.loglik_ == approx(376.585, abs=1e-3)
    best = UCForecaster(sp=1).fit(y)
    noise, *variances = best.params_
    dense = oracle.Dense.of([oracle.trend(*variances)], noise, len(y))
    assert best.loglik_ == approx(dense.loglik(y.to_numpy()), abs=1e-8)
    assert best.loglik_ > 378

    f = UCForecaster(sp=1, cycle=True, irregular=False).fit(y)
    assert f.loglik_ == approx(388.080, abs=1e-3)
    assert f.params_["cycle.period"] == approx(11.98, abs=0.01)
    assert f.params_["cycle.damping"] == approx(0.942, abs=1e-3)


def test_auto_sales(read):
    y = np.log(read("us_auto_sales_nsa", "M")["1967-01":"1998-06"])
    days = pd.date_range("1967-01-01", "1998-06-30")
    counts = pd.crosstab(days.to_period("M"), days.weekday)
    X = counts.iloc[:, :6].sub(counts[6], axis=0)
    assert UCForecaster("level").fit(y, X).loglik_ == approx(281.866, abs=1e-3)
    f = UCForecaster("level", cycle=True).fit(y, X)
    assert f.loglik_ == approx(295.168, abs=1e-3)
    assert f.params_["cycle.period"] == approx(6.25, abs=0.01)
    assert f.params_["cycle.damping"] == approx(0.553, abs=1e-3)


def test_seat_belt_regression(read):
    data = np.log(read("uk_seatbelts", "M")[["drivers", "kms", "petrol_price"]][2::3])
    data.index = data.index.asfreq("Q")
    f = UCForecaster("level", interventions=[LevelBreak("1983Q1")])
    f.fit(data["drivers"], data[["kms", "petrol_price"]])
    assert f.params_.tolist() == approx([4.9063e-3, 3.507e-4, 1.2588e-5], rel=1e-3)
    assert f.coef_["estimate"].tolist() == approx([0.22469, -0.26824, -0.21888], abs=2e-5)
    assert f.coef_["std_error"].tolist() == approx([0.17688, 0.12211, 0.05351], abs=2e-5)
    assert f.loglik_ == approx(49.6751, abs=1e-4)


def test_unemployment(read):
    y = np.log(read("us_unemployment_nsa", "M")[:"2006-12"])
    assert UCForecaster("smooth", cycle=True).fit(y).loglik_ > 1082.34
