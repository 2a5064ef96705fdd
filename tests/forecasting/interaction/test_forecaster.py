"""Estimation of the interaction model, and the forecaster around it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.linalg import block_diag
from sktime.datasets import load_airline

from sktime_uc import (
    FitWarning,
    InteractionUCForecaster,
    UCDeseasonalizer,
    UCForecaster,
    likelihood_ratio_test,
)
from sktime_uc.components import Cycle, Irregular, LaggedY, Regression, Seasonal, TradingDays, Trend
from sktime_uc.forecasting.interaction._adjustment import adjustment
from tests import oracle


def simulate(seed, n, b=0.0, c=None, size=1.0, scaled=False):
    """Return quarterly data with a drifting level and, if c is given, a cycle."""
    g, t = np.random.default_rng(seed), np.arange(n)
    level = np.cumsum(0.05 + 0.2 * g.normal(size=n))
    shocks = 0.4 * g.normal(size=(n + 100, 2)) @ [1, 1j] * (c is not None)
    cycle = np.convolve(shocks, (0.95 * np.exp(2j * np.pi / 30)) ** np.arange(101), "valid").real
    walks = np.cumsum(0.03 * g.normal(size=(3, n)), axis=1)
    seasonal = (1j**t * (2 + walks[0] + 1j * walks[1])).real + (-1) ** t * (1 + walks[2])
    scaling = np.exp(b * (level - level[:5].mean()) + (c or 0) * cycle)
    irregular = 0.3 * g.normal(size=n) * scaling**scaled
    return pd.Series(level + cycle + scaling * size * seasonal + irregular)


@pytest.fixture(scope="module")
def fitted():
    return InteractionUCForecaster().fit(load_airline())


@pytest.fixture(scope="module")
def paper_data(read):
    production = read("us_industrial_production_nsa", "M")
    production *= 100 / production["2000-01":"2000-12"].mean()
    return {
        "unemployment": np.log(read("us_unemployment_nsa", "M")[:"2006-12"]),
        "visits": read("uk_visits_abroad_nsa", "M")[:"2006-12"] / 1000,
        "production": np.log(production["1960-01":"2006-12"]),
    }


@pytest.mark.parametrize(
    ("name", "interaction", "linear", "loglik", "coefficients", "period"),
    [
        # An independent implementation of the paper's filter gave these.
        ("unemployment", "cycle", 1082.35, 1097.97, [-0.583], 53.4),
        ("unemployment", "both", 1082.35, 1106.86, [-0.0245, -0.535], 75.7),
        ("visits", "trend", 48.06, 54.99, [0.0955], None),
        ("production", "both", 1741.62, 1742.25, None, None),
    ],
)
def test_koopman_and_lee(paper_data, name, interaction, linear, loglik, coefficients, period):
    f = InteractionUCForecaster("smooth", cycle=True, interaction=interaction, start="zero")
    assert f.fit(paper_data[name]).loglik_ == approx(loglik, abs=0.01)
    assert f.loglik_ - f.linearity_test()["statistic"] / 2 == approx(linear, abs=0.01)
    if coefficients:
        assert_allclose(f.interaction_["estimate"], coefficients, rtol=0.005)
    if period:
        assert f.params_["cycle.period"] == approx(period, abs=0.05)


def textbook_loglik(y, p):
    """Return the centred likelihood: dense algebra on 13 rows, then the plain extended filter."""
    parts = [
        oracle.trend(0.0, p["slope.variance"]),
        oracle.trigonometric(12, dict.fromkeys(range(1, 7), p["seasonal.variance"])),
        oracle.cycle(p["cycle.period"], p["cycle.damping"], p["cycle.variance"]),
    ]
    T, Q = (block_diag(*[getattr(part, key) for part in parts]) for key in "TQ")
    P1, H = block_diag(*[part.first_covariance() for part in parts]), p["irregular.variance"]
    level, seasonal, cycle = block_diag(*[part.z for part in parts])
    exponent = p.get("interaction.trend", 0) * level + p.get("interaction.cycle", 0) * cycle

    def dense(Z, size=1.0, noise=H):
        return oracle.Dense(T, size * Q, size * P1, np.arange(15) < 13, np.array(Z)[:, None], noise)

    def tangent(a):
        scaling = np.exp(exponent @ (a - origin * level))
        z = level + cycle + scaling * (seasonal + (seasonal @ a) * exponent)
        return z, (level + cycle + scaling * seasonal) @ a

    additive = [level + seasonal + cycle] * 13
    points = dense(additive, 0.0, 1.0).posterior(y[:13], np.eye(13 * 15))[0].reshape(13, 15)
    origin, loglik = points[:, 0].mean(), dense(additive).loglik(y[:13])
    Z, signals = zip(*map(tangent, points), strict=True)
    shifted = np.r_[y[:13] - signals + (Z * points).sum(axis=1), np.nan]
    a, P = dense([*Z, Z[0]]).posterior(shifted, np.eye(14 * 15)[-15:])
    for value in y[13:]:
        z, signal = tangent(a)
        v, F = value - signal, z @ P @ z + H
        loglik -= (np.log(2 * np.pi * F) + v * v / F) / 2
        a, P = T @ (a + P @ z * v / F), T @ (P - np.outer(P @ z, P @ z) / F) @ T.T + Q
        P = (P + P.T) / 2
    return loglik


@pytest.mark.parametrize(
    ("name", "interaction", "loglik", "coefficients"),
    [
        # The manual prints these beside the paper's.
        ("unemployment", "cycle", 1101.85, [-0.655]),
        ("unemployment", "both", 1136.12, [-0.893, -0.621]),
        ("visits", "trend", 64.61, [0.156]),
        ("production", "both", 1745.03, [-0.388, -0.180]),
    ],
)
def test_centred_fits_maximise_the_textbook_likelihood(
    paper_data, name, interaction, loglik, coefficients
):
    y = paper_data[name]
    f = InteractionUCForecaster("smooth", cycle=True, interaction=interaction).fit(y)
    assert f.loglik_ == approx(loglik, abs=0.01)
    assert_allclose(f.interaction_["estimate"], coefficients, rtol=0.005)
    fit = f._fit_of(None)  # the kernels' tests check the adjustment by dense algebra
    slopes = adjustment(fit.linear.model, fit.model.form, fit.model.start_up)
    slopes *= fit.linear.model.scaling.unit

    def adjusted(params):
        return textbook_loglik(y.to_numpy(), params) + slopes @ params[f.interaction_.index]

    assert adjusted(f.params_) == approx(f.loglik_, abs=1e-5)
    for moved in [*f.interaction_.index, "cycle.period", "cycle.variance"]:
        for factor in (0.97, 1.03):
            params = f.params_.mask(f.params_.index == moved, factor * f.params_)
            if params["cycle.period"] <= len(y):  # its bound
                assert adjusted(params) < f.loglik_


def test_coefficients_are_recovered_with_their_standard_errors():
    f = InteractionUCForecaster("drift", sp=4, cycle=Cycle((15, 60)), interaction="both")
    tables = [f.fit(simulate(seed, 400, 0.06, -0.2)).interaction_ for seed in range(30)]
    estimates, errors = (np.array([t[key] for t in tables]) for key in ("estimate", "std_error"))
    assert_allclose(estimates.mean(axis=0), [0.06, -0.2], rtol=0.1)
    assert_allclose(((estimates - [0.06, -0.2]) / errors).std(axis=0), 1, atol=0.35)


def test_the_test_has_about_its_nominal_size():
    f = InteractionUCForecaster("drift", sp=4)
    p = np.array([f.fit(simulate(seed, 480)).linearity_test()["p_value"] for seed in range(200)])
    # Within 2.5 binomial standard errors.
    assert (p < 0.05).mean() == approx(0.05, abs=0.039)
    assert (p < 0.5).mean() == approx(0.5, abs=0.088)


@pytest.mark.filterwarnings("ignore:The interaction was stopped")
@pytest.mark.parametrize("size", [0.0, 0.1])
def test_a_faint_or_absent_seasonal_shows_no_interaction(size):
    f = InteractionUCForecaster("drift", "fixed", 12)
    p = [f.fit(simulate(seed, 96, size=size)).linearity_test()["p_value"] for seed in range(60)]
    assert np.mean(np.less(p, 0.05)) < 0.05 + 0.07  # 2.5 binomial standard errors


def test_the_start_up_spans_the_longest_period():
    """Ten harmonics are determined sooner, but then the level of the start is far off."""
    g = np.random.default_rng(0)
    y = pd.Series(20 + np.cumsum(0.1 * g.normal(size=160)) + g.normal(size=160))
    f = InteractionUCForecaster("level", Seasonal(52.18, "fixed", 10), trend_coefficient=0.1)
    assert "first 53 rows" in f.fit(y).summary().sections["Model"]["Start"]
    short = f.fit(y[:96]).update(y[96:], update_params=False)
    loaded = pickle.loads(pickle.dumps(short))
    assert "first 48 rows" in loaded.summary().sections["Model"]["Start"]
    assert_allclose(loaded.predict_interval(3), short.predict_interval(3))


def test_a_scaled_irregular_is_recovered_and_its_intervals_cover():
    f, found, hits = InteractionUCForecaster("drift", sp=4, scale_irregular=True), [], []
    for seed in range(40):
        y = simulate(seed, 172, 0.15, scaled=True)
        lower, upper = f.fit(y[:160]).predict_interval(12).to_numpy().T
        hits.append((lower < y[160:]) & (y[160:] < upper))
        found.append(f.params_[["interaction.trend", "irregular.variance"]])
    assert_allclose(np.mean(found, axis=0), [0.15, 0.09], rtol=0.15)
    assert np.mean(hits) == approx(0.9, abs=0.06)


def test_standard_errors_are_those_of_the_likelihood():
    y = simulate(3, 200, 0.1)
    f = InteractionUCForecaster("drift", "fixed", 4).fit(y)
    table = f.estimation_report().parameters
    values, errors = table["value"].to_numpy(), table["std_error"].to_numpy()

    def loglik(move):
        noise, level, b = values + 0.05 * errors * move
        stated = {"trend": Trend("drift", level), "irregular": Irregular(noise)}
        fit = f.clone().set_params(**stated, trend_coefficient=b).fit(y)._fit_of(None)
        return fit.model.loglik  # the adjustment is linear in b, so it adds no curvature

    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    information = [
        [-sum(p * q * loglik(p * a + q * b) for p, q in signs) / 0.01 for a in np.eye(3)]
        for b in np.eye(3)
    ]
    assert_allclose(np.diag(np.linalg.inv(information)), 1, rtol=0.02)
    assert errors[-1] == f.interaction_["std_error"].iloc[0]


@pytest.mark.filterwarnings("ignore:The interaction was stopped")
@pytest.mark.parametrize("row", [15, 33, 50])
def test_an_outlier_is_not_taken_for_an_interaction(row):
    y = simulate(5, 60)
    y[row] += 25
    f = InteractionUCForecaster("level", sp=4).fit(y)
    assert f.auxiliary_residuals().large().index[0] == ("irregular", row)
    assert f.decompose().mean["scaling"].between(0.1, 10).all()


def test_a_seasonal_that_the_level_cancels_is_warned_of_and_not_smoothed_so():
    """Two dips lift the level of the filter, and that of the mode, above all data."""
    y = simulate(0, 40)
    y[[20, 31]] -= 8
    f = InteractionUCForecaster(
        Trend("smooth", slope_variance=0.01),
        Seasonal(4, variance=0.02),
        irregular=Irregular(0.01),
        trend_coefficient=1.0,
    )
    with pytest.warns(FitWarning, match="the level cancels it"):
        mean = f.fit(y).decompose().mean
    assert mean["level"].between(y.min(), y.max()).all()
    assert mean["seasonal"].abs().max() < np.ptp(y)


def test_intervals_cover():
    f, hits = InteractionUCForecaster("drift", sp=4), []
    for seed in range(150):
        y = simulate(seed, 172, 0.15)
        lower, upper = f.fit(y[:160]).predict_interval(12).to_numpy().T
        hits.append((lower < y[160:]) & (y[160:] < upper))
    assert np.mean(hits) == approx(0.9, abs=0.04)


@pytest.mark.parametrize(("factor", "offset"), [(1, 1e6), (1e-7, 0), (-1e5, 3e5)])
def test_units_and_origin_change_nothing(fitted, factor, offset):
    f = InteractionUCForecaster().fit(factor * load_airline() + offset)
    assert f.loglik_ + 131 * np.log(abs(factor)) == approx(fitted.loglik_, abs=1e-6)
    table = f.interaction_.iloc[0, :2] * [factor, abs(factor)]
    assert_allclose(table, fitted.interaction_.iloc[0, :2], rtol=1e-3)
    bounds = np.sort((f.predict_interval(12) - offset) / factor)
    assert_allclose(bounds, fitted.predict_interval(12), rtol=1e-5)
    assert_allclose(f.decompose().mean["scaling"], fitted.decompose().mean["scaling"], rtol=1e-4)


def test_regressors_origin_and_leading_gaps_change_nothing():
    x = pd.DataFrame({"x": np.random.default_rng(0).normal(size=124)})
    y = simulate(0, 120, 0.15) + 2 * x["x"][:120]
    f, moved = (InteractionUCForecaster("drift", sp=4) for _ in range(2))
    f.fit(y, x)
    moved.fit(y.reindex(range(-7, 120)), 1e3 * x + 5e4)
    assert f.coef_.loc["x", "estimate"] == approx(2, abs=3 * f.coef_.loc["x", "std_error"])
    assert moved.loglik_ + np.log(1e3) == approx(f.loglik_, abs=1e-6)
    assert_allclose(moved.predict_interval(4, 1e3 * x + 5e4), f.predict_interval(4, x), atol=1e-4)


def test_it_is_compared_with_the_linear_fit(fitted):
    linear = UCForecaster().fit(load_airline())
    assert fitted.loglik_ > linear.loglik_ + 20
    assert_allclose(fitted.linearity_test(), likelihood_ratio_test(linear, fitted))
    positive = InteractionUCForecaster(trend_coefficient=(0, np.inf)).fit(load_airline())
    assert positive.linearity_test()["p_value"] == approx(
        fitted.linearity_test()["p_value"] / 2, rel=1e-3, abs=0
    )
    negative = InteractionUCForecaster(trend_coefficient=(-1, 0)).fit(load_airline())
    assert negative.params_["interaction.trend"] == 0
    assert negative.loglik_ == approx(linear.loglik_, abs=1e-6)


def test_forms_that_are_not_nested_are_not_compared(fitted):
    fixed = InteractionUCForecaster(seasonal="fixed", scale_irregular=True).fit(load_airline())
    with pytest.raises(ValueError, match="differ in their scale_irregular"):
        likelihood_ratio_test(fixed, fitted)
    multiplicative = InteractionUCForecaster(interaction="multiplicative").fit(load_airline())
    with pytest.raises(ValueError, match="differ in their distribution"):
        likelihood_ratio_test(UCForecaster(seasonal="fixed").fit(load_airline()), multiplicative)


def test_fixed_bounded_and_equal_coefficients():
    y, model = simulate(1, 200, 0.1, 0.1), {"trend": "drift", "sp": 4, "cycle": Cycle(30, 0.95)}
    equal = InteractionUCForecaster(**model, interaction="equal").fit(y)
    b, c = equal.interaction_["estimate"]
    assert b == c == approx(0.1, abs=0.03)
    assert equal.linearity_test()["df"] == 1
    both = InteractionUCForecaster(
        **model, interaction="both", trend_coefficient=b, cycle_coefficient=(-1, 0.02)
    ).fit(y)
    assert both.params_.iloc[-2:].tolist() == [b, approx(0.02)]
    assert both.interaction_["std_error"].isna().all()
    assert both.loglik_ < equal.loglik_
    with pytest.raises(ValueError, match="bounds include zero"):
        both.linearity_test()


@pytest.mark.parametrize("start", ["centred", "zero"])
def test_linear_data_far_from_zero_get_no_interaction(start):
    for seed in range(5):
        f = InteractionUCForecaster("drift", sp=4, start=start).fit(1000 + simulate(seed, 200))
        assert 0 <= f.linearity_test()["statistic"] < 8


def test_the_zero_start_gets_no_large_credit_from_its_diffuse_term():
    """On this series without a seasonal, the paper's likelihood would gain 10 points."""
    g = np.random.default_rng(1)
    y = pd.Series(3 + 0.2 * g.normal(size=60).cumsum() + g.normal(size=60))
    f = InteractionUCForecaster("level", sp=12, start="zero").fit(y)
    assert 0 <= f.loglik_ - UCForecaster("level", sp=12).fit(y).loglik_ < 2
    assert f.summary().sections["Model"]["Start"] == "zero, with the linear model's diffuse term"


