"""Weights, the final state, joint forecasts and simulation, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import linalg, stats

from sktime_uc import UCForecaster
from sktime_uc.components import (
    Cycle,
    Irregular,
    LaggedY,
    LevelBreak,
    PeriodicSpline,
    Seasonal,
    Trend,
)
from sktime_uc.estimation._std_errors import standard_errors
from tests import oracle
from tests.components.test_suite import close, fit
from tests.models import AHEAD, MODELS, N, Y, padded, series

every_model = pytest.mark.parametrize("name", MODELS)
some_models = pytest.mark.parametrize("name", ["trigonometric", "everything_without_noise"])


def assert_moments(draws, mean, covariance):
    """Draws in columns must have these moments, within five standard errors."""
    count, size = draws.shape[1], np.sqrt(np.diag(covariance).clip(0))
    assert (abs(draws.mean(axis=1) - mean) <= 5 * size / count**0.5 + 1e-7).all()
    limit = 5 * np.outer(size, size) * (2 / count) ** 0.5 + 1e-7
    assert (abs(np.cov(draws) - covariance) <= limit).all()


@every_model
def test_weights(name):
    f, dense, y, X = fit(name, gaps=True)
    data, component = y.fillna(0), list(dense.views)[-1]
    cases = [(None, N + 3, "smoothed", N), (component, N + 1, "smoothed", N)]
    cases += [(component, 6, "smoothed", N), (component, 47, "filtered", 48)]
    for which, at, kind, seen in [*cases, ("level", 47, "predicted", 47)]:
        if which not in (None, *dense.views):
            continue
        result = f.observation_weights(which, at, kind=kind, X=X)
        G = dense.views.get(which, dense.Z)[[at]]
        for values in (y, y * 0 + np.sin(y.index**2)):
            close(result.weights @ values.fillna(0), dense.posterior(padded(values, seen), G)[0][0])
        assert result.weights @ data == approx(result.estimate, rel=1e-9, abs=1e-9)
        assert not result.weights[y.isna() | (y.index >= seen)].any()


@pytest.mark.parametrize("kind", ["smoothed", "filtered", "predicted"])
def test_weights_of_every_column_of_a_decomposition(airline, kind):
    X = pd.DataFrame({"x": 40 + np.cos(np.arange(144.0) ** 2)}, airline.index)
    f = UCForecaster(interventions=LevelBreak("1958-01")).fit(airline, X)
    for at in ("1951-06", "1959-02"):  # the break is unknown at the first
        for component, expected in f.decompose(kind).mean.loc[at].items():
            result = f.observation_weights(component, at, kind=kind)
            assert [result.estimate, result.weights @ airline] == approx([expected] * 2, abs=1e-9)


def test_weights_of_a_long_daily_series():
    t, random = np.arange(4000), np.random.default_rng(0)
    y = pd.Series(100 + np.sin(t / 58) + random.normal(size=4000)).mask(random.random(4000) < 0.1)
    seasonals = [Seasonal(7, variance=1e-4), Seasonal(365.25, harmonics=4, variance=1e-6)]
    f = UCForecaster(Trend("local_linear", 1e-3, 1e-8), seasonals, irregular=Irregular(1)).fit(y)
    forecast = f.observation_weights(horizon=500).weights @ y.fillna(0)
    assert forecast == approx(f.predict([500]).iloc[0], abs=1e-9)
    level = f.observation_weights("level", 3).weights @ y.fillna(0)
    assert level == approx(f.decompose().mean["level"][3], abs=1e-9)


def test_gain_and_phase():
    y = pd.Series(np.random.default_rng(0).normal(size=3001))
    f = UCForecaster(Trend("smooth", slope_variance=1 / 1600), irregular=Irregular(1)).fit(y)
    result = f.observation_weights("level", 1500)
    w = 2 * np.pi * result.gain.index.to_numpy()
    assert_allclose(result.gain, 1 / (1 + 6400 * (1 - np.cos(w)) ** 2), atol=1e-9)
    assert_allclose(result.phase, 0, atol=1e-6)
    # With these variances the filtered level is a moving average that discounts by half.
    f = UCForecaster(Trend("level", 0.5), irregular=Irregular(1)).fit(y)
    result = f.observation_weights("level")
    assert_allclose(result.gain * np.exp(1j * result.phase), 1 / (2 - np.exp(-1j * w)), atol=1e-9)


@every_model
def test_joint_forecasts_and_the_marginal_likelihood(name):
    f, dense, y, X = fit(name, gaps=True)
    rows = N + np.array([0, 2, 3, 5])
    mean, covariance = dense.posterior(padded(y), dense.Z[rows])
    covariance += np.diag(dense.H[rows])
    close(f.predict_covariance(rows - N + 1, X), covariance)
    error = np.sqrt(covariance.sum())
    interval = stats.norm.interval(0.8, mean.sum(), error)
    close(f.predict_total(rows - N + 1, X, 0.8), [mean.sum(), error, *interval])

    values, _, V, W = dense._observed(padded(y))
    J = linalg.null_space(W.T) if W.shape[1] else np.eye(len(values))
    contrasts = stats.multivariate_normal(cov=J.T @ V @ J)
    assert f.estimation_report().marginal_loglik == approx(contrasts.logpdf(J.T @ values), abs=1e-6)


@every_model
@pytest.mark.parametrize("gaps", [False, True])
def test_final_components(name, gaps):
    f = fit(name, gaps)[0]
    state, last = f.final_state(), f.decompose()
    close(state.components["estimate"], last.mean.iloc[-1][state.components.index])
    close(state.components["std_error"] ** 2, last.std.iloc[-1][state.components.index] ** 2)
    close(state.states.loc[f.coef_.index], f.coef_)
    assert "Residual tests" in f.summary().sections


@pytest.mark.parametrize("form", ["trigonometric", "dummy"])
def test_seasonal_effects_and_their_test(form):
    y = Y[:54].set_axis(pd.period_range("2000Q2", periods=54, freq="Q"))
    f = UCForecaster(Trend("level", 0.3), Seasonal(4, form, variance=0.05), irregular=Irregular(1))
    state = f.fit(y).final_state()
    part = oracle.dummy(4, 0.05) if form == "dummy" else oracle.trigonometric(4, {1: 0.05, 2: 0.05})
    dense = oracle.Dense.of([oracle.trend(0.3), part], 1.0, 54)
    a, P = dense.posterior(y.to_numpy(), np.eye(54 * 4)[-3:])
    # The sample ends in a third quarter.
    G = np.array([part.z @ np.linalg.matrix_power(part.T, ahead) for ahead in (2, 3, 4, 1)])
    effects = state.seasonal_effects.loc["seasonal"]
    assert effects.index.tolist() == [1, 2, 3, 4]
    close(effects["estimate"], G @ a)
    close(effects["std_error"] ** 2, np.diag(G @ P @ G.T))
    wald = a @ np.linalg.solve(P, a)
    assert state.seasonal_tests.iloc[0].tolist()[:2] == approx([wald, stats.chi2.sf(wald, 3)])


def test_cycles_and_antilogs():
    y = Y.set_axis(pd.period_range("2000Q1", periods=N, freq="Q"))
    slots = {"sp": 1, "cycle": Cycle(11.5, 0.8, 0.2), "irregular": Irregular(0.7), "boxcox": 0}
    f = UCForecaster(Trend("drift", 0.3), **slots).fit(np.exp(y))
    dense = oracle.Dense.of([oracle.trend(0.3, 0.0), oracle.cycle(11.5, 0.8, 0.2)], 0.7, N)
    (level, slope, *wave), variance = dense.marginals(y.to_numpy(), np.eye(4 * N)[-4:])
    expected = [11.5, 11.5 / 4, 2 * np.pi / 11.5, 0.8, 0.2 / 0.36, np.hypot(*wave)]
    close(f.estimation_report().cycles.loc["cycle"], expected)
    levels = np.exp([level, level + variance[0] / 2])
    close(f.final_state().antilog, [*levels, 100 * slope, 400 * slope, 100 * np.hypot(*wave)])


@pytest.mark.parametrize(
    ("freq", "per_year"), [("MS", 12), ("YS", 1), ("W", 365.2425 / 7), ("h", 24 * 365.2425)]
)
def test_growth_per_year(freq, per_year):
    y = Y.set_axis(pd.date_range("1990", periods=N, freq=freq))
    antilog = UCForecaster("drift", sp=1).fit(y).final_state(logs=True).antilog
    assert antilog.iloc[3] / antilog.iloc[2] == approx(per_year)


def test_standard_errors_of_a_normal_sample():
    x = np.random.default_rng(0).normal(5e6, 3e-2, size=200)

    def loglik(values):  # the third value is on its bound, and the last has no effect
        return stats.norm.logpdf(x, values[0], values[1] ** 0.5).sum() - values[2]

    values, lower = np.array([x.mean(), x.var(), 0, 1]), np.array([-np.inf, 0, 0, 0])
    errors = standard_errors(
        loglik, values, lower, values + np.inf, lambda v: np.r_[v, v[1] ** 0.5]
    )
    expected = [x.std() / 200**0.5, x.var() / 10, np.nan, np.nan, x.std() / 20]
    assert_allclose(errors, expected, rtol=1e-3)


def test_only_the_sum_has_a_standard_error_on_a_ridge():
    values, wide = np.array([1.0, 2.0]), np.full(2, np.inf)
    errors = standard_errors(
        lambda v: -2 * (v.sum() - 3) ** 2, values, -wide, wide, lambda v: np.r_[v, v.sum()]
    )
    assert_allclose(errors, [np.nan, np.nan, 0.5])


@pytest.mark.parametrize("noise", [None, (0.5, 5000.0)], ids=["concentrated", "bounded"])
def test_standard_errors_of_parameters(noise):
    random, t = np.random.default_rng(3), np.arange(90)
    y = np.sin(t / 2 + random.normal(0, 0.25, 90).cumsum()) * 30 + random.normal(0, 9, 90)
    f = UCForecaster("constant", cycle=Cycle((8, 20)), irregular=Irregular(noise)).fit(pd.Series(y))
    table = f.estimation_report().parameters

    def slope(values, k):
        h, damping, period, variance = values + 1e-30j * np.eye(4)[k]
        parts = [oracle.trend(0.0), oracle.cycle(period, damping, variance)]
        return oracle.Dense.of(parts, h, 90).loglik(y).imag / 1e-30

    x = table["value"].to_numpy()
    hessian = [
        [(slope(x + h, k) - slope(x, k)) / h.sum() for k in range(4)] for h in np.diag(1e-6 * x)
    ]
    assert_allclose(table["std_error"], np.diag(-np.linalg.inv(hessian)) ** 0.5, rtol=2e-3)
    assert_allclose(table["q_ratio"], x / x[[0, 3]].max() * [1, np.nan, np.nan, 1])


def test_a_variance_of_zero_has_no_standard_error(airline):
    errors = UCForecaster().fit(airline).estimation_report().parameters["std_error"]
    assert errors.isna().tolist() == [False, False, True, False]


@some_models
def test_future_paths(name):
    f, dense, y, X = fit(name, gaps=True)
    mean, covariance = dense.posterior(padded(y), dense.Z[N:])
    paths = f.simulate(AHEAD, X, 20_000, random_state=0)
    assert_moments(paths.to_numpy(), mean, covariance + np.diag(dense.H[N:]))


@some_models
def test_draws_of_the_components(name):
    f, dense, y, _ = fit(name, gaps=True)
    draws, rows = f.simulate_components(1500, random_state=0), [0, 6, 30, 31, N - 1]
    G = np.vstack([dense.views[component][rows] for component in ("level", "seasonal")])
    both = np.vstack([draws[component].iloc[rows] for component in ("level", "seasonal")])
    assert_moments(both, *dense.posterior(padded(y), G))
    total = draws.drop(columns="slope", level=0).T.groupby("draw").sum().T
    close(total[y.notna()].sub(y.dropna(), axis=0), 0)


def test_draws_have_the_estimated_scale():
    y = series(gaps=True) * 1e3
    f = UCForecaster("level", cycle=Cycle(4, 0.9)).fit(y)
    noise, level, *_, variance = f.params_
    dense = oracle.Dense.of([oracle.trend(level), oracle.cycle(4, 0.9, variance)], noise, N)
    rows, smoothed = [0, 1, 2, 30], f.decompose()
    covariance = (dense.Z @ dense.C @ dense.Z.T + np.diag(dense.H))[np.ix_(rows, rows)]
    new = f.simulate_series(20_000, random_state=0).to_numpy()[rows]
    assert_moments(new, smoothed.mean["level"][0], covariance)
    spread = f.simulate_components(1000, 0).T.groupby(level=0).std().T[smoothed.std.columns]
    assert_allclose(spread, smoothed.std, rtol=0.12, atol=1e-3)
    paths = f.simulate(3, draws=20_000, random_state=0).to_numpy()
    assert_moments(paths, f.predict(3), f.predict_covariance(3).to_numpy())
    close(np.diag(f.predict_covariance(3)), f.predict_var(3)[0])


def test_simulation_after_logs(airline):
    f = UCForecaster(boxcox=0).fit(np.exp(airline))
    pd.testing.assert_frame_equal(f.simulate(3, None, 5, 1), f.simulate(3, None, 5, 1))
    assert not f.simulate(3, None, 5, 1).equals(f.simulate(3, None, 5, 2))
    assert f.simulate_series(random_state=np.random.RandomState(0)).min().item() > 50
    one_step = f.predict_total([12], draws=100_000)
    assert_allclose(one_step[["lower", "upper"]], f.predict_interval([12]).iloc[0], rtol=3e-3)
    C = f.predict_covariance(12).to_numpy()
    means = f.predict(12).to_numpy() * np.exp(np.diag(C) / 2)
    assert f.predict_total(12)["std_error"] == approx((means @ np.expm1(C) @ means) ** 0.5, 0.03)


def test_seasonal_effects_of_a_spline_are_its_forecasts():
    f = UCForecaster("level", PeriodicSpline(8, knots=4)).fit(Y)
    effects = f.final_state().seasonal_effects["estimate"]
    close(effects, f.predict_components(8).mean["seasonal"])


def test_lags_of_y_carry_errors_forward():
    slots = {"irregular": Irregular(0.7), "regression": LaggedY(2)}
    f, fh = UCForecaster(Trend("level", 0.1), **slots).fit(Y[:50]), [1, 2, 5]
    covariance = f.predict_covariance(fh).to_numpy()
    close(np.diag(covariance), f.predict_var(fh)[0])
    close(f.predict_total(fh)["std_error"] ** 2, covariance.sum())
    assert_moments(f.simulate(fh, None, 20_000, 0).to_numpy(), f.predict(fh), covariance)
    close(f.predictive_tests(Y[50:]).predictions["extrapolation"], f.predict(6))
    for tool in (f.observation_weights, f.simulate_series):
        with pytest.raises(ValueError, match="lags of y"):
            tool()
