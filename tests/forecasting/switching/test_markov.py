import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import norm
from statsmodels.datasets import macrodata
from statsmodels.tsa.api import MarkovRegression

from sktime_uc import SwitchingUCForecaster
from sktime_uc.components import Irregular, Seasonal, Trend
from tests import oracle as o
from tests.forecasting.branching.oracle import NILE, all_paths

INFLATION = macrodata.load_pandas().data["infl"][1:]
MATRIX = np.array([[0.9, 0.1], [0.3, 0.7]])
SHORT = np.array([0.3, 1.1, 0.9, 4.6, 2.2, 6.9, 7.3, 7.1])
CONSTANT = -np.log(2 * np.pi) / 2  # what the first value adds to a diffuse likelihood


def fixed(trend="level", **slots):
    """Return the forecaster of MATRIX. Lists are the values of the two regimes."""
    names = {"noise": "irregular.variance", "level": "level.variance", "drift": "slope"}
    pairs = {names[key]: slots.pop(key) for key in names if key in slots}
    values = {f"{name}[{j + 1}]": x for name, pair in pairs.items() for j, x in enumerate(pair)}
    values |= {"staying[1]": MATRIX[0, 0], "staying[2]": MATRIX[1, 1]}
    return SwitchingUCForecaster(trend, **slots, switching=list(pairs), restrictions=values)


def test_kims_filter_is_exact_where_each_value_reveals_the_state():
    level, drift = np.array([0.4, 5.0]), np.array([0.2, 1.5])
    f = fixed("drift", irregular=False, level=level, drift=drift).fit(SHORT)

    def exact(rows):
        return all_paths(SHORT[:rows], [o.trend(1.0)], MATRIX, np.zeros(2), level, drift)

    assert f.loglik_ == approx(exact(8)[0], abs=1e-9)
    assert_allclose(f.regime_probabilities(), exact(8)[1], atol=1e-9)
    filtered = [exact(rows)[1][-1] for rows in range(2, 9)]
    assert_allclose(f.regime_probabilities("filtered")[1:], filtered, atol=1e-9)
    assert_allclose(f.regime_probabilities("predicted")[2:], filtered[:-1] @ MATRIX, atol=1e-9)


def test_otherwise_it_is_near_the_sum_over_all_paths():
    noise, level, y = (
        np.array([0.5, 2.0]),
        np.array([0.2, 4.0]),
        np.where(SHORT == 2.2, np.nan, SHORT),
    )
    f = fixed(noise=noise, level=level).fit(y)
    filtered = f.regime_probabilities("filtered").to_numpy()
    # The first merger of paths comes after the second value.
    for rows, error in ((2, 1e-9), (8, 0.05)):
        loglik, exact = all_paths(y[:rows], [o.trend(1.0)], MATRIX, noise, level, np.zeros(2))
        assert_allclose(filtered[rows - 1], exact[-1], atol=error)
    assert f.loglik_ == approx(loglik, abs=0.05)


def test_with_a_seasonal_it_is_near_that_sum_too():
    noise, seasonal = np.array([0.5, 2.0]), Seasonal(2, variance=0.1)
    f = fixed(Trend("level", 1.0), seasonal=seasonal, noise=noise).fit(SHORT)
    parts = [o.trend(1.0), o.trigonometric(2, {1: 0.1})]
    loglik, smoothed = all_paths(SHORT, parts, MATRIX, noise, np.ones(2), np.zeros(2))
    assert f.loglik_ == approx(loglik, abs=0.05)
    assert_allclose(f.regime_probabilities(), smoothed, atol=0.1)


def test_kims_likelihood_of_the_nile():
    values = {"irregular.variance": (12000, 30000), "level.variance": (200, 8000)}
    values["staying"] = 0.95, 0.8
    restrictions = {f"{name}[{j + 1}]": x for name in values for j, x in enumerate(values[name])}
    f = SwitchingUCForecaster("level", restrictions=restrictions).fit(NILE)
    assert f.loglik_ == approx(-633.248, abs=5e-4)


def test_the_kernel_of_the_level_equals_the_general_one():
    y = NILE.mask(NILE.index.isin([1871, 1872, 1900, 1901, 1970]))
    f = SwitchingUCForecaster(switching=["irregular.variance", "slope"], regimes=3)
    objective = f.set_params(trend="drift").fit(y)._fits()[0].objective
    model = f._fits()[0].model
    assert model.rule.fast_loglik_terms(model, model.values[None]) is not None
    assert objective.loglik(model.values) == approx(model.loglik_terms().sum(), abs=1e-9)


