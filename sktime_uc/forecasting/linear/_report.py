"""The summary of a linear Gaussian model."""

from collections.abc import Sequence

import pandas as pd

from sktime_uc.analysis._estimation import (
    cycle_table,
    describe_convergence,
    parameter_table,
    with_ratios,
)
from sktime_uc.analysis._final_state import FinalTables
from sktime_uc.analysis._linear_residuals import seasonal_periods
from sktime_uc.analysis._report import Description, component_lines, diagnostic_sections
from sktime_uc.analysis._summary import Section
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._work import is_slow_for_summary
from sktime_uc.model._fitted import FittedModel
from sktime_uc.timeline._history import History

# The passes of the filter that the standard error of one parameter takes, roughly.
_PASSES_PER_PARAMETER = 3


def describe_linear(fit: SeriesFit, model: FittedModel) -> Description:
    """Describe the components, the estimates and how well they fit."""
    history, estimate = fit.history, model.estimate
    lines = component_lines(fit.resolved) | {
        "Log-likelihood": f"{model.loglik:.4f}",
        "Convergence": describe_convergence(estimate.converged, estimate.iterations),
    }
    passes = _PASSES_PER_PARAMETER * model.structure.free
    slow = is_slow_for_summary(model.structure, history.values.size, passes)
    if slow:
        lines["Standard errors"] = "slow for a model of this size; see estimation_report()"
    parameters = parameter_table(model.params, None if slow else fit.std_errors())
    periods = seasonal_periods(fit.resolved)
    finals = [FinalTables(history, model, periods, i) for i in range(len(history.names))]
    sections: dict[str, Section] = {
        "Parameters": with_ratios(parameters, model),
        "Cycles": cycle_table(history, model),
        "Coefficients": fit.coefficients(),
        "Final state": _stacked(history, [final.components() for final in finals]),
        "Seasonal tests": _stacked(history, [final.seasonal_tests() for final in finals]),
        "Cycle tests": _stacked(history, [final.cycle_tests() for final in finals]),
    }
    return Description(lines, sections | diagnostic_sections(history, fit.residuals(), fit.loglik))


def _stacked(history: History, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    if len(tables) == 1:
        return tables[0]
    return pd.concat(tables, keys=[str(name) for name in history.names])
