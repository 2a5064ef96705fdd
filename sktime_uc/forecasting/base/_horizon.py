"""A horizon as steps of each series, and the results of all series as pandas objects."""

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
from sktime_uc.forecasting.base._layout import Key
from sktime_uc.forecasting.base._panel_fit import Data, PanelFit
from sktime_uc.model._boxcox import transform
from sktime_uc.model._fitted import Moments
from sktime_uc.timeline._clock import labels_after
from sktime_uc.timeline._grid import Grid
from sktime_uc.timeline._history import Table
from sktime_uc.timeline._panel import Instance, split_regressors

Result = TypeVar("Result")


@dataclass(frozen=True)
class Horizon:
    """For each instance, the steps wanted and the last step that may be used."""

    panel: PanelFit
    rows: Mapping[Instance, tuple[Grid, Ints]]
    origins: Mapping[Instance, int]

    @classmethod
    def of(cls, panel: PanelFit, fh: ForecastingHorizon, cutoff: pd.Index | None) -> "Horizon":
        """Resolve fh; a `cutoff` holds back the series that run past it."""
        wanted, origins, rows = fh.to_pandas(), {}, {}
        counted = fh.is_relative and pd.api.types.is_integer_dtype(wanted.dtype)
        ahead = wanted.to_numpy(np.int64) if counted else None
        absolute: dict[int, Ints] = {}
        for key, fit in panel.fits.items():
            grid, origin = fit.history.grid, fit.history.last
            if cutoff is not None:
                origin = min(origin, int(grid.locate(cutoff)[0][0]))
            if ahead is not None:
                steps = origin + ahead
            elif fh.is_relative:
                steps = grid.steps(labels_after(grid, origin, wanted), "fh")
            else:
                if id(grid) not in absolute:
                    absolute[id(grid)] = grid.steps(wanted, "fh")
                steps = absolute[id(grid)]
            check_reach(int(steps[-1]) - origin)
            origins[key.instance], rows[key.instance] = origin, (grid, steps)
        return cls(panel, rows, origins)

    @classmethod
    def past(cls, panel: PanelFit) -> "Horizon":
        """Return every row of every series."""
        histories = {key.instance: fit.history for key, fit in panel.fits.items()}
        rows = {instance: (h.grid, h.steps) for instance, h in histories.items()}
        return cls(panel, rows, {instance: h.last for instance, h in histories.items()})

    def ask(
        self, question: Callable[[SeriesFit, Ints, int, Table], Result], X: Data | None = None
    ) -> dict[Key, Result]:
        """Call `question(fit, steps, origin, regressors)` for every fit."""
        panel, answers = self.panel, {}
        tables = split_regressors(X, panel.grids)
        for instance, (_, steps) in self.rows.items():
            for key in panel.layout.keys(instance):
                fit = panel.fits[key]
                try:
                    table = fit.history.X
                    if instance in tables:
                        table = table.merged(tables[instance])
                    answers[key] = question(fit, steps, self.origins[instance], table)
                except ValueError as error:
                    raise panel.explain(key, error) from error.__cause__
        return answers

    def assemble(self, parts: Mapping[Key, Floats]) -> tuple[pd.Index, Floats]:
        """Join one array for each fit, and label the rows."""
        return self.panel.layout.assemble(self.rows, parts)

    def observed(self) -> pd.DataFrame:
        """Return the data of the fits, for a horizon that `past` has made."""
        index, values = self.assemble(self.ask(lambda fit, *_: fit.history.values))
        return pd.DataFrame(values, index)

    def decomposition(self, parts: Mapping[Key, Moments]) -> Decomposition:
        """Join the components of each fit; one that a fitted series lacks is zero."""
        layout = self.panel.layout
        found = [(key.columns[i], name) for key, part in parts.items() for i, name in part.names]
        order = sorted(dict.fromkeys(found), key=lambda pair: (pair[0], pair[1] == "irregular"))
        position = {pair: c for c, pair in enumerate(order)}
        lengths = [len(steps) for _, steps in self.rows.values()]
        starts = dict(zip(self.rows, np.cumsum([0, *lengths]), strict=False))
        mean, variance = np.zeros((2, sum(lengths), len(order)))
        for key, part in parts.items():
            rows = slice(starts[key.instance], starts[key.instance] + len(part.mean))
            columns = [position[key.columns[i], name] for i, name in part.names]
            mean[rows, columns], variance[rows, columns] = part.mean, part.variance
            if not part.names:
                blank = [c for (i, _), c in position.items() if i in key.columns]
                mean[rows, blank] = variance[rows, blank] = np.nan

        index, observed = self.assemble(self.ask(_observed))
        labels = pd.Index([name for _, name in order])
        if len(layout.columns) > 1:
            variables = layout.columns.to_flat_index()[[i for i, _ in order]]
            labels = pd.MultiIndex.from_arrays([variables, labels])
        return Decomposition(
            pd.DataFrame(mean, index, labels),
            pd.DataFrame(np.sqrt(variance), index, labels),
            pd.DataFrame(observed, index, layout.columns),
            _is_logarithmic([fit for fit in self.panel.fits.values() if fit.error is None]),
        )


def check_reach(steps: int) -> None:
    """Refuse a horizon beyond the limit."""
    if steps > MAX_HORIZON:
        raise ValueError(
            f"fh reaches {steps:,} steps ahead, and the limit is {MAX_HORIZON:,}. "
            "Is a label mistyped?"
        )


def _is_logarithmic(fits: list[SeriesFit]) -> bool | None:
    if all(fit.power is None and fit.link == "identity" for fit in fits):
        return None
    return all(fit.power == 0 for fit in fits)


def _observed(fit: SeriesFit, steps: Ints, origin: int, X: Table) -> Floats:
    values = np.full((len(steps), len(fit.history.names)), np.nan)
    past = steps <= origin
    values[past] = fit.history.values[steps[past] - fit.history.first]
    return transform(values, fit.power)