def test_gaps_in_the_first_period(fitted):
    y = load_airline()
    y.iloc[[2, 14, 26]] = np.nan
    b = InteractionUCForecaster().fit(y).params_["interaction.trend"]
    assert b == approx(fitted.params_["interaction.trend"], rel=0.05)
    with pytest.raises(ValueError, match="first rows have gaps"):
        InteractionUCForecaster(start="zero").fit(y)


def test_a_coefficient_that_runs_off_is_stopped():
    g, level = np.random.default_rng(0), np.linspace(0, 50, 80)
    y = pd.Series(level + 0.1 * g.normal(size=80))
    y[-4:] += [3, -3, 3, -3]
    with pytest.warns(FitWarning, match="do not determine the interaction"):
        f = InteractionUCForecaster("linear", "fixed", 4).fit(y)
    assert f.decompose().mean["scaling"].max() == approx(10, rel=0.2)


def test_the_multiplicative_form_adjusts_a_series_with_zeros():
    g, shares = np.random.default_rng(4), np.resize([-1.0, 0.2, 0.9, -0.1], 80)
    level = 20 + np.cumsum(1 + 0.3 * g.normal(size=80))
    y = pd.Series(level * (1 + shares) + 0.3 * g.normal(size=80) * (shares > -1))
    f = InteractionUCForecaster("drift", sp=4, interaction="multiplicative")
    assert_allclose(UCDeseasonalizer(f).fit_transform(y), level, atol=1.2)
    mean = f.fit(y).decompose().mean
    assert_allclose(mean["unscaled_seasonal"], shares, atol=0.01)
    assert_allclose(mean["scaling"], mean["level"])
    assert f.interaction_.empty
    assert f.diagnostics().residuals.abs().max() < 4


