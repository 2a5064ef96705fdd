"""`predict_proba` has a density or a mass, checked against scipy's distributions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sktime.forecasting.base import BaseForecaster
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss
from sktime_uc.forecasting.base.interface._margin import margins
from sktime_uc.forecasting.base.interface._skpro import Interpolated

from sktime_uc import NonGaussianUCForecaster, UCForecaster
from sktime_uc.forecasting.base.predictions._prediction import Gaussian, Prediction
from tests.test_compatibility import CASES

LEVELS = np.array([1e-6, 0.003, 0.11, 0.5, 0.77, 0.999, 1 - 1e-6])


@dataclass
class Known(Prediction):
    law: object
    has_cdf: bool = True

    point = spread = None

    def quantiles(self, alpha):
        return self.law.ppf(alpha)[None, None].repeat(len(LEVELS), axis=0)

    def cdf(self, counts):
        return self.law.cdf(counts) if self.has_cdf else None


def distribution_of(prediction):
    cells = margins(prediction)
    return Interpolated(cells, pd.RangeIndex(len(cells)), pd.Index(["y"]))


def at(method, values):
    return method(np.reshape(values, (-1, 1))).to_numpy().ravel()


@pytest.mark.parametrize("law", [stats.gamma(2, scale=1e6), stats.t(5, 3, 1e-4), stats.lognorm(1)])
def test_continuous(law):
    d, y = distribution_of(Known(law)), law.ppf(LEVELS)
    assert d.get_tag("distr:measuretype") == "continuous"
    assert_allclose(at(d.log_pdf, y), law.logpdf(y), atol=2e-3)
    assert_allclose(at(d.cdf, y), LEVELS, rtol=1e-3)
    assert_allclose(at(d.ppf, LEVELS), y, rtol=1e-3)
    assert_allclose(d.mean(), law.mean(), rtol=1e-5)
    assert_allclose(d.var(), law.var(), rtol=1e-3)
    assert np.isfinite(at(d.log_pdf, [y[-1] * 1e3])).all()


@pytest.mark.parametrize(
    "law", [stats.poisson(0.02), stats.nbinom(2, 0.1), stats.binom(9, 0.9), stats.poisson(1e6)]
)
def test_counts(law):
    d, y = distribution_of(Known(law)), law.ppf(LEVELS)
    assert d.get_tag("distr:measuretype") == "discrete"
    assert_allclose(at(d.log_pmf, y), law.logpmf(y), atol=1e-3)
    assert_array_equal(at(d.log_pdf, y), at(d.log_pmf, y))
    assert_array_equal(at(d.ppf, LEVELS), y)
    assert_allclose(at(d.cdf, y + 0.5), law.cdf(y), rtol=1e-4)
    assert not at(d.pmf, y + 0.5).any()
    assert_allclose(d.mean(), law.mean(), rtol=1e-5)
    assert_allclose(d.var(), law.var(), rtol=1e-4)


def test_counts_from_quantiles_alone():
    law = stats.poisson(3)
    d = distribution_of(Known(law, has_cdf=False))
    assert_allclose(at(d.pmf, np.arange(7)), law.pmf(np.arange(7)), atol=0.02)


def test_zero_has_a_mass_under_a_power():
    # y = (1 + z / 2)**2 for a standard normal z above -2, and else zero.
    d = distribution_of(Gaussian(np.zeros((4, 1)), np.ones((4, 1)), 0.5))
    y = np.array([0.3, 1, 2, 6])
    assert_allclose(at(d.pdf, y), stats.norm.pdf(2 * np.sqrt(y) - 2) / np.sqrt(y), rtol=2e-3)
    assert_allclose(at(d.pmf, [0]), stats.norm.cdf(-2), rtol=0.13)  # one step of the table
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
