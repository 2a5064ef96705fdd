"""Pictures of residuals. Dashed lines hold 95% under the model."""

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

_FEWEST = 10
NORMAL_LIMIT, _CUSUM_LIMIT = 1.96, 0.948  # two-sided 5% points
FREQUENCY = "cycles per step"


def residual_panel(residuals: pd.Series, lags: int) -> Figure:
    """Draw standardised residuals in eight ways."""
    v, time = residuals.to_numpy(), time_axis(residuals.index)
    x, seen = statistics.present(v), time[np.isfinite(v)]
    if len(x) < _FEWEST or x.min() == x.max():
        raise ValueError(
            f"The residual panel needs {_FEWEST} residuals that vary, and the fit has "
            f"{len(x)}. Give more data, or a smaller model."
        )
    titles = ["Standardised residuals", "Correlogram", "Distribution", "Normal quantiles"]
    titles += ["Spectrum", "Cumulative periodogram", "CUSUM", "CUSUM of squares"]
    figure, axes = panels(titles, columns=2, height=2.1, share_time=False)
    spikes(axes[0], time, v, NORMAL_LIMIT)
    r = statistics.autocorrelations(v, lags)[0]
    spikes(axes[1], np.arange(1, lags + 1), r, NORMAL_LIMIT / len(x) ** 0.5)
    axes[1].locator_params(axis="x", integer=True)
    axes[1].set_xlabel("lag")
    distribution(axes[2], x)
    _quantiles(axes[3], x)
    _spectrum(axes[4], np.nan_to_num(r))
    path, size = statistics.periodogram_path(v)
    _share(axes[5], np.arange(1, len(path) + 1) / len(x), path, size)
    axes[5].set_xlabel(FREQUENCY)
    path, line = statistics.cusum_path(v)
    _between(axes[6], seen, path, -_CUSUM_LIMIT * line, _CUSUM_LIMIT * line)
    _share(axes[7], seen, *statistics.squares_path(v))
    for axis in (axes[0], axes[6], axes[7]):
        tidy_dates(axis, time)
    return figure


def spikes(axis: Axes, x: np.ndarray, values: Floats, limit: float = np.inf) -> None:
    """Draw values as bars from zero, in red beyond the limit."""
    colours = np.where(np.abs(values) > limit, RED, BLUE).tolist()
    axis.vlines(x, 0, values, colors=colours, linewidth=np.clip(130 / len(x), 0.4, 2.5))
    axis.axhline(0, color=GREY, linewidth=0.5)
    for side in (-limit, limit) if limit < np.inf else ():
        axis.axhline(side, color=GREY, linewidth=0.7, linestyle="--")
        axis.update_datalim([(0, 1.1 * side)], updatex=False)
    axis.margins(x=0.02)


def distribution(axis: Axes, x: Floats) -> None:
    """Draw a histogram under the standard normal density."""
    bins = int(np.clip(len(x) ** 0.5 * 1.3, 5, 60))
    axis.hist(x, bins, density=True, color=BLUE, alpha=0.35, edgecolor="white", linewidth=0.5)
    grid = np.linspace(min(x.min(), -3.5), max(x.max(), 3.5), 200)
    axis.plot(grid, np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi), color=GREY, linewidth=1)


def _quantiles(axis: Axes, x: Floats) -> None:
    expected = ndtri((np.arange(len(x)) + 0.5) / len(x))
    axis.plot(expected, expected, color=GREY, linewidth=0.7)
    axis.plot(expected, np.sort(x), ".", color=BLUE, markersize=3)
    axis.margins(x=0.03)


def _spectrum(axis: Axes, r: Floats) -> None:
    """Bartlett's estimate, relative to white noise."""
    lags, frequency = np.arange(1, len(r) + 1), np.linspace(0, 0.5, 301)
    waves = np.cos(2 * np.pi * np.outer(frequency, lags))
    axis.plot(frequency, 1 + 2 * waves @ (r * (1 - lags / (len(r) + 1))), color=BLUE, linewidth=1.1)
    axis.axhline(1, color=GREY, linewidth=0.5)
    axis.set_ylim(bottom=0)
    axis.set_xlabel(FREQUENCY)


def _share(axis: Axes, x: np.ndarray, path: Floats, size: float) -> None:
    diagonal, bound = np.arange(1, len(path) + 1) / len(path), statistics.share_bound(size, 0.05)
    _between(axis, x, path, diagonal - bound, diagonal + bound)
    axis.set_ylim(0, 1.02)


def _between(axis: Axes, x: np.ndarray, path: Floats, low: Floats, high: Floats) -> None:
    axis.plot(x, (low + high) / 2, color=GREY, linewidth=0.5)
    axis.plot(x, np.column_stack([low, high]), color=GREY, linewidth=0.7, linestyle="--")
    axis.plot(x, path, color=BLUE, linewidth=1.1)
