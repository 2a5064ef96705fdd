"""The evidence for outliers and breaks in one fit, from the search for interventions."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_uc._warnings import warn
from sktime_uc.components._interventions import INTERVENTIONS, AutoInterventions
from sktime_uc.components.base._builder import kind_of
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base.interventions._search import (
    SearchableFit,
    reached_limit,
    search_interventions,
    threshold_of,
)
from sktime_uc.forecasting.linear._fit import LinearMethod
from sktime_uc.inference._auxiliary import shock_scores
from sktime_uc.model._boxcox import outside_domain, transform
from sktime_uc.model._slots import Slots
from sktime_uc.timeline._grid import IntegerGrid
from sktime_uc.timeline._history import NO_REGRESSORS, History
from sktime_uc.transformations._mixin import informed
from sktime_uc.transformations._parts import add_up, shifted

# What is taken out of a series before a linear model stands in for its own.
_PATTERNS = ("seasonal", "calendar", "regression", "exposure", "outliers")


class InterventionScores(NamedTuple):
    """By kind of intervention, an entry for each row of one series."""

    scores: dict[str, Floats]  # absolute t-values, given the other interventions found
    found: dict[str, np.ndarray]
    complete: bool  # the search did not stop at its limit

    @classmethod
    def of(cls, fit: SearchableFit, search: AutoInterventions) -> "InterventionScores":
        """Read a fit that this search has made."""
        searched = fit.searchable()
        if searched is not None and searched is not fit:  # the evidence is the smaller model's
            fit = search_interventions(searched, search)
        history, table, items = fit.history, fit.coefficients(), fit.found
        model = fit.linear_model
        scores = {kind: np.abs(t) for kind, t in shock_scores(model, search._wanted()).items()}
        found = {kind: np.zeros(len(history.values), bool) for kind in scores}
        for kind, label, _ in items:
            row = history.grid.step_of(label, kind) - history.first
            scores[kind][row] = abs(table.loc[INTERVENTIONS[kind](label)._label, "t_value"])
            found[kind][row] = True
        complete = not reached_limit(fit, search)
        if not complete:  # unlike breaks, outliers need no search to tell their dates
            found["outlier"] |= scores["outlier"] >= threshold_of(model, search)
        return cls(scores, found, complete)


def by_stand_in(fit: SeriesFit, search: AutoInterventions) -> list[InterventionScores]:
    """Search each series of a model that has no search of its own, once it is adjusted."""
    history = fit.history
    first = _search_adjusted(fit, history.values, search)
    outliers = np.column_stack([scored.found["outlier"] for scored in first])
    if not outliers.any():
        return first
    # An outlier bends the seasonal, and so would show again in other years.
    clean = informed(fit, history.steps, np.where(outliers, np.nan, history.values), NO_REGRESSORS)
    return _search_adjusted(clean, history.values, search)


def _search_adjusted(
    fit: SeriesFit, values: Floats, search: AutoInterventions
) -> list[InterventionScores]:
    parts, results = fit.components("smoothed"), []
    adjusted = shifted(values, -add_up(parts, values.shape[1], _PATTERNS), fit.power)
    for i, column in enumerate(adjusted.T):
        has = {kind_of(name) for series, name in parts.names if series == i}
        slope = "damped" if fit.spec.short_steps else "local_linear"
        trend = slope if "slope" in has else "level"
        slots = Slots(
            trend="local_linear" if "slope_break" in search._wanted() else trend,
            seasonal=None,
            cycle="cycle" in has,
            arma=(1, 0) if "arma" in has else None,
            interventions=search,
        )
        # Counts with zeros have no logarithm, and their roots vary about equally.
        rooted = outside_domain(column, fit.power).any()
        y = np.sqrt(np.maximum(column, 0.0)) if rooted else transform(column, fit.power)
        if (days := fit.subseries_of_rows) is not None:
            y = y - _day_effects(y, days)
        history = History(IntegerGrid(None), 0, y[:, None], NO_REGRESSORS, (i,))
        stand_in = LinearMethod(slots).fit(history)
        if stand_in.searchable() is None:
            warn(" ".join(stand_in.caveats), UserWarning)
        results.append(InterventionScores.of(stand_in, search))
    return results


def _day_effects(y: Floats, days: Ints) -> Floats:
    """Return each day's typical departure from its neighbours, which its level holds."""
    series = pd.Series(y)
    around = series.rolling(int(days.max()) + 1, min_periods=1, center=True).mean()
    return np.asarray((series - around).groupby(days).transform("median"))
