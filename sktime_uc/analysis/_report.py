"""The summary of a fit: its layout, and the parts that families share."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_uc._arguments import as_list, enumerate_some
from sktime_uc.analysis._diagnostics import Residuals, diagnose
from sktime_uc.analysis._findings import CURES, findings
from sktime_uc.analysis._linear_residuals import seasonal_periods
from sktime_uc.analysis._summary import Section, Summary
from sktime_uc.components._arma import ARMA
from sktime_uc.components._interventions import Intervention
from sktime_uc.components._regression import Regression
from sktime_uc.components._seasonal import Seasonal
from sktime_uc.components._trend import Trend
from sktime_uc.components.base._component import Component
from sktime_uc.model._slots import Resolved
from sktime_uc.timeline._history import History

_TRENDS = {
    "constant": "constant",
    "level": "local level",
    "drift": "random walk with drift",
    "linear": "straight line",
}


class Description(NamedTuple):
    """What a fit supplies to its summary."""

    lines: dict[str, object] | None  # of the section on the model; None if there is none
    sections: dict[str, Section]
    cures: Mapping[str, str] = {}  # for a failed test, where the usual advice does not apply


def summarise(
    title: str, history: History, power: float | None, own: Description, warning: str
) -> Summary:
    """Describe the data and the model, then the results, and then what to make of them."""
    model = {} if own.lines is None else _sample_lines(history, power) | own.lines
    ending = {"Warning": warning, "Findings": findings(own.sections, CURES | dict(own.cures))}
    return Summary(title, {"Model": model, **own.sections, **ending})


def component_lines(components: Resolved, label: str = "Components") -> dict[str, object]:
    """Name the components and their periods."""
    lines: dict[str, object] = {
        label: " + ".join(_in_words(*pair) for pair in sorted(components, key=_last))
    }
    for part, _ in components:
        if part._slot == "trend":
            lines["Trend"] = part.kind.replace("_", " ")
    return lines | period_line(seasonal_periods(components).values())


def _last(pair: tuple[Component, str]) -> bool:
    return pair[0]._slot == "irregular"


def _in_words(part: Any, suffix: str) -> str:
    if isinstance(part, Trend):
        name = _TRENDS.get(part.kind, f"{part.kind.replace('_', ' ')} trend")
        return name + f" of order {part.order}" * (part.order != 1)
    if isinstance(part, Seasonal):
        form = part.form.replace("harrison_stevens", "Harrison-Stevens")
        most = (part.period or 0) // 2
        harmonics = len(part._harmonics()) if part._has_waves else most
        some = f", {harmonics} harmonics" * (harmonics < most)
        return f"{form} seasonal ({part.period:g}{some})"
    if isinstance(part, ARMA):
        return f"ARMA({part.p}, {part.q})"
    if isinstance(part, Regression):
        moving = f" ({part.dynamics.replace('_', ' ')})" * (part.dynamics != "fixed")
        return f"regression on {enumerate_some(as_list(part.columns))}{moving}"
    if isinstance(part, Intervention):
        return part._label.replace("_", " ", 1).replace("[", " at ").removesuffix("]")
    if part._slot == "components":
        return suffix
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(part).__name__).lower()


def period_line(periods: Iterable[float]) -> dict[str, object]:
    """List the seasonal periods."""
    return {"Seasonal periods": ", ".join(f"{period:g}" for period in periods) or "none"}


def _sample_lines(history: History, power: float | None) -> dict[str, object]:
    first, last = history.grid.labels(np.array([history.first, history.last])).astype(str)
    missing = int(np.isnan(history.values).sum())
    lines: dict[str, object] = {}
    if history.names != (None,):
        lines["Series"] = ", ".join(map(str, history.names))
    lines["Sample"] = f"{first} to {last}"
    lines["Observations"] = f"{history.values.size - missing} ({missing} missing)"
    if power is not None:
        lines["Transform"] = "logarithm" if power == 0 else f"Box-Cox, power {power:.3g}"
    return lines


def diagnostic_sections(
    history: History, residuals: Residuals, loglik: float
) -> dict[str, Section]:
    """Describe the goodness of fit and the residuals, leaving out what cannot be computed."""
    index, names = history.grid.labels(history.steps), list(history.names)
    found = [diagnose(residuals, i, index, loglik) for i in range(len(names))]
    if len(found) == 1:
        return {
            "Goodness of fit": found[0].goodness_of_fit.dropna().to_dict(),
            "Residual tests": found[0].tests.dropna(subset="statistic"),
        }
    tables = {
        "Goodness of fit": [one.goodness_of_fit for one in found],
        "Residual tests: p-values": [one.tests["p_value"] for one in found],
    }
    return {
        heading: pd.concat(columns, axis=1).set_axis(names, axis=1).dropna(how="all")
        for heading, columns in tables.items()
    }
