"""The sections of a summary that describe a stated model and its estimates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sktime_uc.analysis._diagnostics import Residuals, diagnose
from sktime_uc.analysis._estimation import cycle_table, describe_convergence, parameter_table
from sktime_uc.analysis._final_state import FinalTables
from sktime_uc.analysis._linear_residuals import linear_residuals, seasonal_periods
from sktime_uc.analysis._summary import Section
from sktime_uc.components.base._builder import Component
from sktime_uc.model._fitted import FittedModel
from sktime_uc.timeline._history import History

# Standard errors take several passes for each parameter; this is a few seconds of them.
_MOST_WORK = 1e9


def sample_section(history: History, power: float | None) -> dict[str, object]:
    """Describe the data."""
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


def model_sections(
    history: History,
    components: Sequence[tuple[Component, str]],
    power: float | None,
    model: FittedModel,
) -> dict[str, Section]:
    """Describe the data, the components, the estimates and how well they fit."""
    periods, estimate = seasonal_periods(components), model.estimate
    lines = sample_section(history, power) | {
        "Components": " + ".join(repr(part) for part, _ in components),
        "Seasonal periods": ", ".join(f"{period:g}" for period in periods.values()) or "none",
        "Log-likelihood": f"{model.loglik:.4f}",
        "Convergence": describe_convergence(estimate.converged, estimate.iterations),
    }
    work = history.values.size * model.structure.size**2 * model.structure.free
    if work > _MOST_WORK:
        lines["Standard errors"] = "slow for a model of this size; see estimation_report()"
    finals = [FinalTables(history, model, periods, i) for i in range(len(history.names))]
    return {
        "Model": lines,
        "Parameters": parameter_table(model, errors=work <= _MOST_WORK),
        "Cycles": cycle_table(history, model),
        "Coefficients": "",  # keeps their place for the fit, which labels them
        "Final state": _stacked(history, [final.components() for final in finals]),
        "Seasonal tests": _stacked(history, [final.seasonal_tests() for final in finals]),
    } | diagnostic_sections(history, linear_residuals(model, periods), model.loglik)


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


def _stacked(history: History, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    if len(tables) == 1:
        return tables[0]
    return pd.concat(tables, keys=[str(name) for name in history.names])
