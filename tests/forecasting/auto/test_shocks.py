"""Outliers, patches and breaks that nobody has named."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from sktime.datasets import load_airline

from sktime_uc import AutoUCForecaster
from sktime_uc.forecasting.auto.shocks._kernels import best_event, toeplitz_inverse
from sktime_uc.forecasting.auto.shocks._regression import ChangeRegression, changes_of
from sktime_uc.forecasting.auto.shocks._settings import PatchCosts

T = np.arange(144)
CLEAN = load_airline()[:144] * 1.001
SHOCKS = {
    "outlier": 1 + 1.0 * (T == 120),
    "zero": 1.0 - (T == 120),
    "patch": 1 - np.interp(T, [109, 110, 111, 114, 115], [0, 0.3, 0.7, 0.25, 0]),
    "two outliers": 1 + 0.8 * np.isin(T, [60, 131]),
    "break": 1 - 0.4 * (T < 110),
}


def listed(forecaster):
    table = forecaster.summary().sections.get("Shocks", {"kind": {}})
    return {str(date): kind for date, kind in table["kind"].items()}


def width(forecaster):
    return np.diff(forecaster.predict_interval(12)).mean()


@pytest.fixture(scope="module")
def clean():
    return AutoUCForecaster().fit(CLEAN)


def test_the_best_event_is_that_of_dense_least_squares():
    g, n = np.random.default_rng(0), 40
    V = toeplitz(np.r_[3.0, -1.0, 0.3, np.zeros(n - 4)])
    y = np.r_[0, np.linalg.cholesky(V) @ g.normal(size=n - 1)].cumsum()
    y[20:23] += [9, -14, 11]
    Q, d = toeplitz_inverse(np.linalg.inv(V)[0].copy()), changes_of(y)
    assert_allclose(Q[1:-1, 1:-1], np.linalg.inv(V), atol=1e-12)
    model = ChangeRegression(Q, d, 7)
    gain, *event = best_event(model.band, model.score, Q, model.squares, n - 1.0, 9.0, PatchCosts())
    white = np.linalg.inv(np.linalg.cholesky(V))
    left = np.linalg.lstsq(white @ np.diff(np.eye(n)[20:23]).T, white @ np.diff(y), rcond=None)[1]
    assert event == [20, 3, 10]
    assert_allclose(gain, (n - 3) * np.log(model.squares / left[0]) - 10)


def test_clean_series_seldom_have_any(clean):
    def alarm(seed):
        e = np.random.default_rng(seed).normal(size=(2, 100))
        return bool(listed(AutoUCForecaster().fit(pd.Series(0.5 * e[0].cumsum() + e[1]))))

    assert not listed(clean)
    assert sum(map(alarm, range(40))) <= 1


@pytest.mark.parametrize("kind", SHOCKS)
def test_a_past_shock_leaves_forecasts_and_intervals(clean, kind):
    shocked = AutoUCForecaster().fit(CLEAN * SHOCKS[kind])
    assert_allclose(shocked.predict(12), clean.predict(12), rtol=0.025)
    assert 0.85 < width(shocked) / width(clean) < 1.15
    parts = shocked.decompose()
    assert_allclose(parts.mean.drop(columns="slope").sum(axis=1), parts.observed.squeeze())


def test_the_summary_dates_them():
    y = CLEAN * SHOCKS["patch"] * (1 + (T == 30)) * (1 + 0.5 * (T >= 70))
    found = {"1951-07": "outlier", "1954-11": "level break", "1958-03": "patch of 5 steps"}
    assert listed(AutoUCForecaster().fit(y)) == found


@pytest.mark.parametrize("rows", [1, 2, 3])
@pytest.mark.parametrize("by_update", [False, True])
def test_a_shock_at_the_end_widens_intervals_and_is_no_slope(clean, rows, by_update):
    y = CLEAN * np.r_[np.ones(144 - rows), [0.8, 0.65, 0.5][-rows:]]
    f = AutoUCForecaster().fit(y[:-rows] if by_update else y)
    f = f.update(y[-rows:], update_params=False) if by_update else f
    ratio = f.predict(24) / clean.predict(24)
    assert 0.5 < ratio.min() < ratio.max() < 0.9
    assert np.ptp(ratio) < 0.15
    low, high = f.predict_interval(1, coverage=0.99).iloc[0] / clean.predict(1).item()
    assert low < 0.5 < 1 < high


def test_later_rows_settle_what_a_shock_was(clean):
    y = CLEAN * (1 - 0.5 * (T == 138))
    f = AutoUCForecaster().fit(y[:138]).update(y[138:139], update_params=False)
    assert listed(f)["1960-07"].startswith("level break, lasting with probability")
    filtered = f.decompose("filtered").mean
    f = pickle.loads(pickle.dumps(f)).update(y[139:], update_params=False)
    assert listed(f) == {"1960-07": "outlier"}
    assert_allclose(f.predict(12), clean.predict(12), rtol=0.025)
    assert_allclose(f.decompose("filtered").mean[:139], filtered)


def test_earlier_rows_move_no_shock():
    y = CLEAN * SHOCKS["outlier"]
    f = AutoUCForecaster().fit(y[24:]).update(y[:24], update_params=False)
    assert listed(f) == {"1959-01": "outlier"}


def test_an_outage_in_hourly_data():
    hours = pd.date_range("2024-01-01", periods=1048, freq="h")
    e = np.random.default_rng(0).normal(size=1048)
    signal = 100 + 20 * np.sin(hours.hour * np.pi / 12) - 10 * (hours.dayofweek > 4)
    y = pd.Series(signal + e, hours)
    y.iloc[950:960] = 0.0
    f = AutoUCForecaster().fit(y[:1000])
    assert listed(f) == {"2024-02-09 14:00:00": "patch of 10 steps"}
    assert np.abs(f.predict(48) - signal[1000:]).mean() < 0.8
    assert width(f) < 5


def test_a_lasting_change_of_the_pattern_is_no_run_of_shocks():
    t, e = np.arange(948), np.random.default_rng(0).normal(size=948)
    angle = (t + 4 * (t > 780)) * np.pi / 12
    y = pd.Series(
        20 + 7 * np.sin(angle) + np.cos(2 * angle) + 0.03 * e, pd.date_range("2024", None, 948, "h")
    )
    assert np.abs(AutoUCForecaster().fit(y[:900]).predict(48) - y[900:]).mean() < 0.5


def test_a_launch_is_one_break_and_its_zeros_are_no_evidence_of_calm():
    sales = 300 + 15 * np.random.default_rng(0).normal(size=12)
    f = AutoUCForecaster().fit(pd.Series(np.r_[np.zeros(60), sales], CLEAN.index[:72]))
    assert listed(f) == {"1954-01": "level break"}
    low, high = f.predict_interval(1).iloc[0]
    assert 240 < low < 285 < 315 < high < 360


def test_rare_large_orders_are_the_noise_itself():
    f = AutoUCForecaster().fit(pd.Series(700.5 * (T[:60] % 13 == 4), CLEAN.index[:60]))
    assert not listed(f)
    assert width(f) > 100


def test_a_peak_that_has_come_twice_is_expected_again(clean):
    f = AutoUCForecaster().fit(CLEAN * (1 + 0.3 * np.isin(T, [123, 135])))
    assert not listed(f)
    assert f.predict(4)["1961-04"] > 1.1 * clean.predict(4)["1961-04"]


def test_a_last_jump_is_believed_more_in_a_random_walk_than_in_noise():
    e = np.random.default_rng(0).normal(size=80)
    for values, (least, most) in ((e, (0.25, 0.4)), (e.cumsum(), (0.6, 0.75))):
        y = pd.Series(values + 50 * (T[:80] == 79))
        assert least < (AutoUCForecaster().fit(y).predict(1).item() - y[78]) / 50 < most


def test_a_fall_with_a_slow_recovery_is_one_patch():
    t, e = np.arange(500), np.random.default_rng(1).normal(size=(2, 500))
    y = pd.Series(200 + 0.4 * e[0].cumsum() + 1.5 * e[1], pd.date_range("2019-03", periods=500))
    clean, shocked = (
        AutoUCForecaster().fit(y - x) for x in (0, np.interp(t, [399, 400, 450], [0, 60, 0]))
    )
    assert_allclose(shocked.predict(12), clean.predict(12), atol=0.7)
    assert width(shocked) < 1.15 * width(clean)
