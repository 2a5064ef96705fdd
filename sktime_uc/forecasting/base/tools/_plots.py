"""The figures of one fit: the arrays are gathered here, and `analysis/plots` draws them."""

import numpy as np
import pandas as pd

from sktime_uc._arguments import check_whole
from sktime_uc.analysis._linear_residuals import seasonal_periods
from sktime_uc.analysis.plots._events import coefficient_panel, event_panel
from sktime_uc.analysis.plots._fan import band_levels, forecast_fan
from sktime_uc.analysis.plots._figures import Figure, check_coverage
from sktime_uc.analysis.plots._seasonals import individual_seasonals
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._likelihood_fit import linear_model_for
from sktime_uc.forecasting.base._selection import ForecastRequest, labels_of, observed_series
from sktime_uc.model._boxcox import inverse_boxcox
from sktime_uc.model._views import coefficient_views

# By default a forecast is drawn after this many horizons of data, and at least so many steps.
_PAST_HORIZONS = 4
_FEWEST_PAST_STEPS = 60


def forecast_figure(
    fit: SeriesFit,
    column: int,
    request: ForecastRequest,
    coverages: list[float],
    past: int | None,
    title: str,
) -> Figure:
    """Draw the last `past` steps of one series, and its forecasts with a band for each coverage."""
    steps, origin, X = request
    if past is None:
        steps_ahead = int(steps[-1] - origin)
        steps_back = origin - int(steps[0]) + 1
        past = max(_PAST_HORIZONS * steps_ahead, steps_back, _FEWEST_PAST_STEPS)
    prediction = fit.predict(steps, origin, X)
    point = pd.Series(prediction.point()[:, column], fit.history.grid.labels(steps))
    bounds = prediction.quantiles(band_levels(coverages))[:, column]
    shown = observed_series(fit, column).iloc[-check_whole("past", past, 1) :]
    return forecast_fan(title, shown, point, bounds, coverages)


def coefficient_figure(fit: SeriesFit, column: int, coverage: float) -> Figure:
    """Draw the smoothed path of each coefficient of one series that has a disturbance."""
    model = linear_model_for(fit, "path of a coefficient", exact=False)
    structure = model.structure
    disturbed = [structure.blocks[b] for each in structure.disturbances for b in each.blocks]
    changing = {(column, block.name) for block in disturbed if block.series == column}
    # A view is a linear combination of the states, and is named by its series and a name.
    views = coefficient_views(structure, model.scaling)
    shown = [position for position, name in enumerate(views.names) if name in changing]
    if not shown:
        raise ValueError(
            "No coefficient of this model changes, and coef_ has the fixed ones. Give "
            "regression=Regression(dynamics='random_walk')."
        )
    smoothed = model.moments(views, "smoothed")
    titles = [f"coefficient of {name}" for _, name in (views.names[each] for each in shown)]
    path = pd.DataFrame(smoothed.mean[:, shown], labels_of(fit), titles)
    std = pd.DataFrame(np.sqrt(smoothed.variance[:, shown]), path.index, titles)
    return coefficient_panel(path, std, check_coverage(coverage))


def event_figure(fit: SeriesFit, column: int) -> Figure:
    """Draw one series with its outliers and breaks, and its level where that is comparable.

    It is not comparable under a link function, or if each subseries, such as each weekday, has
    a level of its own.
    """
    names, mean, _ = fit.components("smoothed")
    level = None
    if (column, "level") in names and fit.link == "identity" and fit.subseries_of_rows is None:
        # The effects of regressors need not average to zero, so their mean joins the level.
        is_effect = [name in ((column, "regression"), (column, "calendar")) for name in names]
        shift = np.nanmean(mean[:, is_effect].sum(axis=1))
        level = inverse_boxcox(mean[:, names.index((column, "level"))] + shift, fit.power)
    return event_panel(observed_series(fit, column), level, fit.events(column))


def seasonal_figure(fit: SeriesFit, column: int) -> Figure:
    """Draw the smoothed effect of each season of one series over time."""
    linear_model_for(fit, "seasonal of its own to plot", exact=False)  # refuses other fits
    periods = seasonal_periods(fit.resolved_components)
    if not periods:
        raise ValueError("The model has no seasonal to plot. Give it one with sp.")
    names, mean, _ = fit.components("smoothed")
    seasonals = {
        name: (period, mean[:, names.index((column, name))]) for name, period in periods.items()
    }
    steps = fit.history.steps
    if fit.spec.clock is not None:  # the seasons follow local time across clock changes
        steps = steps + fit.spec.clock.whole_lead(fit.history.grid, steps)
    return individual_seasonals(steps, labels_of(fit), seasonals)
