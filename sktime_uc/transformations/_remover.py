"""The base of the transformers that take components out of a series, and put them back.

What is removed from a row depends on its time label alone, and not on the value passed with
it. So the inverse is exact on any rows, forecasts included.

A *family* of components is all those of one name, such as "seasonal", whatever their periods.
`part` is the sum of the families that are removed. It and `values` are shaped (steps, columns of
the fit), where a *step* is a time label turned into an integer.
"""

from typing import Any

import numpy as np

from sktime_uc.components.base._builder import kind_of
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.timeline._history import History, Table
from sktime_uc.transformations._base import BaseUCTransformer
from sktime_uc.transformations._components import component_names, total_at


class Remover(BaseUCTransformer):
    """Removes some families of components. A subclass implements the first four methods."""

    _tags = {"capability:inverse_transform": True}

    def _removed_families(self) -> tuple[str, ...]:
        """Return the families to remove. Messages name the first."""
        raise NotImplementedError

    def _check_families(self, present: set[str]) -> None:
        """Raise or warn if a family to remove is not `present` in any of the fits."""
        raise NotImplementedError

    def _remove(self, values: Floats, part: Floats, fit: SeriesFit) -> Floats:
        """Return the values without `part`, which is on the Box-Cox scale of the fit."""
        raise NotImplementedError

    def _put_back(self, values: Floats, part: Floats, fit: SeriesFit) -> Floats:
        """Undo `_remove`."""
        raise NotImplementedError

    def _after_estimation(self) -> None:
        """Check that the fitted models have the families to remove, and no lags of y."""
        fits = self._panel.fits.values()
        # `kind_of` gives the family of a component's name.
        present = {kind_of(name) for fit in fits for _, name in component_names(fit)}
        if "lagged_y" in present:
            raise ValueError(
                "With LaggedY, the lags carry part of the trend and the seasonal, so these "
                "cannot be removed. Use arma=(p, 0) instead."
            )
        self._check_families(present)

    def _transform(self, X: Data, y: Any = None) -> Data:
        return self._from_array(self._map_fits(self._transform_one, X), like=X)

    def _inverse_transform(self, X: Data, y: Any = None) -> Data:
        return self._from_array(self._map_fits(self._inverse_transform_one, X), like=X)

    def _transform_one(self, fit: SeriesFit, steps: Ints, values: Floats, table: Table) -> Floats:
        """Remove one fit's components from the values at increasing steps."""
        families = self._removed_families()
        part = total_at(fit, steps, self.kind, families)
        with np.errstate(all="ignore"):
            result = self._remove(values, part, fit)

        has_failed = (~np.isnan(values) & ~np.isfinite(result)).any(axis=1)
        if has_failed.any():
            grid = fit.history.grid
            # If the values themselves are at fault, as by being infinite, this says so.
            History.from_rows(grid, steps, values, table, fit.history.names).check()
            raise ValueError(
                f"The {families[0]} cannot be removed at {grid.describe(steps[has_failed])}: "
                "it is unknown there, as in a season never observed, or beyond the range of the "
                "Box-Cox transform. Pass those rows to update first, or use boxcox=None or 0."
            )
        return result

    def _inverse_transform_one(
        self, fit: SeriesFit, steps: Ints, values: Floats, table: Table
    ) -> Floats:
        """Put one fit's components back into the values at increasing steps."""
        part = total_at(fit, steps, self.kind, self._removed_families())
        return self._put_back(values, part, fit)
