import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import norm

from sktime_uc import AutoUCForecaster, NonGaussianUCForecaster, SwitchingUCForecaster, UCForecaster
from sktime_uc.components import Irregular, Regression, Trend
from tests import oracle as o
from tests.models import AHEAD, N, T, X, Y

KNOWN = UCForecaster(Trend("level", 0.3), irregular=Irregular(0.7))
AFTER = pd.Series(Y.iloc[-1] + 3 + np.sin(T[N:]), T[N:])


def test_it_is_exact_at_known_parameters():
    after = AFTER.mask(AFTER.index == N + 2)
    impact = KNOWN.clone().fit(Y, X[["a"]][:N]).impact(after, X[["a"]][N:], coverage=0.8)
    dense = o.Dense.of([o.trend(0.3), o.effect(X.a)], 0.7, len(T))
    mean, covariance = dense.posterior(Y.reindex(T), dense.Z[after.dropna().index])
    covariance += 0.7 * np.eye(AHEAD - 1)
    effect, z = after.dropna() - mean, norm.ppf(0.9)
    assert_allclose(impact.effects["lower"], effect - z * np.sqrt(np.diag(covariance)), 1e-6)
    total, error = effect.sum(), np.sqrt(covariance.sum())
    expected = [after.sum(), mean.sum(), total, total - z * error, total + z * error]
    expected += [total / mean.sum(), 2 * norm.sf(abs(total) / error)]
    assert_allclose(impact.table.loc["cumulative"], expected, 1e-6)
    assert_allclose(impact.table.loc["average"][:5], np.array(expected[:5]) / (AHEAD - 1), 1e-6)


def test_intervals_hold_the_true_effect_nine_times_in_ten():
    """The level's variance is often estimated at zero here, and then says too little."""
    random, held, plain = np.random.default_rng(0), [], []
    for _ in range(100):
        y = pd.Series(0.15 * random.normal(size=70).cumsum() + random.normal(size=70))
        f = UCForecaster("level").fit(y[:50])
        row = f.impact(y[50:] + 2).table.loc["average"]
        held.append(row["lower"] < 2 < row["upper"])
        total = f.predict_total(20)
        plain.append(total["lower"] < y[50:].sum() < total["upper"])
    assert np.mean(plain) < np.mean(held) == approx(0.9, abs=0.06)


def skewed(seed):
    """Log-normal values with no event. Their mean is 38% above their median."""
    values = np.exp(4 + 0.8 * np.random.default_rng(seed).normal(size=500))
    return pd.Series(values, pd.date_range("2021-01-01", periods=500))


@pytest.mark.parametrize(
    "forecaster",
    [
        UCForecaster("constant", sp=1, boxcox=0),
        UCForecaster("constant", sp=1, boxcox=0, point="mean"),
        AutoUCForecaster(sp=1),
    ],
    ids=repr,
)
def test_skewed_data_with_no_event_show_no_effect(forecaster):
    y = skewed(1)
    f = forecaster.clone().fit(y[:300])
    impact = f.impact(y[300:], draws=2000)
    row = impact.table.loc["cumulative"]
    assert row["lower"] < row["effect"] < row["upper"]
    assert row["lower"] < 0 < row["upper"]
    assert row["expected"] == approx(f.predict_total(200)["total"], rel=0.03)
    assert impact.effects["expected"].sum() == approx(row["expected"])
    by_date = impact.effects
    assert by_date["effect"].between(by_date["lower"], by_date["upper"]).all()


def test_the_effect_in_skewed_data_is_unbiased():
    forecaster = UCForecaster("constant", sp=1, boxcox=0)
    tables = [
        forecaster.fit(y[:300]).impact(y[300:], draws=500).table for y in map(skewed, range(20))
    ]
    # One estimate has a standard error of 8%, so their mean has one of 2%.
    assert abs(np.mean([table["relative"].iloc[0] for table in tables])) < 0.05


@pytest.mark.parametrize(
    "forecaster", [AutoUCForecaster(), NonGaussianUCForecaster(point="median")], ids=repr
)
def test_sparse_counts_are_expected_at_their_rate_and_not_at_their_median_of_zero(forecaster):
    y = pd.Series(np.random.default_rng(0).poisson(0.3, 400))
    table = forecaster.fit(y[:300]).impact(y[300:], draws=1000).table
    assert table.loc["average", "expected"] == approx(y[:300].mean(), rel=0.25)


