"""The components of a series with their standard errors, and their plot.

This is the result of the forecasters' `decompose`, `predict_components` and
`beveridge_nelson`. `forecasting/base/_horizon.py` assembles its tables.
"""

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

# An irregular below this share of the largest component is drawn as zero. It is rounding, which
# is all that an irregular of variance zero holds. Chosen by judgement.
_ROUNDING_SHARE = 1e-12


@dataclass(frozen=True, eq=False)
class Decomposition(metaclass=Exported):
    """The estimated components of a series, such as its level, seasonal and irregular.

    `decompose()`, `predict_components()` and `beveridge_nelson()` return it. The components are
    on the scale of the model, that is, after any Box-Cox transform. For data in logs,
    `antilog()` takes them back to the original scale.

    The tables have a row for each date, or on a panel for each series and date. With several
    columns in `y`, the columns of `mean` and `std` are pairs (variable, component).

    Attributes
    ----------
    mean : DataFrame
        The estimates, with a column for each component. An estimate is NaN where the data do
        not determine it yet.
    std : DataFrame
        The standard errors of the estimates, in the same layout. They are infinite where the
        data do not determine a component yet.
    observed : DataFrame
        The data, on the same scale and rows. They are NaN in the future.
    is_logarithmic : bool or None
        True if the model's scale is known to be logs, False if it is another transform of the
        data, and None if the model makes no transform.
    """

    mean: pd.DataFrame
    std: pd.DataFrame
    observed: pd.DataFrame
    is_logarithmic: bool | None = None

    def antilog(self, effects: bool = False) -> pd.DataFrame:
        """Return the components of data in logs on the original scale (STAMP section 10.5.5).

        The model must have been fitted with `boxcox=0`, or to the logs of the data.

        Parameters
        ----------
        effects : bool, default False
            Instead of each factor, give what it alone adds to the level, in the data's units.

        Returns
        -------
        DataFrame
            The `level` is in the units of the data, and the `slope` is its growth in percent
            for each time step. The other components are factors, whose product with the level
            gives the data.
        """
        check_option("effects", effects, (False, True))
        if self.is_logarithmic is False:
            raise ValueError("The components are not in logs. Fit with boxcox=0, or to log(y).")
        columns = {}
        for label, values in self.mean.items():
            if isinstance(label, tuple):
                name = label[-1]
                level_label: Hashable = (*label[:-1], "level")
            else:
                name = label
                level_label = "level"
            # An interaction model's seasonal already is the product of these two.
            if name in ("scaling", "unscaled_seasonal"):
                continue
            if name == "slope":
                columns[label] = 100 * np.expm1(values)
            elif effects and name != "level":
                columns[label] = np.exp(self.mean.get(level_label, 0.0)) * np.expm1(values)
            else:
                columns[label] = np.exp(values)
        return pd.DataFrame(columns)

    def plot(self, coverage: float = 0.9, series: Hashable = None) -> Figure:
        """Draw each component with a band, and the level over the data.

        The first rows of filtered components are left out while their bands are so wide that
        they would flatten the picture.

        Parameters
        ----------
        coverage : float, default 0.9
            The probability that a band holds its component, at each date.
        series : label, optional
            Which series of a panel or of several columns, as in `params_`.
        """
        check_coverage(coverage)
        selected = self._select(series)
        time = time_axis(selected.mean.index)
        half_width = ndtri(0.5 + coverage / 2) * selected.std
        shown = selected.mean.mask(_is_start_up(selected.mean, half_width))
        has_data = selected.observed.notna().any(axis=None)

        figure, axes = panels([str(name) for name in shown.columns])
        for name, axis in zip(shown.columns, axes, strict=True):
            mean = shown[name].to_numpy()
            if name == "irregular":
                is_visible = abs(mean) > _ROUNDING_SHARE * selected.mean.abs().max(axis=None)
                axis.vlines(time, 0, mean * is_visible, color=BLUE, linewidth=0.8)
                axis.axhline(0, color=GREY, linewidth=0.5)
                continue
            if name in ("level", "permanent") and has_data:
                data = selected.observed.to_numpy()
                axis.plot(time, data, color=GREY, linewidth=0.7, label="data")
            low = mean - half_width[name].to_numpy()
            high = mean + half_width[name].to_numpy()
            band_label = f"{100 * coverage:g}%"
            axis.plot(time, mean, color=BLUE, linewidth=1.1, label="estimate")
            axis.fill_between(time, low, high, color=tint(0.2), linewidth=0, label=band_label)

        # One legend serves all panels. An irregular's panel has nothing to put in it.
        for axis in axes:
            handles, _ = axis.get_legend_handles_labels()
            if handles:
                legend(axis)
                break
        tidy_dates(axes[-1], time)
        return figure

    def _select(self, series: Hashable) -> "Decomposition":
        """Return the decomposition of one series, with dates for rows and components for columns.

        `series` has a label for each level of a panel, and then one for the variable if there
        are several.
        """
        n_panel_levels = self.mean.index.nlevels - 1
        has_variables = self.mean.columns.nlevels > 1
        if series is None:
            key: tuple[Hashable, ...] = ()
        elif isinstance(series, tuple):
            key = series
        else:
            key = (series,)
        if len(key) != n_panel_levels + has_variables:
            first_key = list(self.mean.index[0][:n_panel_levels]) if n_panel_levels else []
            if has_variables:
                first_key.append(self.mean.columns[0][0])
            example = enumerate_some(map(repr, first_key)) or "None"
            raise ValueError(f"Name one series to plot, such as series=({example}).")

        tables = [self.mean, self.std, self.observed]
        if n_panel_levels:
            tables = [table.xs(key[:n_panel_levels]) for table in tables]
        mean, std, observed = tables
        if has_variables:
            variable = key[-1]
            return Decomposition(mean[variable], std[variable], observed[[variable]])
        return Decomposition(mean, std, observed)


def _is_start_up(mean: pd.DataFrame, half_width: pd.DataFrame) -> np.ndarray:
    """Flag the bands (rows, components) that are too wide to draw while the filter starts up.

    The start-up lasts until all the components that began unknown have a band of usual width.
    """
    lows = (mean - half_width).to_numpy()
    highs = (mean + half_width).to_numpy()
    is_wide = np.column_stack([too_wide(lows[:, c], highs[:, c]) for c in range(lows.shape[1])])
    first_usual_rows = is_wide.argmin(axis=0)
    began_unknown = np.isnan(lows[0])
    end = first_usual_rows[began_unknown].max(initial=0)
    is_wide[end:] = False
    return is_wide
