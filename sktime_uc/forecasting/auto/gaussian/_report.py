"""Which components a series has, and the single model that matches them.

The evidence is an *ensemble*: weighted draws of the parameters, or *inputs*, of one wide model.
The *support* for a component is the probability that its variances are not all zero.
"""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._errors import CANNOT_FIT
from sktime_uc.analysis._summary import Section
from sktime_uc.estimation._estimate import check_length
from sktime_uc.forecasting.auto._automatic import CLEAR_SUPPORT
from sktime_uc.forecasting.auto._periods import seasonals_of, stated_periods
from sktime_uc.forecasting.auto.gaussian._ensemble import Ensemble
from sktime_uc.forecasting.auto.gaussian._local_time import LocalRows
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import structure_of

# What a stated model gives up, in this order, until the series is long enough for it.
_SIMPLIFICATIONS: tuple[dict[str, Any], ...] = ({}, {"arma": None}, {"sp": 1}, {"trend": "level"})


def inclusion_probabilities(ensemble: Ensemble) -> dict[str, float]:
    """Return the probability of each component of the model, from even odds."""
    form = ensemble.data.form
    parts_by_label = {
        "trend": ["slope", "drift"],
        "lasting drift": ["drift"],
        "changing slope": ["slope"],
    }
    for part in (*seasonals_of(form.spec), "arma", "regression", "holidays"):
        parts_by_label[part] = [part]
    variances = [drawn for drawn in form.structure().inputs if drawn.is_variance]
    probabilities = {}
    for label, parts in parts_by_label.items():
        names = [drawn.name for drawn in variances if drawn.part in parts]
        if names:
            probabilities[label] = ensemble.support(names)
    return probabilities


def support_sections(ensemble: Ensemble, support: Mapping[str, float]) -> dict[str, Section]:
    """Return the sections of a summary on the transform and on the components."""
    powers, weights = ensemble.power_weights()
    names = [{0: "logarithm", 1: "none"}.get(power, f"power {power:g}") for power in powers]
    return {
        "Support for transforms": pd.DataFrame({"weight": weights.round(2)}, names),
        "Support for components": pd.Series(support).round(2).to_frame("probability"),
    }


def shock_table(ensemble: Ensemble, local: LocalRows) -> pd.DataFrame:
    """Return the kind and the length of each break and run of outliers, by its first date.

    `local` maps the ensemble's rows to the series' time steps.
    """
    shocks = ensemble.data.shocks
    kind_by_row = dict.fromkeys(shocks.breaks, "level break")
    for patch in shocks.patches:
        kind_by_row[patch[0]] = "outlier" if len(patch) == 1 else f"patch of {len(patch)} steps"
    reversal = ensemble.adjustment.reversal_probability
    if reversal:
        kind_by_row[shocks.breaks[-1]] += f", lasting with probability {1 - reversal:.2f}"
    rows = sorted(kind_by_row)
    dates = local.history.grid.labels(local.steps_of(np.array(rows, np.int64)))
    return pd.DataFrame({"kind": [kind_by_row[row] for row in rows]}, dates)


def best_arguments(
    ensemble: Ensemble, support: Mapping[str, float], power: float | None
) -> dict[str, Any]:
    """Return the arguments of a `UCForecaster` with the components that have clear support.

    Components are given up if the series is too short to estimate them all.
    """
    # The length is checked for a model with the default harmonics, and without holidays.
    spec = ensemble.data.form.spec._replace(harmonics=(), calendar=())
    clear = {part for part, probability in support.items() if probability > CLEAR_SUPPORT}
    seasonals = zip(spec.periods, seasonals_of(spec), strict=True)
    periods = [period for period, name in seasonals if name in clear]
    arguments: dict[str, Any] = {"trend": _stated_trend(clear), "sp": stated_periods(periods)}
    if "arma" in clear:
        arguments["arma"] = (1, 0)
    for simpler in _SIMPLIFICATIONS:
        arguments |= simpler
        with contextlib.suppress(*CANNOT_FIT):
            check_length(structure_of(Slots(**arguments), spec), ensemble.data.sample.y)
            break
    arguments["boxcox"] = power
    return {name: value for name, value in arguments.items() if value is not None}


def _stated_trend(clear: set[str]) -> str:
    if "changing slope" in clear:
        return "local_linear" if "lasting drift" in clear else "damped"
    return "drift" if "trend" in clear else "level"
