"""The non-Gaussian models against quadrature, dense algebra, GLMs and published values."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, special, stats

from sktime_uc import NonGaussianUCForecaster, StochasticVolatilityForecaster, UCForecaster
from sktime_uc.components import Cycle, Irregular, Regression, Seasonal, Trend
from sktime_uc.forecasting.non_gaussian._forecaster import DISTRIBUTIONS
from sktime_uc.forecasting.non_gaussian._laplace import laplace_score
from sktime_uc.forecasting.non_gaussian._objective import LaplaceObjective
from sktime_uc.forecasting.non_gaussian._prediction import SignalMixture
from sktime_uc.forecasting.non_gaussian.distributions._continuous import Returns
from tests import oracle

# For each distribution: the arguments that fix it, and the same in scipy's terms.
LAWS = {
    "poisson": ({"exposure": 3.0}, lambda s: stats.poisson(3 * np.exp(s))),
    "negative_binomial": (
        {"dispersion": 0.2, "exposure": 3.0},
        lambda s: stats.nbinom(5, 5 / (5 + 3 * np.exp(s))),
    ),
    "binomial": ({"trials": 12}, lambda s: stats.binom(12, special.expit(s))),
    "gamma": ({"dispersion": 0.25}, lambda s: stats.gamma(4, scale=np.exp(s) / 4)),
    "student_t": ({"dispersion": 0.25, "degrees_of_freedom": 4}, lambda s: stats.t(4, s, 0.5)),
}


def simulate(name, n, seed=0, variance=0.01):
    """Return observations of a random walk, and the walk."""
    random = np.random.default_rng(seed)
    signal = 0.5 + np.cumsum(random.normal(0, variance**0.5, n))
    return pd.Series(LAWS[name][1](signal).rvs(random_state=random), dtype=float), signal


def log_density(law, y):
    return law.logpmf(y) if hasattr(law.dist, "logpmf") else law.logpdf(y)


def on_grid(law, y, grid, variance, memory=1.0):
    """Filter and smooth one state by quadrature; a random walk starts from a flat prior."""
    width = grid[1] - grid[0]
    move = stats.norm.pdf(grid[:, None], memory * grid, variance**0.5) * width
    first = 1.0 if memory == 1 else stats.norm.pdf(grid, 0, (variance / (1 - memory**2)) ** 0.5)
    fits = np.nan_to_num(np.exp(log_density(law(grid), np.asarray(y)[:, None])), nan=1.0)
    ahead, loglik = [first * width * np.ones(len(grid))], 0.0
    for fit in fits:
        joint = ahead[-1] * fit
        loglik += np.log(joint.sum())
        ahead.append(move @ joint / joint.sum())
    smoothed, later = np.empty(fits.shape), np.ones(len(grid))
    for t in reversed(range(len(fits))):
        smoothed[t] = ahead[t] * fits[t] * later
        later = (fits[t] * later) @ move
        later /= later.sum()
    # Ours is the constant of the linear models: 1/sqrt(2 pi) for each diffuse state.
    loglik -= (memory == 1) * np.log(2 * np.pi) / 2
    return loglik, np.array(ahead), smoothed / smoothed.sum(axis=1, keepdims=True)


def test_van_drivers(read):
    data = read("uk_seatbelts", "M")
    f = NonGaussianUCForecaster("poisson", "level", "fixed").fit(data.van_killed, data[["law"]])
    assert f.params_["level.variance"] == approx(5.95e-4, abs=5e-7)
    assert f.coef_.iloc[0, :2].tolist() == approx([-0.276, 0.148], abs=5e-4)
    # The published figures from 500 draws have a sampling error of their own.
    f.set_params(draws=500, random_state=0).fit(data.van_killed, data[["law"]])
    assert f.params_["level.variance"] == approx(5.96e-4, abs=2e-6)
    assert f.coef_.iloc[0, :2].tolist() == approx([-0.276, 0.146], abs=0.006)


def test_pound_dollar(read):
    y = read("pound_dollar_returns")
    f = StochasticVolatilityForecaster(draws=600, random_state=0).fit(y - y.mean())
    assert f.params_["volatility.scale"] == approx(0.6315, abs=1e-3)
    assert f.params_["volatility.persistence"] == approx(0.9741, abs=3e-4)
    assert f.params_["volatility.variance"] ** 0.5 == approx(0.1715, abs=1e-3)
    assert f.loglik_ == approx(-918.65, abs=0.07)


@pytest.mark.parametrize("name", ["poisson", "negative_binomial", "binomial", "gamma"])
def test_no_stochastic_component_is_a_glm(name):
    random, n = np.random.default_rng(1), 80
    X = pd.DataFrame({"x": random.normal(5, 1, n), "size": random.integers(5, 30, n)})
    signal = 0.3 * X.x - 2 + 0.01 * np.arange(n)
    mean, families, design = X["size"] * np.exp(signal), sm.families, np.c_[X.x, range(n), [1] * n]
    y, family, arguments = {
        "poisson": (random.poisson(mean), families.Poisson(), {}),
        "negative_binomial": (
            random.negative_binomial(5, 5 / (5 + mean)),
            families.NegativeBinomial(alpha=0.2),
            {"dispersion": 0.2},
        ),
        "binomial": (random.binomial(X["size"], special.expit(signal)), families.Binomial(), {}),
        "gamma": (
            random.gamma(4, mean / 4),
            families.Gamma(families.links.Log()),
            {"dispersion": 0.25},
        ),
    }[name]
    if name == "binomial":
        glm, arguments = sm.GLM(np.c_[y, X["size"] - y], design, family), {"trials": "size"}
    else:
        glm, arguments["exposure"] = sm.GLM(y, design, family, exposure=X["size"]), "size"
    scale = 0.25 if name == "gamma" else 1.0
    peer = glm.fit(tol=1e-13, scale=scale)
    information = -glm.hessian(np.asarray(peer.params), scale=scale, observed=True)

    f = NonGaussianUCForecaster(name, "linear", **arguments).fit(pd.Series(y), X)
    assert list(f.coef_.index) == ["x"]
    assert f.coef_.estimate.iloc[0] == approx(np.asarray(peer.params)[0], rel=1e-6)
    assert f.coef_.std_error.iloc[0] == approx(np.linalg.inv(information)[0, 0] ** 0.5, rel=1e-6)
    parts = f.decompose().mean
    assert_allclose(parts.level + parts.regression, design @ np.asarray(peer.params), atol=1e-6)
    assert f.loglik_ == approx(peer.llf - np.linalg.slogdet(information)[1] / 2, abs=1e-6)


def test_estimated_dispersion_and_t_regression_match_maximum_likelihood():
    # Integrating out two coefficients moves the other estimates by about 2/n.
    random, n = np.random.default_rng(2), 1500
    X = pd.DataFrame({"x": random.normal(size=n)})
    y = pd.Series(random.negative_binomial(2, 2 / (2 + np.exp(1 + 0.5 * X.x))))
    f = NonGaussianUCForecaster("negative_binomial", "constant").fit(y, X)
    peer = sm.NegativeBinomial(y, X.assign(one=1.0)).fit(disp=False).params
    assert f.params_["dispersion"] == approx(peer["alpha"], rel=0.01)

    y = 1 + 2 * X.x + 3 * random.standard_t(4, n)
    f = NonGaussianUCForecaster("student_t", "constant").fit(y, X)
    best = optimize.minimize(
        lambda p: -stats.t.logpdf(y, p[3], p[0] + p[1] * X.x, p[2] ** 0.5).sum(), [1, 2, 9, 4]
    ).x
    assert [f.coef_.estimate.iloc[0], *f.params_] == approx(best[1:], rel=0.01)


def test_laplace_likelihood_of_many_components_in_dense_algebra():
    n = 40
    y, x = simulate("poisson", n)[0], np.random.default_rng(3).normal(size=n)
    y[[0, 17, 18]] = np.nan
    f = NonGaussianUCForecaster(
        "poisson",
        Trend("damped", 0.01, 0.002, 0.8),
        Seasonal(4, variance=0.001),
        cycle=Cycle(9, 0.7, 0.02),
        irregular=Irregular(0.03),
        exposure=3,
    ).fit(y, pd.DataFrame({"x": x}))
    parts = [
        oracle.trend(0.01, 0.002, damping=0.8),
        oracle.trigonometric(4, {1: 0.001, 2: 0.001}),
        oracle.cycle(9, 0.7, 0.02),
        oracle.arma([], [], 0.03),
        oracle.effect(x),
    ]
    signal = np.zeros(n)
    for _ in range(12):
        rate = 3 * np.exp(signal)
        sites, dense = (signal + y / rate - 1).to_numpy(), oracle.Dense.of(parts, 1 / rate, n)
        signal = dense.marginals(sites, dense.Z)[0]
    ratios = stats.poisson.logpmf(y, rate) - stats.norm.logpdf(sites, signal, rate**-0.5)
    assert f.loglik_ == approx(dense.loglik(sites) + np.nansum(ratios), abs=1e-7)
    found = f.decompose()
    for ours, theirs in {"level": "level", "cycle": "cycle", "irregular": "arma"}.items():
        mean, variance = dense.marginals(sites, dense.views[theirs])
        assert_allclose(found.mean[ours], mean, atol=1e-7)
        assert_allclose(found.std[ours] ** 2, variance, rtol=1e-5)
    assert_allclose(found.mean.drop(columns="slope").sum(axis=1), np.log(rate), atol=1e-7)


@pytest.mark.parametrize("name", LAWS)
def test_score_is_the_slope_of_the_likelihood(name):
    y, X = simulate(name, 60)[0], pd.DataFrame({"x": np.sin(np.arange(60.0))})
    y[20] = np.nan
    f = NonGaussianUCForecaster(
        name,
        Trend("damped", 0.01, 0.002, (0.7, 0.7001)),
        regression=Regression(dynamics="random_walk", variance=0.01),
        **LAWS[name][0],
    ).fit(y, X)
    fit = f._fits()[0]
    model, objective = fit.model, LaplaceObjective(fit.model, fit.settings.limits)
    values = np.r_[model.estimate.values, list(vars(model.distribution).values())]
    score = laplace_score(
        model.posterior, model.mode, model.structure.system_map, model.estimate.values
    )
    steps = np.diag(1e-3 * values)
    slopes = [(objective.loglik(values + s) - objective.loglik(values - s)) / 2e-3 for s in steps]
    assert_allclose(score * values, slopes, atol=2e-4, rtol=1e-4)


@pytest.mark.parametrize("name", LAWS)
def test_one_state_against_quadrature(name):
    (arguments, law), y = LAWS[name], simulate(name, 50)[0]
    y[[10, 11]] = np.nan
    grid = np.linspace(-4, 5, 400)
    loglik, ahead, smoothed = on_grid(law, y, grid, 0.01)
    mean = smoothed @ grid
    f = NonGaussianUCForecaster(name, Trend("level", 0.01), **arguments).fit(y)
    # Laplace's approximation is rough for a density that is not log-concave.
    assert f.loglik_ == approx(loglik, abs=0.25 if name == "student_t" else 0.1)

    expected = ahead @ law(grid).mean()
    assert f.predict(1).iloc[0] == approx(expected[-1], abs=0.01 * y.std())
    assert_allclose(f.predict(range(-39, 1)), expected[10:-1], atol=0.05 * y.std())
    variance = ahead[-1] @ (law(grid).var() + (law(grid).mean() - expected[-1]) ** 2)
    assert f.predict_var(1).iloc[0, 0] == approx(variance, rel=0.02)

    f.set_params(draws=2000, random_state=0).fit(y)
    assert f.loglik_ == approx(loglik, abs=0.015)
    assert_allclose(f.decompose().mean.level, mean, atol=0.01)
    assert_allclose(f.decompose().std.level ** 2, smoothed @ grid**2 - mean**2, rtol=0.1)


def test_volatility_against_quadrature():
    random, h = np.random.default_rng(4), np.zeros(150)
    for t in range(1, 150):
        h[t] = 0.9 * h[t - 1] + 0.3 * random.normal()
    y, grid = pd.Series(2 * np.exp(h / 2) * random.normal(size=150)), np.linspace(-5, 5, 300)
    y[[20, 21, 90]] = 0.0
    volatility = 2 * np.exp(grid / 2)
    loglik, ahead, smoothed = on_grid(lambda _: stats.norm(0, volatility), y, grid, 0.09, 0.9)
    f = StochasticVolatilityForecaster(scale=2, persistence=0.9, variance=0.09).fit(y)
    assert f.loglik_ == approx(loglik, abs=0.1)
    assert_allclose(f.volatility(), smoothed @ volatility, rtol=0.01)
    assert_allclose(f.volatility("predicted"), ahead[:-1] @ volatility, rtol=0.03)
    assert f.predict_var(1).iloc[0, 0] == approx(ahead[-1] @ volatility**2, rel=0.02)
    value_at_risk = f.predict_quantiles(1, alpha=0.01).iloc[0, 0]
    assert ahead[-1] @ stats.norm.cdf(value_at_risk / volatility) == approx(0.01, rel=0.05)
    assert f.predict_var([300]).iloc[0, 0] == approx(4 * np.exp(0.09 / 0.19 / 2))
    assert (f.predict(3) == 0).all()
    assert f.set_params(draws=1000, random_state=0).fit(y).loglik_ == approx(loglik, abs=0.03)


@pytest.mark.parametrize("name", [*LAWS, "returns"])
@pytest.mark.parametrize(("mean", "variance"), [(0.3, 0.0), (-1.0, 2.0), (6.0, 0.3)])
def test_predictive_distribution_against_a_fine_sum(name, mean, variance):
    arguments, law = LAWS.get(name, ({"scale": 2.0}, lambda s: stats.norm(0, 2 * np.exp(s / 2))))
    shapes = dict(arguments)
    size = shapes.pop("exposure", None) or shapes.pop("trials", 1)
    distribution = DISTRIBUTIONS.get(name, Returns)(**shapes)
    mixture = SignalMixture(distribution, *np.array([[mean], [variance], [size]], float))
    scores, alpha = np.linspace(-10, 10, 8001), np.array([0.001, 0.05, 0.4, 0.95, 0.999])
    weights, given = special.softmax(-(scores**2) / 2), law(mean + variance**0.5 * scores)
    quantiles = mixture.quantiles(alpha)[0, 0]
    reached = given.cdf(quantiles[:, None]) @ weights
    if distribution.is_discrete:
        assert (quantiles == quantiles.round()).all()
        assert (given.cdf(quantiles[:, None] - 1) @ weights < alpha + 1e-6).all()
        assert (reached > alpha - 1e-6).all()
        density, log_density = given.pmf(quantiles[:, None]), mixture.log_mass
    else:
        assert_allclose(reached, alpha, atol=1e-5)
        density, log_density = given.pdf(quantiles[:, None]), mixture.log_density
    assert_allclose(mixture.cdf(quantiles[None, None]).ravel(), reached, atol=1e-5)
    assert_allclose(
        log_density(quantiles[None, None]).ravel(), np.log(density @ weights), atol=1e-3
    )
    centre = weights @ given.mean()
    spread = weights @ (given.var() + (given.mean() - centre) ** 2)
    assert_allclose(
        np.ravel([mixture.mean(), mixture.variance()]), [centre, spread], rtol=1e-5, atol=1e-12
    )


@pytest.mark.parametrize("name", LAWS)
def test_intervals_cover(name):
    # One-step errors are independent, so one long series gives binomial counts.
    y, n = simulate(name, 900, seed=5, variance=0.003)[0], 800
    sizes = {k: v for k, v in LAWS[name][0].items() if k in ("exposure", "trials")}
    f = NonGaussianUCForecaster(name, "level", **sizes).fit(y)
    scores = f.diagnostics().residuals[-n:]
    assert (scores.abs() < stats.norm.ppf(0.9)).mean() == approx(0.8, abs=3 * 0.4 / n**0.5)
    assert stats.kstest(scores, "norm").pvalue > 0.01


def test_student_t_resists_gross_outliers():
    random, n = np.random.default_rng(6), 300
    level = np.cumsum(random.normal(0, 0.3, n))
    y, wild = pd.Series(level + random.normal(size=n)), random.choice(n, 15, replace=False)
    y[wild] += random.choice([-1, 1], 15) * random.uniform(10, 20, 15)
    robust = NonGaussianUCForecaster("student_t", "level").fit(y)
    errors = [f.decompose().mean.level - level for f in (robust, UCForecaster("level").fit(y))]
    assert (errors[0] ** 2).mean() < 0.4 * (errors[1] ** 2).mean()
    assert set(robust.robustness_weights().nsmallest(15).index) == set(wild)
    assert_allclose(robust.decompose().mean.sum(axis=1), y, atol=1e-10)


def test_student_t_with_many_degrees_is_the_gaussian_model(airline):
    linear = UCForecaster().fit(airline)
    f = NonGaussianUCForecaster("student_t", degrees_of_freedom=1e7).fit(airline)
    assert f.loglik_ == approx(linear.loglik_, abs=1e-3)
    assert f.params_["dispersion"] == approx(linear.params_["irregular.variance"], rel=2e-3)
    assert_allclose(f.predict_interval(12), linear.predict_interval(12), atol=2e-4)
