"""Every forecaster of the package works inside the transformers and detectors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktime_uc import (
    AutoUCForecaster,
    InteractionUCForecaster,
    MultivariateUCForecaster,
    NonGaussianUCForecaster,
    PeriodicUCForecaster,
    StochasticVolatilityForecaster,
    UCBreakDetector,
    UCDecomposer,
    UCDeseasonalizer,
    UCDetrender,
    UCForecaster,
    UCImputer,
    UCOutlierDetector,
)

N = 96
T = np.arange(N)
INDEX = pd.period_range("2001Q1", periods=N, freq="Q")
LEVEL, SEASONAL = 50 + 0.2 * T, np.resize([8.0, -2, 0, -6], N)
GAPS = np.isin(T, [30, 31, 90])
FORECASTERS = {
    "auto": AutoUCForecaster(),
    "interaction": InteractionUCForecaster(cycle=None, interaction="trend"),
    "student": NonGaussianUCForecaster("student_t"),
    "gamma": NonGaussianUCForecaster("gamma"),
    "multivariate": MultivariateUCForecaster("drift"),
    # Three days a cycle, whose subseries repeat every four cycles as the quarters do.
    "periodic": PeriodicUCForecaster(3, UCForecaster("drift", sp=4)),
}
each = pytest.mark.parametrize("forecaster", FORECASTERS.values(), ids=FORECASTERS)


@pytest.fixture
def y(forecaster):
    width = 2 if isinstance(forecaster, MultivariateUCForecaster) else 1
    noise = np.random.default_rng(0).normal(0, 0.5, (width, N)).T
    frame = pd.DataFrame((LEVEL + SEASONAL)[:, None] + noise, INDEX)
    frame.loc[GAPS, 0] = np.nan
    return frame


def close(result, truth):
    """Tell whether the first column is within a few noises of the truth."""
    return np.nanmax(np.abs(result.to_numpy()[:, 0] - truth)) < 2


@each
@pytest.mark.parametrize("cls", [UCDeseasonalizer, UCDetrender])
def test_removal(y, forecaster, cls):
    transformer = cls(forecaster).fit(y[4:80]).update(y[80:88], update_params=False)
    result = transformer.transform(y)
    assert_array_equal(result.isna(), y.isna())
    assert_allclose(transformer.inverse_transform(result), y, rtol=1e-12)
    if cls is UCDeseasonalizer:
        assert close(result, LEVEL)
    else:  # an additive or a multiplicative model
        assert close(result, SEASONAL) or close(result.mul(LEVEL, axis=0), LEVEL + SEASONAL)


@each
@pytest.mark.parametrize("kind", ["smoothed", "filtered"])
def test_imputer(y, forecaster, kind):
    filled = UCImputer(forecaster, kind=kind).fit(y[:88]).transform(y)
    assert_array_equal(filled[~GAPS], y[~GAPS])
    assert_allclose(filled.loc[GAPS, 0], (LEVEL + SEASONAL)[GAPS], atol=2)


@each
def test_decomposer(y, forecaster):
    decomposer = UCDecomposer(forecaster).fit(y)
    assert_allclose(decomposer.transform(y), decomposer.forecaster_.decompose().mean)


@each
def test_filtered_ignores_the_future(y, forecaster):
    transformer = UCDeseasonalizer(forecaster, kind="filtered").fit(y)
    before = transformer.transform(y)
    assert_array_equal(before.isna(), y.isna())
    after = transformer.update(y[60:] + 3 * (T[60:, None] % 2), update_params=False).transform(y)
    assert_allclose(after[:60], before[:60], rtol=1e-7)
    assert not np.allclose(after[60:], before[60:], equal_nan=True)


@each
def test_detectors(y, forecaster):
    y[0] += 7 * (T == 20) + 6 * (T >= 60)
    for cls, row in [(UCOutlierDetector, 20), (UCBreakDetector, 60)]:
        assert cls(forecaster, threshold=5).fit_predict(y)["ilocs"].tolist() == [row]


def test_counts_with_zeros_and_exposure():
    size = pd.DataFrame({"size": np.resize([1.0, 3.0, 2.0], N)}, INDEX)
    factors = np.resize([3, 1, 1 / 3, 1], N)
    y = pd.Series(np.random.default_rng(0).poisson(3 * size["size"] * factors), INDEX).mask(GAPS)
    assert (y == 0).any()
    model = NonGaussianUCForecaster(trend="level", seasonal="fixed", exposure="size")
    adjusted = UCDeseasonalizer(model).fit(y[:88], size[:88]).transform(y)
    assert_allclose(adjusted, y / factors, rtol=0.25)
    filled = UCImputer(model).fit_transform(y, size)
    assert_allclose(filled[GAPS], (3 * size["size"] * factors)[GAPS], rtol=0.25)
    y.iloc[42] = 30
    detector = UCOutlierDetector(model, threshold=5, regressors="size")
    assert detector.fit_predict(size.assign(y=y))["ilocs"].tolist() == [42]


def test_days_of_a_periodic_model_are_no_outliers():
    dates = pd.bdate_range("2020-01-01", "2021-12-31")
    y = pd.Series(np.random.default_rng(0).normal(size=len(dates)), dates) + 20 * dates.is_month_end
    y.iloc[100] += 10
    model = PeriodicUCForecaster("bank_month", UCForecaster("level", sp=1))
    assert UCOutlierDetector(model, threshold=5).fit_predict(y)["ilocs"].tolist() == [100]


@pytest.mark.parametrize(
    "model",
    [NonGaussianUCForecaster("binomial", "level", trials=9), StochasticVolatilityForecaster()],
)
def test_other_scales_are_refused(model):
    y = pd.Series(np.random.default_rng(0).binomial(9, 0.4, N), INDEX)
    for cls in (UCDeseasonalizer, UCDetrender, UCImputer, UCOutlierDetector):
        with pytest.raises(ValueError, match="from UCDecomposer"):
            cls(model).fit(y)
    assert UCDecomposer(model).fit_transform(y).notna().all(axis=None)
