"""The extended filter and its smoother, against dense algebra and the linear model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.linalg import block_diag

from sktime_uc import InteractionUCForecaster, UCForecaster
from sktime_uc.components import Cycle, Irregular, LevelBreak, Outlier, Seasonal, Trend
from tests import oracle

N, B, C, NOISE = 36, 0.12, -0.3, 0.05
MODEL = {
    "trend": Trend(level_variance=0.02, slope_variance=0.001),
    "seasonal": Seasonal(4, variance=0.004),
    "cycle": Cycle(11, 0.9, 0.05),
    "irregular": Irregular(NOISE),
}
PARTS = [
    oracle.trend(0.02, 0.001),
    oracle.trigonometric(4, {1: 0.004, 2: 0.004}),
    oracle.cycle(11, 0.9, 0.05),
]
T, Q = (block_diag(*[getattr(part, key) for part in PARTS]) for key in "TQ")
P1 = block_diag(*[part.first_covariance() for part in PARTS])
DIFFUSE = np.arange(7) < 5
LEVEL, SEASONAL, CYCLE = np.eye(7)[0], np.eye(7)[[2, 4]].sum(axis=0), np.eye(7)[5]


def fixed(b=B, c=C, **changes):
    settings = {"interaction": "both", "trend_coefficient": b, "cycle_coefficient": c}
    return InteractionUCForecaster(**MODEL | settings | changes)


@pytest.fixture
def y():
    g, t = np.random.default_rng(1), np.arange(N)
    level = 2 + np.cumsum(0.2 + 0.15 * g.normal(size=N))
    values = level + np.exp(B * level) * np.resize([1, -0.4, 0.2, -0.8], N) + 0.4 * np.sin(t / 2)
    values[[9, 20, 21]] = np.nan
    return pd.Series(values + 0.2 * g.normal(size=N))


def signal(state, origin):
    return state @ (LEVEL + CYCLE) + size(state, origin) * (state @ SEASONAL)


def size(state, origin):
    return np.exp(B * (state @ LEVEL - origin) + C * state @ CYCLE)


def tangent(state, origin):
    """Return the loading and the intercept, by a complex step."""
    z = signal(state + 1e-20j * np.eye(7), origin).imag * 1e20
    return z, signal(state, origin) - z @ state


def dense(Z, P1=P1, Q=Q, noise=NOISE):
    return oracle.Dense(T, Q, P1, DIFFUSE, np.asarray(Z)[:, None], noise)


def noise_at(state, origin, scaled):
    return NOISE * size(state, origin) ** (2 * scaled)


def centred_filter(y, scaled=False):
    """Return the tangents and the likelihood, with each prediction solved afresh."""
    additive = np.tile(LEVEL + CYCLE + SEASONAL, (len(y), 1))
    points = dense(additive[:5], 0 * P1, 0 * Q, 1.0).posterior(y[:5], np.eye(35))[0].reshape(5, 7)
    origin, loglik = points[:, 0].mean(), dense(additive[:5]).loglik(y[:5])
    Z, shift = map(list, zip(*[tangent(point, origin) for point in points], strict=True))
    H = list(noise_at(points, origin, scaled))
    for t in range(5, len(y)):
        past, model = np.r_[y[:t] - shift, np.nan], dense([*Z, Z[0]], noise=np.c_[[*H, 0]])
        a, P = model.posterior(past, np.eye(7 * t + 7)[-7:])
        z, intercept = tangent(a, origin)
        Z, shift, H = [*Z, z], [*shift, intercept], [*H, noise_at(a, origin, scaled)]
        F = z @ P @ z + H[-1]
        loglik -= np.nan_to_num(np.log(2 * np.pi * F) + (y[t] - signal(a, origin)) ** 2 / F) / 2
    loglik += adjustment(dense(additive), y, origin)
    return Z, shift, H, origin, loglik


def adjustment(linear, y, origin):
    """Return half the rise of log|W'V^-1 W| as the seasonal's columns of W begin to be scaled."""
    rows = np.eye(linear.n)
    u = linear.posterior(y, np.kron(rows, B * LEVEL + C * CYCLE))[0] - B * origin
    change = (u[:, None] * (np.kron(rows, SEASONAL) @ linear.A))[~np.isnan(y)]
    *_, V, W = linear._observed(y)
    up, down = (
        np.linalg.slogdet(x.T @ np.linalg.solve(V, x))[1]
        for x in (W + 1e-5 * change, W - 1e-5 * change)
    )
    return (up - down) / 4e-5


def zero_filter(y, scaled):
    """The same by the exact initial recursions, as the paper states them."""
    a, P, vague, Z, shift, H, loglik = np.zeros(7), P1, np.diag(1.0 * DIFFUSE), [], [], [], 0.0
    for t, value in enumerate(y):
        z, intercept = tangent(a, 0.0)
        Z, shift, H = [*Z, z], [*shift, intercept], [*H, noise_at(a, 0.0, scaled)]
        if not np.isnan(value):
            v, F = value - signal(a, 0.0), z @ (vague if t < 5 else P) @ z + H[-1] * (t >= 5)
            K = (vague if t < 5 else P) @ z / F
            L = np.eye(7) - np.outer(K, z)
            a, P, vague = a + K * v, L @ P @ L.T + H[-1] * np.outer(K, K), L @ vague @ L.T
            loglik -= (np.log(2 * np.pi * F) + v * v / F * (t >= 5)) / 2
        a, P, vague = T @ a, T @ P @ T.T + Q, T @ vague @ T.T
    return Z, shift, H, 0.0, loglik


def gauss_newton(y, origin, scaled):
    """Return the mode of all states, and the covariance at each row."""
    mean = np.zeros((N, 7))
    for _ in range(200):
        Z, shift = zip(*[tangent(state, origin) for state in mean], strict=True)
        model, before = dense(Z, noise=np.c_[noise_at(mean, origin, scaled)]), mean
        mean, covariance = model.posterior(y - shift, np.eye(7 * N))
        mean = mean.reshape(N, 7)
        if abs(mean - before).max() < 1e-11:
            return mean, np.einsum("titj->tij", covariance.reshape(N, 7, N, 7))
    raise AssertionError("The dense iteration did not converge.")


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize(("start", "run"), [("centred", centred_filter), ("zero", zero_filter)])
def test_likelihood_and_smoother_equal_the_dense_solution(y, start, run, scaled):
    Z, _, H, origin, loglik = run(y.to_numpy(), scaled)
    f = fixed(start=start, scale_irregular=scaled).fit(y)
    assert f.loglik_ == approx(loglik, abs=1e-8)
    one_step = dense(Z, noise=np.c_[H]).marginals(y.where(y.index < N - 1), block_diag(*Z))[1]
    assert f.predict_var([0]).iloc[0, 0] == approx(one_step[-1] + H[-1])

    mean, covariance = gauss_newton(y.to_numpy(), origin, scaled)
    scaling = size(mean, origin)
    expected = {
        "level": (mean @ LEVEL, [LEVEL] * N),
        "cycle": (mean @ CYCLE, [CYCLE] * N),
        "unscaled_seasonal": (mean @ SEASONAL, [SEASONAL] * N),
        "scaling": (scaling, np.outer(scaling, B * LEVEL + C * CYCLE)),
        "seasonal": (
            scaling * (mean @ SEASONAL),
            [tangent(state, origin)[0] - LEVEL - CYCLE for state in mean],
        ),
    }
    parts = f.decompose()
    for name, (values, w) in expected.items():
        assert_allclose(parts.mean[name], values, atol=1e-8)
        assert_allclose(parts.std[name] ** 2, np.einsum("ti,tij,tj->t", w, covariance, w), 1e-7)
    unseen = y.isna()
    assert_allclose(parts.std["irregular"][unseen] ** 2, noise_at(mean, origin, scaled)[unseen])


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("start", ["centred", "zero"])
def test_without_interaction_it_is_the_linear_model(y, start, scaled):
    y[:2] = y[4] = np.nan
    X = pd.DataFrame({"x": 50 + np.random.default_rng(2).normal(size=N + 5)})
    extra = {"interventions": [LevelBreak(25), Outlier(30)], "irregular": Irregular([1, 2], 2)}
    ours = fixed(0, 0, start=start, scale_irregular=scaled, **extra)
    linear = UCForecaster(**MODEL | extra)
    assert ours.fit(y, X).loglik_ == approx(linear.fit(y, X).loglik_, abs=1e-9)
    assert_allclose(ours.coef_, linear.coef_, atol=1e-9)
    fh = range(-N + 1, 6)
    assert_allclose(ours.predict(fh, X), linear.predict(fh, X), atol=1e-9)
    assert_allclose(ours.predict_var(fh, X), linear.predict_var(fh, X), rtol=1e-9)
    assert_allclose(ours.predict_interval(5, X), linear.predict_interval(5, X), atol=1e-9)
    pairs = [
        (ours.decompose(k), linear.decompose(k)) for k in ("smoothed", "filtered", "predicted")
    ]
    for got, expected in [*pairs, (ours.predict_components(5, X), linear.predict_components(5, X))]:
        assert_allclose(got.mean[expected.mean.columns], expected.mean, atol=1e-9)
        assert_allclose(got.std[expected.mean.columns] ** 2, expected.std**2, atol=1e-9)


def test_annual_harmonics_on_daily_data():
    g, t = np.random.default_rng(5), np.arange(1095)
    y = 10 + np.cumsum(0.05 * g.normal(size=1095)) + 3 * np.sin(2 * np.pi * t / 365.25)
    y = pd.Series(y + 0.5 * g.normal(size=1095))
    f = InteractionUCForecaster(
        Trend("level", 0.0025),
        Seasonal(365.25, "fixed", 10),
        irregular=Irregular(0.25),
        trend_coefficient=0,
    )
    assert f.fit(y).loglik_ == approx(-910.06898, abs=1e-5)
    assert f.predict(1).iloc[0] == approx(10.808234, abs=1e-6)
    assert abs(f.set_params(trend_coefficient=None).fit(y).interaction_["t_value"].iloc[0]) < 3
    with pytest.raises(ValueError, match="lose their accuracy"):
        f.set_params(start="zero").fit(y)


@pytest.mark.parametrize("irregular", [Irregular(NOISE), False])
def test_components_add_up(y, irregular):
    f = fixed(irregular=irregular, interventions=LevelBreak(25)).fit(y)
    factors = ["unscaled_seasonal", "scaling"]

    def total(parts):
        return parts.mean.drop(columns=["slope", *factors]).sum(axis=1, skipna=False)

    assert_allclose(total(f.decompose())[y.notna()], y.dropna())
    assert_allclose(total(f.decompose("filtered"))[4:].drop([9, 20, 21]), y[4:].dropna())
    assert_allclose(total(f.decompose("predicted")), f.predict(range(-N + 1, 1)))
    assert_allclose(total(f.predict_components(6)), f.predict(6))
    mean = f.decompose().mean
    assert_allclose(mean[factors].prod(axis=1), mean["seasonal"], atol=1e-8)


def test_the_diffuse_states_give_no_credit_to_an_extreme_coefficient(y):
    """A break at the last row adds only a diffuse term, which must not depend on b."""
    for b in (-0.4, 0.0, 0.4):
        broken = fixed(b, interventions=LevelBreak(N - 1)).fit(y)
        assert broken.loglik_ == approx(fixed(b).fit(y[:-1]).loglik_ - np.log(2 * np.pi) / 2)


@pytest.mark.parametrize("scaled", [False, True])
def test_forecast_distribution_equals_that_of_drawn_states(y, scaled):
    Z, shift, H, origin, _ = centred_filter(y.to_numpy(), scaled)
    ahead, f, g = 16, fixed(scale_irregular=scaled).fit(y), np.random.default_rng(3)
    data = np.r_[y.to_numpy() - shift, [np.nan] * ahead]
    model = dense(Z + [Z[0]] * ahead, noise=np.c_[H + [0] * ahead])
    a, P = model.posterior(data, np.eye(7 * (N + ahead))[-7:])
    states = g.multivariate_normal(a, P, 400_000)
    draws = g.normal(signal(states, origin), np.sqrt(noise_at(states, origin, scaled)))

    alpha = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    shares = (draws[:, None] < f.predict_quantiles([ahead], alpha=alpha).to_numpy()).mean(axis=0)
    assert (abs(shares - alpha) < 4 * np.sqrt(alpha * (1 - alpha) / len(draws))).all()
    assert f.predict([ahead]).iloc[0] == approx(signal(a, origin))
    assert f.predict_var([ahead]).iloc[0, 0] == approx(draws.var(), rel=0.01)
    irregular = f.predict_components([ahead]).std["irregular"].iloc[0]
    assert irregular**2 == approx(noise_at(a, origin, scaled))


@pytest.mark.parametrize("boxcox", [None, 0])
@pytest.mark.parametrize("interaction", ["trend", "multiplicative"])
def test_variance_agrees_with_the_quantiles(y, interaction, boxcox):
    f = InteractionUCForecaster("level", sp=4, interaction=interaction, boxcox=boxcox).fit(y + 2)
    values = f.predict_quantiles([1, 6], alpha=(np.arange(5000) + 0.5) / 5000).to_numpy()
    assert_allclose(values.var(axis=1), f.predict_var([1, 6]).squeeze(), rtol=3e-3)


@pytest.mark.filterwarnings("ignore:.*is held at three times")
@pytest.mark.parametrize("scaled", [False, True])
def test_overflow_is_never_a_nan(y, scaled):
    f = fixed(scale_irregular=scaled).fit(y)
    far = [100, 10_000]
    assert np.isfinite(f.predict(far)).all()
    assert f.predict_var(far).notna().all(axis=None)
    assert np.isfinite(f.predict_interval(far)).all(axis=None)
    before = f.predict(2)
    with pytest.raises(ValueError, match="overflows on these data"):
        f.update(pd.Series([1e6, 5.0], [N, N + 1]), update_params=False)
    assert f.predict(2).equals(before)
    with pytest.raises(ValueError, match="overflows at these coefficients"):
        fixed(500).fit(y)
