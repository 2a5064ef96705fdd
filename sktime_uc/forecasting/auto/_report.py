"""What an ensemble says about the form of a series, and the single model to match."""

import contextlib
from typing import Any

import pandas as pd

from sktime_uc.analysis._summary import Section
from sktime_uc.estimation._estimate import check_length
from sktime_uc.forecasting.auto._model import Ensemble
from sktime_uc.forecasting.auto._structure import seasonals_of
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import structure_of

# A part on which the data are silent has a support of one half, so ask for odds of 3.
_CLEAR = 0.75


def inclusion_probabilities(ensemble: Ensemble, spec: DataSpec) -> dict[str, float]:
    """Return the probability of each part of the model, from even odds."""
    inputs = {
        "trend": ["slope.size", "drift.size"],
        "lasting drift": ["drift.size"],
        "changing slope": ["slope.size"],
        **{s: [f"{s}.size", f"{s}.variance"] for s in seasonals_of(spec.periods)},
        "arma": ["arma.size"],
    }
    if spec.schema:
        inputs["regression"] = ["regression.size"]
    return {part: ensemble.support(names) for part, names in inputs.items()}


def support_sections(ensemble: Ensemble, spec: DataSpec) -> dict[str, Section]:
    """Return the sections of a summary on the transform and the parts."""
    powers, weights = ensemble.power_weights()
    names = [{0: "logarithm", 1: "none"}.get(power, f"power {power:g}") for power in powers]
    parts = pd.Series(inclusion_probabilities(ensemble, spec))
    return {
        "Support for transforms": pd.DataFrame({"weight": weights.round(2)}, names),
        "Support for components": parts.round(2).to_frame("probability"),
    }


def best_arguments(ensemble: Ensemble, spec: DataSpec, power: float | None) -> dict[str, Any]:
    """State the parts with clear support, as far as there are data to estimate them."""
    clear = {part for part, p in inclusion_probabilities(ensemble, spec).items() if p > _CLEAR}
    trend = "drift" if "trend" in clear else "level"
    if "changing slope" in clear:
        trend = "local_linear" if "lasting drift" in clear else "damped"
    seasonals = seasonals_of(spec.periods)
    periods = [p for p, name in zip(spec.periods, seasonals, strict=True) if name in clear]
    stated = [int(period) if period == int(period) else period for period in periods] or [1]
    arguments: dict[str, Any] = {"trend": trend, "sp": stated if len(stated) > 1 else stated[0]}
    if "arma" in clear:
        arguments["arma"] = (1, 0)
    for simpler in ({}, {"arma": None}, {"sp": 1}, {"trend": "level"}):
        arguments |= simpler
        with contextlib.suppress(ValueError):
            check_length(structure_of(Slots(**arguments), spec), ensemble.sample.y)
            break
    arguments["boxcox"] = power
    return {name: value for name, value in arguments.items() if value is not None}
