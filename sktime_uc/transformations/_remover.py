"""Transformers that take components out of a series, and put them back."""

from typing import Any

import numpy as np

from sktime_uc.components.base._builder import kind_of
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.timeline._history import History, Table
from sktime_uc.transformations._base import BaseUCTransformer
from sktime_uc.transformations._parts import component_names, total_at


class Remover(BaseUCTransformer):
    """What is removed depends on the labels alone, so the inverse is exact on any rows."""

    _tags = {"capability:inverse_transform": True}

    def _families(self) -> tuple[str, ...]:
        """Return the components to remove."""
        raise NotImplementedError

    def _remove(self, values: Floats, part: Floats, fit: SeriesFit) -> Floats:
        """Take out `part`, which is on the Box-Cox scale of the fit."""
        raise NotImplementedError

    def _put_back(self, values: Floats, part: Floats, fit: SeriesFit) -> Floats:
        """Undo `_remove`."""
        raise NotImplementedError

    def _check_model(self, present: set[str]) -> None:
        """Object if the families of components in the models lack one to remove."""
        raise NotImplementedError

    def _inspect(self) -> None:
        fits = self._panel.fits.values()
        present = {kind_of(name) for fit in fits for _, name in component_names(fit)}
        if "lagged_y" in present:
            raise ValueError(
                "With LaggedY, the lags carry part of the trend and the seasonal, so these "
                "cannot be removed. Use arma=(p, 0) instead."
            )
        self._check_model(present)

    def _transform(self, X: Data, y: Any = None) -> Data:
        return self._like(X, self._ask(self._without, X))

    def _inverse_transform(self, X: Data, y: Any = None) -> Data:
        return self._like(X, self._ask(self._with, X))

    def _without(self, fit: SeriesFit, steps: Ints, values: Floats, X: Table) -> Floats:
        part = total_at(fit, steps, self.kind, self._families())
        with np.errstate(all="ignore"):
            result = self._remove(values, part, fit)
        lost = (~np.isnan(values) & ~np.isfinite(result)).any(axis=1)
        if lost.any():
            grid, names = fit.history.grid, fit.history.names
            History.from_rows(grid, steps, values, X, names).check()
            raise ValueError(
                f"The {self._families()[0]} cannot be removed at {grid.describe(steps[lost])}: "
                "it is unknown there, as in a season never observed, or beyond the range of the "
                "Box-Cox transform. Pass those rows to update first, or use boxcox=None or 0."
            )
        return result

    def _with(self, fit: SeriesFit, steps: Ints, values: Floats, X: Table) -> Floats:
        return self._put_back(values, total_at(fit, steps, self.kind, self._families()), fit)
