"""Statistics by day of the cycle, and their plots (Koopman-Ooms 2.3 and 6).

A *day* is a position in a *cycle*, such as a month, and its values are its *subseries*. Arrays are
shaped (cycles, days), with NaN where a day is missing or does not exist. Lags count *model days*,
the cells of such an array, so days that a short month lacks count too. Tables number days from 1.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sktime_uc.analysis.plots._figures import BLUE, GREY, RED, Figure, legend, panels, time_axis
from sktime_uc.engine._system import Floats

# The most panels side by side in a plot of subseries.
_MOST_COLUMNS = 3


def lagged(values: Floats, lag: int) -> Floats:
    """Return the values `lag` model days earlier."""
    return pd.Series(values.ravel()).shift(lag).to_numpy().reshape(values.shape)


def periodic_statistics(values: Floats, lags: Sequence[int]) -> pd.DataFrame:
    """Return each day's count, mean, standard deviation, and correlations with earlier values.

    A correlation is the mean product of the standardised subseries over the pairs that
    exist, so with few pairs it can exceed one.
    """
    frame = _frame_by_day(values)
    mean = frame.mean()
    std = frame.std(ddof=0)
    standardised = ((frame - mean) / std).to_numpy()
    columns = {"observations": frame.count(), "mean": mean, "std": std}
    for lag in lags:
        products = standardised * lagged(standardised, lag)
        columns[f"r({lag})"] = _frame_by_day(products).mean()
    return pd.DataFrame(columns)


def errors_by_day(actual: Floats, forecasts: Mapping[str, Floats]) -> pd.DataFrame:
    """Return each method's root mean squared error, for each day and for "all".

    Only the values that every method forecasts are compared.
    """
    is_compared = np.isfinite(actual + sum(forecasts.values()))
    columns = {"observations": np.append(is_compared.sum(axis=0), is_compared.sum())}
    for name, forecast in forecasts.items():
        errors = np.where(is_compared, actual - forecast, np.nan)
        # The means of pandas skip NaN, and do not warn if nothing is left.
        squares = _frame_by_day(errors**2)
        overall = pd.Series(squares.to_numpy().ravel()).mean()
        columns[name] = np.sqrt(np.append(squares.mean(), overall))
    days = range(1, actual.shape[1] + 1)
    return pd.DataFrame(columns, pd.Index([*days, "all"], name="day"))


def plot_statistics(table: pd.DataFrame) -> Figure:
    """Draw a table of `periodic_statistics`: bars by day, and the correlations as a heat map."""
    figure, axes = panels(["mean", "standard deviation", "correlation, by lag"], height=2.3)
    mean_axis, std_axis, correlation_axis = axes
    mean_axis.bar(table.index, table["mean"], color=BLUE)
    std_axis.bar(table.index, table["std"], color=BLUE)

    correlations = table.filter(like="r(")
    lags = [name.removeprefix("r(").removesuffix(")") for name in correlations.columns]
    image = correlation_axis.pcolormesh(
        table.index, range(len(lags)), correlations.T, cmap="RdBu", vmin=-1, vmax=1
    )
    correlation_axis.set_yticks(range(len(lags)), lags)
    correlation_axis.set_xlabel("day")
    figure.colorbar(image, ax=correlation_axis, pad=0.01)
    return figure


def plot_weights(weights: pd.DataFrame, titles: Sequence[str]) -> Figure:
    """Draw the weights of the past observations (rows), in a panel for each forecast (column)."""
    figure, axes = panels(titles)
    time = time_axis(weights.index)
    for axis, column in zip(axes, weights.to_numpy().T, strict=True):
        axis.vlines(time, 0, column, color=np.where(column < 0, RED, BLUE), linewidth=1.2)
        axis.axhline(0, color=GREY, linewidth=0.5)
    return figure


def plot_subseries(frames_by_day: Mapping[int, pd.DataFrame]) -> Figure:
    """Draw the columns `observed` and `level` of each day, in a panel of its own."""
    n_columns = min(len(frames_by_day), _MOST_COLUMNS)
    figure, axes = panels([f"day {day}" for day in frames_by_day], n_columns, height=1.3)
    for axis, frame in zip(axes, frames_by_day.values(), strict=True):
        time = time_axis(frame.index)
        axis.plot(
            time, frame["observed"], ".-", color=GREY, linewidth=0.6, markersize=2, label="data"
        )
        if "level" in frame:
            axis.plot(time, frame["level"], color=BLUE, linewidth=1.2, label="level")
        axis.tick_params(axis="x", labelrotation=45)
    legend(axes[n_columns - 1])  # the top right panel
    return figure


def _frame_by_day(values: Floats) -> pd.DataFrame:
    return pd.DataFrame(values, columns=pd.RangeIndex(1, values.shape[1] + 1, name="day"))
