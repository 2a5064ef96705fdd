"""Auxiliary residuals, which point to outliers and breaks (STAMP section 10.7).

This is the result of the forecasters' `auxiliary_residuals`. `inference/_auxiliary.py`
computes the residuals; this file labels them, tests them for normality and draws them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sktime_uc._arguments import is_number
from sktime_uc.analysis._summary import Printable, Section
from sktime_uc.analysis._tables import outcome_table
from sktime_uc.analysis.plots._figures import Figure, panels, tidy_dates, time_axis
from sktime_uc.analysis.plots._residuals import NORMAL_LIMIT, distribution, spikes
from sktime_uc.engine._system import Floats
from sktime_uc.inference import _statistics as statistics

_NORMALITY_TESTS = {
    "skewness": statistics.skewness,
    "kurtosis": statistics.kurtosis,
    "bowman_shenton": statistics.bowman_shenton,
}
# The tests allow for this many autocorrelations, or sqrt(n) if that is more (STAMP section 10.7).
_FEWEST_LAGS = 20
# The most large residuals that are printed. Chosen by judgement.
_MOST_PRINTED = 20


@dataclass(frozen=True, eq=False, repr=False)
class AuxiliaryResiduals(Printable):
    """The evidence for an outlier or a break at each date of one series.

    `auxiliary_residuals()` returns it. The residuals are the standardised smoothed
    disturbances, and each is standard normal under the model. Neighbours are correlated, so one
    break shows at several dates. `large()` lists those that stand out.

    Attributes
    ----------
    residuals : DataFrame
        A row for each date, and the columns `irregular`, `level` and `slope`, as far as the
        model has them. Each holds the t-value that an `Outlier`, a `LevelBreak` or a
        `SlopeBreak` at that date would get at the present parameters. It is NaN where that
        intervention could not be estimated.
    tests : DataFrame
        Tests of normality. Each column of `residuals` has three rows: `skewness`, `kurtosis`,
        and `bowman_shenton` for both together. The columns are `statistic`, `p_value` and
        `distribution`. The tests are corrected for the serial correlation that these residuals
        always have.
    approximate : bool
        Whether the residuals come from a linear Gaussian approximation to the fitted model.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import UCForecaster
    >>> auxiliary = UCForecaster(boxcox=0).fit(load_airline()).auxiliary_residuals()
    >>> list(auxiliary.residuals)
    ['irregular', 'level', 'slope']
    """

    residuals: pd.DataFrame
    tests: pd.DataFrame
    approximate: bool = False

    def large(self, threshold: float = 3.0) -> pd.Series:
        """Return the residuals that exceed a threshold in absolute value.

        Parameters
        ----------
        threshold : float, default 3.0
            The absolute t-value that a residual must exceed.

        Returns
        -------
        Series
            The t-values, indexed by the column of `residuals` and the date. The largest in
            absolute value comes first.
        """
        if not is_number(threshold) or threshold < 0:
            raise ValueError(f"threshold must be a number of at least 0, not {threshold!r}.")
        t_values = pd.concat(dict(self.residuals.items())).rename("t_value")
        return t_values[t_values.abs() > threshold].sort_values(key=abs, ascending=False)

    def plot(self) -> Figure:
        """Draw each column of residuals over time, beside its histogram.

        The dashed lines hold 95% of the residuals under the model.
        """
        titles = []
        for name in self.residuals:
            titles += [name, ""]
        figure, axes = panels(titles, columns=2, height=2.0, share_time=False, widths=[3, 1])
        time = time_axis(self.residuals.index)
        for k, values in enumerate(self.residuals.to_numpy().T):
            left, right = axes[2 * k : 2 * k + 2]
            spikes(left, time, values, NORMAL_LIMIT)
            tidy_dates(left, time)
            if np.isfinite(values).any():
                distribution(right, statistics.present(values))
        return figure

    def _sections(self) -> dict[str, Section]:
        """Return the tests, the largest residuals, and a note if these are approximate."""
        large = self.large().head(_MOST_PRINTED).to_frame()
        note = "These come from a linear approximation to the model." if self.approximate else ""
        return {
            "Normality": self.tests,
            "Largest values beyond 3": large if len(large) else "None.",
            "Note": note,
        }


def auxiliary_residuals(
    shocks: Mapping[str, Floats], index: pd.Index, approximate: bool
) -> AuxiliaryResiduals:
    """Label and test auxiliary residuals. `shocks` has the t-values (n,) of each component."""
    residuals = pd.DataFrame(shocks, index)
    lags = max(round(math.sqrt(len(index))), _FEWEST_LAGS)
    outcomes = {
        (component, test_name): test(values.to_numpy(), lags)
        for component, values in residuals.items()
        for test_name, test in _NORMALITY_TESTS.items()
    }
    return AuxiliaryResiduals(residuals, outcome_table(outcomes), approximate)
