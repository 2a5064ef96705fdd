"""What an ensemble says about the form of a series, and the single model to match."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc.analysis._summary import Section
from sktime_uc.estimation._estimate import check_length
from sktime_uc.forecasting.auto._automatic import CLEAR, stated_periods
from sktime_uc.forecasting.auto._structure import auto_structure, seasonals_of
from sktime_uc.forecasting.auto.gaussian._data import Data
from sktime_uc.forecasting.auto.gaussian._local_time import LocalRows
from sktime_uc.forecasting.auto.gaussian._model import Ensemble
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import structure_of


def inclusion_probabilities(ensemble: Ensemble) -> dict[str, float]:
    """Return the probability of each part of the model, from even odds."""
    form = ensemble.data.form
    names = [parameter.name for parameter in auto_structure(form).parameters]
    sizes = [name for name in names if name.endswith(("size", "variance"))]
    inputs = {
        "trend": ["slope.size", "drift.size"],
        "lasting drift": ["drift.size"],
        "changing slope": ["slope.size"],
    }
    for part in (*seasonals_of(form.spec), "arma", "regression", "holidays"):
        inputs[part] = [name for name in sizes if name.startswith(f"{part}.")]
    return {part: ensemble.support(names) for part, names in inputs.items() if names}


def support_sections(ensemble: Ensemble, support: Mapping[str, float]) -> dict[str, Section]:
    """Return the sections of a summary on the transform and the parts."""
    powers, weights = ensemble.power_weights()
    names = [{0: "logarithm", 1: "none"}.get(power, f"power {power:g}") for power in powers]
    parts = pd.Series(support)
    return {
        "Support for transforms": pd.DataFrame({"weight": weights.round(2)}, names),
        "Support for components": parts.round(2).to_frame("probability"),
    }


def shock_table(data: Data, local: LocalRows) -> pd.DataFrame:
    """Return the kind and the length of each shock, by its first date."""
    runs = data.shocks.patches
    rows = [(run[0], "outlier" if len(run) == 1 else f"patch of {len(run)} steps") for run in runs]
    rows += [(row, "level break") for row in data.shocks.breaks]
    if data.doubt:
        rows[-1] = (rows[-1][0], f"level break, lasting with probability {1 - data.doubt:.2f}")
    rows.sort()
    steps = local.steps_of(np.array([row for row, _ in rows], np.int64))
    return pd.DataFrame({"kind": [kind for _, kind in rows]}, local.history.grid.labels(steps))


def best_arguments(
    ensemble: Ensemble, support: Mapping[str, float], power: float | None
) -> dict[str, Any]:
    """State the parts with clear support, as far as there are data to estimate them."""
    spec = ensemble.data.form.spec._replace(harmonics=(), calendar=())
    clear = {part for part, p in support.items() if p > CLEAR}
    trend = "drift" if "trend" in clear else "level"
    if "changing slope" in clear:
        trend = "local_linear" if "lasting drift" in clear else "damped"
    seasonals = seasonals_of(spec)
    periods = [p for p, name in zip(spec.periods, seasonals, strict=True) if name in clear]
    arguments: dict[str, Any] = {"trend": trend, "sp": stated_periods(periods)}
    if "arma" in clear:
        arguments["arma"] = (1, 0)
    for simpler in ({}, {"arma": None}, {"sp": 1}, {"trend": "level"}):
        arguments |= simpler
        with contextlib.suppress(ValueError):
            check_length(structure_of(Slots(**arguments), spec), ensemble.data.sample.y)
            break
    arguments["boxcox"] = power
    return {name: value for name, value in arguments.items() if value is not None}