def test_a_random_walk_whose_variance_switches_is_statsmodels_markov_regression():
    f = SwitchingUCForecaster("level", irregular=False, switching="level.variance").fit(INFLATION)
    assert f.params_.tolist() == approx([1.9198, 18.1449, 0.9431, 0.8918], abs=2e-3)
    assert f.loglik_ - CONSTANT == approx(-451.1398, abs=1e-4)
    peer = MarkovRegression(np.diff(INFLATION), 2, trend="n", switching_variance=True)
    theirs = peer.smooth([*f.transition_matrix_[1], *f.params_[:2]], cov_type="approx")
    assert_allclose(f.regime_probabilities()[1:], theirs.smoothed_marginal_probabilities, 1e-8)
    assert_allclose(f.durations_, theirs.expected_durations)
    assert_allclose(f.estimation_report().parameters["std_error"], theirs.bse[[2, 3, 0, 1]], 0.01)
    assert len(f.plot_regimes().axes) >= 2


def test_hamiltons_drift():
    from statsmodels.tsa.regime_switching.tests.test_markov_autoregression import rgnp

    f = SwitchingUCForecaster("drift", irregular=False, switching="slope").fit(
        np.cumsum([0, *rgnp])
    )
    assert f.params_.tolist() == approx([0.6948, -0.4869, 1.1043, 0.6869, 0.9101], abs=1e-3)
    assert f.loglik_ - CONSTANT == approx(-191.2881, abs=1e-4)
    assert_allclose(f.decompose().mean["slope"], f.regime_probabilities() @ f.params_[1:3].values)


def test_forecasts_are_mixtures():
    level, drift = np.array([0.4, 5.0]), np.array([0.2, 1.5])
    f = fixed("drift", irregular=False, level=level, drift=drift).fit(SHORT)
    weights = f.regime_probabilities("filtered").to_numpy()[-1] @ MATRIX
    quantiles = np.ravel(f.predict_quantiles(1, alpha=[0.01, 0.3, 0.95]))
    below = norm.cdf(quantiles[:, None], SHORT[-1] + drift, np.sqrt(level)) @ weights
    assert_allclose(below, [0.01, 0.3, 0.95], 1e-6)
    pairs, steps = weights[:, None] * MATRIX, drift[:, None] + drift
    mean = (pairs * steps).sum()
    variance = (pairs * (level[:, None] + level + (steps - mean) ** 2)).sum()
    assert [f.predict([2]).item(), f.predict_var([2]).iloc[0, 0]] == approx(
        [SHORT[-1] + mean, variance]
    )


def test_three_regimes_come_in_order_whatever_the_units():
    sizes = np.tile(np.repeat([5.0, 0.2, 1.0], 70), 2)
    y = pd.Series(sizes * np.random.default_rng(0).normal(size=len(sizes)))
    f = SwitchingUCForecaster("constant", regimes=3).fit(y)
    assert_allclose(f.params_[:3] ** 0.5, [0.2, 1.0, 5.0], 0.15)
    assert (
        f.regime_probabilities().idxmax(axis=1) == np.unique(sizes, return_inverse=True)[1] + 1
    ).mean() > 0.97
    assert_allclose(
        f.clone().fit(1e9 + 1e5 * y).transition_matrix_, f.transition_matrix_, atol=1e-3
    )


def test_no_variance_collapses_onto_one_observation():
    for seed in range(8):
        y = np.random.default_rng(seed).normal(size=40)
        f = SwitchingUCForecaster("constant").set_config(warnings="off").fit(y)
        assert f.params_["irregular.variance[1]"] > 1e-3


def test_what_the_data_cannot_determine_is_said():
    y = pd.Series(np.random.default_rng(0).uniform(size=120))
    with pytest.warns(UserWarning, match="do not tell the regimes apart|too few"):
        SwitchingUCForecaster("constant").fit(y)
    with pytest.warns(UserWarning, match="Regime 2 holds about 1.0 observations"):
        SwitchingUCForecaster("constant").fit(y + 50 * (y.index == 60))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"switching": "cycle.variance"}, "cannot switch.*'level.variance'"),
        ({"switching": "irregular.variance", "irregular": Irregular(2.0)}, "cannot switch"),
        ({"switching": ["slope", "slope"]}, "different names"),
        ({"switching": "slope", "trend": "smooth"}, "trend='drift'"),
        ({"regimes": 1}, "regimes"),
        ({"restrictions": {"staying[1]": 1.5}}, "staying"),
        ({"transition": "smooth"}, "cycle=True"),
        ({"transition": "smooth", "regimes": 3}, "two regimes"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        SwitchingUCForecaster(**{"trend": "level"} | arguments).fit(NILE)
