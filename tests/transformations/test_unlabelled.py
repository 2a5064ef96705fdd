"""A guess about the place of unlabelled rows is never silent, and the user can state it."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from sktime_uc import (
    UCDecomposer,
    UCDeseasonalizer,
    UCDetrender,
    UCForecaster,
    UCImputer,
    UCOutlierDetector,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Not a whole number of years, so that the next rows begin in another season than the sample.
N = 66
AS_NEXT = "taken as the rows that come next"
AS_SAMPLE = "taken as the rows from its start"
each_estimator = pytest.mark.parametrize(
    "cls", [UCDeseasonalizer, UCDetrender, UCDecomposer, UCOutlierDetector]
)


@pytest.fixture
def y(airline):
    return airline.reset_index(drop=True).to_frame("y")


def output(estimator, rows):
    method = getattr(estimator, "transform_scores", estimator.transform)
    return np.asarray(method(rows))


@each_estimator
@pytest.mark.parametrize("convert", [np.asarray, pl.DataFrame], ids=["numpy", "polars"])
def test_a_stated_place_gives_what_labels_give(y, cls, convert):
    labelled = cls(sp=12).fit(y[:N])
    # Values that mislead a guess: nearly the sample's as next rows, and others as the sample.
    cases = {"next": (y[:N] * (1 + 1e-8)).set_axis(y.index[N : 2 * N]), "sample": y[:N] + 0.001}
    for place, rows in cases.items():
        stated = cls(sp=12, unlabelled=place).fit(convert(y[:N]))
        assert_allclose(output(stated, convert(rows)), output(labelled, rows), atol=1e-9)


@each_estimator
def test_only_an_exact_repeat_of_the_sample_goes_without_a_warning(y, cls):
    sample = y[:N].to_numpy()
    fitted = cls(sp=12).fit(sample)
    assert len(output(fitted, sample)) == N
    for rows, guess in [
        (sample + 0.001, AS_NEXT),
        (y[N:80].to_numpy(), AS_NEXT),
        (sample.astype(np.float32), AS_SAMPLE),
        (sample + (np.arange(N) == 9)[:, None], AS_SAMPLE),
    ]:
        with pytest.warns(UserWarning, match=guess):
            output(fitted, rows)


def test_the_sample_itself_is_not_silently_taken_as_next(y):
    sample = y[:N].to_numpy()
    fitted = UCDeseasonalizer(sp=12, unlabelled="next")
    adjusted = fitted.fit_transform(sample)
    for method, rows in [(fitted.transform, sample), (fitted.inverse_transform, adjusted)]:
        with pytest.warns(UserWarning, match="exactly those of the sample"):
            method(rows)


def test_next_rows_that_a_pipeline_numbers_from_zero_are_pointed_out(y):
    steps = StandardScaler(), UCDeseasonalizer(sp=12, unlabelled="next")
    pipeline = make_pipeline(*steps).set_output(transform="pandas")
    assert len(pipeline.fit_transform(y[:N].to_numpy())) == N
    with pytest.warns(UserWarning, match="numbered from zero"):
        pipeline.transform(y[N:].to_numpy())
    assert pipeline.fit(y[:N]).transform(y[N:]).index[0] == N


def test_zeros_alone_do_not_prove_that_rows_are_the_sample():
    zeros = np.zeros((N, 1))
    fitted = UCDetrender(sp=1).fit(zeros)
    with pytest.warns(UserWarning, match=AS_SAMPLE):
        fitted.transform(zeros)


@each_estimator
def test_fit_transform_means_the_sample_whatever_is_stated(y, cls):
    result = cls(sp=12, unlabelled="next").fit_transform(y[:N].to_numpy())
    assert_allclose(result, cls(sp=12).fit_transform(y[:N]), atol=1e-9)


@pytest.mark.parametrize(("place", "rows"), [("next", slice(N, 90)), ("sample", slice(0, 30))])
def test_the_inverse_and_an_update_follow_the_stated_place(y, place, rows):
    values = y[rows].to_numpy() + 0.01
    fitted = UCDeseasonalizer(sp=12, unlabelled=place).fit(y[:N].to_numpy())
    assert_allclose(fitted.inverse_transform(fitted.transform(values)), values)
    fitted.update(values, update_params=False)
    assert fitted.forecaster_.cutoff[0] == max(rows.stop, N) - 1


def test_residuals_of_an_array(y):
    forecaster = UCForecaster(sp=12).fit(y[:N].to_numpy())
    shifted = y[:N].to_numpy() + 0.001
    with pytest.warns(UserWarning, match=AS_NEXT):
        forecaster.predict_residuals(shifted)
    stated = forecaster.predict_residuals(shifted, unlabelled="sample")
    assert_allclose(stated, forecaster.predict_residuals() + 0.001)


def test_an_unknown_place_is_refused_by_fit(y):
    with pytest.raises(ValueError, match="unlabelled"):
        UCImputer(unlabelled="first").fit(y)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("check", ["check_n_features_in", "check_transformer_general"])
def test_scikit_learn_gives_the_transformers_two_dimensions(check):
    getattr(estimator_checks, check)("UCImputer", UCImputer())
