"""Residuals and predictive tests from the predictions of any fit."""

import numpy as np
import pandas as pd

from sktime_uc.analysis._diagnostics import Residuals, standardise
from sktime_uc.analysis._predictive import PredictiveTests
from sktime_uc.analysis._tables import outcome_table
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.inference._statistics import predictive, present
from sktime_uc.model._boxcox import transform


def predicted_residuals(fit: SeriesFit) -> Residuals:
    """Return the errors of the one-step predictions, over their standard deviations.

    Every reported parameter counts as estimated.
    """
    history = fit.history
    y, mean, variance = _predictions(fit, history.steps, history.last)
    values, latest = standardise(y, mean, variance)
    diffuse = int((np.isfinite(y) & ~np.isfinite(variance)).sum())
    period = next((int(p) for p in history.grid.periods() if p == int(p)), 1)
    return Residuals(values, y, latest, len(fit.params), diffuse, period)


def predictive_tests_of(fit: SeriesFit, column: int, origin: int) -> PredictiveTests:
    """Test the predictions of the steps after `origin`."""
    history = fit.history
    later, v = history.steps > origin, fit.residuals().values[:, column]
    before, after = present(v[~later]), present(v[later])
    if not len(after) or not before.any():
        raise ValueError(
            f"The tests need prediction errors both up to "
            f"{history.grid.describe(np.array([origin]))} and after it, but there are "
            f"{np.count_nonzero(before)} and {len(after)}. Choose another test period."
        )
    steps = history.steps[later]
    y, one_step, _ = _predictions(fit, steps, history.last)
    columns = {
        "observed": y[:, column],
        "one_step": one_step[:, column],
        "residual": v[later],
        "extrapolation": _predictions(fit, steps, origin)[1][:, column],
    }
    # An effect that begins in the test period cannot be extrapolated, and leaves NaN.
    errors = (columns["observed"] - columns["extrapolation"])[np.isfinite(y[:, column])]
    return PredictiveTests(
        outcome_table(predictive(before, after)),
        pd.DataFrame(columns, history.grid.labels(steps)),
        float(errors @ errors),
        float(np.abs(errors).sum()),
    )


def _predictions(fit: SeriesFit, steps: Ints, origin: int) -> tuple[Floats, Floats, Floats]:
    """Return the data, means and variances: on the scale where they are normal, if any."""
    y = fit.history.values[steps - fit.history.first]
    # Beyond the origin, a row without data may have no regressors either.
    asked = ~np.isnan(y).all(axis=1) | (steps <= origin)
    prediction = fit.predict(steps[asked], origin, fit.history.X)
    mean, variance = np.full((2, *y.shape), np.nan)
    if (normal := prediction.normal()) is not None:
        mean[asked], variance[asked] = normal.transformed_mean, normal.transformed_variance
        return transform(y, normal.power), mean, variance
    mean[asked], variance[asked] = prediction.point(), prediction.variance()
    return y, mean, variance
