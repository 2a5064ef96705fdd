import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import gennorm, norm, t

from sktime_uc import NonGaussianUCForecaster, UCForecaster
from sktime_uc.components import Trend
from tests.forecasting.branching.oracle import NILE, on_a_grid


def normal(variance):
    return norm(0, np.sqrt(variance)).pdf


def mixture(variance, large, chance):
    return lambda e: (1 - chance) * normal(variance)(e) + chance * normal(large)(e)


def large(name, variance, chance):
    return {f"{name}.large_variance": variance, f"{name}.probability": chance}


LEVEL = Trend("level", 1469.2)
# The arguments, the densities of the irregular and of the level's shocks, and the exact value.
CASES = {
    "t shocks": (
        {"trend": Trend("level", 225), "dispersion": 15098.5, "level_shocks": "student_t"},
        {"level.degrees_of_freedom": 3},
        (normal(15098.5), t(3, 0, 15).pdf, -633.273),
    ),
    "general error": (
        {"distribution": "general_error", "trend": LEVEL, "dispersion": 140**2},
        {"shape": 1.5},
        (gennorm(1.5, 0, 140).pdf, normal(1469.2), -633.293),
    ),
    "mixed irregular": (
        {"distribution": "mixture", "trend": LEVEL, "dispersion": 12000},
        large("irregular", 1e5, 0.05),
        (mixture(12000, 1e5, 0.05), normal(1469.2), -634.111),
    ),
    "mixed shocks": (
        {"trend": Trend("level", 100), "dispersion": 16000, "level_shocks": "mixture"},
        large("level", 62500, 0.02),
        (normal(16000), mixture(100, 62500, 0.02), -631.622),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_likelihood_is_near_the_integral_on_a_grid(case):
    arguments, restrictions, (irregular, shock, exact) = CASES[case]
    f = NonGaussianUCForecaster(**{"distribution": "normal"} | arguments, restrictions=restrictions)
    assert on_a_grid(NILE, irregular, shock) == approx(exact, abs=2e-3)
    assert f.fit(NILE).loglik_ == approx(exact, abs=0.03)


@pytest.mark.parametrize("kind", ["student_t", "mixture"])
def test_the_niles_break_is_a_step_with_no_dummy(kind):
    f = NonGaussianUCForecaster("normal", "level", level_shocks=kind).fit(NILE)
    steps = f.decompose().mean["level"].diff()
    assert steps.idxmin() == 1899
    assert steps.min() < -140
    assert steps.drop(1899).abs().max() < 45
    assert UCForecaster("level").fit(NILE).decompose().mean["level"].diff().min() > -60


def test_a_turn_of_the_slope_is_a_corner():
    rows = np.arange(120)
    y = pd.Series(np.abs(rows - 60) + np.random.default_rng(0).normal(size=120))
    f = NonGaussianUCForecaster("normal", "smooth", slope_shocks="mixture").fit(y)
    assert_allclose(f.decompose().mean["slope"][[5, 56, 63, 119]], [-1, -1, 1, 1], atol=0.1)


@pytest.mark.parametrize("name", ["general_error", "mixture"])
def test_outliers_get_little_weight(name):
    y = NILE + 2000 * NILE.index.isin([1920, 1968])
    f = NonGaussianUCForecaster(name, "level").fit(y)
    assert set(f.robustness_weights().nsmallest(2).index) == {1920, 1968}
    clean = UCForecaster("level").fit(NILE).predict(1).item()
    assert f.predict(1).item() == approx(clean, abs=60)


def test_an_outlier_and_a_break_are_told_apart_in_updates_and_after_saving():
    y = pd.Series(np.random.default_rng(0).normal(size=150) + 9.0 * (np.arange(150) > 50))
    y[[20, 90]] += 9
    f = NonGaussianUCForecaster("mixture", "level", level_shocks="mixture").fit(y)
    for later, level in (([18, 9, 9], 9), ([18, 18, 18], 18)):
        loaded = pickle.loads(pickle.dumps(f))
        loaded.update(pd.Series(later, [150, 151, 152], float), update_params=False)
        assert loaded.predict(1).item() == approx(level, abs=0.7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"distribution": "poisson"}, "additive noise"),
        ({"level_shocks": "cauchy"}, "Unknown level_shocks"),
        ({"slope_shocks": "mixture"}, "slope_shocks has no effect"),
        ({"draws": 100}, "without random draws"),
    ],
)
def test_refusals(arguments, message):
    f = NonGaussianUCForecaster("normal", "level", level_shocks="mixture")
    with pytest.raises(ValueError, match=message):
        f.set_params(**arguments).fit(NILE)


def test_predicted_components_add_up_to_the_predictions():
    y = pd.Series(np.random.default_rng(0).normal(size=(2, 60)).cumsum(axis=1)[0])
    f = NonGaussianUCForecaster("mixture", "local_linear", sp=1, slope_shocks="mixture")
    f.set_config(warnings="off").fit(y)
    total = f.decompose("predicted").mean.drop(columns="slope").sum(axis=1)
    assert_allclose(total[10:], (y - f.predict_residuals())[10:], atol=1e-8)
