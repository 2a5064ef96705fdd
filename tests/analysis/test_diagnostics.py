"""Each statistic against scipy, statsmodels or its formula."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import signal, stats
from statsmodels.datasets import nile as nile_data
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import durbin_watson
from statsmodels.tsa.statespace.structural import UnobservedComponents
from statsmodels.tsa.stattools import acf, breakvar_heteroskedasticity_test

from sktime_uc import UCForecaster, likelihood_ratio_test
from sktime_uc.components import Irregular, LevelBreak, Seasonal, Trend
from sktime_uc.forecasting.base._residuals import predicted_residuals
from sktime_uc.inference import _statistics as statistics
from tests import oracle
from tests.models import X, Y

NILE = nile_data.load_pandas().data["volume"]
NOISE, LEVEL = 15099.0, 1469.0


def nile_model(**slots):
    return UCForecaster(Trend("level", LEVEL), irregular=Irregular(NOISE), **slots)


def standardised(y):
    """statsmodels' residuals of the same model."""
    model = UnobservedComponents(y, "llevel", use_exact_diffuse=True)
    return model.filter([NOISE, LEVEL]).standardized_forecasts_error[0, 1:]


def test_residuals_and_the_usual_tests():
    result, v = nile_model().fit(NILE).diagnostics(lags=9), standardised(NILE)
    tests = result.tests[["statistic", "p_value"]]
    assert_allclose(result.residuals, np.r_[np.nan, v], atol=1e-7)
    assert_allclose(result.autocorrelations["autocorrelation"], acf(v, nlags=9)[1:], atol=1e-7)
    assert_allclose(tests.loc["bowman_shenton"], stats.jarque_bera(v), rtol=1e-5)
    assert_allclose(tests.loc["heteroskedasticity"], breakvar_heteroskedasticity_test(v))
    assert tests.loc["durbin_watson", "statistic"] == approx(durbin_watson(v))


def test_ljung_box_loses_a_degree_for_each_ratio_of_variances(airline):
    result = UCForecaster().fit(airline).diagnostics()
    expected = acorr_ljungbox(result.residuals.dropna(), 24, model_df=3)
    assert_allclose(result.autocorrelations[["ljung_box", "p_value"]], expected)
    assert result.tests.loc["ljung_box"].tolist()[:2] == approx(expected.loc[24].tolist())


def test_doornik_hansen():
    v = np.random.default_rng(0).gamma(9, size=50)
    n, skew, kurt = 50, stats.skew(v), stats.kurtosis(v, fisher=False)
    delta = (n - 3) * (n + 1) * (n**2 + 15 * n - 4)
    a = (n - 2) * (n + 5) * (n + 7) * (n**2 + 27 * n - 70) / (6 * delta)
    c = (n - 7) * (n + 5) * (n + 7) * (n**2 + 2 * n - 5) / (6 * delta)
    k = (n + 5) * (n + 7) * (n**3 + 37 * n**2 + 11 * n - 313) / (12 * delta)
    # The cube root only approximates this gamma distribution.
    second = stats.norm.ppf(stats.gamma.cdf((kurt - 1 - skew**2) * k, a + c * skew**2))
    expected = stats.skewtest(v).statistic ** 2 + second**2
    assert statistics.doornik_hansen(v).statistic == approx(expected, rel=2e-3)


def test_cumulative_statistics():
    v = standardised(NILE)
    tests, t = nile_model().fit(NILE).diagnostics().tests["statistic"], np.arange(1, 100)
    bound = np.sqrt(99) + 2 * t / np.sqrt(99)
    assert tests["cusum"] == approx(max(abs(v.cumsum() / v.std(ddof=1)) / bound))
    assert tests["cusum_of_squares"] == approx(max(abs((v**2).cumsum() / (v @ v) - t / 99)))
    power = signal.periodogram(v)[1][1:]
    assert tests["cumulative_periodogram"] == approx(
        max(abs(power.cumsum() / power.sum() - t[:49] / 49))
    )


@pytest.mark.parametrize("gaps", [0, 0.2])
def test_every_test_rejects_about_one_sample_of_white_noise_in_twenty(gaps):
    random = np.random.default_rng(1)
    samples = random.normal(size=(1200, 120))
    samples[random.random(samples.shape) < gaps] = np.nan
    for test in (
        lambda v: statistics.ljung_box(v, 10, 0),
        statistics.durbin_watson,
        statistics.doornik_hansen,
        statistics.heteroskedasticity,
        statistics.cusum,
        statistics.cusum_of_squares,
        statistics.cumulative_periodogram,
    ):
        assert 0.025 < np.mean([test(v).p_value < 0.05 for v in samples]) < 0.075


