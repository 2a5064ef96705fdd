"""What the summary and the warnings say of a linear Gaussian fit, of one series or of several.

The tables themselves are made in `analysis/`. This file chooses them and puts them in order.
"""

from collections.abc import Iterator, Sequence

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
from sktime_uc.components._calendar import Calendar
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._work import is_slow_for_summary
from sktime_uc.inference._last_shock import decisive_rows
from sktime_uc.model._fitted import FittedModel
from sktime_uc.timeline._history import History

# The passes of the filter that the standard error of one parameter takes, roughly.
_PASSES_PER_PARAMETER = 3


def describe_linear(fit: SeriesFit, model: FittedModel) -> Description:
    """Describe the components, the estimates, the final state and the diagnostics of a fit.

    `model` is the fit's linear model, which holds the arrays and has the same log-likelihood.
    The fit adds the labels, in its `history`: the series with their dates and names.
    """
    history = fit.history
    estimate = model.estimate
    lines = component_lines(fit.resolved_components) | {
        "Log-likelihood": f"{model.loglik:.4f}",
        "Convergence": describe_convergence(estimate.converged, estimate.iterations),
    }

    n_passes = _PASSES_PER_PARAMETER * model.structure.n_free
    if is_slow_for_summary(model.structure, history.values.size, n_passes):
        lines["Standard errors"] = "slow for a model of this size; see estimation_report()"
        std_errors = None
    else:
        std_errors = fit.std_errors()
    parameters = parameter_table(model.params, std_errors)

    periods = seasonal_periods(fit.resolved_components)
    finals = [FinalTables(history, model, periods, column) for column in range(len(history.names))]
    sections: dict[str, Section] = {
        "Parameters": with_ratios(parameters, model),
        "Cycles": cycle_table(history, model),
        "Coefficients": fit.coefficients(),
        "Final state": _stack_by_series(history, [final.components() for final in finals]),
        "Seasonal tests": _stack_by_series(history, [final.seasonal_tests() for final in finals]),
        "Cycle tests": _stack_by_series(history, [final.cycle_tests() for final in finals]),
    }
    diagnostics = diagnostic_sections(history, fit.residuals(), fit.loglik)
    return Description(lines, sections | diagnostics)


def left_out_notes(fit: SeriesFit) -> Iterator[str]:
    """Yield the sentences of the summary about seasons and calendar effects with no estimate."""
    closed_seasons = fit.spec.closed  # those that are never observed, such as a shop's Sundays
    if closed_seasons:
        yield "Some seasons are never observed. They get NaN; the level is that of the rest."
    for component, _ in fit.resolved_components:
        # A calendar's terms are those of its regressors that the sample can estimate.
        if isinstance(component, Calendar) and not component._terms:
            yield f"{component!r} has no effect that the sample can tell from the other terms."


def last_shock_caveats(history: History, model: FittedModel) -> list[str]:
    """Return a warning for each date at which a series' last observation decides its slope."""
    caveats = []
    row_by_series = decisive_rows(model)  # only the series in which that happens
    for row in sorted(set(row_by_series.values())):
        date = history.grid.describe(history.steps[[row]])
        caveats.append(
            f"The last observation, at {date}, is a shock that alone decides the slope, and so the "
            f"forecasts. If it will pass, give interventions=Outlier({date!r}); if the new level "
            f"will last, LevelBreak({date!r})."
        )
    return caveats


def _stack_by_series(history: History, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join one table for each series under the series' names. A lone table gets no name."""
    if len(tables) == 1:
        return tables[0]
    return pd.concat(tables, keys=[str(name) for name in history.names])
