"""The smaller model under which a short series is searched for interventions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktime_uc.components._seasonal import Seasonal
from sktime_uc.components._trend import Trend
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base.interventions._search import FEWEST, SearchableFit, reached_limit
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._slots import DataSpec, Slots
from sktime_uc.model._structure import structure_of

# The observations that a model must have to spare: as stated, and with a fixed seasonal.
_AS_STATED, _WITH_SEASONAL = 9, 5
_SIMPLER_TREND = {"local_linear": "drift", "smooth": "drift", "damped": "level"}


def slots_to_search(slots: Slots, spec: DataSpec, model: FittedModel) -> Slots | None:
    """Return these slots or, if they could explain any shock away, fewer; None if none do."""
    spec = spec._replace(found=())
    own = _spare(slots, spec, model)
    if own >= (_AS_STATED if structure_of(slots, spec).free else FEWEST + 1):
        return slots
    parts = [part for part, _ in slots.resolve(spec)]
    kind = next((part.kind for part in parts if isinstance(part, Trend)), None)
    trend = kind and _SIMPLER_TREND.get(kind, kind)
    plain = Slots(trend, None, regression=slots.regression, interventions=slots.interventions)
    fixed = [Seasonal(p.period, "fixed", p.harmonics) for p in parts if isinstance(p, Seasonal)]
    for smaller, needed in (replace(plain, seasonal=fixed), _WITH_SEASONAL), (plain, FEWEST + 1):
        if (left := _spare(smaller, spec, model)) >= needed:
            return smaller if left > own else slots
    return None


def search_caveats(fit: SeriesFit, slots: Slots, model: FittedModel) -> list[str]:
    """Return what a user must know if the series was too short for the search."""
    if slots.search is None:
        return []
    if slots_to_search(slots, fit.spec, model) is None:
        return ["The series is too short to be searched for outliers and breaks. Give more data."]
    if _spare(slots, fit.spec, model) < 1:
        return [
            "The series is so short that the model has no room for further outliers and "
            "breaks. Give more data, or a smaller model such as trend='level'."
        ]
    return []


def search_notes(fit: SearchableFit, slots: Slots, model: FittedModel) -> Iterator[str]:
    """Yield what the summary says of the search."""
    if slots.search is None:
        return
    yield f"Interventions found by the search: {len(fit.found)}."
    if fit.found:
        yield "Their p-values take the dates as known, and so are too small."
    if reached_limit(fit, slots.search):
        yield "The search stopped at its limit; AutoInterventions(limit=...) raises it."
    if (searched := slots_to_search(slots, fit.spec, model)) not in (slots, None):
        seasonal = "a fixed" if searched and searched.seasonal else "no"
        yield f"As the series is short, the search used a smaller model, with {seasonal} seasonal."


def _spare(slots: Slots, spec: DataSpec, model: FittedModel) -> int:
    """Return how many of the model's observations these states and parameters leave."""
    structure, count = structure_of(slots, spec), np.count_nonzero(~np.isnan(model.sample.y))
    return int(count) - len(structure.diffuse_blocks) - structure.free
