"""The residuals of a linear Gaussian model, for its diagnostics (STAMP section 9.3.6).

Residuals are standardised one-step prediction errors. With fixed regression coefficients there
are three kinds, among which the argument `residuals` of `diagnostics` chooses:

recursive   The coefficients are estimated from the data before each date. These residuals are
            independent under the model.
gls         The coefficients are estimated from all the data, by generalised least squares.
stamp       The GLS residuals, on the rows that STAMP 8 tests.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from sktime_uc.analysis._diagnostics import Residuals, standardise
from sktime_uc.components.base._component import Component
from sktime_uc.inference._innovations import gls_predictions, steady_variance
from sktime_uc.model._fitted import FittedModel


def seasonal_periods(components: Sequence[tuple[Component, str]]) -> dict[str, float]:
    """Return the period of each seasonal, by its name in the decomposition.

    Each component comes with the suffix that tells it from others of its kind, such as "_7".
    """
    return {
        f"seasonal{suffix}": component.period
        for component, suffix in components
        if component._slot == "seasonal"  # the forecaster's argument that takes it
    }


def linear_residuals(
    model: FittedModel, periods: Mapping[str, float], gls: bool = False
) -> Residuals:
    """Return the recursive residuals, or with `gls` the GLS residuals.

    `periods` is the result of `seasonal_periods`. Its shortest whole period serves the seasonal
    R-squared.
    """
    y = model.sample.y
    if gls:
        mean, variance = gls_predictions(model)
    else:
        _, mean, variance = model.predictions()
    values, latest_variance = standardise(y, mean, variance)
    limiting_variance = steady_variance(model)
    whole_periods = [int(period) for period in periods.values() if period == int(period)]
    return Residuals(
        values=values,
        observed=y,
        variance=latest_variance if limiting_variance is None else limiting_variance,
        estimated=model.structure.n_free,
        diffuse=model.structure.n_diffuse,
        period=min(whole_periods, default=1),
    )


def stamp_residuals(model: FittedModel, periods: Mapping[str, float]) -> Residuals:
    """Return the GLS residuals as STAMP 8 tests them.

    STAMP leaves out the rows that determine a state or a coefficient, which are those without a
    recursive residual. If k residuals remain, its tests of serial correlation take the last k
    observed rows, with a zero for any of those rows that was left out.
    """
    gls = linear_residuals(model, periods, gls=True)
    has_residual = ~np.isnan(linear_residuals(model, periods).values)
    values = np.where(has_residual, gls.values, np.nan)

    is_observed = ~np.isnan(gls.observed)
    n_observed_from_here = np.flip(np.flip(is_observed, axis=0).cumsum(axis=0), axis=0)
    is_tested = is_observed & (n_observed_from_here <= has_residual.sum(axis=0))
    serial = np.where(is_tested, np.nan_to_num(values), np.nan)
    return gls._replace(values=values, serial=serial)
