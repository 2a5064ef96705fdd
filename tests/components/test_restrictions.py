"""Fixed ratios, correlations and loadings, and the rest of what STAMP lets a user state."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import minimize
from statsmodels.tsa.filters.hp_filter import hpfilter

from sktime_uc import MultivariateUCForecaster, UCForecaster
from sktime_uc import components as c
from tests import oracle as o
from tests.models import N, Y

_random = np.random.default_rng(0)
_walk = _random.normal(size=(120, 1)).cumsum(axis=0)
PAIR = pd.DataFrame(_walk * [1, 20] + _random.normal(size=(120, 2)) * [1, 10], columns=["a", "b"])


def test_a_ratio_gives_the_hodrick_prescott_filter():
    f = UCForecaster("smooth", ratios={("slope", "irregular"): 1 / 1600}).fit(Y)
    assert_allclose(f.decompose().mean["level"], hpfilter(Y, 1600)[1], rtol=1e-8)
    assert f.params_["irregular.variance"] == approx(1600 * f.params_["slope.variance"])


def test_linked_variances_maximise_the_oracles_likelihood():
    ratios = {("level", "irregular"): 2.0, ("cycle", "level"): 0.1}
    f = UCForecaster("level", sp=4, cycle=c.Cycle(11.5, 0.8), ratios=ratios).fit(Y)

    def loss(x):
        noise, seasonal = x**2
        parts = [o.trend(2 * noise), o.cycle(11.5, 0.8, 0.2 * noise)]
        parts.append(o.trigonometric(4, {1: seasonal, 2: seasonal / 2}))
        return -o.Dense.of(parts, noise, N).loglik(Y)

    params = f.params_[["irregular.variance", "seasonal.variance"]].to_numpy()
    assert f.params_["cycle.variance"] == approx(0.2 * params[0])
    assert f.loglik_ == approx(-minimize(loss, np.sqrt(params) + 0.05).fun, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ratios": 0.5}, "positive number for pairs"),
        ({"ratios": {("level", "irregular"): 0}}, "positive number for pairs"),
        ({"ratios": {("slope", "irregular"): 1}}, "names 'slope'"),
        ({"ratios": {("level", "irregular"): 1, ("irregular", "level"): 2}}, "twice"),
        ({"ratios": {("level", "irregular"): 1}, "irregular": c.Irregular(1.0)}, "neither fixed"),
        ({"ratios": {("level", "irregular"): 1}, "optimizer": "em"}, "EM cannot"),
    ],
)
def test_bad_ratios(arguments, message):
    with pytest.raises(ValueError, match=message):
        UCForecaster("level", **arguments).fit(Y)


def test_a_correlation_of_components_fixed_at_zero_is_none():
    slots = {"trend": "drift", "arma": (2, 0), "irregular": False}
    fixed = UCForecaster(**slots, correlation=("level", "arma", 0.0)).fit(Y)
    assert fixed.loglik_ == approx(UCForecaster(**slots).fit(Y).loglik_, abs=1e-4)


def test_two_autoregressions_together():
    parts = [c.ARMA(1, 0, [0.5], None, 0.4), c.ARMA(2, 0, [0.6, -0.3], None, 0.2)]
    f = UCForecaster(c.Trend("level", 0.3), arma=parts, irregular=c.Irregular(0.7)).fit(Y)
    dense = o.Dense.of([o.trend(0.3), o.arma([0.5], [], 0.4), o.arma([0.6, -0.3], [], 0.2)], 0.7, N)
    assert f.loglik_ == approx(dense.loglik(Y), abs=1e-8)
    free = UCForecaster("level", arma=[(1, 0), (2, 0)]).fit(Y)
    assert {"arma_1", "arma_2"} < set(free.decompose().mean)
    assert free.loglik_ >= UCForecaster("level", arma=(2, 0)).fit(Y).loglik_ - 1e-4


def test_the_test_of_a_deterministic_cycle_is_that_of_least_squares():
    f = UCForecaster("constant", cycle=c.Cycle(4, 1.0, 0.0)).fit(y := Y.diff()[1:])
    angle = np.arange(len(y)) * np.pi / 2
    left = np.linalg.lstsq(np.c_[angle**0, np.cos(angle), np.sin(angle)], y, rcond=None)[1][0]
    wald = (((y - y.mean()) ** 2).sum() - left) / (left / (len(y) - 3))
    assert f.final_state().cycle_tests.loc["cycle", "statistic"] == approx(wald)
    assert UCForecaster("level", cycle=c.Cycle(4, 0.9)).fit(y).final_state().cycle_tests.empty


def joint(**arguments):
    return MultivariateUCForecaster("level", **arguments).fit(PAIR)


@pytest.fixture(scope="module")
def common():
    return joint(covariance={"level": 1})


def test_fixed_correlations(common):
    def fixed(value):
        return joint(covariance={"level": 1, "irregular": {"correlation": value}})

    own = common.correlations_.loc["irregular"]
    assert fixed(own.iloc[::-1, ::-1]).loglik_ == approx(common.loglik_, abs=1e-4)
    diagonal = joint(covariance={"level": 1, "irregular": "diagonal"})
    assert fixed(0).loglik_ == approx(diagonal.loglik_, abs=1e-4)
    assert fixed(0.6).correlations_.loc["irregular"].iloc[0, 1] == approx(0.6)


def test_fixed_loadings(common):
    def fixed(loadings):
        return joint(covariance={"level": {"loadings": loadings}})

    assert fixed([1, np.nan]).loglik_ == approx(common.loglik_, abs=1e-4)
    assert fixed(common.loadings("level")).loglik_ == approx(common.loglik_, abs=1e-4)
    wrong = fixed([1, 15])
    assert wrong.loadings("level").iloc[:, 0].tolist() == approx([1, 15])
    assert wrong.loglik_ < common.loglik_ - 3


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"correlation": 1.2}, "positive semi-definite"),
        ({"loadings": [1, 2, 3]}, "a row for each series"),
        ({"loadings": [np.nan, np.nan]}, "Set one to 1"),
        ({"loadings": "one"}, "must be numbers"),
        ({"weights": 1}, "'correlation', 'loadings'"),
    ],
)
def test_bad_patterns(setting, message):
    with pytest.raises(ValueError, match=message):
        joint(covariance={"level": setting})


def test_start_values_for_a_joint_model():
    first = joint(covariance={"level": "diagonal"})
    again = joint(covariance={"level": "diagonal"}, start_params=first.params_)
    assert again.loglik_ == approx(first.loglik_, abs=1e-5)
    (fit,) = first._fits()
    inputs = fit.method.start_inputs(fit.model.structure, fit.model.sample, dict(first.params_))
    assert inputs == approx(fit.model.inputs, rel=1e-3)
    with pytest.raises(ValueError, match="for all series or for none"):
        joint(start_params={"level.variance[a]": 1.0})
