"""`predict_proba` has a density or a mass, checked against scipy's distributions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats
from sktime.forecasting.base import BaseForecaster
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss

from sktime_uc import AutoUCForecaster, NonGaussianUCForecaster, UCForecaster
from sktime_uc.forecasting.auto.gaussian._prediction import Rounded
from sktime_uc.forecasting.base.predictions._marginal import marginals
from sktime_uc.forecasting.base.predictions._mixture import NormalMixture
from sktime_uc.forecasting.base.predictions._prediction import Gaussian, Prediction
from sktime_uc.forecasting.base.predictions._skpro import ForecastDistribution
from tests.test_compatibility import CASES

LEVELS = np.array([1e-6, 0.003, 0.11, 0.5, 0.77, 0.999, 1 - 1e-6])


@dataclass
class Known(Prediction):
    """One of scipy's distributions, at each of some steps."""

    law: object
    steps: int = len(LEVELS)

    @property
    def discrete(self):
        return hasattr(self.law, "pmf")

    def mean(self):
        return np.full((self.steps, 1), self.law.mean())

    def variance(self):
        return np.full((self.steps, 1), self.law.var())

    def quantiles(self, alpha):
        return self.law.ppf(alpha)[None, None].repeat(self.steps, axis=0)

    def cdf(self, y):
        return self.law.cdf(y)

    def log_mass(self, y):
        return self.law.logpmf(y) if self.discrete else np.full(y.shape, -np.inf)

    def log_density(self, y):
        return super().log_density(y) if self.discrete else self.law.logpdf(y)

    def at(self, steps):
        return Known(self.law, 1)


def distribution_of(prediction):
    cells = marginals(prediction)
    return ForecastDistribution(cells, pd.RangeIndex(len(cells)), pd.Index(["y"]))


def at(method, values):
    return method(np.reshape(values, (-1, 1))).to_numpy().ravel()


@pytest.mark.parametrize("law", [stats.gamma(2, scale=1e6), stats.t(5, 3, 1e-4), stats.lognorm(1)])
def test_continuous(law):
    d, y = distribution_of(Known(law)), law.ppf(LEVELS)
    assert d.get_tag("distr:measuretype") == "continuous"
    assert_allclose(at(d.log_pdf, y), law.logpdf(y))
    assert_allclose(at(d.cdf, y), LEVELS)
    assert_allclose(at(d.ppf, LEVELS), y, rtol=1e-5)
    assert_allclose(d.mean(), law.mean(), rtol=1e-5)
    assert_allclose(d.var(), law.var())
    assert np.isfinite(at(d.log_pdf, [y[-1] * 1e3])).all()


@pytest.mark.parametrize(
    "law", [stats.poisson(0.02), stats.nbinom(2, 0.1), stats.binom(9, 0.9), stats.poisson(1e6)]
)
def test_counts(law):
    d, y = distribution_of(Known(law)), law.ppf(LEVELS)
    assert d.get_tag("distr:measuretype") == "discrete"
    assert_allclose(at(d.log_pmf, y), law.logpmf(y))
    assert_array_equal(at(d.log_pdf, y), at(d.log_pmf, y))
    assert_array_equal(at(d.ppf, LEVELS), y)
    assert_allclose(at(d.cdf, y + 0.5), law.cdf(y))
    assert not at(d.pmf, y + 0.5).any()
    assert_allclose(d.mean(), law.mean(), rtol=1e-5)
    assert_allclose(d.var(), law.var(), rtol=1e-4)


def test_a_mixture_of_powers_has_the_density_mass_and_moments_of_its_members():
    weights, powers = np.array([0.6, 0.4]), np.array([0.0, 0.5])
    means, stds = np.array([0.2, -0.4]), np.array([0.3, 0.9])
    mixture = NormalMixture(weights, means[None], stds[None] ** 2, powers, unit=10.0)
    cell = distribution_of(mixture).iat[0, 0]

    def cdf(y):
        return stats.norm.cdf(special.boxcox(y / 10, powers), means, stds) @ weights

    assert_allclose(cell.pmf(0), 0.4 * stats.norm.cdf(-2, -0.4, 0.9), rtol=1e-12)
    for y in (0.5, 9.0, 40.0):
        assert_allclose(cell.cdf(y), cdf(y), rtol=1e-12)
        assert_allclose(cell.pdf(y), (cdf(y + 1e-5) - cdf(y - 1e-5)) / 2e-5, rtol=1e-6)
    assert_allclose(cell.mean(), integrate.quad(lambda y: 1 - cdf(y), 0, np.inf)[0], rtol=1e-4)

    counts = np.arange(400.0)
    mass = np.exp(Rounded(mixture).log_mass(counts[None, None])).ravel()
    assert_allclose(mass, np.diff([0, *map(cdf, counts + 0.5)]), atol=1e-14)
    assert mass[-1] > 0


def test_quantiles_go_on_into_the_far_tails(airline):
    d = UCForecaster(boxcox=0.5).fit(airline).predict_proba(1)
    assert_allclose(d.cdf(d.ppf(1e-12)), 1e-12, rtol=1e-6)


@pytest.mark.parametrize(
    "forecaster", [UCForecaster(), UCForecaster(boxcox=0), UCForecaster(boxcox=0.5)], ids=repr
)
def test_a_certain_forecast_has_its_miss_as_its_crps(forecaster):
    y = pd.Series([7.0] * 36 + [107.0] * 3, pd.period_range("2020-01", periods=39, freq="M"))
    d = forecaster.fit(y[:36]).predict_proba(3)
    assert_allclose(CRPS()(y[36:], d), 100)
    assert_allclose(CRPS()(y[36:] - 100, d), 0, atol=1e-9)


