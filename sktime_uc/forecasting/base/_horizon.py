"""A horizon as steps of each series, and the results of all series as pandas objects.

An *instance* is one set of outer index labels of a panel, and its *grid* maps its time labels to
consecutive integers, the *steps*. The *origin* of a forecast is the last step whose value it may
use. Series may end at different dates, so one horizon can mean other steps for each of them.
A `Key` names one fit: an instance, and the columns of y that the fit covers.

A caller makes a `Horizon`, puts a question to every fit with `ask`, and joins the answers with
`assemble` or `decomposition`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_uc._limits import MAX_HORIZON
from sktime_uc.analysis._decomposition import Decomposition
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._layout import Key, StepsByInstance
from sktime_uc.forecasting.base._panel_fit import Data, PanelFit
from sktime_uc.model._boxcox import transform
from sktime_uc.model._fitted import Moments
from sktime_uc.timeline._clock import labels_after
from sktime_uc.timeline._history import Table
from sktime_uc.timeline._panel import Instance, split_regressors

Result = TypeVar("Result")
# A column of a decomposition: the position of a column of y, and the name of a component.
_ComponentColumn = tuple[int, str]


@dataclass(frozen=True)
class Horizon:
    """For each instance of a panel, the steps that are wanted and their origin."""

    panel: PanelFit
    rows: StepsByInstance  # the grid and the wanted steps
    origins: Mapping[Instance, int]

    @classmethod
    def of(cls, panel: PanelFit, fh: ForecastingHorizon, cutoff: pd.Index | None) -> "Horizon":
        """Turn sktime's horizon into steps.

        The origin of each series is its last step, or the label in `cutoff` if that is earlier.
        """
        wanted = fh.to_pandas()
        steps_ahead = None
        if fh.is_relative and pd.api.types.is_integer_dtype(wanted.dtype):
            steps_ahead = wanted.to_numpy(np.int64)
        # Labels are slow to locate, and many series share a grid.
        steps_by_grid: dict[int, Ints] = {}
        rows = {}
        origins = {}
        for key, fit in panel.fits.items():
            grid = fit.history.grid
            origin = fit.history.last
            if cutoff is not None:
                cutoff_steps, _ = grid.locate(cutoff)
                origin = min(origin, int(cutoff_steps[0]))

            if steps_ahead is not None:
                steps = origin + steps_ahead
            elif fh.is_relative:  # lengths of time
                steps = grid.steps(labels_after(grid, origin, wanted), "fh")
            else:  # labels
                if id(grid) not in steps_by_grid:
                    steps_by_grid[id(grid)] = grid.steps(wanted, "fh")
                steps = steps_by_grid[id(grid)]
            check_reach(int(steps[-1]) - origin)
            rows[key.instance] = (grid, steps)
            origins[key.instance] = origin
        return cls(panel, rows, origins)

    @classmethod
    def past(cls, panel: PanelFit) -> "Horizon":
        """Return the horizon that covers the whole sample of every series."""
        histories = {key.instance: fit.history for key, fit in panel.fits.items()}
        rows = {instance: (history.grid, history.steps) for instance, history in histories.items()}
        origins = {instance: history.last for instance, history in histories.items()}
        return cls(panel, rows, origins)

    def ask(
        self, question: Callable[[SeriesFit, Ints, int, Table], Result], X: Data | None = None
    ) -> dict[Key, Result]:
        """Call `question(fit, steps, origin, regressors)` for every fit.

        The regressors are those that the fit has seen, merged with its instance's rows of X.
        """
        panel = self.panel
        new_regressors = split_regressors(X, panel.grids)
        answers = {}
        for instance, (_, steps) in self.rows.items():
            for key in panel.layout.keys(instance):
                fit = panel.fits[key]
                try:
                    regressors = fit.history.X
                    if instance in new_regressors:
                        regressors = regressors.merged(new_regressors[instance])
                    answers[key] = question(fit, steps, self.origins[instance], regressors)
                except ValueError as error:  # the message should name the series
                    raise panel.explain(key, error) from error.__cause__
        return answers

    def assemble(self, parts: Mapping[Key, Floats]) -> tuple[pd.Index, Floats]:
        """Join an array (steps, columns, ...) from each fit, and return the row labels too."""
        return self.panel.layout.assemble(self.rows, parts)

    def observed(self) -> pd.DataFrame:
        """Return the data of all fits, in their own units. The horizon must come from `past`."""
        index, values = self.assemble(self.ask(lambda fit, *_: fit.history.values))
        return pd.DataFrame(values, index)

    def decomposition(self, parts: Mapping[Key, Moments]) -> Decomposition:
        """Join the components that each fit gives at the horizon's steps."""
        layout = self.panel.layout
        columns = _component_columns(parts)
        mean, variance = self._joined_moments(parts, columns)
        index, observed = self.assemble(self.ask(_transformed_data))
        labels = pd.Index([name for _, name in columns])
        if len(layout.columns) > 1:
            variables = layout.columns.to_flat_index()[[variable for variable, _ in columns]]
            labels = pd.MultiIndex.from_arrays([variables, labels])
        fitted = [fit for fit in self.panel.fits.values() if fit.error is None]
        return Decomposition(
            mean=pd.DataFrame(mean, index, labels),
            std=pd.DataFrame(np.sqrt(variance), index, labels),
            observed=pd.DataFrame(observed, index, layout.columns),
            is_logarithmic=_is_logarithmic(fitted),
        )

    def _joined_moments(
        self, parts: Mapping[Key, Moments], columns: list[_ComponentColumn]
    ) -> tuple[Floats, Floats]:
        """Return the means and the variances (rows of all instances, columns) of the components.

        A component that one fit lacks is zero there. A series that was not fitted is NaN.
        """
        first_rows = {}
        n_rows = 0
        for instance, (_, steps) in self.rows.items():
            first_rows[instance] = n_rows
            n_rows += len(steps)
        position_of = {column: position for position, column in enumerate(columns)}

        mean = np.zeros((n_rows, len(columns)))
        variance = np.zeros((n_rows, len(columns)))
        for key, part in parts.items():
            first_row = first_rows[key.instance]
            rows = slice(first_row, first_row + len(part.mean))
            if part.names:  # a series that was not fitted has no components
                positions = [position_of[column] for column in _columns_of_fit(key, part)]
                mean[rows, positions] = part.mean
                variance[rows, positions] = part.variance
            else:
                is_of_fit = [variable in key.columns for variable, _ in columns]
                mean[rows, is_of_fit] = np.nan
                variance[rows, is_of_fit] = np.nan
        return mean, variance