def test_the_multiplicative_seasonal_variance_has_no_units():
    f = InteractionUCForecaster(interaction="multiplicative").fit(load_airline())
    variance = f.params_["seasonal.variance"]
    g = f.clone().set_params(seasonal=Seasonal(12, variance=variance)).fit(1000 * load_airline())
    assert g.loglik_ + 131 * np.log(1000) == approx(f.loglik_, abs=1e-5)
    assert g.params_["seasonal.variance"] == variance


def test_a_multiplicative_irregular_is_a_share_of_the_level():
    g = np.random.default_rng(2)
    level = 20 + np.cumsum(2 + 0.3 * g.normal(size=200))
    y = pd.Series(level * (np.resize([0.8, 1.1, 1.3, 0.8], 200) + 0.05 * g.normal(size=200)))
    f = InteractionUCForecaster("drift", "fixed", 4, interaction="multiplicative")
    f.set_params(scale_irregular=True).fit(y)
    value, error = f.estimation_report().parameters.loc["irregular.variance"].iloc[:2]
    assert error == approx(value * np.sqrt(2 / 200), rel=0.2)
    assert value == approx(0.05**2, abs=3 * error)
    ahead = f.predict_components(4)
    assert_allclose(ahead.std["irregular"], np.sqrt(value) * ahead.mean["level"])


