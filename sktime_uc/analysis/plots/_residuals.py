"""Figures of standardised residuals.

Dashed lines are the limits of a test at 5%. If the model is right, each bar stays within them
with a probability of about 95%, and so does a cumulative path as a whole.

`residual_panel` is the figure of `Diagnostics.plot`. The plots of other results use `spikes`
and `distribution` too. The spectrum and the normal quantiles are computed here, and the other
statistics in `inference/_statistics.py`.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sktime_uc.analysis.plots._figures import (
    BLUE,
    GREY,
    RED,
    Axes,
    Figure,
    panels,
    tidy_dates,
    time_axis,
)
from sktime_uc.engine._system import Floats
from sktime_uc.inference import _statistics as statistics

# The two-sided 5% point of the standard normal distribution.
NORMAL_LIMIT = 1.96
# The label of an axis of frequencies.
FREQUENCY_LABEL = "cycles per step"
# The two-sided 5% point of the CUSUM test: `statistics.cusum` gives it that p-value.
_CUSUM_LIMIT = 0.948
# The fewest residuals that are drawn. The tests of the cumulative periodogram and of the CUSUM of
# squares need as many.
_FEWEST_RESIDUALS = 10
# The titles of the panels of `residual_panel`, row by row.
_TITLES = (
    "Standardised residuals",
    "Correlogram",
    "Distribution",
    "Normal quantiles",
    "Spectrum",
    "Cumulative periodogram",
    "CUSUM",
    "CUSUM of squares",
)


def residual_panel(residuals: pd.Series, lags: int) -> Figure:
    """Draw standardised residuals in eight ways, with `lags` autocorrelations."""
    with_nan = residuals.to_numpy()
    values = statistics.present(with_nan)
    if len(values) < _FEWEST_RESIDUALS or values.min() == values.max():
        raise ValueError(
            f"The residual panel needs {_FEWEST_RESIDUALS} residuals that vary, and the fit has "
            f"{len(values)}. Give more data, or a smaller model."
        )
    time = time_axis(residuals.index)
    time_of_values = time[np.isfinite(with_nan)]
    correlations, _ = statistics.autocorrelations(with_nan, lags)

    figure, axes = panels(_TITLES, columns=2, height=2.1, share_time=False)
    panel = dict(zip(_TITLES, axes, strict=True))
    spikes(panel["Standardised residuals"], time, with_nan, NORMAL_LIMIT)
    _correlogram(panel["Correlogram"], correlations, len(values))
    distribution(panel["Distribution"], values)
    _normal_quantiles(panel["Normal quantiles"], values)
    _spectrum(panel["Spectrum"], np.nan_to_num(correlations))
    _cumulative_periodogram(panel["Cumulative periodogram"], values)
    _cusum(panel["CUSUM"], time_of_values, values)
    _cusum_of_squares(panel["CUSUM of squares"], time_of_values, values)
    for title in ("Standardised residuals", "CUSUM", "CUSUM of squares"):
        tidy_dates(panel[title], time)
    return figure


def spikes(axis: Axes, x: np.ndarray, values: Floats, limit: float = np.inf) -> None:
    """Draw values as bars from zero. A finite limit gets dashed lines, and bars beyond are red."""
    colours = np.where(np.abs(values) > limit, RED, BLUE).tolist()
    bar_width = np.clip(130 / len(x), 0.4, 2.5)  # in points; thinner for more bars
    axis.vlines(x, 0, values, colors=colours, linewidth=bar_width)
    axis.axhline(0, color=GREY, linewidth=0.5)
    if limit < np.inf:
        for bound in (-limit, limit):
            axis.axhline(bound, color=GREY, linewidth=0.7, linestyle="--")
            # The line stays in view even if all the bars are short.
            axis.update_datalim([(0, 1.1 * bound)], updatex=False)
    axis.margins(x=0.02)


def distribution(axis: Axes, values: Floats) -> None:
    """Draw a histogram of values, none of them NaN, under the standard normal density."""
    n_bins = int(np.clip(len(values) ** 0.5 * 1.3, 5, 60))
    axis.hist(
        values, n_bins, density=True, color=BLUE, alpha=0.35, edgecolor="white", linewidth=0.5
    )
    grid = np.linspace(min(values.min(), -3.5), max(values.max(), 3.5), 200)
    density = np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi)
    axis.plot(grid, density, color=GREY, linewidth=1)


def _correlogram(axis: Axes, correlations: Floats, n_residuals: int) -> None:
    """Draw the autocorrelations from lag 1, with the limits for white noise."""
    lags = np.arange(1, len(correlations) + 1)
    spikes(axis, lags, correlations, NORMAL_LIMIT / n_residuals**0.5)
    axis.locator_params(axis="x", integer=True)
    axis.set_xlabel("lag")


def _normal_quantiles(axis: Axes, values: Floats) -> None:
    """Draw the sorted values against the quantiles of the standard normal distribution."""
    expected = ndtri((np.arange(len(values)) + 0.5) / len(values))
    axis.plot(expected, expected, color=GREY, linewidth=0.7)
    axis.plot(expected, np.sort(values), ".", color=BLUE, markersize=3)
    axis.margins(x=0.03)


def _spectrum(axis: Axes, correlations: Floats) -> None:
    """Draw Bartlett's estimate of the spectrum, relative to that of white noise."""
    lags = np.arange(1, len(correlations) + 1)
    bartlett_window = 1 - lags / (len(correlations) + 1)
    frequencies = np.linspace(0, 0.5, 301)
    cosines = np.cos(2 * np.pi * np.outer(frequencies, lags))
    spectrum = 1 + 2 * cosines @ (correlations * bartlett_window)
    axis.plot(frequencies, spectrum, color=BLUE, linewidth=1.1)
    axis.axhline(1, color=GREY, linewidth=0.5)
    axis.set_ylim(bottom=0)
    axis.set_xlabel(FREQUENCY_LABEL)


def _cumulative_periodogram(axis: Axes, values: Floats) -> None:
    path, effective_size = statistics.periodogram_path(values)
    frequencies = np.arange(1, len(path) + 1) / len(values)
    _running_share(axis, frequencies, path, effective_size)
    axis.set_xlabel(FREQUENCY_LABEL)


def _cusum(axis: Axes, time: np.ndarray, values: Floats) -> None:
    path, boundary = statistics.cusum_path(values)
    _path_within_bounds(axis, time, path, -_CUSUM_LIMIT * boundary, _CUSUM_LIMIT * boundary)


def _cusum_of_squares(axis: Axes, time: np.ndarray, values: Floats) -> None:
    path, effective_size = statistics.squares_path(values)
    _running_share(axis, time, path, effective_size)


def _running_share(axis: Axes, x: np.ndarray, path: Floats, effective_size: float) -> None:
    """Draw a share that rises from 0 to 1, with bounds around the diagonal it should follow.

    `effective_size` is the number of uniform order statistics that the path is like, which sets
    the width of the bounds.
    """
    diagonal = np.arange(1, len(path) + 1) / len(path)
    bound = statistics.share_bound(effective_size, level=0.05)
    _path_within_bounds(axis, x, path, diagonal - bound, diagonal + bound)
    axis.set_ylim(0, 1.02)


def _path_within_bounds(axis: Axes, x: np.ndarray, path: Floats, low: Floats, high: Floats) -> None:
    """Draw a path, two dashed bounds, and the line midway between them."""
    axis.plot(x, (low + high) / 2, color=GREY, linewidth=0.5)
    axis.plot(x, np.column_stack([low, high]), color=GREY, linewidth=0.7, linestyle="--")
    axis.plot(x, path, color=BLUE, linewidth=1.1)
