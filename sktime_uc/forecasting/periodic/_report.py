"""Statistics by day of the cycle, and their plots (Koopman-Ooms 2.3 and 6).

Arrays are shaped (cycles, days), with NaN where a day is missing or does not exist.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sktime_uc.analysis.plots._figures import BLUE, GREY, RED, Figure, legend, panels, time_axis
from sktime_uc.engine._system import Floats


def lagged(values: Floats, lag: int) -> Floats:
    """Return the values `lag` model days earlier."""
    return pd.Series(values.ravel()).shift(lag).to_numpy().reshape(values.shape)


def periodic_statistics(values: Floats, lags: Sequence[int]) -> pd.DataFrame:
    """Return each day's count, mean, deviation, and correlations with earlier values.

    A correlation is the mean product of the standardised subseries over the pairs that
    exist, so with few pairs it can exceed one.
    """
    frame = _by_day(values)
    standard = ((frame - frame.mean()) / frame.std(ddof=0)).to_numpy()
    columns = {"observations": frame.count(), "mean": frame.mean(), "std": frame.std(ddof=0)}
    for lag in lags:
        columns[f"r({lag})"] = _by_day(standard * lagged(standard, lag)).mean()
    return pd.DataFrame(columns)


def errors_by_day(actual: Floats, forecasts: Mapping[str, Floats]) -> pd.DataFrame:
    """Return root mean squared errors, over the values that every method forecasts."""
    shared = np.isfinite(actual + sum(forecasts.values()))
    columns = {"observations": np.append(shared.sum(axis=0), shared.sum())}
    for name, forecast in forecasts.items():
        squares = _by_day(np.where(shared, actual - forecast, np.nan) ** 2)
        columns[name] = np.sqrt(
            np.append(squares.mean(), pd.Series(squares.to_numpy().ravel()).mean())
        )
    return pd.DataFrame(columns, pd.Index([*range(1, actual.shape[1] + 1), "all"], name="day"))


def plot_statistics(table: pd.DataFrame) -> Figure:
    """Draw the means and deviations by day, and the correlations as a map."""
    figure, axes = panels(["mean", "standard deviation", "correlation, by lag"], height=2.3)
    for axis, name in zip(axes, ("mean", "std"), strict=False):
        axis.bar(table.index, table[name], color=BLUE)
    correlations = table.filter(like="r(")
    lags = [name[2:-1] for name in correlations.columns]
    image = axes[2].pcolormesh(
        table.index, range(len(lags)), correlations.T, cmap="RdBu", vmin=-1, vmax=1
    )
    axes[2].set_yticks(range(len(lags)), lags)
    axes[2].set_xlabel("day")
    figure.colorbar(image, ax=axes[2], pad=0.01)
    return figure


def plot_weights(weights: pd.DataFrame, titles: Sequence[str]) -> Figure:
    """Draw the weights of the past observations, in a panel for each forecast."""
    figure, axes = panels(titles)
    time = time_axis(weights.index)
    for axis, column in zip(axes, weights.to_numpy().T, strict=True):
        axis.vlines(time, 0, column, color=np.where(column < 0, RED, BLUE), linewidth=1.2)
        axis.axhline(0, color=GREY, linewidth=0.5)
    return figure


def plot_subseries(data: Mapping[int, pd.DataFrame]) -> Figure:
    """Draw the `observed` values and the `level` of each day, in a panel of its own."""
    figure, axes = panels([f"day {day}" for day in data], min(len(data), 3), height=1.3)
    for axis, frame in zip(axes, data.values(), strict=True):
        time = time_axis(frame.index)
        axis.plot(
            time, frame["observed"], ".-", color=GREY, linewidth=0.6, markersize=2, label="data"
        )
        if "level" in frame:
            axis.plot(time, frame["level"], color=BLUE, linewidth=1.2, label="level")
        axis.tick_params(axis="x", labelrotation=45)
    legend(axes[min(len(data), 3) - 1])
    return figure


def _by_day(values: Floats) -> pd.DataFrame:
    return pd.DataFrame(values, columns=pd.RangeIndex(1, values.shape[1] + 1, name="day"))
