"""Saved fits keep their results where a later release would fit them otherwise.

`python -m tests.test_saved_features` adds the file of the current format, with the oldest
dependencies as for `test_compatibility`. Each case is saved with the results that it had.
"""

import pickle
import warnings
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sktime_uc as uc
from sktime_uc import UCForecaster
from sktime_uc._saving import FORMAT
from sktime_uc.components import Holidays, Seasonal

FOLDER = Path(__file__).with_name("saved") / "features"
SAVED = {
    f"{path.stem}-{name}": case
    for path in sorted(FOLDER.glob("*.pickle"))
    for name, case in pickle.loads(path.read_bytes()).items()
}


def results(estimator, later):
    """Use an estimator before and after it takes in some later rows."""
    if hasattr(estimator, "transform"):
        return np.ravel(estimator.transform(later))
    before = estimator.predict_quantiles(30)
    return np.ravel([before, estimator.update(later, update_params=False).predict_quantiles(30)])


@pytest.mark.parametrize("name", SAVED)
def test_results_are_kept_and_survive_another_saving(name):
    saved, later, expected = SAVED[name]
    for estimator in (pickle.loads(saved), pickle.loads(pickle.dumps(pickle.loads(saved)))):
        assert_allclose(results(estimator, later), expected, rtol=1e-6, atol=1e-6)


def test_every_format_has_its_file():
    assert {name.partition("-")[0] for name in SAVED} == {str(k + 1) for k in range(FORMAT)}


def cases():
    def series(index, pattern=0.0):
        t = np.arange(len(index))
        return pd.Series(50 + np.sin(t**2).cumsum() + np.cos(t**3) + pattern, index)

    days, weeks = pd.date_range("2023-01-02", periods=70), pd.date_range("2020", None, 170, "W")
    hours = pd.date_range("2023-03-19", "2023-03-25 20:00", freq="h", tz=ZoneInfo("Europe/Berlin"))
    local, daily = series(hours, 9 * np.sin(hours.hour / 4)), series(days, days.dayofweek)
    day = UCForecaster("drift", sp=1, arma=(2, 0), irregular=False, correlation=("level", "arma"))
    found = {
        "daily_trend": (UCForecaster(), daily),
        "clock": (UCForecaster("level", Seasonal(24, harmonics=3)), local),
        "periodic_clock": (uc.PeriodicUCForecaster(24, UCForecaster("constant", sp=1)), local),
        "periodic_correlation": (uc.PeriodicUCForecaster(2, day), daily),
        "business_hours": (UCForecaster(), series(pd.date_range("2023-01-02", None, 90, "bh"))),
        "empty_season": (uc.NonGaussianUCForecaster(), (daily / 9).round() * (days.dayofweek < 6)),
        "yearly_peak": (uc.UCDeseasonalizer(), series(weeks, 90 * (weeks.dayofyear > 358))),
    }
    if FORMAT > 1:
        found["closed"] = UCForecaster(), daily[days.dayofweek < 6]
        found["launch"] = uc.NonGaussianUCForecaster(), daily.round() * (days > "2023-02-15")
    if FORMAT > 2:
        auto, quarters = uc.AutoUCForecaster, series(pd.period_range("2001Q1", None, 70, "Q"))
        shocks = 30 * (np.arange(70) == 20) + 30 * (np.arange(70) > 50)
        found["auto_shocks"] = auto(), quarters + shocks
        found["auto_clock"] = auto(), local
        found["auto_holidays"] = auto(holidays=["2023-01-16", "2023-03-20"]), daily
        found["auto_counts"] = auto(holidays=["2023-01-16"]), (daily.round() % 7 // 5) ** 2 * 2
    if FORMAT > 3:
        heavy = uc.NonGaussianUCForecaster("student_t", "level", level_shocks="mixture")
        smooth = uc.SwitchingUCForecaster("level", sp=1, cycle=True, transition="smooth")
        found["heavy"] = heavy, quarters + shocks
        found["smooth"] = smooth, series(quarters.index, 6 * np.sin(np.arange(70) / 2))
        found["ratios"] = UCForecaster("smooth", ratios={("slope", "irregular"): 0.01}), quarters
        days = UCForecaster("level", interventions="auto")
        found["periodic_outliers"] = (
            uc.PeriodicUCForecaster(2, days),
            daily + shocks * (shocks.cumsum() == 30),
        )
    if FORMAT > 4:
        # From format 5 on, Japan's substitute holidays count as the holidays that they stand for.
        years = series(pd.date_range("2022-01-01", "2024-02-05"))
        found["days_in_lieu"] = UCForecaster("level", sp=1, regression=Holidays("JP")), years
        found["auto_last_shock"] = uc.AutoUCForecaster(), quarters + 30 * (np.arange(70) > 66)
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    FOLDER.mkdir(exist_ok=True)
    if not (path := FOLDER / f"{FORMAT}.pickle").exists():
        fits = {name: (pickle.dumps(f.fit(y[:-2])), y[-2:]) for name, (f, y) in cases().items()}
        whole = {name: (x, y, results(pickle.loads(x), y)) for name, (x, y) in fits.items()}
        path.write_bytes(pickle.dumps(whole))