@pytest.mark.parametrize("interaction", ["trend", "multiplicative"])
def test_exact_series_continue(interaction):
    f = InteractionUCForecaster(sp=4, interaction=interaction)
    assert_allclose(f.fit(pd.Series([7.0] * 48)).predict_interval(2), 7)
    assert_allclose(f.fit(pd.Series(3.0 + 2 * np.arange(48))).predict(2), [99, 101])
    assert_allclose(f.fit(pd.Series([5.0, 7, 9, 7] * 12)).predict(2), [5, 7])
    assert f.summary().sections["Model"]["Log-likelihood"] == "inf"


@pytest.mark.parametrize("start", ["centred", "zero"])
@pytest.mark.parametrize("scaled", [False, True])
def test_update_equals_one_pass(start, scaled):
    y = simulate(2, 60, 0.2)
    f = InteractionUCForecaster(
        Trend("drift", 0.04),
        Seasonal(4, variance=1e-3),
        irregular=Irregular(0.09),
        start=start,
        trend_coefficient=0.2,
        scale_irregular=scaled,
    )
    for new in (y[50:51], y[45:55], y[53:], y[48:50] + 1, y[1:3] + 1):
        updated = f.clone().fit(y[:50]).update(new, update_params=False)
        whole = f.clone().fit(new.combine_first(y[:50]))
        assert updated.loglik_ == approx(whole.loglik_)
        assert_allclose(updated.predict_interval(3), whole.predict_interval(3))
        assert_allclose(updated.decompose().std, whole.decompose().std)
    rolling = f.clone().fit(y[:50]).update_predict(y[50:], update_params=False)
    assert rolling[55] == approx(f.fit(y[:55]).predict(1).iloc[0])
    loaded = pickle.loads(pickle.dumps(updated))
    assert loaded.loglik_ == approx(updated.loglik_)
    assert_allclose(loaded.predict_interval(3), updated.predict_interval(3))


