"""The kernels on systems that no univariate component produces, and their fast paths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktime_uc import UCForecaster
from sktime_uc.components import (
    Cycle,
    Easter,
    Irregular,
    LevelBreak,
    Outlier,
    Seasonal,
    SlopeBreak,
    TradingDays,
    Trend,
)
from sktime_uc.engine._diffuse import log_determinant, log_likelihood
from sktime_uc.engine._filter import AUGMENTED, SMOOTHED, STEADY, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._likelihood import evaluate
from sktime_uc.engine._smoother import run_smoother
from sktime_uc.engine._system import COUNT, DIFFUSE, GIVEN, SQUARES, Sparse, System
from sktime_uc.estimation._estimate import likelihood_problem, scaled_plan
from sktime_uc.inference._auxiliary import shock_statistics
from sktime_uc.model._reduced_form import ReducedForm
from sktime_uc.model._simulation import draw_errors, smooth
from tests import oracle
from tests.models import MODELS, VALUES, padded, series
from tests.oracle import Dense


def sparse(matrix):
    return Sparse(np.ascontiguousarray(np.argwhere(matrix)), matrix[matrix != 0])


@pytest.mark.parametrize(("seed", "p"), enumerate([3, 3, 3, 3, 1, 4, 9]))
@pytest.mark.parametrize("late", [False, True], ids=["collapses", "never_collapses"])
def test_several_series_with_changing_loadings_and_variances(seed, p, late):
    random = np.random.default_rng(seed)
    n, m, d = 25, 8, 3
    T = np.linalg.qr(random.normal(size=(m, m)))[0] * 0.95
    root = random.normal(size=(m, m - 2))
    Q, P1 = root @ root.T / m, np.diag([0.0] * d + [1.0] * (m - d))
    Z, H = random.normal(size=(n, p, m)), random.uniform(0.5, 2, (n, p))
    if late:  # the first state is a constant that is barely seen
        T[0], T[:, 0], T[0, 0], Q[0], Q[:, 0] = 0, 0, 1, 0, 0
        Z[:, :, 0] *= 0.001
    y = np.where(random.random((n, p)) < 0.25, np.nan, random.normal(size=(n, p)))
    start = np.array([DIFFUSE] * d + [GIVEN] * (m - d))
    system = System(sparse(T), sparse(Q), sparse(P1), Z, H, start)

    state = initial_state(system)
    trace = run_filter(system, y, state, np.eye(m)[None].copy(), SMOOTHED)
    out = run_smoother(system, state, trace, np.zeros(0, np.int64), 1.0, np.True_)
    assert (trace.regime[-1] == AUGMENTED) == late

    def close(actual, expected):
        assert_allclose(np.ravel(actual), np.ravel(expected), rtol=1e-8, atol=1e-8)

    dense, tally = Dense(T, Q, P1, start == DIFFUSE, Z, H), state.tally
    loglik = log_likelihood(tally[COUNT], d, log_determinant(state), tally[SQUARES], 1.0)
    close(loglik, dense.loglik(y))
    close([trace.mean, trace.variance], dense.marginals(y, np.eye(n * m)))

    seen = ~np.isnan(y)
    signal, variance = (x.reshape(n, p) for x in dense.marginals(y, dense.Z))
    close((H * out.u)[seen], (y - signal)[seen])
    close((H - H * out.D * H)[seen], variance[seen])

    eta = np.kron(np.eye(n - 1, n, 1), np.eye(m)) - np.kron(np.eye(n - 1, n), T)
    mean, variance = dense.marginals(y, eta)
    N = np.zeros((n, m, m))
    N[:, system.Q.at[:, 0], system.Q.at[:, 1]] = out.N
    close(out.r[:-1] @ Q, mean)
    close(np.diagonal(Q - Q @ N[:-1] @ Q, axis1=1, axis2=2), variance)


def test_a_stable_transition_whose_diagonal_blocks_are_explosive():
    random, n, m = np.random.default_rng(0), 40, 4
    basis = np.eye(m) + 0.9 * np.ones((m, m)) * [1, -1, 1, -1] + 3 * np.eye(m, k=2)
    T = basis @ np.linalg.qr(random.normal(size=(m, m)))[0] @ np.linalg.inv(basis) * 0.8
    assert abs(np.linalg.eigvals(T[:2, :2])).max() > 4
    Z, H, y = random.normal(size=(n, 1, m)), np.ones((n, 1)), random.normal(size=(n, 1))
    system = System(sparse(T), sparse(np.eye(m)), sparse(np.eye(m)), Z, H, np.full(m, GIVEN))
    trace = smooth(system, y, np.eye(m)[None].copy())[1]
    dense = Dense(T, np.eye(m), np.eye(m), np.zeros(m, bool), Z, H)
    assert_allclose(trace.mean.ravel(), dense.marginals(y, np.eye(n * m))[0], atol=1e-7)


def fitted(y, **arguments):
    return UCForecaster(**arguments).fit(y)._panel.select(None).model


def value_and_score(problem, values):
    score = np.zeros(len(values))
    return np.r_[evaluate(problem, values, score), score]


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"trend": "level", "seasonal": "dummy"},
        {"trend": "smooth", "seasonal": "harrison_stevens"},
        {"trend": "drift", "seasonal": "fixed"},
        {"sp": 1, "irregular": False},
        {"trend": None},
    ],
)
def test_reduced_form_equals_the_general_filter(airline, arguments):
    model = fitted(airline, **arguments)
    problem = likelihood_problem(model.structure, model.scaling, model.sample)
    assert problem.reduced is not None
    assert problem.concentrate
    values = np.geomspace(1, 1e-3, len(model.estimate.values))
    general = value_and_score(problem._replace(reduced=None), values)
    assert_allclose(value_and_score(problem, values), general, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(
    "arguments", [{"seasonal": Seasonal(52.18, harmonics=2)}, {"trend": Trend("smooth", order=3)}]
)
def test_reduced_form_is_not_used_where_it_is_ill_conditioned(airline, arguments):
    model = fitted(airline, **arguments)
    assert likelihood_problem(model.structure, model.scaling, model.sample).reduced is None


@pytest.mark.parametrize("gaps", [[], [1, 12, 13, 14, 60, 142]], ids=["complete", "gaps"])
@pytest.mark.parametrize(
    "arguments",
    [
        {"regression": TradingDays(), "interventions": LevelBreak("1955-03")},
        {"trend": "smooth", "cycle": True},
        {"cycle": Cycle(order=2), "arma": (1, 0)},
        {"cycle": [Cycle(30, 0.95), Cycle((3, 9))], "irregular": False},
        {"trend": "damped", "seasonal": "dummy", "regression": Easter()},
        {"trend": "level", "arma": (2, 2), "irregular": Irregular(1e-3)},
        {"arma": (0, 1), "seasonal": "fixed"},
    ],
)
def test_reduced_form_takes_gaps_regressors_and_stationary_states(airline, arguments, gaps):
    model = fitted(airline.mask(np.isin(np.arange(144), gaps)), **arguments)
    problem = likelihood_problem(model.structure, model.scaling, model.sample)
    assert problem.reduced is not None
    values = scaled_plan(model.structure, model.scaling, problem).trials[-1].copy()
    general = value_and_score(problem._replace(reduced=None), values)
    assert_allclose(value_and_score(problem, values), general, rtol=1e-8, atol=1e-8)


def test_the_filter_takes_over_from_a_reduced_form_that_is_wrong(airline, monkeypatch):
    expected, apply = fitted(airline, arma=(1, 0)).loglik, ReducedForm.apply

    def spoiled(*arguments):
        reduced = apply(*arguments)
        return reduced._replace(w=reduced.w + 0.1 * np.sin(np.arange(len(reduced.w)))[:, None])

    monkeypatch.setattr(ReducedForm, "apply", spoiled)
    assert_allclose(fitted(airline, arma=(1, 0)).loglik, expected, atol=1e-4)


def test_steady_state_equals_the_full_recursion():
    random = np.random.default_rng(1)
    y = np.cumsum(random.normal(size=900)) + 2 * random.normal(size=900)
    y[[300, 301, 640]] = np.nan
    model = fitted(y, trend="level", cycle=Cycle((5, 9), (0.5, 0.7), (0.5, 1)))
    problem, values = (
        likelihood_problem(model.structure, model.scaling, model.sample),
        model.estimate.values,
    )
    trace, _ = model.smooth()
    assert (trace.regime == STEADY).sum() > 400
    # Two equal rows of Z look like a loading that changes, which rules the short cut out.
    full = problem._replace(Z=np.repeat(problem.Z, 2, axis=0))
    expected = value_and_score(full, values)
    assert_allclose(value_and_score(problem, values), expected, rtol=1e-9, atol=1e-8)


def test_simulation_smoother_has_the_joint_distribution_of_the_oracle():
    arguments, dense, _ = MODELS["cycle"]
    model = fitted(series(gaps=True), **arguments(VALUES.get))
    y, design, _ = model.sample
    W, random = np.eye(4)[None, [2]].copy(), np.random.default_rng(0)
    errors = draw_errors(model.system(0, design), y, W, 4000, random)[..., 0]
    dense = dense(VALUES.get)
    _, expected = dense.posterior(padded(y[:, 0]), dense.views["level"][: len(y)])
    drawn = np.cov(errors.T) * model.scaling.unit**2
    assert_allclose(drawn, expected, atol=0.09 * expected.max())  # four standard errors


def test_shock_statistics_are_the_t_values_of_interventions():
    y, arguments = series(gaps=True), {"trend": "linear", "irregular": Irregular(0.7)}
    model = fitted(y, **arguments)
    standard = model.scaling.standardise(model.sample.y)
    shocks = shock_statistics(model.system(0, model.sample.design), standard, [0, 1], 1.0)
    found = [shocks.observations[20, 0], *shocks.states[20]]
    for kind, statistic in zip([Outlier, LevelBreak, SlopeBreak], found, strict=True):
        coefficients = UCForecaster(**arguments, interventions=kind(20)).fit(y).coef_
        assert_allclose(statistic, coefficients["t_value"], rtol=1e-8)


@pytest.mark.parametrize("season", range(3))
def test_a_row_that_says_next_to_nothing_does_not_hasten_the_collapse(season):
    y, noise = series(False)[:30], [1e14 if k == season else 0.1 for k in range(3)]
    model = UCForecaster(Trend("local_linear", 0.01, 0.001), irregular=Irregular(noise, 3)).fit(y)
    dense = Dense.of([oracle.trend(0.01, 0.001)], 0.1, 30)
    std = np.sqrt(dense.marginals(y.mask(y.index % 3 == season), dense.views["level"])[1])
    assert_allclose(model.decompose().std["level"], std, rtol=1e-8)
    assert_allclose(model.simulate_components(1000, 0)["level"].std(axis=1), std, rtol=0.1)
