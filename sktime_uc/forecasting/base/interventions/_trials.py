"""The search for outliers and breaks in fits that are not one linear model of one series.

An *event* is an outlier or a break at one date of one series. Its *margin* is its absolute
t-value over the *threshold*, the t-value that it needs, so it is significant from 1 upward.

1. The auxiliary residuals of the fit, or of its linear approximation, propose an event.
2. In a *trial*, the model is estimated with that event. It stays if its margin is then at least 1.
   A break whose residual was below the threshold must pass a likelihood-ratio test too.
3. When no proposal is left, or a few trials have failed, the events that have lost their
   significance are dropped, the weakest first.
"""

from collections.abc import Sequence
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from sktime_uc._errors import CANNOT_FIT
from sktime_uc.components._interventions import INTERVENTIONS, AutoInterventions
from sktime_uc.forecasting.base._likelihood_fit import LikelihoodFit
from sktime_uc.forecasting.base._selection import labels_of
from sktime_uc.forecasting.base.interventions._criteria import (
    FEWEST_SPARE_ROWS,
    TRIAL_SHARE,
    drop_weak_events,
    likelihood_ratio,
    possible_kinds,
    threshold_for_sample,
    tie_break,
)
from sktime_uc.model._data_spec import FoundEvent
from sktime_uc.model._fitted import FittedModel

Fit = TypeVar("Fit", bound=LikelihoodFit)
# The settings for each column of y; None for a column that is not searched.
Searches = Sequence[AutoInterventions | None]

# The search ends when so many trials have failed, as each costs an estimation. Chosen by judgement.
_MOST_FAILED_TRIALS = 3
# The component whose auxiliary residuals show each kind of event.
_COMPONENT_OF_KIND = {"outlier": "irregular", "level_break": "level", "slope_break": "slope"}


def search_by_trial(fit: Fit, searches: Searches) -> Fit:
    """Return the fit with the events that the searches find, which it lists in `found`."""
    if not any(searches):
        return fit
    widest = _add_events(fit, searches)
    return drop_weak_events(widest, partial(_margins, searches=searches), _without)


def _add_events(fit: Fit, searches: Searches) -> Fit:
    """Try the strongest proposal, again and again. No event is tried twice."""
    tried: set[FoundEvent] = set()
    n_failed = 0
    while n_failed < _MOST_FAILED_TRIALS:
        proposals = _proposals(fit, searches)
        untried = [event for event in proposals if event not in tried]
        event = max(untried, key=proposals.__getitem__, default=None)
        if event is None or proposals[event] < TRIAL_SHARE:
            break
        tried.add(event)
        wider = _try_event(fit, event, proposals[event], searches)
        if wider is None:
            n_failed += 1
        else:
            fit = wider
    return fit


def _proposals(fit: LikelihoodFit, searches: Searches) -> dict[FoundEvent, float]:
    """Return the best event of each kind and column, with its residual over the threshold."""
    model = fit.typical_model()
    labels = labels_of(fit)
    proposals = {}
    for column, settings in enumerate(searches):
        n_found = sum(event.column == column for event in fit.found)
        if settings is None or n_found >= settings.limit:
            continue
        settings._check()
        parameters_per_column = model.structure.n_free / model.structure.n_series
        if _freedom(model, column) <= FEWEST_SPARE_ROWS + parameters_per_column:
            continue

        residuals = fit.auxiliary(column)
        threshold = _threshold(fit, searches, column)
        is_missing = np.isnan(fit.history.values[:, column])
        for place, kind in enumerate(possible_kinds(model, settings, column)):
            t_values = np.abs(residuals[_COMPONENT_OF_KIND[kind]])
            t_values[is_missing] = np.nan
            if not np.isfinite(t_values).any():
                continue
            row = int(np.nanargmax(t_values))
            (label,) = labels[[row]].tolist()  # a Python value, not a numpy scalar
            event = FoundEvent(kind, label, column)
            # At the end of the sample a break fits as well as an outlier, and the outlier wins.
            proposals[event] = t_values[row] * tie_break(place) / threshold
    return proposals


def _try_event(
    fit: Fit, event: FoundEvent, residual_margin: float, searches: Searches
) -> Fit | None:
    """Return the fit estimated with one more event, or None if that is not significant.

    `residual_margin` is the event's absolute auxiliary residual over the threshold.
    """
    try:
        wider = fit.with_interventions((*fit.found, event))
        is_doubtful_break = event.kind != "outlier" and residual_margin < 1
        if is_doubtful_break and not _passes_likelihood_ratio(fit, wider, event, searches):
            return None
        return wider if _margins(wider, searches)[event] >= 1 else None
    except CANNOT_FIT:  # the event may be collinear with other terms
        return None


def _without(fit: Fit, dropped: FoundEvent) -> Fit:
    return fit.with_interventions(tuple(event for event in fit.found if event != dropped))


def _passes_likelihood_ratio(
    fit: LikelihoodFit, wider: LikelihoodFit, event: FoundEvent, searches: Searches
) -> bool:
    """Test the one event that `wider` adds to `fit`."""
    std_error = _rows_of_event(wider, wider.coefficients(), event)["std_error"].min()
    return likelihood_ratio(fit, wider, std_error) > _threshold(fit, searches, event.column) ** 2


def _margins(fit: LikelihoodFit, searches: Searches) -> dict[FoundEvent, float]:
    """Return the absolute t-value of each found event over its threshold."""
    coefficients = fit.coefficients()
    margins = {}
    for event in fit.found:
        t_values = _rows_of_event(fit, coefficients, event)["t_value"].abs()
        margins[event] = max(t_values, default=0.0) / _threshold(fit, searches, event.column)
    return margins


def _rows_of_event(
    fit: LikelihoodFit, coefficients: pd.DataFrame, event: FoundEvent
) -> pd.DataFrame:
    """Return an event's rows in a fit's table of coefficients.

    The name is the last level of the index. A joint model puts the series before it, and a
    periodic model the day.
    """
    series_names = fit.history.names
    if len(series_names) > 1:
        coefficients = coefficients.loc[series_names[event.column]]
    name = INTERVENTIONS[event.kind](event.at)._label
    return coefficients[coefficients.index.get_level_values(-1) == name]


def _freedom(model: FittedModel, column: int) -> int:
    """Return the degrees of freedom of one series: its observations less its diffuse states."""
    n_observed = np.count_nonzero(~np.isnan(model.sample.y[:, column]))
    return int(n_observed - model.structure.diffuse_counts[column])


def _threshold(fit: LikelihoodFit, searches: Searches, column: int) -> float:
    """Return the absolute t-value that an event in one searched column needs."""
    settings = searches[column]
    assert settings is not None
    n_observed = int(np.count_nonzero(~np.isnan(fit.history.values[:, column])))
    return threshold_for_sample(settings, n_observed, _freedom(fit.typical_model(), column))