def test_autocorrelations_keep_their_lags_across_gaps():
    v = standardised(NILE)
    v[[3, 40, 41, 77]] = np.nan
    expected = acf(v, nlags=8, missing="conservative")[1:]
    assert_allclose(statistics.autocorrelations(v, 8)[0], expected)


def test_goodness_of_fit(airline):
    f = UCForecaster().fit(airline)
    result, changes = f.diagnostics(), airline.diff().dropna()
    found, v = result.goodness_of_fit, result.residuals.dropna()
    variance = found["prediction_error_variance"]
    # Kolmogorov's formula, on the spectrum of the series differenced at lags 1 and 12.
    w = (np.arange(2**14) + 0.5) * np.pi / 2**14
    noise, level, _, seasonal = f.params_
    waves = [abs(1 - np.exp(1j * (w - np.pi * j / 6))) ** -2.0 for j in range(-5, 6) if j]
    pseudo = noise + level / abs(1 - np.exp(1j * w)) ** 2
    pseudo += seasonal * (sum(waves) / 2 + abs(1 + np.exp(1j * w)) ** -2.0)
    spectrum = pseudo * abs(1 - np.exp(12j * w)) ** 2
    assert variance == approx(np.exp(np.log(spectrum).mean()), rel=1e-7)

    deviation = np.sqrt(variance) * v.abs().mean()
    seasonal_rest = changes - changes.groupby(changes.index.month).transform("mean")
    assert found.drop("prediction_error_variance").tolist() == approx(
        [
            np.sqrt(variance),
            deviation,
            2 * variance / (np.pi * deviation**2),
            1 - 131 * variance / (143 * airline.var()),
            1 - 131 * variance / (142 * changes.var()),
            1 - 131 * variance / (seasonal_rest**2).sum(),
            -2 * f.loglik_ + 2 * 17,
            -2 * f.loglik_ + 17 * np.log(144),
            np.log(variance) + 2 * 17 / 144,
            np.log(variance) + 17 * np.log(144) / 144,
        ]
    )


def test_information_criteria_are_those_of_statsmodels():
    f = UCForecaster("level").fit(NILE)
    peer = UnobservedComponents(NILE, "llevel", use_exact_diffuse=True).filter(f.params_.tolist())
    assert f.diagnostics().goodness_of_fit[["aic", "bic"]].tolist() == approx([peer.aic, peer.bic])


def test_without_a_steady_state_the_last_variance_is_used():
    f = UCForecaster(Trend("level", 0.3), irregular=Irregular([0.2, 1.5], 2)).fit(Y)
    variance = f.diagnostics().goodness_of_fit["prediction_error_variance"]
    assert variance == approx(f.predict_var([0]).iloc[0, 0])


def test_gls_residuals_are_those_of_the_series_less_its_estimated_effects():
    f = nile_model(interventions=LevelBreak(28)).fit(NILE)
    cleaned = NILE - f.coef_["estimate"].iloc[0] * (NILE.index >= 28)
    assert_allclose(f.diagnostics(residuals="gls").residuals[1:], standardised(cleaned), atol=1e-7)
    recursive = f.diagnostics().residuals
    assert recursive.index[recursive.isna()].tolist() == [0, 28]
    assert (recursive**2).sum() == approx((standardised(cleaned) ** 2).sum())


def test_any_fit_gets_residuals_from_its_predictions(airline):
    (fit,) = UCForecaster(boxcox=0).fit(np.exp(airline))._fits()
    general, own = predicted_residuals(fit), fit.residuals()
    assert_allclose(general.values, own.values)
    assert general[3:6] == own[3:6] == (4, 13, 12)


def test_predictive_tests():
    f, v = nile_model().fit(NILE[:90]), standardised(NILE)
    result, before, after = f.predictive_tests(NILE[90:]), v[:-10], v[-10:]
    chow, failure = np.mean(after**2) / np.mean(before**2), after @ after
    t = after.sum() / np.sqrt(10 * np.mean(before**2))
    expected = [
        [chow, stats.f.sf(chow, 10, 89)],
        [failure, stats.chi2.sf(failure, 10)],
        [t, 2 * stats.t.sf(abs(t), 89)],
    ]
    assert_allclose(result.tests[["statistic", "p_value"]], expected, rtol=1e-6)
    errors = NILE[90:] - f.predict(10)
    assert result.sum_of_squares == approx(errors @ errors)
    assert result.sum_of_absolute_errors == approx(errors.abs().sum())
    assert f.cutoff[0] == 89
    within = nile_model().fit(NILE).predictive_tests(last=10)
    pd.testing.assert_frame_equal(within.predictions, result.predictions)


def test_predictive_tests_with_regressors_and_gaps():
    y = Y.mask(Y.index == 52)
    f = UCForecaster("level").fit(y[:50], X[:50])
    result = f.predictive_tests(y[50:], X[50:56].drop(52))
    assert result.tests.loc["failure", "distribution"] == "chi2(5)"
    assert result.sum_of_squares == approx(((y[50:] - f.predict(6, X)) ** 2).sum())


