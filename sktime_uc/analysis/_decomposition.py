"""Components with their standard errors."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sktime_uc._arguments import check_option, enumerate_some
from sktime_uc._saving import Exported
from sktime_uc.analysis.plots._figures import (
    BLUE,
    GREY,
    Figure,
    check_coverage,
    legend,
    panels,
    tidy_dates,
    time_axis,
    tint,
    too_wide,
)


@dataclass(frozen=True, eq=False)
class Decomposition(metaclass=Exported):
    """The components of a series, on the scale of the model (after any Box-Cox).

    With several columns in `y`, the columns are pairs (variable, component).

    Attributes
    ----------
    mean, std : DataFrame
        Estimates and their standard errors, a column for each component. Where the
        data do not determine a component yet, they are NaN and infinite.
    observed : DataFrame
        The data on the same scale and rows; NaN in the future.
    is_logarithmic : bool or None
        Whether that scale is known to be logs, or to be another transform; None without one.
    """

    mean: pd.DataFrame
    std: pd.DataFrame
    observed: pd.DataFrame
    is_logarithmic: bool | None = None

    def antilog(self, effects: bool = False) -> pd.DataFrame:
        """Return the components of data in logs on the original scale (STAMP 10.5.5).

        The `level` is in the units of the data, and the `slope` is its growth in percent for
        each time step. The others are factors, whose product with the level gives the data.

        Parameters
        ----------
        effects : bool, default False
            Instead of each factor, give what it alone adds to the level, in the data's units.
        """
        check_option("effects", effects, (False, True))
        if self.is_logarithmic is False:
            raise ValueError("The components are not in logs. Fit with boxcox=0, or to log(y).")
        columns = {}
        for label, values in self.mean.items():
            *series, name = label if isinstance(label, tuple) else (label,)
            level = self.mean.get((*series, "level") if series else "level", 0.0)
            if name == "slope":
                columns[label] = 100 * np.expm1(values)
            elif name not in ("scaling", "unscaled_seasonal"):
                as_effect = effects and name != "level"
                columns[label] = np.exp(level) * np.expm1(values) if as_effect else np.exp(values)
        return pd.DataFrame(columns)

    def plot(self, coverage: float = 0.9, series: Hashable = None) -> Figure:
        """Draw each component with a band, and the level over the data.

        A filter's first rows are left out while their bands would flatten the picture.

        Parameters
        ----------
        coverage : float, default 0.9
            Of the bands.
        series : label, optional
            Which series of a panel or of several columns, as in `params_`.
        """
        check_coverage(coverage)
        one = self._select(series)
        time, width = time_axis(one.mean.index), ndtri(0.5 + coverage / 2) * one.std
        estimates = one.mean.mask(_start_up(one.mean, width))
        figure, axes = panels(list(map(str, one.mean.columns)))
        for name, axis in zip(one.mean.columns, axes, strict=True):
            mean = estimates[name].to_numpy()
            if name in ("level", "permanent") and one.observed.notna().any(axis=None):
                axis.plot(time, one.observed.to_numpy(), color=GREY, linewidth=0.7, label="data")
            if name == "irregular":
                rounding = 1e-12 * one.mean.abs().max(axis=None)  # all there is, at variance 0
                axis.vlines(time, 0, mean * (abs(mean) > rounding), color=BLUE, linewidth=0.8)
                axis.axhline(0, color=GREY, linewidth=0.5)
                continue
            low, high = mean - width[name].to_numpy(), mean + width[name].to_numpy()
            axis.plot(time, mean, color=BLUE, linewidth=1.1, label="estimate")
            label = f"{100 * coverage:g}%"
            axis.fill_between(time, low, high, color=tint(0.2), linewidth=0, label=label)
        if named := [axis for axis in axes if axis.get_legend_handles_labels()[0]]:
            legend(named[0])
        tidy_dates(axes[-1], time)
        return figure

    def _select(self, series: Hashable) -> "Decomposition":
        outer, wide = self.mean.index.nlevels - 1, self.mean.columns.nlevels > 1
        key = () if series is None else series if isinstance(series, tuple) else (series,)
        if len(key) != outer + wide:
            labels = [*self.mean.index[0][:outer]] if outer else []
            labels += [self.mean.columns[0][0]] if wide else []
            example = enumerate_some(map(repr, labels)) or "None"
            raise ValueError(f"Name one series to plot, such as series=({example}).")
        mean, std, observed = self.mean, self.std, self.observed
        if outer:
            mean, std, observed = (x.xs(key[:outer]) for x in (mean, std, observed))
        if wide:
            mean, std, observed = mean[key[-1]], std[key[-1]], observed[[key[-1]]]
        return Decomposition(mean, std, observed)


def _start_up(mean: pd.DataFrame, half: pd.DataFrame) -> np.ndarray:
    """Tell which bands are too wide, up to the row where all that began unknown have settled."""
    low, high = (mean - half).to_numpy().T, (mean + half).to_numpy().T
    wide = np.column_stack(list(map(too_wide, low, high)))
    end = wide.argmin(axis=0)[np.isnan(low[:, 0])].max(initial=0)
    return wide & (np.arange(len(wide)) < end)[:, None]