def test_auto_finds_three_controls_among_fifty():
    random = np.random.default_rng(0)
    controls = pd.DataFrame(random.normal(size=(130, 50)).cumsum(axis=0)).add_prefix("x")
    y = 100 + controls[["x3", "x17", "x40"]] @ [1.0, -0.8, 0.6] + 0.5 * random.normal(size=130)
    f = AutoUCForecaster().fit(y[:100], controls[:100])
    assert f.selected_regressors_ == ["x3", "x17", "x40"]
    assert "x3, x17, x40, of 50" in str(f.summary())
    few = controls[f.selected_regressors_]
    told = AutoUCForecaster().fit(y[:100], few[:100]).impact(y[100:] + 2, few[100:]).table
    row = f.impact(y[100:] + 2, controls[100:]).table.loc["average"]
    assert 0 < row["lower"] < 2 < row["upper"]
    assert row["upper"] - row["lower"] < 1.1 * told.eval("upper - lower")["average"]


def test_one_series_of_a_panel():
    panel, after = (pd.concat({"a": y, "b": 2 * y}).to_frame() for y in (Y, AFTER))
    impact = KNOWN.clone().fit(panel).impact(after, series="b")
    assert_allclose(impact.table, KNOWN.clone().fit(2 * Y).impact(2 * AFTER).table)


@pytest.mark.parametrize(
    ("after", "message"),
    [(Y[-3:], "within the sample"), (AFTER * np.nan, "y_after must have values")],
)
def test_bad_data(after, message):
    with pytest.raises(ValueError, match=message):
        KNOWN.clone().fit(Y).impact(after)


def test_the_plot_of_a_changing_coefficient():
    slope = np.linspace(0, 3, N)
    f = UCForecaster("level", regression=Regression("a", "random_walk"))
    (axis,) = f.fit(Y / 10 + slope * (X.a[:N] - 3), X[["a"]][:N] - 3).plot_coefficients().axes
    assert_allclose(axis.lines[0].get_ydata(), slope, atol=0.45)
    with pytest.raises(ValueError, match="No coefficient of this model changes"):
        KNOWN.clone().fit(Y, X[:N]).plot_coefficients()


def test_findings_name_what_fails_and_what_to_try():
    noise = pd.Series(np.random.default_rng(1).normal(size=200))

    def findings(y):
        return UCForecaster("constant").fit(y).summary().sections["Findings"]

    assert "pass the checks" in findings(noise)
    assert "correlated over time" in findings(noise + noise.shift(fill_value=0))
    assert "interventions='auto'" in findings(noise + 9 * (noise.index == 100))
    assert "too narrow" in findings(noise * np.linspace(1, 4, 200))


def test_auto_neither_selects_a_constant_nor_blames_a_shock_that_it_set_aside():
    y = pd.Series(10 + np.random.default_rng(1).normal(size=100)) + 20 * (np.arange(100) == 40)
    with pytest.warns(UserWarning, match="is constant"):
        f = AutoUCForecaster().fit(y, pd.DataFrame({"one": 1.0}, y.index))
    assert f.selected_regressors_ == []
    assert "pass the checks" in f.summary().sections["Findings"]


@pytest.mark.filterwarnings("ignore:The data do not tell")
def test_a_regime_that_the_data_do_not_need_leaves_the_interval_sound():
    y = pd.Series(np.random.default_rng(0).uniform(size=120))
    for seed in range(4):
        impact = SwitchingUCForecaster("constant").fit(y[:100]).impact(y[100:], random_state=seed)
        assert -0.2 < impact.table["lower"].iloc[0] < impact.table["upper"].iloc[0] < 0.2


@pytest.mark.parametrize(
    ("forecaster", "values"),
    [(UCForecaster(), np.arange(52) * 0.1), (UCForecaster(boxcox=0), np.full(52, 100.0))],
    ids=["line", "logs"],
)
def test_an_exact_forecast_that_comes_true_is_no_effect(forecaster, values):
    y = pd.Series(values)
    f = forecaster.fit(y[:48])
    assert f.impact(y[48:]).table["p_value"].tolist() == [1, 1]
    assert "within what the model allows" in " ".join(repr(f.impact(y[48:])).split())
    assert f.impact(y[48:] + 1e-6).table["p_value"].max() < 0.001


def test_a_mean_beyond_the_whole_interval_is_pointed_out():
    y = pd.Series(np.exp(np.random.default_rng(0).normal(size=80).cumsum()))
    f = UCForecaster("level", boxcox=0, point="mean").fit(y[:40])
    with pytest.warns(UserWarning, match="Fit with point='median'"):
        f.impact(y[40:], draws=500)
