"""EM, and start values from the user."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktime_uc import UCForecaster
from sktime_uc.components import ARMA, Cycle, Irregular, Regression, Trend
from sktime_uc.engine._system import DIFFUSE, STATIONARY, Sparse, System
from sktime_uc.estimation._em import Source, Stepper
from sktime_uc.estimation._start import inputs_for
from tests import oracle
from tests.models import N, X, Y, series


def sparse(matrix):
    at = np.argwhere(matrix)
    return Sparse(np.column_stack([at, at[:, 0]]), matrix[matrix != 0])


def test_a_step_gives_the_expected_squares_of_the_disturbances():
    n, H = 12, np.array([0.4, 0.9])
    y = np.random.default_rng(0).normal(size=(n, 2)).cumsum(axis=0)
    y[[3, 7], [0, 1]] = np.nan
    # Two levels that start uncorrelated, and two correlated autoregressions.
    T, Q, Z = np.diag([1, 1, 0.6, 0.6]), np.diag([0.3, 0.5, 0.2, 0.7]), np.tile(np.eye(2), 2)
    Q[2, 3] = Q[3, 2] = 0.1
    start = np.array([DIFFUSE, DIFFUSE, STATIONARY, STATIONARY])
    system = System(sparse(T), sparse(Q), sparse(0 * Q), Z[None], H[None], start)
    step = Stepper(system, y, [Source(np.array([[k], [k + 1]]), np.eye(1)) for k in (0, 2)]).step()

    P1 = Q / 0.64 * (start == STATIONARY)
    dense = oracle.Dense(T, Q, P1, start == DIFFUSE, np.tile(Z, (n, 1, 1)), H)
    shocks = np.eye(4 * n) - np.kron(np.eye(n, k=-1), T)
    mean, covariance = dense.posterior(y, shocks)
    squares = np.einsum("titj->tij", (np.outer(mean, mean) + covariance).reshape(n, 4, n, 4))
    squares[0] *= 0.64
    signal, variance = dense.marginals(y, dense.Z)
    noise = np.nanmean(((y.ravel() - signal) ** 2 + variance).reshape(n, 2), axis=0)
    assert step.loglik == pytest.approx(dense.loglik(y))
    assert_allclose(step.covariances[0], squares[1:, :2, :2].mean(axis=0), 1e-9)
    assert_allclose(step.covariances[1], squares[:, 2:, 2:].mean(axis=0), 1e-9)
    assert_allclose(step.squares[0] / step.counts[0], noise, 1e-9)


@pytest.mark.parametrize(
    "model",
    [
        {"sp": 4},
        {"trend": Trend("damped", damping=0.8), "seasonal": "harrison_stevens", "sp": 4},
        {"trend": Trend("level", (2.0, 9.0)), "irregular": Irregular(period=2)},
        {"trend": "level", "cycle": Cycle(4, 0.9), "irregular": Irregular(0.1)},
        {"trend": "constant", "arma": ARMA(2, 1, [0.5, 0.3], [0.3]), "irregular": False},
        {"trend": "level", "regression": Regression("c", "random_walk")},
    ],
)
def test_em_reaches_the_maximum(model):
    y, columns = 30 * series(gaps=True), X[["c"]][:N]
    by_em, usual = (UCForecaster(optimizer=o, **model).fit(y, columns) for o in ("em", "bfgs"))
    assert by_em.loglik_ == pytest.approx(usual.loglik_, abs=1e-4)


def test_em_on_the_airline_series(airline):
    f = UCForecaster(optimizer="em", start_params={"level.variance": 1.0}).fit(airline)
    assert_allclose(f.params_, [2.3436e-4, 2.9828e-4, 0, 3.558e-6], rtol=1e-3, atol=1e-10)
    assert UCForecaster(optimizer="em").fit(pd.Series([7.0] * 20)).predict(1).item() == 7


def test_start_values_are_reported_parameters():
    start = {
        "slope.variance": 3.0,
        "slope.damping": 0.7,
        "cycle.variance": 40.0,
        "cycle.damping": 0.5,
        "arma.ar_1": 1.2,
        "arma.ar_2": -0.5,
        "arma.ma_1": 0.4,
        "arma.variance": 5.0,
    }
    f = UCForecaster("damped", cycle=Cycle(4), arma=(2, 1), start_params=start).fit(Y)
    inputs = inputs_for(f._panel.select(None).model.structure, start)
    partials = np.array([1.2 / 1.5, -0.5])
    assert inputs["slope.variance"] == pytest.approx(3 / (1 - 0.7**2))
    assert inputs["cycle.variance"] == pytest.approx(40 / (1 - 0.5**2))
    assert_allclose([inputs[f"arma.ar_{k}.partial"] for k in (1, 2)], partials, 1e-6)
    assert inputs["arma.variance"] == pytest.approx(5 / np.prod(1 - partials**2), 1e-6)


def test_a_fit_started_at_its_maximum_stays_there():
    model = {"trend": Trend("damped", damping=0.9), "cycle": True, "arma": (1, 0)}
    first = UCForecaster(**model).fit(1e4 * Y)
    again = UCForecaster(start_params=first.params_, **model).fit(1e4 * Y)
    assert again.loglik_ == pytest.approx(first.loglik_, abs=1e-6)
    assert again._panel.select(None).model.estimate.iterations < 8


@pytest.mark.parametrize("start", [{"level.variance": 5.0}, {"level.variance": 0.0}])
def test_a_period_without_a_start_is_still_scanned(start):
    f = UCForecaster("level", cycle=True, start_params=start).fit(Y)
    assert f.params_["cycle.period"] == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"optimizer": "newton"}, "Choose from"),
        ({"optimizer": "em", "arma": (1, 0)}, "only variances, not arma.ar_1"),
        ({"start_params": [1.0, 2.0]}, "names of params_"),
        ({"start_params": {"level.variance": np.nan}}, "finite number"),
        ({"start_params": {"level": 1.0}}, "Choose from 'irregular.variance'"),
        ({"start_params": {"level.variance": -1.0}}, "cannot start at the given level.variance"),
        ({"start_params": {"irregular.variance": 2}, "irregular": Irregular(1)}, "cannot start"),
        ({"start_params": {"arma.ar_1": 1.5}, "arma": (1, 0)}, "cannot start"),
        ({"start_params": {"level.variance": 1.0}, "boxcox": "auto"}, "known scale"),
    ],
)
def test_bad_settings(arguments, message):
    with pytest.raises(ValueError, match=message):
        UCForecaster("level", **arguments).fit(Y)
