"""What the estimation found, and how firmly (STAMP sections 8.3.1 and 10.2).

This file holds the result of the forecasters' `estimation_report`, and builds its tables and
its words on convergence. The summaries of the fits print the same tables.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sktime_uc.analysis._summary import Printable, Section
from sktime_uc.analysis._year import steps_per_year
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import DIFFUSE
from sktime_uc.estimation._std_errors import Surface, distance_left
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._state import final_moments
from sktime_uc.timeline._history import History

_CYCLE_COLUMNS = ["period", "years", "frequency", "damping", "variance", "amplitude"]
# The distance from the maximum, in standard errors, below which a search earns each grade.
# The words are those of STAMP section 9.6.2, and the distances are chosen by judgement.
_GRADE_LIMITS = {"very strong": 1e-3, "strong": 1e-2, "weak": 0.1}


@dataclass(frozen=True, eq=False, repr=False)
class EstimationReport(Printable):
    """The estimates of a model's parameters, and how well the search for them converged.

    `estimation_report()` returns it.

    Attributes
    ----------
    parameters : DataFrame
        A row for each parameter, with its `value` and `std_error`. A parameter that is fixed,
        on a bound or not determined has no standard error. The `q_ratio` of a variance is its
        value over the largest variance of the same series.
    cycles : DataFrame
        A row for each cycle, with its `period` in time steps, the same in `years`, its
        `frequency` in radians per time step, its `damping`, and its `amplitude` at the end of
        the sample. `variance` is that of the cycle itself, not of its disturbance, and is NaN
        for a cycle that is not stationary.
    converged : bool
        Whether the search ended at a maximum.
    iterations : int
        The number of iterations of the search that found the best maximum. It is 0 if nothing
        was searched for, and for a fit that has no single linear model, exact or approximate.
    loglik : float
        The diffuse log-likelihood, as in `loglik_`.
    marginal_loglik : float
        The log-likelihood of those contrasts of the data that are free of the diffuse states
        and coefficients. It does not depend on the form in which these are written, or on the
        units of X. It is NaN unless the model is linear and Gaussian.
    convergence : str
        A grade for the search, which is printed as "Grade". It is `"very strong"`, `"strong"` or
        `"weak"` if the gradient of the likelihood puts the estimates within 0.001, 0.01 or 0.1
        standard errors of the maximum, and `"very weak"` beyond that. It is `"none"` if the
        likelihood was still rising, and `"not graded"` if there is no single likelihood to
        judge by.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import UCForecaster
    >>> report = UCForecaster(boxcox=0).fit(load_airline()).estimation_report()
    >>> report.parameters["q_ratio"].round(2).tolist()
    [0.79, 1.0, 0.0, 0.01]
    """

    parameters: pd.DataFrame
    cycles: pd.DataFrame
    converged: bool
    iterations: int
    loglik: float
    marginal_loglik: float
    convergence: str = "not graded"

    def _sections(self) -> dict[str, Section]:
        """Return the outcome of the search, and then the two tables."""
        lines = {
            "Convergence": describe_convergence(self.converged, self.iterations),
            "Grade": self.convergence,
            "Log-likelihood": f"{self.loglik:.4f}",
            "Marginal log-likelihood": f"{self.marginal_loglik:.4f}",
        }
        return {"Estimation": lines, "Parameters": self.parameters, "Cycles": self.cycles}


def grade_convergence(converged: bool, surface: Surface | None) -> str:
    """Return the grade that `EstimationReport.convergence` describes.

    `surface` is the log-likelihood around the estimates, or None if the fit has no single one.
    """
    if not converged:
        return "none"
    if surface is None:
        return "not graded"
    distance = distance_left(surface)
    for grade, limit in _GRADE_LIMITS.items():
        if distance < limit:
            return grade
    return "very weak"


def describe_convergence(converged: bool, iterations: int) -> str:
    """Return a few words on how the search ended, for the line labelled "Convergence".

    `iterations` is 0 if nothing was searched for. The report of a fit without a single linear
    model passes 0 too, and so gets the same words.
    """
    if not converged:
        return f"NOT reached in {iterations} iterations"
    if not iterations:
        return "no search was needed"
    return f"reached in {iterations} iterations"


def parameter_table(params: dict[str, float], errors: pd.Series | None = None) -> pd.DataFrame:
    """Return a row for each parameter, with its `value`.

    If standard errors are given, the table has only the parameters that they name, and a
    column `std_error`.
    """
    table = pd.Series(params, dtype=float).to_frame("value")
    if errors is None:
        return table
    return table.loc[errors.index].assign(std_error=errors)


def with_ratios(table: pd.DataFrame, model: FittedModel) -> pd.DataFrame:
    """Add to a `parameter_table` the q-ratios: each variance over the largest of its series."""
    names = model.structure.report_names
    values = table["value"].reindex(names).to_numpy()
    # A parameter's units are a product of powers of the units of the series and the regressors.
    # `exponents.series` is (parameters, series), and `exponents.blocks` is (parameters, blocks),
    # for the regressor of each block of states. A variance has the exponent 2 for its series.
    # A coefficient's variance has a regressor's units too, and is not comparable with the others.
    exponents = model.structure.report_units
    has_regressor_units = exponents.blocks.any(axis=1)
    ratios = np.full(len(names), np.nan)
    for series_exponents in exponents.series.T:
        is_variance = (series_exponents == 2) & ~has_regressor_units
        largest = np.nanmax(values[is_variance], initial=0.0)
        if largest:
            ratios[is_variance] = values[is_variance] / largest
    return table.assign(q_ratio=pd.Series(ratios, names))


def cycle_table(history: History, model: FittedModel) -> pd.DataFrame:
    """Return the table `EstimationReport.cycles`. A joint fit's rows are labelled by series too."""
    structure = model.structure
    if not any(block.cycle for block in structure.blocks):
        return pd.DataFrame(columns=_CYCLE_COLUMNS, dtype=float)
    params = model.params
    final_mean, _ = final_moments(model)
    # A stationary cycle starts in equilibrium, so its first variance is its variance throughout.
    first_system = model.system(row=0, design=model.sample.design[:1])
    first_covariance = initial_state(first_system).P

    rows = {}
    # A block is a group of states that move together, and `states` are their positions.
    for block, states in zip(structure.blocks, structure.positions, strict=True):
        if not block.cycle:
            continue
        period = params[f"{block.name}.period"]
        # The states are those of the data divided by `unit`, and their variances lack the common
        # factor `scale`, the sigma^2 that is concentrated out of the likelihood.
        unit = model.scaling.unit[block.series]
        starts_diffuse = block.start[0] == DIFFUSE
        variance = first_covariance[states[0], states[0]] * model.estimate.scale * unit**2
        label = block.name if structure.n_series == 1 else (history.names[block.series], block.name)
        rows[label] = {
            "period": period,
            "years": period / steps_per_year(history),
            "frequency": math.tau / period,
            "damping": params[f"{block.name}.damping"],
            "variance": math.nan if starts_diffuse else variance,
            "amplitude": unit * math.hypot(*final_mean[states[:2]]),
        }
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows)), _CYCLE_COLUMNS)
