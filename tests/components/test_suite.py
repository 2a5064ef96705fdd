"""Every component, alone and combined, against dense generalised least squares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktime_uc import UCForecaster
from sktime_uc.engine._likelihood import evaluate
from sktime_uc.estimation._estimate import likelihood_problem
from tests.models import AHEAD, MODELS, VALUES, N, padded, series

pytestmark = [
    pytest.mark.parametrize("name", MODELS),
    pytest.mark.parametrize("gaps", [False, True], ids=["complete", "gaps"]),
]


def close(actual, expected):
    assert_allclose(actual, expected, rtol=1e-8, atol=1e-8)


def fit(name, gaps, supply=VALUES.get):
    arguments, dense, X = MODELS[name]
    y = series(gaps)
    forecaster = UCForecaster(**arguments(supply)).fit(y, None if X is None else X[:N])
    return forecaster, dense(VALUES.get), y, X


def test_likelihood(name, gaps):
    forecaster, dense, y, _ = fit(name, gaps)
    close(forecaster.loglik_, dense.loglik(padded(y)))


def test_forecasts(name, gaps):
    forecaster, dense, y, X = fit(name, gaps)
    mean, variance = dense.marginals(padded(y), dense.Z[N:])
    close(forecaster.predict(AHEAD, X), mean)
    close(forecaster.predict_var(AHEAD, X)[0], variance + dense.H[N:])


def test_smoothed_and_future_components(name, gaps):
    forecaster, dense, y, X = fit(name, gaps)
    past, future = forecaster.decompose(), forecaster.predict_components(AHEAD, X)
    for component, G in dense.views.items():
        mean, variance = dense.marginals(padded(y), G)
        close(np.r_[past.mean[component], future.mean[component]], mean)
        close(np.r_[past.std[component], future.std[component]] ** 2, variance)
    total = past.mean.drop(columns="slope", errors="ignore").sum(axis=1)
    close(total[y.notna()], y.dropna())
    if "irregular" in past.std:
        _, signal = dense.marginals(padded(y), dense.Z[:N])
        close(past.std["irregular"] ** 2, np.where(y.isna(), dense.H[:N], signal))


@pytest.mark.parametrize(("kind", "own_row"), [("filtered", 1), ("predicted", 0)])
def test_filtered_and_predicted_components(name, gaps, kind, own_row):
    forecaster, dense, y, _ = fit(name, gaps)
    result = forecaster.decompose(kind)
    for t in (41, 47, N - 1):
        for component, G in dense.views.items():
            mean, variance = dense.marginals(padded(y, t + own_row), G[[t]])
            close(result.mean[component][t], mean)
            close(result.std[component][t] ** 2, variance)


def test_one_step_predictions(name, gaps):
    forecaster, dense, y, _ = fit(name, gaps)
    for t in (41, N - 1):
        mean, variance = dense.marginals(padded(y, t), dense.Z[[t]])
        close(forecaster.predict([t - N + 1]), mean)
        close(forecaster.predict_var([t - N + 1])[0], variance + dense.H[t])


@pytest.mark.parametrize("reduced", [True, False], ids=["as_chosen", "general"])
def test_score(name, gaps, reduced):
    # Narrow bounds make each parameter an input of the search, in its own units.
    forecaster, _, y, _ = fit(name, gaps, lambda key: (VALUES[key], VALUES[key] + 1e-9))
    model = forecaster._panel.select(None).model
    structure, scaling = model.structure, model.scaling
    problem = likelihood_problem(structure, scaling, model.sample)
    if not reduced:
        problem = problem._replace(reduced=None)
    factors = scaling.factors(structure.parameter_units)
    values = np.array([p.low for p in structure.parameters]) / factors
    score = np.zeros(len(values))
    evaluate(problem, values, score)
    for parameter, slope in zip(structure.parameters, score / factors, strict=True):
        if parameter.low < parameter.high:
            stepped = VALUES | {parameter.name: VALUES[parameter.name] + 1e-30j}
            close(slope, MODELS[name][1](stepped.get).loglik(padded(y)).imag / 1e-30)
