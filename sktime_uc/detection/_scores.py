"""The evidence for outliers and breaks in one fit, from the search for interventions.

The *score* of a row is the absolute t-value that an intervention would have there, given the
other interventions that were found.

The search needs a linear model of one series. For any other fit, the series is first *adjusted*:
the fit's seasonal and regression effects are taken out. A linear *stand-in*, with the same kind
of trend, is then fitted to what is left, and searched.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_uc._warnings import warn
from sktime_uc.components._interventions import INTERVENTIONS, AutoInterventions
from sktime_uc.components.base._builder import kind_of
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base.interventions._criteria import threshold_of
from sktime_uc.forecasting.base.interventions._search import (
    SearchableFit,
    reached_limit,
    search_interventions,
)
from sktime_uc.forecasting.linear._fit import LinearMethod
from sktime_uc.inference._auxiliary import shock_scores
from sktime_uc.model._boxcox import outside_domain, transform
from sktime_uc.model._slots import Slots
from sktime_uc.timeline._grid import IntegerGrid
from sktime_uc.timeline._history import NO_REGRESSORS, History
from sktime_uc.transformations._components import add_on_boxcox_scale, add_up
from sktime_uc.transformations._overwrite import overwrite_fit

# The components that are taken out of a series to adjust it.
_ADJUSTED_FOR = ("seasonal", "calendar", "regression", "exposure", "outliers")


class InterventionScores(NamedTuple):
    """The result of searching one series. The dicts are by kind of intervention."""

    scores: dict[str, Floats]  # (rows,)
    is_found: dict[str, np.ndarray]  # (rows,): marks the interventions that were found
    has_reached_limit: bool  # the search stopped at the most interventions that it allows

    @classmethod
    def of(cls, fit: SearchableFit, search: AutoInterventions) -> "InterventionScores":
        """Read the scores from a fit that was made with this search."""
        # A short series is searched with a smaller model, and the evidence is that model's.
        searched = fit.searchable()
        if searched is not None and searched is not fit:
            fit = search_interventions(searched, search)

        history = fit.history
        model = fit.linear_model
        t_values = shock_scores(model, search._kinds_to_search())
        scores = {kind: np.abs(values) for kind, values in t_values.items()}
        is_found = {kind: np.zeros(len(history.values), bool) for kind in scores}

        # An intervention that is in the model has the t-value of its coefficient.
        coefficients = fit.coefficients()
        for kind, label, _ in fit.found:
            row = history.grid.step_of(label, kind) - history.first
            name = INTERVENTIONS[kind](label)._label
            scores[kind][row] = abs(coefficients.loc[name, "t_value"])
            is_found[kind][row] = True

        has_reached_limit = reached_limit(fit, search)
        if has_reached_limit:
            # The outliers that the search had no room for are marked by their scores alone. That
            # would not do for breaks, whose scores are also large at the rows beside them.
            is_found["outlier"] |= scores["outlier"] >= threshold_of(model, search)
        return cls(scores, is_found, has_reached_limit)


def scores_by_stand_in(fit: SeriesFit, search: AutoInterventions) -> list[InterventionScores]:
    """Return the scores of each series of a fit, from a search of its linear stand-in."""
    history = fit.history
    results = _search_adjusted(fit, history.values, search)
    is_outlier = np.column_stack([result.is_found["outlier"] for result in results])
    if not is_outlier.any():
        return results
    # An outlier bends the seasonal, and so would show again in other years. The adjustment is
    # therefore made once more, without the outliers.
    cleaned = np.where(is_outlier, np.nan, history.values)
    cleaned_fit = overwrite_fit(fit, history.steps, cleaned, NO_REGRESSORS)
    return _search_adjusted(cleaned_fit, history.values, search)


def _search_adjusted(
    fit: SeriesFit, values: Floats, search: AutoInterventions
) -> list[InterventionScores]:
    """Adjust `values` (rows, series) by the fit's smoothed components, and search each series."""
    parts = fit.components("smoothed")
    removed = add_up(parts, values.shape[1], _ADJUSTED_FOR)
    adjusted = add_on_boxcox_scale(values, -removed, fit.power)

    results = []
    for series, column in enumerate(adjusted.T):
        families = {kind_of(name) for owner, name in parts.names if owner == series}
        slots = _stand_in_slots(families, fit.spec.short_steps, search)
        y = _stand_in_data(fit, column)
        history = History(
            grid=IntegerGrid(name=None),
            first=0,
            values=y[:, None],
            X=NO_REGRESSORS,
            names=(series,),
        )
        stand_in = LinearMethod(slots).fit(history)
        if stand_in.searchable() is None:  # the series is too short, as its caveats say
            warn(" ".join(stand_in.caveats), UserWarning)
        results.append(InterventionScores.of(stand_in, search))
    return results


def _stand_in_slots(families: set[str], has_short_steps: bool, search: AutoInterventions) -> Slots:
    """Return the components of the stand-in for a model with these families of components.

    A *family* is a component's name without its period or number, such as "cycle".
    `has_short_steps` says that a time step is shorter than a week.
    """
    if "slope_break" in search._kinds_to_search():
        trend = "local_linear"
    elif "slope" not in families:
        trend = "level"
    elif has_short_steps:
        trend = "damped"
    else:
        trend = "local_linear"
    return Slots(
        trend=trend,
        seasonal=None,
        cycle="cycle" in families,
        arma=(1, 0) if "arma" in families else None,
        interventions=search,
    )


def _stand_in_data(fit: SeriesFit, adjusted: Floats) -> Floats:
    """Return an adjusted series (rows,) on the scale on which its stand-in is fitted."""
    if outside_domain(adjusted, fit.power).any():
        # Counts with zeros have no logarithm, and their roots vary about equally.
        y = np.sqrt(np.maximum(adjusted, 0.0))
    else:
        y = transform(adjusted, fit.power)
    subseries = fit.subseries_of_rows
    if subseries is None:
        return y
    return y - _subseries_effects(y, subseries)


def _subseries_effects(y: Floats, subseries: Ints) -> Floats:
    """Return, for each row, the median departure of its subseries from a moving average.

    A periodic model has a level for each subseries, such as each day of the week. So that
    pattern is not among its seasonals, and is still in the adjusted series.
    """
    series = pd.Series(y)
    n_subseries = int(subseries.max()) + 1
    moving_average = series.rolling(n_subseries, min_periods=1, center=True).mean()
    return np.asarray((series - moving_average).groupby(subseries).transform("median"))
