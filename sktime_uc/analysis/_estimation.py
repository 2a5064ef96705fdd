"""What the estimation found, and how firmly (STAMP 8.3.1 and 10.2)."""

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


@dataclass(frozen=True, eq=False, repr=False)
class EstimationReport(Printable):
    """The estimates of a model's parameters.

    Attributes
    ----------
    parameters : DataFrame
        `value`, `std_error` and `q_ratio`, a variance over the largest of its series.
        A parameter that is fixed, on a bound or not determined has no standard error.
    cycles : DataFrame
        For each cycle: `period` in time steps and in `years`, `frequency` in radians,
        `damping`, its own `variance`, and its `amplitude` at the end of the sample.
    converged : bool
        Whether the search ended at a maximum.
    iterations : int
        Of the best search.
    loglik : float
        The diffuse log-likelihood, as in `loglik_`.
    marginal_loglik : float
        The likelihood of the data rid of the diffuse states and coefficients. It does
        not depend on the form in which they are written, or on the units of X. It is
        NaN unless the model is linear and Gaussian.
    convergence : str
        `"very strong"`, `"strong"` or `"weak"` if the slopes of the likelihood put the estimates
        within 0.001, 0.01 or 0.1 standard errors of the maximum; else `"very weak"`, or `"none"`
        if it was still rising. `"not graded"` where there is no one likelihood to judge by.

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
        lines = {
            "Convergence": describe_convergence(self.converged, self.iterations),
            "Grade": self.convergence,
            "Log-likelihood": f"{self.loglik:.4f}",
            "Marginal log-likelihood": f"{self.marginal_loglik:.4f}",
        }
        return {"Estimation": lines, "Parameters": self.parameters, "Cycles": self.cycles}


def grade_convergence(converged: bool, surface: Surface | None) -> str:
    """Judge where a search ended, in the words of STAMP 9.6.2."""
    if not converged or surface is None:
        return "not graded" if converged else "none"
    distance, grades = distance_left(surface), {"very strong": 1e-3, "strong": 1e-2, "weak": 0.1}
    return next((grade for grade, limit in grades.items() if distance < limit), "very weak")


def describe_convergence(converged: bool, iterations: int) -> str:
    """Say how the search ended."""
    if converged and not iterations:
        return "no search was needed"
    return f"{'reached' if converged else 'NOT reached'} in {iterations} iterations"


def parameter_table(params: dict[str, float], errors: pd.Series | None = None) -> pd.DataFrame:
    """Return the values; with standard errors, of the parameters that those name."""
    table = pd.Series(params, dtype=float).to_frame("value")
    return table if errors is None else table.loc[errors.index].assign(std_error=errors)


def with_ratios(table: pd.DataFrame, model: FittedModel) -> pd.DataFrame:
    """Add the q-ratios of the variances among the model's parameters."""
    units, names = model.structure.report_units, model.structure.report_names
    values, ratios = table["value"].reindex(names).to_numpy(), np.full(len(names), np.nan)
    # The variance of a coefficient is in other units than those of the series.
    for own in ((units.series == 2) & ~units.blocks.any(axis=1, keepdims=True)).T:
        ratios[own] = values[own] / (np.nanmax(values[own], initial=0.0) or np.nan)
    return table.assign(q_ratio=pd.Series(ratios, names))


def cycle_table(history: History, model: FittedModel) -> pd.DataFrame:
    """Describe each cycle; those of a joint fit are labelled by series too."""
    structure, params, rows = model.structure, model.params, {}
    cycles = [b for b, block in enumerate(structure.blocks) if block.cycle]
    if not cycles:
        return pd.DataFrame(columns=_CYCLE_COLUMNS, dtype=float)
    mean, P = final_moments(model)[0], initial_state(model.system(0, model.sample.design[:1])).P
    for b in cycles:
        block, at = structure.blocks[b], structure.positions[b]
        period, unit = params[f"{block.name}.period"], model.scaling.unit[block.series]
        variance = P[at[0], at[0]] * model.estimate.scale * unit**2
        label = block.name if structure.series == 1 else (history.names[block.series], block.name)
        rows[label] = (
            period,
            period / steps_per_year(history),
            math.tau / period,
            params[f"{block.name}.damping"],
            math.nan if block.start[0] == DIFFUSE else variance,
            unit * math.hypot(*mean[at[:2]]),
        )
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows)), _CYCLE_COLUMNS)
