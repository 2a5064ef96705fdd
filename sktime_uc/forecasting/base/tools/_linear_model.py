"""The analyst's reports, which work on the linear Gaussian model of a fit.

Each function serves a public method of `BaseUCForecaster`, which documents the result. A *step* is
a time label turned into an integer, and a `History` holds a fit's data on their steps. The second
argument of `linear_model_for` and `without_own_lags` names what an unsuitable fit is told it lacks.
"""

from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import check_option, check_whole
from sktime_uc._limits import MAX_HORIZON
from sktime_uc.analysis._diagnostics import Residuals
from sktime_uc.analysis._estimation import (
    EstimationReport,
    cycle_table,
    grade_convergence,
    parameter_table,
    with_ratios,
)
from sktime_uc.analysis._final_state import FinalState, FinalTables
from sktime_uc.analysis._linear_residuals import linear_residuals, seasonal_periods, stamp_residuals
from sktime_uc.analysis._weights import ObservationWeights, observation_weights
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._design import future_design
from sktime_uc.forecasting.base._horizon import check_reach
from sktime_uc.forecasting.base._likelihood_fit import LinearModelFit, linear_model_for
from sktime_uc.forecasting.base._selection import without_own_lags
from sktime_uc.forecasting.base._split import Split
from sktime_uc.inference._beveridge_nelson import beveridge_nelson
from sktime_uc.inference._marginal import marginal_loglik
from sktime_uc.model._fitted import Moments
from sktime_uc.timeline._history import History, Table


def residuals_of_kind(fit: SeriesFit, kind: str) -> Residuals:
    """Return the "recursive", "gls" or "stamp" residuals that `diagnostics` describes."""
    check_option("residuals", kind, ("recursive", "gls", "stamp"))
    if kind == "recursive":
        return fit.residuals()
    model = linear_model_for(fit, "GLS residuals, only 'recursive' ones")
    periods = seasonal_periods(fit.resolved_components)
    if kind == "stamp":
        return stamp_residuals(model, periods)
    return linear_residuals(model, periods, gls=True)


def estimation_report_of(fit: SeriesFit) -> EstimationReport:
    """Return the result of `estimation_report`. Without a linear model it has only parameters."""
    table = parameter_table(fit.params, fit.std_errors())
    if not isinstance(fit, LinearModelFit):
        return EstimationReport(
            parameters=table,
            cycles=pd.DataFrame(),
            converged=not fit.warning,
            iterations=0,
            loglik=fit.loglik,
            marginal_loglik=np.nan,
        )
    model = fit.linear_model
    return EstimationReport(
        parameters=with_ratios(table, model),
        cycles=cycle_table(fit.history, model),
        converged=model.estimate.converged,
        iterations=model.estimate.iterations,
        loglik=fit.loglik,
        marginal_loglik=marginal_loglik(model) if fit.is_linear else np.nan,
        convergence=grade_convergence(model.estimate.converged, fit.surface()),
    )


def final_state_of(fit: SeriesFit, column: int, logs: bool) -> FinalState:
    """Return the result of `final_state`; `logs` says that the user took logs of y."""
    check_option("logs", logs, (False, True))
    if logs and fit.power not in (None, 0):
        raise ValueError(f"The Box-Cox power is {fit.power:.3g}, not 0. Leave out logs=True.")
    model = linear_model_for(fit, "final state")
    tables = FinalTables(fit.history, model, seasonal_periods(fit.resolved_components), column)
    return tables.report(logs or fit.power == 0, fit.spec.clock)


def weights_at(
    fit: SeriesFit, column: int, component: str | None, step: int, kind: str, X: Table
) -> ObservationWeights:
    """Return the result of `observation_weights`, for a step in the sample or after it."""
    model = without_own_lags(fit, "observation weights")
    history = fit.history
    future = model.sample.design[:0]  # the regressors of the rows after the sample
    if step > history.last:
        split = Split.of(history, np.array([step]), origin=history.last)
        future = future_design(model.structure, history, split, X)
    row = step - history.first
    return observation_weights(history, model, (column, component), row, kind, future)


def target_step(history: History, at: Any, horizon: int | None, is_forecast: bool) -> int:
    """Return the step that a label `at` or a `horizon` names.

    With neither, that is the next step for a forecast, and the last one for a component.
    """
    if at is None and horizon is None:
        return history.last + 1 if is_forecast else history.last
    if at is None:
        return history.last + check_whole("horizon", horizon, 1, MAX_HORIZON)
    if horizon is not None:
        raise ValueError("Give either at or horizon, not both.")
    step = history.grid.step_of(at, "at")
    if step < history.first:
        raise ValueError(f"at={at!r} lies before the sample. Choose a later date.")
    check_reach(step - history.last)
    return step


def permanent_and_transitory(fit: SeriesFit) -> Moments:
    """Return the Beveridge-Nelson components; a series that was skipped has none."""
    if fit.error is not None:
        return fit.components("filtered")  # an empty table, with a row for each step
    return beveridge_nelson(without_own_lags(fit, "Beveridge-Nelson decomposition"))
