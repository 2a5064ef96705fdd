"""The standardised one-step errors of any fit.

By default they come from `SeriesFit.predict`, and every reported parameter counts as
estimated. A fit that knows better defines `residuals(self) -> Residuals`, usually as

    predicted_residuals(self)._replace(estimated=..., diffuse=..., period=...)
"""

import numpy as np
import pandas as pd

from sktime_uc._arguments import check_option
from sktime_uc.analysis._diagnostics import Residuals, standardise
from sktime_uc.analysis._linear_residuals import linear_residuals, seasonal_periods
from sktime_uc.analysis._predictive import PredictiveTests
from sktime_uc.analysis._tables import outcome_table
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._prediction import Gaussian
from sktime_uc.forecasting.linear._fit import LinearFit
from sktime_uc.inference._statistics import predictive, present
from sktime_uc.model._boxcox import transform


def residuals_of(fit: SeriesFit, kind: str = "recursive") -> Residuals:
    """Return the fit's own residuals if it has any, or else those of its predictions."""
    check_option("residuals", kind, ("recursive", "gls"))
    if isinstance(fit, LinearFit):
        return linear_residuals(fit.model, periods_of(fit), gls=kind == "gls")
    if kind == "gls":
        raise ValueError("Only one linear Gaussian model has GLS residuals. Use 'recursive'.")
    return fit.residuals() if hasattr(fit, "residuals") else predicted_residuals(fit)


def periods_of(fit: LinearFit) -> dict[str, float]:
    """Return the period of each seasonal, by its name in the decomposition."""
    return seasonal_periods(fit.resolved)


def predicted_residuals(fit: SeriesFit) -> Residuals:
    """Return the errors of the one-step predictions, over their standard deviations."""
    history = fit.history
    y, mean, variance = _predictions(fit, history.steps, history.last)
    values, latest = standardise(y, mean, variance)
    diffuse = int((np.isfinite(y) & ~np.isfinite(variance)).sum())
    period = next((int(p) for p in history.grid.periods() if p == int(p)), 1)
    return Residuals(values, y, latest, len(fit.params), diffuse, period)


def predictive_tests_of(fit: SeriesFit, column: int, origin: int) -> PredictiveTests:
    """Test the predictions of the steps after `origin`."""
    history = fit.history
    later, v = history.steps > origin, residuals_of(fit).values[:, column]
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
    if hasattr(prediction, "normal"):  # an approximation on the scale of the model
        prediction = prediction.normal()
    if isinstance(prediction, Gaussian):
        mean[asked], variance[asked] = prediction.mean, prediction.variance
        return transform(y, prediction.power), mean, variance
    mean[asked], variance[asked] = prediction.point(), prediction.spread()
    return y, mean, variance
