"""The numerics of model averaging, against dense algebra and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import boxcox

from sktime_uc.forecasting._retired import RandomWalkForm
from sktime_uc.forecasting.auto._prior import AutoPrior
from sktime_uc.forecasting.auto._sampler import AdaptiveSampler, thin
from sktime_uc.forecasting.auto._structure import AutoForm
from sktime_uc.forecasting.auto.gaussian import _evidence
from sktime_uc.forecasting.auto.gaussian._data import GaussianData
from sktime_uc.forecasting.auto.gaussian._estimate import estimate
from sktime_uc.forecasting.auto.gaussian._modes import find_mode
from sktime_uc.forecasting.auto.shocks import ShockSettings
from sktime_uc.forecasting.base.predictions._mixture import NormalMixture
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._sample import Sample
from tests.oracle import Dense, wave

N, AHEAD = 26, 5


@pytest.fixture(scope="module")
def y():
    g = np.random.default_rng(0)
    values = 30 + np.cumsum(0.4 + g.normal(size=N)) + np.resize([3, 0, -4, 1], N)
    values[[7, 8]] = np.nan
    return values


@pytest.fixture(
    scope="module", params=[AutoForm, RandomWalkForm], ids=["stationary", "as saved in format 1"]
)
def ensemble(y, request):
    form = request.param(DataSpec((4.0,), True, ()))
    prior = AutoPrior.shipped().for_gaussian([4])
    prior = prior._replace(weighting=prior.weighting._replace(discount=1.0, growth=1.0))
    data = GaussianData.of(form, Sample(y[:, None], np.zeros((N, 0)), 0))
    return estimate(data, prior, ShockSettings()).ensemble


def documented(ensemble, k):
    """Draw k as the manual writes the model: one level, with two slopes."""
    names = [parameter.name for parameter in ensemble.data.form.structure().parameters]
    p = dict(zip(names, ensemble.members.values[k], strict=True))
    memory = np.array([p["slope.damping"], p["drift.damping"], p["arma.ar_1"]])
    sizes = np.array([p["slope.size"], p["drift.size"], p["arma.size"]])
    j, damping = np.array([1.0, 1.0, 2.0]), np.ones(3)
    change = p["seasonal.variance"] / j ** p["seasonal.variance_decay"]
    waves = p["seasonal.size"] / j ** p["seasonal.decay"]
    if ensemble.data.form.has_stationary_changes:
        waves = waves + 4 * change
        damping = np.exp(-change / (2 * waves))
        change = waves * (1 - damping**2)
    T = block_diag(np.diag([1, *memory]), damping[0] * wave(np.pi / 2), -damping[2])
    T[0, 1:3] = 1
    Q = np.diag([p["level.variance"], *sizes * (1 - memory**2), *change])
    Z = np.tile([1.0, 0, 0, 1, 1, 0, 1], (N + AHEAD, 1, 1))
    return Dense(T, Q, np.diag([0, *sizes, *waves]), np.arange(7) == 0, Z, p["irregular.variance"])


def test_draws_match_the_dense_oracle(y, ensemble):
    mean, variance = ensemble.forecast(np.zeros((AHEAD, 0)))
    variance = variance / ensemble.forecast_scales()[:, None]
    unit, count, logliks = ensemble.data.scaling.unit[0], N - 3, []
    assert len(set(ensemble.members.powers)) > 2
    for k, power in enumerate(ensemble.members.powers):
        dense, z = documented(ensemble, k), np.r_[boxcox(y / unit, power), [np.nan] * AHEAD]
        expected, spread = dense.marginals(z, dense.Z[N:])
        assert_allclose(mean[k], expected, atol=1e-9)
        assert_allclose(variance[k], spread + dense.H[0], rtol=1e-7)

        flat = dense.loglik(0 * z)
        scale = 2 * (flat - dense.loglik(z)) / count
        jacobian = np.nansum((power - 1) * np.log(y[1:] / unit) - np.log(unit))
        logliks.append(flat + np.log(2 * np.pi) / 2 - count * (np.log(scale) + 1) / 2 + jacobian)
    assert ensemble.loglik == approx(ensemble.weights @ logliks)
    assert np.ptp(ensemble.scores - ensemble.weighting.temper * np.array(logliks)) < 1e-6


def test_discounted_evidence_is_a_product_of_student_densities():
    g, discount = np.random.default_rng(1), 0.9
    v, F = g.normal(size=(3, 30)), g.uniform(0.5, 2, (3, 30))
    v[:, 0], F[:, 0] = 1.0, 1.0  # the first error only sets the scale
    sums, zeros = np.zeros((3, _evidence.N_SUMS)), np.zeros((1, 30))
    running = np.zeros((3, 30))
    _evidence.add_evidence(zeros, zeros, np.zeros(3, np.int64), v, F, discount, sums, running)
    count, squares, expected = 1.0, np.ones(3), np.zeros(3)
    for t in range(1, 30):
        count, squares = discount * count, discount * squares
        expected += stats.t.logpdf(v[:, t], count, scale=np.sqrt(F[:, t] * squares / count))
        count, squares = count + 1, squares + v[:, t] ** 2 / F[:, t]
        assert np.ptp(running[:, t] - expected) < 1e-10
    assert np.ptp(_evidence.discounted_loglik(sums, discount) - expected) < 1e-10


@pytest.mark.parametrize(("centre", "precision"), [(0.5, 1.0), (2.5, 400.0)])
def test_sampler_finds_a_normal_posterior(centre, precision):
    def loglik(draws):
        return -0.5 * precision * ((draws[:, :4] - centre) ** 2).sum(axis=1)

    sampler = AdaptiveSampler(loglik, 10)
    sampler.run(3, 15)
    draws, weights = sampler.draws, sampler.weights
    mean, std = centre * precision / (1 + precision), (1 + precision) ** -0.5
    assert_allclose(weights @ draws[:, :4], mean, atol=0.4 * std)
    assert_allclose(np.sqrt(weights @ (draws[:, :4] - mean) ** 2), std, rtol=0.3)


def test_the_mode_of_a_regression_is_the_ridge_estimate():
    g = np.random.default_rng(2)
    X = g.normal(size=(2000, 6)) * [1, 1, 1, 0.03, 0.03, 0]
    y = X @ np.full(6, 1.5) + g.normal(size=2000)
    mode, covariance = find_mode(lambda b: -0.5 * ((y - b @ X.T) ** 2).cumsum(1), np.zeros(6))
    exact = np.linalg.inv(np.eye(6) + X.T @ X)
    std = np.sqrt(exact.diagonal())
    assert np.abs((mode - exact @ X.T @ y) / std).max() < 0.3
    assert_allclose(np.sqrt(covariance.diagonal()), std, rtol=0.1)


def test_thinning_keeps_heavy_draws_and_the_total():
    weights = np.r_[np.full(100, 0.004), 0.35, 0.25, 0.0]
    kept, new = thin(weights, 12)
    assert len(set(kept)) == 12
    assert kept[:2].tolist() == [100, 101]
    assert_allclose(new, [0.35, 0.25] + [0.04] * 10)


def test_mixture_quantiles_invert_the_distribution():
    mean, std = np.array([[0.3, -0.2, -0.5]]), np.array([[0.2, 0.9, 0.6]])
    weights, powers = np.array([0.5, 0.3, 0.2]), np.array([0.0, 0.5, 1.0])
    alpha = np.array([0.01, 0.06, 0.5, 0.9, 1 - 1e-9])
    y = NormalMixture(weights, mean, std**2, powers, unit=7.0).quantiles(alpha).ravel()
    assert y[0] == 0  # the members put 4.6% below zero
    reached = stats.norm.cdf(boxcox(y[1:, None] / 7, powers), mean, std) @ weights
    assert_allclose(reached, alpha[1:], rtol=1e-9)

    signed = NormalMixture(weights, mean, std**2, None, centre=-3.0, unit=2.0)
    y = signed.quantiles(alpha).reshape(-1, 1)
    assert_allclose(stats.norm.cdf((y + 3) / 2, mean, std) @ weights, alpha, rtol=1e-9)
    assert signed.quantiles(np.array([0.0, 1.0])).ravel().tolist() == [-np.inf, np.inf]