def check_reach(n_steps: int) -> None:
    """Refuse a horizon that reaches more steps ahead than the limit."""
    if n_steps > MAX_HORIZON:
        raise ValueError(
            f"fh reaches {n_steps:,} steps ahead, and the limit is {MAX_HORIZON:,}. "
            "Is a label mistyped?"
        )


def _columns_of_fit(key: Key, part: Moments) -> list[_ComponentColumn]:
    """Return the columns of one fit's components, with its series counted among those of y."""
    return [(key.columns[series], name) for series, name in part.names]


def _component_columns(parts: Mapping[Key, Moments]) -> list[_ComponentColumn]:
    """Return the columns that any fit has: by column of y, then as they come, irregular last."""

    def place(column: _ComponentColumn) -> tuple[int, bool]:
        variable, name = column
        return variable, name == "irregular"

    columns = [column for key, part in parts.items() for column in _columns_of_fit(key, part)]
    return sorted(dict.fromkeys(columns), key=place)


def _is_logarithmic(fits: list[SeriesFit]) -> bool | None:
    """Tell whether all fits model the logs of the data; None if none of them transforms.

    The Box-Cox power is 0 under a log link too.
    """
    if all(fit.power is None and fit.link == "identity" for fit in fits):
        return None
    return all(fit.power == 0 for fit in fits)


def _transformed_data(fit: SeriesFit, steps: Ints, origin: int, X: Table) -> Floats:
    """Return the data (steps, columns) on the scale of the components; NaN after the origin."""
    values = np.full((len(steps), len(fit.history.names)), np.nan)
    is_past = steps <= origin
    values[is_past] = fit.history.values[steps[is_past] - fit.history.first]
    return transform(values, fit.power)