def test_update_estimates_again(fitted):
    y = load_airline()
    f = InteractionUCForecaster().fit(y[:120]).update(y[120:])
    assert f.loglik_ == approx(fitted.loglik_, abs=1e-5)


def test_saving(fitted):
    saved = pickle.dumps(fitted)
    assert b"sktime_uc." not in saved
    loaded = pickle.loads(saved)
    assert loaded.predict_interval(3).equals(fitted.predict_interval(3))
    assert str(loaded.summary()) == str(fitted.summary())


def test_panel(fitted):
    y = load_airline()
    panel = pd.concat({"a": y, "b": y[:14], "c": 2 * y}).to_frame()
    with pytest.warns(FitWarning, match="too short"):
        f = InteractionUCForecaster(sp=12, n_jobs=2, on_error="skip").fit(panel)
    assert f.failures_.index.tolist() == ["b"]
    b = fitted.params_["interaction.trend"]
    assert_allclose(f.interaction_["estimate"], [b, b / 2], rtol=1e-4)
    assert_allclose(f.predict_interval(2).loc["a"], fitted.predict_interval(2))
    assert_allclose(f.linearity_test("a"), fitted.linearity_test())


def test_several_seasonals_and_changing_regressors():
    y = load_airline()
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=144)}, y.index)
    f = InteractionUCForecaster(
        "drift",
        [Seasonal(12, harmonics=[1, 2, 4, 5]), Seasonal(4)],
        regression=[Regression("x", "random_walk"), TradingDays()],
    )
    mean = f.fit(y, X).decompose().mean
    scaled = mean["seasonal_12"] + mean["seasonal_4"]
    assert_allclose(scaled, mean["scaling"] * mean["unscaled_seasonal"])
    assert f.params_["interaction.trend"] == approx(0.004, abs=0.001)


