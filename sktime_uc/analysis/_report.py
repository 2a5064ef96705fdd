"""The summary of a fit: its layout, and the parts that families share."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_uc.analysis._diagnostics import Residuals, diagnose
from sktime_uc.analysis._linear_residuals import seasonal_periods
from sktime_uc.analysis._summary import Section, Summary
from sktime_uc.model._slots import Resolved
from sktime_uc.timeline._history import History


class Description(NamedTuple):
    """What a fit supplies to its summary."""

    lines: dict[str, object] | None  # of the section on the model; None if there is none
    sections: dict[str, Section]


def summarise(
    title: str, history: History, power: float | None, own: Description, warning: str
) -> Summary:
    """Describe the data and the model, then the results, and then what went wrong."""
    model = {} if own.lines is None else _sample_lines(history, power) | own.lines
    return Summary(title, {"Model": model, **own.sections, "Warning": warning})


def component_lines(components: Resolved, label: str = "Components") -> dict[str, object]:
    """Name the components and their periods."""
    lines: dict[str, object] = {label: " + ".join(repr(part) for part, _ in components)}
    for part, _ in components:
        if part._slot == "trend":
            lines["Trend"] = part.kind.replace("_", " ")
    return lines | period_line(seasonal_periods(components).values())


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
