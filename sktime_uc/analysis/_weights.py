"""Observation weights, with their gain and phase (Koopman and Ooms 4; STAMP 8.3.5)."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft

from sktime_uc._arguments import check_option
from sktime_uc._saving import Exported
from sktime_uc.analysis.plots._figures import (
    BLUE,
    GREY,
    RED,
    Figure,
    legend,
    panels,
    tidy_dates,
    time_axis,
)
from sktime_uc.analysis.plots._residuals import FREQUENCY, spikes
from sktime_uc.engine._system import Floats
from sktime_uc.inference._weights import weights_of
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._views import Views, component_views, signal_views, stack
from sktime_uc.timeline._history import History

# Divisible by the usual seasonal periods, so that their frequencies are on the grid.
_FREQUENCIES = 2520
# Where the gain is this far below its largest value, the phase is rounding.
_NO_GAIN = 1e-9
# The picture leaves out the ends of the sample, where all weights are below this share.
_UNSEEN = 2e-3


@dataclass(frozen=True, eq=False)
class ObservationWeights(metaclass=Exported):
    """An estimate as a weighted sum of the data, after any Box-Cox transform.

    After a joint fit, the three Series are DataFrames with a column for each series.

    Attributes
    ----------
    weights : Series
        By date; zero for a value that is missing or not used.
    estimate : float
        The sum of the weights times the data.
    gain, phase : Series
        By frequency in cycles per time step: how much of a wave the weights pass, and
        how they shift it in radians. A negative phase is a delay.
    name : str
        What is estimated.
    at : label
        For which date.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import UCForecaster
    >>> result = UCForecaster(boxcox=0).fit(load_airline()).observation_weights("level")
    >>> float(result.weights.sum().round(9))
    1.0
    """

    weights: Any
    estimate: float
    gain: Any
    phase: Any
    name: str
    at: Hashable

    def plot(self) -> Figure:
        """Draw the weights where they are visible, the gain and the phase."""
        weights, gain, phase = map(pd.DataFrame, (self.weights, self.gain, self.phase))
        count, title = weights.shape[1], f"Weights in the {self.name} at {self.at}"
        titles = [f"{title}: {name}" for name in weights] if count > 1 else [title]
        figure, axes = panels([*titles, "Gain", "Phase"], height=1.9, share_time=False)
        size = weights.abs().max(axis=1).to_numpy()
        visible = np.flatnonzero(size >= _UNSEEN * size.max())
        shown = weights.iloc[max(visible[0] - 3, 0) : visible[-1] + 4]
        time = time_axis(shown.index)
        for k in range(count):
            spikes(axes[k], time, shown.iloc[:, k].to_numpy())
            tidy_dates(axes[k], time)
            style: dict[str, Any] = {"color": [BLUE, RED, GREY][k] if k < 3 else f"C{k}", "lw": 1.1}
            axes[-2].plot(gain.index, gain.iloc[:, k].to_numpy(), **style)
            angle = phase.iloc[:, k].to_numpy()
            # Lift the pen where the angle wraps round.
            wraps = np.abs(np.diff(angle, prepend=angle[0])) > 3
            axes[-1].plot(phase.index, np.where(wraps, np.nan, angle), **style)
        if count > 1:
            legend(axes[-2], [str(name) for name in weights], beside=True)
        axes[-2].set_ylim(bottom=0)
        axes[-1].set_ylim(-3.4, 3.4)
        axes[-1].set_yticks([-math.pi, 0, math.pi], [r"$-\pi$", "0", r"$\pi$"])
        axes[-1].set_xlim(axes[-2].get_xlim())
        axes[-1].set_xlabel(FREQUENCY)
        return figure


def observation_weights(
    history: History,
    model: FittedModel,
    target: tuple[int, str | None],
    row: int,
    kind: str,
    future: Floats,
) -> ObservationWeights:
    """Weigh the data for a series' component, or its signal; `future` continues the design."""
    structure, scaling, (y, past, _) = model.structure, model.scaling, model.sample
    (column, component), n, design = target, len(y), np.vstack([past, future])
    here = design[row : row + 1]
    views = stack(component_views(structure, scaling, here), signal_views(structure, scaling, here))
    # An irregular outside the state is the observation less the signal.
    noise = component == "irregular" and structure.noisy[column]
    if component is not None:
        names = [name for i, name in views.names[: -structure.series] if i == column]
        check_option("component", component, names + ["irregular"] * structure.noisy[column])
    own = [views.names.index((column, "signal" if noise else component or "signal"))]
    view = Views([views.names[own[0]]], views.W[:, own].copy(), views.offset[own], views.unit[own])
    if component is None and row < n and (column, "irregular") in views.names:
        # A correlated irregular is a state, and so part of the engine's signal.
        view.W[:, 0] -= views.W[:, views.names.index((column, "irregular"))]

    seen = min({"smoothed": n, "filtered": row + 1, "predicted": row}[kind], n)
    observed = np.zeros((max(seen, row + 1), structure.series), bool)
    observed[:seen] = ~np.isnan(y[:seen])
    if row >= n:
        estimate = model.project(view, n, future).mean[-1, 0]
    else:
        estimate = model.moments(view, kind).mean[row, 0]
    at = history.grid.labels(np.array([history.first + row]))[0]
    weights = np.zeros_like(y)
    if noise and not observed[row, column]:
        estimate = 0.0
    elif math.isnan(estimate):
        raise ValueError(
            f"The data do not determine the {kind} {component or 'signal'} at {at}. "
            "Choose a later date, or one at which the series is open and X is known."
        )
    else:
        system = model.system(0, design[: len(observed)])
        standard = weights_of(system, observed, view.W[0, 0], row)[:seen]
        weights[:seen] = standard * view.unit / scaling.unit
        if noise:
            weights, estimate = 0.0 - weights, y[row, column] - estimate
            weights[row, column] += 1.0
    name = f"{component or ''} forecast".strip() if row >= n else f"{kind} {component or 'signal'}"
    return _labelled(history, weights, row, float(estimate), name, at)


def _labelled(
    history: History, weights: Floats, row: int, estimate: float, name: str, at: Hashable
) -> ObservationWeights:
    size = _FREQUENCIES * math.ceil(len(weights) / _FREQUENCIES)
    by_lag = np.zeros((size, weights.shape[1]))
    by_lag[(row - np.arange(len(weights))) % size] = weights
    response, frequencies = fft.rfft(by_lag, axis=0), pd.Index(fft.rfftfreq(size), name="frequency")
    gain = np.abs(response)
    phase = np.where(gain > _NO_GAIN * gain.max(), np.angle(response), np.nan)

    def table(values: Floats, index: pd.Index) -> Any:
        if len(history.names) == 1:
            return pd.Series(values[:, 0], index, name=history.names[0])
        return pd.DataFrame(values, index, list(history.names))

    labelled = table(weights, history.grid.labels(history.steps))
    return ObservationWeights(
        labelled, estimate, table(gain, frequencies), table(phase, frequencies), name, at
    )
