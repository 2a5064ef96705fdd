"""The summary of a fit: its layout, and the parts that the families of models share.

The forecasters' `summary` asks the fit for a `Description`, and `summarise` lays that out:

1. The section "Model" has labelled lines on the sample, and then the fit's lines.
2. The fit's sections follow, such as its parameters and its diagnostics.
3. Any warning and the findings of the residual tests come last.

The fits write their descriptions with `component_lines`, `period_line` and
`diagnostic_sections`. A component's `_slot` is the forecaster's argument that takes it, such as
"trend"; for a component that the user wrote, it is "components".
"""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_uc._arguments import as_list, enumerate_some
from sktime_uc.analysis._diagnostics import Residuals, diagnose
from sktime_uc.analysis._findings import DEFAULT_ADVICE, findings
from sktime_uc.analysis._linear_residuals import seasonal_periods
from sktime_uc.analysis._summary import Section, Summary
from sktime_uc.components._arma import ARMA
from sktime_uc.components._interventions import Intervention
from sktime_uc.components._regression import Regression
from sktime_uc.components._seasonal import Seasonal
from sktime_uc.components._trend import Trend
from sktime_uc.components.base._component import Component
from sktime_uc.model._shorthands import ResolvedComponents
from sktime_uc.timeline._history import History

# The kinds of trend that have a name of their own. The others are called "<kind> trend".
_TREND_NAMES = {
    "constant": "constant",
    "level": "local level",
    "drift": "random walk with drift",
    "linear": "straight line",
}


class Description(NamedTuple):
    """What a fit supplies to its summary."""

    lines: dict[str, object] | None  # for the section "Model", by label; None leaves it out
    sections: dict[str, Section]  # the further sections, by heading
    # What to try if a test fails, where the default advice does not apply.
    advice_by_test: Mapping[str, str] = {}


def summarise(
    title: str, history: History, power: float | None, description: Description, warning: str
) -> Summary:
    """Return the summary of a fit. `power` is that of its Box-Cox transform, if it has one."""
    model_lines = {}
    if description.lines is not None:
        model_lines = _sample_lines(history, power) | description.lines
    advice = DEFAULT_ADVICE | dict(description.advice_by_test)
    sections = {
        "Model": model_lines,
        **description.sections,
        "Warning": warning,
        "Findings": findings(description.sections, advice),
    }
    return Summary(title, sections)


def _sample_lines(history: History, power: float | None) -> dict[str, object]:
    """Return the lines on the series' names, dates, number of values and transform."""
    first, last = history.grid.labels(np.array([history.first, history.last])).astype(str)
    n_missing = int(np.isnan(history.values).sum())
    lines: dict[str, object] = {}
    if history.names != (None,):
        lines["Series"] = ", ".join(map(str, history.names))
    lines["Sample"] = f"{first} to {last}"
    lines["Observations"] = f"{history.values.size - n_missing} ({n_missing} missing)"
    if power is not None:
        lines["Transform"] = "logarithm" if power == 0 else f"Box-Cox, power {power:.3g}"
    return lines


def component_lines(components: ResolvedComponents, label: str = "Components") -> dict[str, object]:
    """Return the lines that name the components, the kind of trend and the seasonal periods.

    Each component comes with the suffix that tells it from others of its kind. `label` is that
    of the first line, which writes the model as a sum with the irregular last.
    """
    terms = []
    irregular_terms = []
    for component, suffix in components:
        if component._slot == "irregular":
            irregular_terms.append(_in_words(component, suffix))
        else:
            terms.append(_in_words(component, suffix))
    lines: dict[str, object] = {label: " + ".join(terms + irregular_terms)}
    for component, _ in components:
        if component._slot == "trend":
            lines["Trend"] = component.kind.replace("_", " ")
    return lines | period_line(seasonal_periods(components).values())


def period_line(periods: Iterable[float]) -> dict[str, object]:
    """Return the line that lists the seasonal periods."""
    return {"Seasonal periods": ", ".join(f"{period:g}" for period in periods) or "none"}


def _in_words(component: Component, suffix: str) -> str:
    """Return a short description of a component, such as "ARMA(1, 0)" or "trading days"."""
    if isinstance(component, Trend):
        return _trend_in_words(component)
    if isinstance(component, Seasonal):
        return _seasonal_in_words(component)
    if isinstance(component, ARMA):
        return f"ARMA({component.p}, {component.q})"
    if isinstance(component, Regression):
        words = f"regression on {enumerate_some(as_list(component.columns))}"
        if component.dynamics != "fixed":
            words += f" ({component.dynamics.replace('_', ' ')})"
        return words
    if isinstance(component, Intervention):
        # "level_break[1983-02]" becomes "level break at 1983-02".
        return component._label.replace("_", " ", 1).replace("[", " at ").removesuffix("]")
    if component._slot == "components":
        # For a component that the user wrote, the suffix is the whole name.
        return suffix
    # The class name, with its words apart: "TradingDays" becomes "trading days".
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(component).__name__).lower()


def _trend_in_words(trend: Trend) -> str:
    words = _TREND_NAMES.get(trend.kind, f"{trend.kind.replace('_', ' ')} trend")
    if trend.order != 1:
        words += f" of order {trend.order}"
    return words


def _seasonal_in_words(seasonal: Seasonal) -> str:
    """Return a seasonal's form and period, and its number of harmonics if it lacks some."""
    form = seasonal.form.replace("harrison_stevens", "Harrison-Stevens")
    details = f"{seasonal.period:g}"
    if seasonal._has_waves:  # its states are those of harmonics, and not of seasons
        n_harmonics = len(seasonal._harmonics())
        if n_harmonics < (seasonal.period or 0) // 2:
            details += f", {n_harmonics} harmonics"
    return f"{form} seasonal ({details})"


def diagnostic_sections(
    history: History, residuals: Residuals, loglik: float
) -> dict[str, Section]:
    """Return the sections on the goodness of fit and the residual tests.

    What cannot be computed is left out. A joint fit gets a column for each series, and only the
    p-values of the tests. `_findings.py` finds the tests by these headings.
    """
    index = history.grid.labels(history.steps)
    names = list(history.names)
    by_series = [diagnose(residuals, column, index, loglik) for column in range(len(names))]
    if len(by_series) == 1:
        return {
            "Goodness of fit": by_series[0].goodness_of_fit.dropna().to_dict(),
            "Residual tests": by_series[0].tests.dropna(subset="statistic"),
        }

    def as_table(columns: list[pd.Series]) -> pd.DataFrame:
        return pd.concat(columns, axis=1).set_axis(names, axis=1).dropna(how="all")

    return {
        "Goodness of fit": as_table([series.goodness_of_fit for series in by_series]),
        "Residual tests: p-values": as_table([series.tests["p_value"] for series in by_series]),
    }
