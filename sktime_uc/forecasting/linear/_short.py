"""The smaller model under which a short series is searched for interventions.

A model's *spare observations* are those that its diffuse states and free parameters do not use
up. With few of them, the variances can explain any shock away, and a search finds nothing. So
the search takes the first of these models that has enough to spare:

1. the model as stated;
2. a trend with at most one variance, a fixed seasonal, and no cycle or ARMA part;
3. the second model without its seasonal.

All three keep the stated regressors and interventions. What the search finds then goes into the
stated model (`base/interventions/_search.py`).

A model is given by its *slots*, the forecaster's arguments that state the components, and by a
*spec*, which is what the data add to those. `spec.found` holds the interventions found so far.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktime_uc.components._seasonal import Seasonal
from sktime_uc.components._trend import Trend
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base.interventions._criteria import FEWEST_SPARE_ROWS
from sktime_uc.forecasting.base.interventions._search import (
    SearchableFit,
    reached_limit,
)
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import structure_of

# The spare observations that a search needs. The first two are chosen by judgement.
# Under the stated model, if it has parameters to estimate.
_SPARE_AS_STATED = 9
# Under the smaller model with a fixed seasonal.
_SPARE_WITH_SEASONAL = 5
# Under any model: the spare ones that must remain after a search, and one for an intervention.
_SPARE_AT_LEAST = FEWEST_SPARE_ROWS + 1

# The kind of trend that a smaller model has in the place of one with a changing slope.
_SIMPLER_TREND = {"local_linear": "drift", "smooth": "drift", "damped": "level"}


def slots_to_search(slots: Slots, spec: DataSpec, model: FittedModel) -> Slots | None:
    """Return the model to search under: `slots` itself, a smaller one, or None if none will do.

    `model` is a fit of the series, and only gives the number of observations.
    """
    spec = spec._replace(found=())
    n_spare_as_stated = _count_spare(slots, spec, model)
    n_needed = _SPARE_AS_STATED if structure_of(slots, spec).n_free else _SPARE_AT_LEAST
    if n_spare_as_stated >= n_needed:
        return slots
    for smaller, n_needed in _smaller_models(slots, spec):
        n_spare = _count_spare(smaller, spec, model)
        if n_spare >= n_needed:
            # If the smaller model spares no more observations, the stated one is as good.
            return smaller if n_spare > n_spare_as_stated else slots
    return None


def search_caveats(fit: SeriesFit, slots: Slots, model: FittedModel) -> list[str]:
    """Return what a user must know if the series was too short for the search."""
    if slots.search is None:
        return []
    if slots_to_search(slots, fit.spec, model) is None:
        return ["The series is too short to be searched for outliers and breaks. Give more data."]
    if _count_spare(slots, fit.spec, model) < 1:
        return [
            "The series is so short that the model has no room for further outliers and "
            "breaks. Give more data, or a smaller model such as trend='level'."
        ]
    return []


def search_notes(fit: SearchableFit, slots: Slots, model: FittedModel) -> Iterator[str]:
    """Yield the sentences of the summary about the search for interventions, if there was one."""
    if slots.search is None:
        return
    yield f"Interventions found by the search: {len(fit.found)}."
    if fit.found:
        yield "Their p-values take the dates as known, and so are too small."
    if reached_limit(fit, slots.search):
        yield "The search stopped at its limit; AutoInterventions(limit=...) raises it."
    searched = slots_to_search(slots, fit.spec, model)
    if searched is not None and searched != slots:
        seasonal = "a fixed seasonal" if searched.seasonal else "no seasonal"
        yield f"As the series is short, the search used a smaller model, with {seasonal}."


def _smaller_models(slots: Slots, spec: DataSpec) -> list[tuple[Slots, int]]:
    """Return the models to try in turn, each with the spare observations that it needs."""
    trend = None
    fixed_seasonals = []
    for component, _ in slots.resolve(spec):
        if isinstance(component, Trend):
            trend = _SIMPLER_TREND.get(component.kind, component.kind)
        elif isinstance(component, Seasonal):
            fixed_seasonals.append(Seasonal(component.period, "fixed", component.harmonics))
    without_seasonal = Slots(
        trend=trend, seasonal=None, regression=slots.regression, interventions=slots.interventions
    )
    with_seasonal = replace(without_seasonal, seasonal=fixed_seasonals)
    return [(with_seasonal, _SPARE_WITH_SEASONAL), (without_seasonal, _SPARE_AT_LEAST)]


def _count_spare(slots: Slots, spec: DataSpec, model: FittedModel) -> int:
    """Count the observations of `model` that the model of these slots would leave spare."""
    structure = structure_of(slots, spec)
    n_observed = int(np.count_nonzero(~np.isnan(model.sample.y)))
    return n_observed - structure.n_diffuse - structure.n_free