def test_likelihood_ratio():
    small, large = UCForecaster("constant").fit(NILE), UCForecaster("level").fit(NILE)
    statistic = 2 * (large.loglik_ - small.loglik_)
    expected = [statistic, 1, stats.chi2.sf(statistic, 1)]
    assert_allclose(likelihood_ratio_test(small, large), expected)
    halved = likelihood_ratio_test(small, large, boundary=True)
    assert_allclose(halved["p_value"], expected[2] / 2)
    with pytest.raises(ValueError, match="restricted model first"):
        likelihood_ratio_test(large, small)
    with pytest.raises(ValueError, match="different values"):
        likelihood_ratio_test(small, UCForecaster("level").fit(NILE[1:]))


def test_likelihood_ratio_ignores_how_diffuse_states_are_written():
    large = UCForecaster("level", Seasonal(4, "dummy")).fit(Y[:40] + 3 * np.sin(X.index[:40] * 1.5))
    y = large.decompose().observed.iloc[:, 0]
    waves = UCForecaster("level", Seasonal(4, "fixed")).fit(y)
    dummies = UCForecaster("level", Seasonal(4, "dummy", variance=0.0)).fit(y)
    assert waves.loglik_ != approx(dummies.loglik_, abs=0.1)
    statistic = likelihood_ratio_test(waves, large)["statistic"]
    assert statistic == approx(2 * (large.loglik_ - dummies.loglik_), abs=1e-6)


def test_likelihood_ratio_refuses_other_regressors():
    small = UCForecaster("constant").fit(Y, X[["a"]])
    for columns in (["c"], ["a", "c"]):
        with pytest.raises(ValueError, match="not comparable"):
            likelihood_ratio_test(small, UCForecaster("level").fit(Y, X[columns]))
    rescaled = UCForecaster("level").fit(Y, 50 * X[["a"]] + 7)
    expected = 2 * (UCForecaster("level").fit(Y, X[["a"]]).loglik_ - small.loglik_)
    assert likelihood_ratio_test(small, rescaled)["statistic"] == approx(expected)


def test_auxiliary_residuals_are_the_t_values_of_interventions():
    y = Y.mask(Y.index.isin([5, 23]))
    f = UCForecaster(Trend("local_linear", 0.3, 0.02), irregular=Irregular(0.7)).fit(y)
    residuals, t = f.auxiliary_residuals().residuals, np.arange(len(y))
    for at in (3, 30, 52):
        shapes = {"irregular": t == at, "level": t >= at, "slope": np.maximum(t - at, 0)}
        for kind, x in shapes.items():
            dense = oracle.Dense.of([oracle.trend(0.3, 0.02), oracle.effect(1.0 * x)], 0.7, len(y))
            mean, variance = dense.marginals(y.to_numpy(), np.eye(1, 3 * len(y), 2))
            assert residuals.loc[at, kind] == approx(mean[0] / variance[0] ** 0.5, abs=1e-8)
    assert residuals["irregular"].isna().equals(y.isna())


def test_auxiliary_residuals_of_the_nile():
    result = nile_model().fit(NILE.set_axis(range(1871, 1971))).auxiliary_residuals()
    assert result.large().index.tolist() == [("level", 1899), ("irregular", 1913)]
    v = result.residuals["level"].dropna()
    r = acf(v, nlags=20)[1:]
    skew = 99 * stats.skew(v) ** 2 / (6 * (1 + 2 * sum(r**3)))
    kurt = 99 * stats.kurtosis(v) ** 2 / (24 * (1 + 2 * sum(r**4)))
    assert result.tests.loc["level", "statistic"].tolist() == approx([skew, kurt, skew + kurt])
    assert result.tests["p_value"].iloc[-1] == approx(stats.chi2.sf(skew + kurt, 2))


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"level": "deterministic trend"}, {"trend": "linear"}),
        ({"level": "local linear deterministic trend"}, {"trend": "drift"}),
        ({"level": "random walk with drift"}, {"trend": "drift", "irregular": False}),
        ({"level": "random trend"}, {"trend": "smooth", "irregular": False}),
        ({"level": "local level", "seasonal": 4}, {"trend": "level", "seasonal": "dummy", "sp": 4}),
        (
            {"level": "local level", "freq_seasonal": [{"period": 12, "harmonics": 3}]},
            {"trend": "level", "seasonal": Seasonal(12, harmonics=3)},
        ),
    ],
)
def test_the_manual_maps_the_models_of_statsmodels(theirs, ours):
    f = UCForecaster(**ours).fit(Y)
    peer = UnobservedComponents(Y, use_exact_diffuse=True, **theirs)
    assert peer.loglike(f.params_.to_numpy()) == approx(f.loglik_)
