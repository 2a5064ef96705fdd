"""The O(n m) recursion, against the general filter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktime_uc.forecasting.auto._prior import AutoPrior
from sktime_uc.forecasting.auto._structure import AutoForm
from sktime_uc.forecasting.auto.gaussian._filters import (
    Draws,
    FastFilter,
    GeneralFilter,
    change_moments,
    cheapest_filter,
)
from sktime_uc.forecasting.auto.gaussian._placement import place
from sktime_uc.forecasting.auto.shocks import Shocks
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._scaling import Scaling

N, AHEAD, DRAWS = 400, 60, 6
PERIODS = [(), (4.0,), (12.0,), (365.25 / 7,), (7.0, 365.25), (24.0, 168.0)]
GAPS = [1, 2, 50, 119, 120, 121, 300, N - 1]


def problem(periods, regressors, gaps, breaks):
    g, schema = np.random.default_rng(len(periods)), tuple((k, None) for k in range(regressors))
    form = AutoForm(DataSpec(periods, True, schema, harmonics=((168.0, 84),)))
    structure, design = form.structure(), 3 + g.normal(size=(N + AHEAD, regressors))
    z = g.normal(size=(2, N)).cumsum(axis=1) + np.sin(np.arange(N)) + design[:N].sum(axis=1)
    z[:, gaps] = design[gaps] = np.nan
    points = g.normal(size=(DRAWS, 1 + len(structure.inputs)))
    values = place(AutoPrior.shipped().for_gaussian(periods), structure.inputs, points, 0.0).values
    scaling = Scaling.of(structure, z[0, :, None], design[:N])
    draws = Draws(form, scaling, values, np.arange(DRAWS) % 2, len(breaks))
    steps = Shocks((), breaks).break_steps(np.arange(N + AHEAD))
    steps[N:] *= 0.75
    return draws, z, design, steps


def results(kind, draws, z, design, steps, cuts=()):
    state, parts = kind.of(draws), []
    for rows in np.split(np.arange(N), cuts):
        state, *moments = state.advance(z[:, rows], design[rows], steps[rows])
        parts.append(moments)
    return np.concatenate([*parts, state.forecast(design[N:], steps[N:])], axis=-1)


@pytest.mark.parametrize("periods", PERIODS, ids=str)
@pytest.mark.parametrize(
    ("regressors", "gaps", "breaks"),
    [(0, [], ()), (3, [], ()), (0, GAPS, ()), (2, GAPS, (3, 122, 398))],
)
def test_predictions_and_forecasts_are_equal(periods, regressors, gaps, breaks):
    arguments = problem(periods, regressors, gaps, breaks)
    fast, general = (results(kind, *arguments) for kind in (FastFilter, GeneralFilter))
    known = np.isfinite(general[1, 0])
    assert known.sum() >= N + AHEAD - 1 - len(gaps) * bool(regressors)
    # Both lose the digits by which the largest variance exceeds the noise.
    draws = arguments[0]
    largest = np.abs(change_moments(draws.form.structure(), draws.values).weights).max(axis=1)
    for k, tolerance in enumerate(1e-9 + 1e-12 * largest):
        assert_allclose(fast[:, k, known], general[:, k, known], tolerance, tolerance)
    assert np.isnan(fast[0, :, 0]).all()


@pytest.mark.parametrize("kind", [FastFilter, GeneralFilter])
def test_rows_may_come_in_parts(kind):
    arguments = problem((12.0,), 2, GAPS, (3, 122, 398))
    parts = results(kind, *arguments, cuts=[1, 2, 3, 120, 122, 123, 301, 399])
    assert_allclose(parts, results(kind, *arguments), rtol=1e-9, atol=1e-9)


def test_the_general_filter_takes_over_where_gaps_are_many():
    form = problem((24.0, 168.0), 0, [], ())[0].form
    assert [cheapest_filter(form, gaps) for gaps in (0, 50, 1000)] == [
        FastFilter,
        FastFilter,
        GeneralFilter,
    ]
