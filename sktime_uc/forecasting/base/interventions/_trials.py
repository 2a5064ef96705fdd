"""The search for outliers and breaks in fits that are not one linear model of one series.

The auxiliary residuals of the fit's linear model, or of its linear approximation, propose an
event. It stays if its t-value is large enough once the fit has been estimated with it, and
a break that its residual alone does not show needs a likelihood ratio as large.
"""

import contextlib
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from sktime_uc._errors import CANNOT_FIT
from sktime_uc.components._interventions import INTERVENTIONS, AutoInterventions
from sktime_uc.forecasting.base._likelihood_fit import LikelihoodFit
from sktime_uc.forecasting.base._selection import labels_of
from sktime_uc.forecasting.base.interventions._search import (
    FEWEST,
    likelihood_ratio,
    possible_kinds,
    usual_threshold,
)
from sktime_uc.model._data_spec import FoundEvent
from sktime_uc.model._fitted import FittedModel

Fit = TypeVar("Fit", bound=LikelihoodFit)
Searches = Sequence[AutoInterventions | None]  # for each column of y

# An event inflates the variances that judge it, so it is tried from this share of the threshold.
_WORTH_TRYING = 0.7
_MOST_MISSES = 3  # trials that may fail before the search ends
_RESIDUALS = {"outlier": "irregular", "level_break": "level", "slope_break": "slope"}


def search_by_trial(fit: Fit, searches: Searches) -> Fit:
    """Return the fit with what the searches find, as its `found`."""
    if not any(searches):
        return fit
    tried: set[FoundEvent] = set()
    misses = 0
    while misses < _MOST_MISSES:
        proposed = (pair for pair in _proposals(fit, searches) if pair[1] not in tried)
        size, event = max(proposed, key=lambda pair: pair[0], default=(0.0, None))
        if event is None or size < _WORTH_TRYING:
            break
        tried.add(event)
        misses += 1
        with contextlib.suppress(*CANNOT_FIT):  # other terms may span it
            wider = fit.with_interventions((*fit.found, event))
            sure = size >= 1 or event.kind == "outlier" or _is_likelier(fit, wider, event, searches)
            if sure and _margins(wider, searches)[event] >= 1:
                fit, misses = wider, misses - 1
    while fit.found and min((margins := _margins(fit, searches)).values()) < 1:
        weakest = min(margins, key=margins.__getitem__)
        fit = fit.with_interventions(tuple(event for event in fit.found if event != weakest))
    return fit


def _proposals(fit: LikelihoodFit, searches: Searches) -> Iterator[tuple[float, FoundEvent]]:
    """Yield the best date of each kind and column, with its residual over the threshold."""
    model, labels = fit.typical_model(), labels_of(fit)
    for column, search in enumerate(searches):
        if search is None or sum(x.column == column for x in fit.found) >= search.limit:
            continue
        search._check()
        if _freedom(model, column) <= FEWEST + model.structure.free / model.structure.series:
            continue
        residuals, threshold = fit.auxiliary(column), _threshold(fit, searches, column)
        for order, kind in enumerate(possible_kinds(model, search, column)):
            t = np.abs(residuals[_RESIDUALS[kind]])
            t[np.isnan(fit.history.values[:, column])] = np.nan
            if np.isfinite(t).any():
                row = int(np.nanargmax(t))
                event = FoundEvent(kind, labels[[row]].tolist()[0], column)
                # At the end of the sample a break equals an outlier, which wins.
                yield t[row] * (1 - 1e-7 * order) / threshold, event


def _is_likelier(
    fit: LikelihoodFit, wider: LikelihoodFit, event: FoundEvent, searches: Searches
) -> bool:
    """Test a break by its likelihood ratio: it can take the trend's variance, and its t soars."""
    error = _estimates(wider, wider.coefficients(), event)["std_error"].min()
    return likelihood_ratio(fit, wider, error) > _threshold(fit, searches, event.column) ** 2


def _margins(fit: LikelihoodFit, searches: Searches) -> dict[FoundEvent, float]:
    """Return the t-value of each event over its threshold."""
    table = fit.coefficients()
    return {
        event: max(_estimates(fit, table, event)["t_value"].abs(), default=0.0)
        / _threshold(fit, searches, event.column)
        for event in fit.found
    }


def _estimates(fit: LikelihoodFit, coefficients: pd.DataFrame, event: FoundEvent) -> pd.DataFrame:
    names, label = fit.history.names, INTERVENTIONS[event.kind](event.at)._label
    own = coefficients.loc[names[event.column]] if len(names) > 1 else coefficients
    return own[own.index.get_level_values(-1) == label]


def _freedom(model: FittedModel, column: int) -> int:
    count = np.count_nonzero(~np.isnan(model.sample.y[:, column]))
    return int(count - model.structure.diffuse_counts[column])


def _threshold(fit: LikelihoodFit, searches: Searches, column: int) -> float:
    search = searches[column]
    assert search is not None
    count = int(np.count_nonzero(~np.isnan(fit.history.values[:, column])))
    return usual_threshold(search, count, _freedom(fit.typical_model(), column))
