"""The residuals of a linear Gaussian model (STAMP 9.3.6)."""

from collections.abc import Mapping, Sequence

import numpy as np

from sktime_uc.analysis._diagnostics import Residuals, standardise
from sktime_uc.components.base._component import Component
from sktime_uc.inference._innovations import gls_predictions, steady_variance
from sktime_uc.model._fitted import FittedModel


def seasonal_periods(components: Sequence[tuple[Component, str]]) -> dict[str, float]:
    """Return the period of each seasonal, by its name in the decomposition."""
    return {f"seasonal{end}": part.period for part, end in components if part._slot == "seasonal"}


def linear_residuals(
    model: FittedModel, periods: Mapping[str, float], gls: bool = False
) -> Residuals:
    """Return the recursive residuals, or those at the GLS estimates of the coefficients."""
    y, structure = model.sample.y, model.structure
    values, latest = standardise(y, *(gls_predictions(model) if gls else model.predictions()[1:]))
    steady = steady_variance(model)
    period = min((int(p) for p in periods.values() if p == int(p)), default=1)
    variance = latest if steady is None else steady
    return Residuals(values, y, variance, structure.free, len(structure.diffuse_blocks), period)


def stamp_residuals(model: FittedModel, periods: Mapping[str, float]) -> Residuals:
    """Return the GLS residuals as STAMP 8 tests them.

    It leaves out the rows that determine a state or a coefficient. For serial correlation it
    counts those as zero, and uses as many rows from the end as there are residuals.
    """
    gls = linear_residuals(model, periods, gls=True)
    spent = np.isnan(linear_residuals(model, periods).values)
    values, observed = np.where(spent, np.nan, gls.values), ~np.isnan(gls.observed)
    late = observed[::-1].cumsum(axis=0)[::-1] <= (~spent).sum(axis=0)
    return gls._replace(
        values=values, serial=np.where(observed & late, np.nan_to_num(values), np.nan)
    )
