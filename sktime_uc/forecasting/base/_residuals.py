"""Residuals and predictive tests, from the predictions of any fit.

A residual is the error of a one-step prediction over its standard deviation. Nothing here needs
a Kalman filter, so it also serves the families that are not linear or not Gaussian. Where the
predictions are normal after a Box-Cox transform, the errors are taken on that scale. Otherwise
they are the data less the point forecasts.

A *step* is a time label turned into an integer, and `fit.history` holds the data on their steps.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_uc.analysis._diagnostics import Residuals, standardise
from sktime_uc.analysis._predictive import PredictiveTests
from sktime_uc.analysis._tables import outcome_table
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.inference._statistics import predictive, present
from sktime_uc.model._boxcox import transform


class _PredictedRows(NamedTuple):
    """Some rows of the sample and their predictions, each (steps, series) on the errors' scale."""

    observed: Floats
    mean: Floats
    variance: Floats


def predicted_residuals(fit: SeriesFit) -> Residuals:
    """Return the errors of the one-step predictions, over their standard deviations.

    The tests' degrees of freedom count every reported parameter as estimated, even a fixed one.
    """
    history = fit.history
    one_step = _predict_rows(fit, history.steps, origin=history.last)
    values, last_variance = standardise(one_step.observed, one_step.mean, one_step.variance)
    is_diffuse = np.isfinite(one_step.observed) & ~np.isfinite(one_step.variance)
    # The seasonal R-squared takes the first whole period that the time index suggests.
    whole_periods = [int(period) for period in history.grid.periods() if period == int(period)]
    period = whole_periods[0] if whole_periods else 1
    n_parameters = len(fit.params)
    n_diffuse = int(is_diffuse.sum())
    return Residuals(values, one_step.observed, last_variance, n_parameters, n_diffuse, period)


def predictive_tests_of(fit: SeriesFit, column: int, origin: int) -> PredictiveTests:
    """Test whether one series is predicted as well after the step `origin` as up to it.

    The result also has the extrapolations: the forecasts of all later steps from the origin.
    """
    history = fit.history
    is_tested = history.steps > origin
    residuals = fit.residuals().values[:, column]
    before = present(residuals[~is_tested])
    after = present(residuals[is_tested])
    if not len(after) or not before.any():
        raise ValueError(
            f"The tests need prediction errors both up to "
            f"{history.grid.describe(np.array([origin]))} and after it, but there are "
            f"{np.count_nonzero(before)} and {len(after)}. Choose another test period."
        )

    steps = history.steps[is_tested]
    one_step = _predict_rows(fit, steps, origin=history.last)
    observed = one_step.observed[:, column]
    extrapolation = _predict_rows(fit, steps, origin).mean[:, column]
    by_date = {
        "observed": observed,
        "one_step": one_step.mean[:, column],
        "residual": residuals[is_tested],
        "extrapolation": extrapolation,
    }
    # An effect that begins in the test period cannot be extrapolated, and leaves NaN.
    errors = (observed - extrapolation)[np.isfinite(observed)]
    sum_of_squares = float(errors @ errors)
    sum_of_absolute_errors = float(np.abs(errors).sum())
    return PredictiveTests(
        outcome_table(predictive(before, after)),
        pd.DataFrame(by_date, history.grid.labels(steps)),
        sum_of_squares,
        sum_of_absolute_errors,
    )


def _predict_rows(fit: SeriesFit, steps: Ints, origin: int) -> _PredictedRows:
    """Predict steps of the sample: one step ahead up to `origin`, and later ones from `origin`."""
    y = fit.history.values[steps - fit.history.first]
    # After the origin, a row without data is not forecast, since it may lack regressors too.
    has_data = ~np.isnan(y).all(axis=1)
    is_predicted = has_data | (steps <= origin)
    prediction = fit.predict(steps[is_predicted], origin, fit.history.X)

    mean = np.full(y.shape, np.nan)
    variance = np.full(y.shape, np.nan)
    normal = prediction.normal()
    if normal is None:
        mean[is_predicted] = prediction.point()
        variance[is_predicted] = prediction.variance()
        return _PredictedRows(y, mean, variance)
    mean[is_predicted] = normal.transformed_mean
    variance[is_predicted] = normal.transformed_variance
    return _PredictedRows(transform(y, normal.power), mean, variance)
