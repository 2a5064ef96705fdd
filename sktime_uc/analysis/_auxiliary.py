"""Auxiliary residuals, which point to outliers and breaks (STAMP 10.7)."""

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

_TESTS = {
    "skewness": statistics.skewness,
    "kurtosis": statistics.kurtosis,
    "bowman_shenton": statistics.bowman_shenton,
}


@dataclass(frozen=True, eq=False, repr=False)
class AuxiliaryResiduals(Printable):
    """The standardised smoothed disturbances of one series.

    Attributes
    ----------
    residuals : DataFrame
        The columns `irregular`, `level` and `slope`, as far as the model has them: the
        t-value that an `Outlier`, a `LevelBreak` or a `SlopeBreak` at each date would
        get at the present parameters. NaN where none could be estimated.
    tests : DataFrame
        For each column, tests of `skewness`, `kurtosis` and both (`bowman_shenton`),
        corrected for the serial correlation that these residuals always have.
    approximate : bool
        Whether they are those of a linear Gaussian model that approximates the fit.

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
        """Return the residuals beyond a threshold by kind and date, the largest first."""
        if not is_number(threshold) or threshold < 0:
            raise ValueError(f"threshold must be a number of at least 0, not {threshold!r}.")
        found = pd.concat(dict(self.residuals.items())).rename("t_value")
        return found[found.abs() > threshold].sort_values(key=abs, ascending=False)

    def plot(self) -> Figure:
        """Draw each kind over time, beside its distribution."""
        titles = [title for name in self.residuals for title in (name, "")]
        figure, axes = panels(titles, 2, height=2.0, share_time=False, widths=[3, 1])
        time = time_axis(self.residuals.index)
        for k, values in enumerate(self.residuals.to_numpy().T):
            spikes(axes[2 * k], time, values, NORMAL_LIMIT)
            tidy_dates(axes[2 * k], time)
            if np.isfinite(values).any():
                distribution(axes[2 * k + 1], statistics.present(values))
        return figure

    def _sections(self) -> dict[str, Section]:
        large = self.large().head(20).to_frame()
        return {
            "Normality": self.tests,
            "Largest values beyond 3": large if len(large) else "None.",
            "Note": "These come from a linear approximation to the model." * self.approximate,
        }


def auxiliary_residuals(
    shocks: Mapping[str, Floats], index: pd.Index, approximate: bool
) -> AuxiliaryResiduals:
    """Label and test the residuals of each kind."""
    residuals, lags = pd.DataFrame(shocks, index), max(round(math.sqrt(len(index))), 20)
    outcomes = {
        (kind, name): test(v.to_numpy(), lags)
        for kind, v in residuals.items()
        for name, test in _TESTS.items()
    }
    return AuxiliaryResiduals(residuals, outcome_table(outcomes), approximate)
