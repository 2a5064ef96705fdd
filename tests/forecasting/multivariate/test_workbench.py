"""The analyst's tools on a joint fit of two series in different units."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from pytest import approx
from scipy import linalg, stats

from sktime_uc import MultivariateUCForecaster, UCForecaster, likelihood_ratio_test
from tests import oracle
from tests.inference.test_workbench import assert_moments

N, AHEAD = 60, 3
_e = np.random.default_rng(2).normal(size=(2, N, 2)) @ [[1, 0.7], [0, 0.7]]
Y = pd.DataFrame((0.6 * _e[0].cumsum(axis=0) + _e[1]) * [1, 30] + [5, -200], columns=["a", "b"])
Y.iloc[[0, 17], 0] = Y.iloc[[17, 30, N - 1], 1] = np.nan
PADDED = np.vstack([Y, np.full((AHEAD, 2), np.nan)])


@pytest.fixture(scope="module")
def joint():
    return MultivariateUCForecaster("level").fit(Y)


@pytest.fixture(scope="module")
def dense(joint):
    """The states are the two levels and the two irregulars."""
    level, noise = (joint.covariances_.loc[name].to_numpy() for name in ("level", "irregular"))
    Z = np.tile(np.hstack([np.eye(2)] * 2), (N + AHEAD, 1, 1))
    Q, P1 = linalg.block_diag(level, noise), linalg.block_diag(0 * level, noise)
    return oracle.Dense(np.diag([1.0, 1, 0, 0]), Q, P1, [0, 1], Z, 0.0)


def test_forecasts_and_paths(joint, dense):
    mean, covariance = dense.posterior(PADDED, dense.Z[2 * N + np.array([0, 2, 4, 1, 3, 5])])
    assert_allclose(joint.predict_covariance(AHEAD), covariance, rtol=1e-8)
    total = joint.predict_total(AHEAD, series="b")
    assert total.iloc[:2].tolist() == approx([mean[3:].sum(), covariance[3:, 3:].sum() ** 0.5])
    paths = joint.simulate(AHEAD, draws=10_000, random_state=0)
    assert_moments(np.vstack([paths["a"], paths["b"]]), mean, covariance)


def test_draws_of_the_components(joint, dense):
    draws = joint.simulate_components(1000, random_state=0)
    assert draws.columns.droplevel("draw").unique().equals(joint.decompose().mean.columns)
    row = draws.iloc[30].unstack().loc[[(s, c) for c in ("level", "irregular") for s in "ab"]]
    assert_moments(row.to_numpy(), *dense.posterior(PADDED, np.eye(4, 4 * (N + AHEAD), 120)))


@pytest.mark.parametrize(("component", "state"), [("level", 1), ("irregular", 3)])
def test_weights_cover_both_series(joint, dense, component, state):
    result = joint.observation_weights(component, 30, series="b")
    G, other = np.eye(1, 4 * (N + AHEAD), 120 + state), np.cos(PADDED)
    assert (result.weights * Y).sum().sum() == approx(result.estimate, rel=1e-9)
    assert (result.weights * other[:N]).sum().sum() == approx(dense.posterior(other, G)[0][0])
    assert len(result.plot().axes) == 4
    pyplot.close("all")


def test_marginal_likelihood(joint, dense):
    y, _, V, W = dense._observed(PADDED)
    J = linalg.null_space(W.T)
    expected = stats.multivariate_normal(cov=J.T @ V @ J).logpdf(J.T @ y)
    assert joint.estimation_report().marginal_loglik == approx(expected)


def test_steady_variances(joint):
    level, noise = (joint.covariances_.loc[name].to_numpy() for name in ("level", "irregular"))
    expected = linalg.solve_discrete_are(np.eye(2), np.eye(2), level, noise) + noise
    found = joint.summary().sections["Goodness of fit"].loc["prediction_error_variance"]
    assert_allclose(found, np.diag(expected))


def test_independent_series_get_what_they_would_alone(joint):
    apart, alone = MultivariateUCForecaster("level", covariance="diagonal"), UCForecaster("level")
    apart.fit(Y), alone.fit(Y)
    for table in (
        lambda f: f.diagnostics("b").tests["p_value"],
        lambda f: f.predictive_tests(last=9, series="b").tests["p_value"],
        lambda f: f.auxiliary_residuals("b").residuals,
        lambda f: f.final_state("b").states,
    ):
        assert_allclose(table(apart), table(alone), atol=1e-3, rtol=1e-3)
    own = apart.estimation_report().parameters.filter(like="[b]", axis=0)
    assert_allclose(own, alone.estimation_report("b").parameters, rtol=1e-3)
    test = likelihood_ratio_test(apart, joint)
    assert test.iloc[:2].tolist() == approx([2 * (joint.loglik_ - apart.loglik_), 2])
    with pytest.raises(ValueError, match="names none of the fitted series: 'a', 'b'"):
        joint.diagnostics()


def test_signal_of_a_joint_fit_leaves_out_its_correlated_irregular():
    noise = np.random.default_rng(0).normal(size=(2, 60, 2)) @ [[1, 0.6], [0, 0.8]]
    y = pd.DataFrame(0.3 * noise[0].cumsum(axis=0) + noise[1], columns=["a", "b"])
    f = MultivariateUCForecaster("level").fit(y)
    signal, level = (f.observation_weights(name, at=30, series="a") for name in (None, "level"))
    np.testing.assert_allclose(signal.weights, level.weights, atol=1e-10)
