"""What must hold for any model, pattern of gaps and units."""

import pickle

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

from sktime_uc import UCForecaster
from sktime_uc.components import Cycle
from tests.models import AHEAD, MODELS, VALUES, N, Y, padded

quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)
gaps = st.lists(st.integers(0, N - 1).filter(lambda t: t != 12), max_size=10)
units = st.integers(-8, 8).map(lambda power: 10.0**power)


@st.composite
def stated_models(draw):
    """A model of the oracle's list with random variances, and data with gaps."""
    arguments, dense, X = MODELS[draw(st.sampled_from(sorted(MODELS)))]
    values = {
        name: value * 10 ** draw(st.floats(-2, 1)) if "variance" in name else value
        for name, value in VALUES.items()
    }
    y = Y.copy()
    y[draw(gaps)] = np.nan
    return UCForecaster(**arguments(values.get)), lambda: dense(values.get), y, X


free_models = st.builds(
    UCForecaster,
    trend=st.sampled_from(["constant", "level", "drift", "smooth", "local_linear", "damped"]),
    seasonal=st.sampled_from(["trigonometric", "dummy", "harrison_stevens", "fixed"]),
    sp=st.sampled_from([1, 4, 7]),
    cycle=st.sampled_from([None, Cycle(period=10)]),
)


@st.composite
def walks(draw):
    noise = np.random.default_rng(draw(st.integers(0, 1000))).normal(size=(2, N))
    y = pd.Series(noise[0].cumsum() + noise[1])
    y[draw(gaps)] = np.nan
    return y


@quick
@given(stated_models())
def test_equals_the_oracle(case):
    forecaster, dense, y, X = case
    forecaster.fit(y, X)
    dense = dense()
    assert forecaster.loglik_ == approx(dense.loglik(padded(y)), rel=1e-8)
    mean, _ = dense.marginals(padded(y), dense.Z[N:])
    assert_allclose(forecaster.predict(AHEAD), mean, rtol=1e-8, atol=1e-8)


@quick
@given(stated_models(), st.integers(48, N - 1), st.integers(0, 20))
def test_update_equals_one_pass(case, end, overlap):
    forecaster, _, y, X = case
    whole = forecaster.clone().fit(y, X)
    forecaster.fit(y[:end], X).update(y[end - overlap :], update_params=False)
    assert_allclose(forecaster.predict_interval(3), whole.predict_interval(3), rtol=1e-8)
    assert forecaster.loglik_ == approx(whole.loglik_, rel=1e-9)


@quick
@given(free_models, walks(), units, st.floats(-1000, 1000))
def test_equivariant_in_units(forecaster, y, unit, origin):
    plain = forecaster.clone().fit(y).predict_interval(6)
    moved = forecaster.fit(unit * (y + origin)).predict_interval(6)
    assert_allclose(moved / unit - origin, plain, atol=1e-3)


@quick
@given(free_models, walks(), units)
def test_results_are_coherent_and_survive_saving(forecaster, y, unit):
    forecaster.fit(unit * y)
    parts = forecaster.decompose()
    total = parts.mean.drop(columns="slope", errors="ignore").sum(axis=1) / unit
    assert_allclose(total[y.notna()], y.dropna(), atol=1e-9)
    assert (parts.std >= 0).all(axis=None)
    assert (forecaster.params_ >= 0).all()
    quantiles = forecaster.predict_quantiles(6, alpha=[0.01, 0.3, 0.5, 0.9])
    assert (np.diff(quantiles, axis=1) > 0).all()
    loaded = pickle.loads(pickle.dumps(forecaster))
    assert loaded.predict_quantiles(6, alpha=[0.01, 0.3, 0.5, 0.9]).equals(quantiles)