def test_diagnostics_are_on_the_scale_of_the_model(airline):
    inside = InteractionUCForecaster(boxcox=0).fit(np.exp(airline))
    outside = InteractionUCForecaster().fit(airline)
    assert len(inside.diagnostics().residuals.dropna()) == 131
    assert_allclose(inside.diagnostics().residuals, outside.diagnostics().residuals, atol=1e-4)
    tables = (f.predictive_tests(last=12).predictions for f in (inside, outside))
    assert_allclose(*tables, atol=1e-4)
    assert_allclose(np.log(inside.predict_interval(3)), outside.predict_interval(3), atol=1e-6)


def test_summary_and_plots(fitted):
    text = str(fitted.summary())
    assert f"{fitted.loglik_:.4f}" in text
    assert "centred on the first 13 rows" in text
    assert "Likelihood-ratio test" in text
    above, below = fitted.plot_interaction().axes
    mean = fitted.decompose().mean
    assert_allclose(above.lines[0].get_ydata(), mean["seasonal"])
    assert_allclose(above.lines[1].get_ydata(), mean["unscaled_seasonal"])
    assert_allclose(below.lines[0].get_ydata(), mean["scaling"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"interaction": "cycle"}, "involves a cycle, and the model has none"),
        ({"interaction": "equal"}, "involves a cycle"),
        ({"seasonal": None}, "scales the seasonal, and the model has none"),
        ({"sp": 1, "interaction": "multiplicative"}, "scales the seasonal"),
        ({"trend": "constant"}, "none that changes"),
        ({"trend": None}, "none that changes"),
        ({"cycle": Cycle(30, 1.0)}, "stationary cycle"),
        ({"interaction": "level"}, "Unknown interaction"),
        ({"start": "centered"}, "Unknown start"),
        ({"cycle_coefficient": 0.1}, "cycle_coefficient has no effect"),
        ({"trend_coefficient": (1, 0)}, "lower bound first"),
        ({"interaction": "multiplicative", "start": "zero"}, "start='centred'"),
        ({"regression": LaggedY(1)}, "cannot be combined with LaggedY"),
        ({"scale_irregular": "trend"}, "Unknown scale_irregular"),
        ({"scale_irregular": True, "irregular": False}, "needs an irregular"),
        ({"boxcox": "auto"}, "State boxcox"),
    ],
)
def test_bad_arguments(airline, arguments, message):
    with pytest.raises(ValueError, match=message):
        InteractionUCForecaster(**arguments).fit(airline)


def test_data_that_a_multiplicative_seasonal_cannot_take(airline):
    with pytest.raises(ValueError, match="first 26 time steps"):
        InteractionUCForecaster(interaction="multiplicative").fit(airline[:26])
    with pytest.raises(ValueError, match="positive level"):
        InteractionUCForecaster(interaction="multiplicative").fit(airline - 5)


def test_forecast_scaling_is_held_near_the_present_one(airline):
    f = InteractionUCForecaster().fit(np.exp(airline))
    with pytest.warns(FitWarning, match="held at three times"):
        predicted = f.predict(360)
    parts = f.predict_components(360).mean
    assert parts["scaling"].max() == pytest.approx(3 * parts["scaling"].iloc[0])
    np.testing.assert_allclose(parts["level"] + parts["seasonal"], predicted)