@pytest.mark.parametrize("boxcox", [0, 0.5])
def test_a_certain_forecast_has_all_its_mass_at_its_value_despite_rounding(boxcox):
    d = UCForecaster(boxcox=boxcox).fit(pd.Series([50.5] * 30)).predict_proba(1)
    assert [at(d.cdf, [y]).item() for y in (50.4999, 50.5)] == [0, 1]
    assert at(d.log_pdf, [50.5]).item() == 0


@pytest.mark.parametrize(
    ("arguments", "ends"),
    [
        ({"distribution": "binomial", "trials": 12}, [0, 12]),
        ({"distribution": "poisson"}, [0, np.inf]),
        ({"distribution": "student_t", "degrees_of_freedom": 5}, [-np.inf, np.inf]),
    ],
)
def test_the_levels_zero_and_one_give_the_ends_of_the_support(arguments, ends):
    y = pd.Series(np.random.default_rng(0).binomial(12, 0.4, 40))
    d = NonGaussianUCForecaster(trend="level", **arguments).fit(y).predict_proba(1)
    assert [at(d.ppf, [level]).item() for level in (0.0, 1.0)] == ends


def test_whole_quantiles_do_not_make_a_distribution_discrete():
    y = pd.Series(1e17 + 1e15 * np.random.default_rng(0).normal(size=40))
    d = AutoUCForecaster().fit(y).predict_proba(1)
    assert d.get_tag("distr:measuretype") == "continuous"


def test_zero_has_a_mass_under_a_power():
    # y = (1 + z / 2)**2 for a standard normal z above -2, and else zero.
    d = distribution_of(Gaussian(np.zeros((4, 1)), np.ones((4, 1)), 0.5))
    y = np.array([0.3, 1, 2, 6])
    assert_allclose(at(d.pdf, y), stats.norm.pdf(2 * np.sqrt(y) - 2) / np.sqrt(y), rtol=1e-12)
    assert_allclose(at(d.pmf, [0]), stats.norm.cdf(-2), rtol=1e-12)
    assert not at(d.cdf, [-1e-9]).any()


def test_crps_is_that_of_the_normal():
    d, y = distribution_of(Known(stats.norm())), stats.norm.ppf(LEVELS)
    exact = y * (2 * LEVELS - 1) + 2 * stats.norm.pdf(y) - 1 / np.sqrt(np.pi)
    assert_allclose(at(d.energy, y) - d.energy()["energy"] / 2, exact, atol=1e-5)


def test_crps_after_logs_is_the_integral_of_its_definition(airline):
    y = np.exp(airline)
    d = UCForecaster(boxcox=0).fit(y[:-1]).predict_proba(1)
    grid = np.arange(300, 600, 1e-3) + 5e-4
    below = stats.lognorm(d.sigma.item(), scale=np.exp(d.mu.item())).cdf(grid)
    assert_allclose(CRPS()(y[-1:], d), 1e-3 * np.sum((below - (grid > y.iloc[-1])) ** 2), 1e-6)


def test_poisson_forecast_is_the_mixture_over_its_rate():
    y = pd.Series(np.random.default_rng(0).poisson(4, 40))
    f = NonGaussianUCForecaster("poisson", "level").fit(y)
    (mean,), (variance,) = f.predict(1), f.predict_var(1)[0]
    cell, counts = f.predict_proba(1).iat[0, 0], np.arange(25)
    mass = np.array([cell.pmf(k) for k in counts])
    assert_allclose([mass.sum(), mass @ counts], [1, mean], rtol=1e-4)
    assert_allclose(mass @ (counts - mean) ** 2, variance, rtol=1e-3)
    assert np.isfinite(cell.log_pdf(500))


@pytest.mark.parametrize(
    ("forecaster", "y"),
    [case for case in CASES if isinstance(case[0], BaseForecaster)],
    ids=lambda item: type(item).__name__,
)
def test_every_forecaster_can_be_scored(forecaster, y):
    f = forecaster.clone().fit(y[:-3])
    d = f.predict_proba(3)
    assert np.isfinite(LogLoss("raw_values")(y[-3:], d)).all(axis=None)
    assert_allclose(d.quantile([0.05, 0.95]), f.predict_quantiles(3), rtol=1e-3)
    assert_allclose(d.var(), f.predict_var(3), rtol=5e-3)


def test_panel_with_a_failed_series_and_the_start_of_the_sample(airline):
    panel = pd.concat({"a": airline, "b": airline * np.nan}).to_frame()
    f = UCForecaster(boxcox=0.5, on_error="skip").set_config(warnings="off").fit(panel)
    d, alone = f.predict_proba([-143, 0]), f.clone().fit(airline).predict_proba([0])
    assert d.mean().isna().squeeze().tolist() == [True, False, True, True]
    assert_allclose(-d.log_pdf(panel[143:144]), LogLoss()(airline[-1:], alone))
    crps = d.energy(panel[143:144]) - d.energy().iloc[[1]] / 2
    assert_allclose(crps, CRPS()(airline[-1:], alone))
    assert d.sample(2).shape == (8, 1)


def test_joint_results_are_not_dropped_in_silence(airline):
    f = UCForecaster().fit(airline)
    with pytest.warns(UserWarning, match="Use simulate"):
        f.predict_proba(2, marginal=False)
    with pytest.warns(UserWarning, match="Use predict_covariance"):
        f.predict_var(2, cov=True)
