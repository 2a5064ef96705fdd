"""`UCDecomposer`, which turns a series into a column for each of its components."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.forecasting.linear._forecaster import UCForecaster
from sktime_uc.model._fitted import KINDS
from sktime_uc.timeline._history import Table
from sktime_uc.transformations._base import BaseUCTransformer
from sktime_uc.transformations._components import component_names
from sktime_uc.transformations._overwrite import overwrite_fit

# Positions on the last axis of the results of one fit.
_MEAN = 0
_STD = 1


class UCDecomposer(BaseUCTransformer):
    """Turns a series into a column for each component, on the scale of the model.

    The components use the rows passed to `transform` together with those seen before,
    at the fitted parameters. With several columns they are named `column__component`.

    Parameters
    ----------
    forecaster : forecaster of this package, optional
        By default `UCForecaster(seasonal="auto")`, the basic structural model.
    sp : float or list of float, optional
        Seasonal periods for the forecaster; by default its own.
    kind : str, default "smoothed"
        `"smoothed"` uses all the data, `"filtered"` none after each row, and
        `"predicted"` only those before it. The last two start with rows of NaN.
    std : bool, default False
        Add the standard errors, as `level_std` and so on.
    exogenous : bool, optional
        Whether `y` holds regressors. By default only if the forecaster asks for some,
        as by a `Regression`, because pipelines of features pass their target there.
    unlabelled : str, default "auto"
        Which rows an array without labels holds after `fit`: `"next"` for those that follow
        the sample, or `"sample"` for those from its start. `"auto"` compares the values with
        the sample's, and warns unless they are the same.

    Attributes
    ----------
    forecaster_ : forecaster
        The fitted model.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import UCDecomposer
    >>> list(UCDecomposer().fit_transform(load_airline()))
    ['level', 'slope', 'seasonal', 'irregular']
    """

    _allowed_kinds = tuple(KINDS)
    _needs_data_scale = False  # components on the scale of any link will do
    # For each column of the result, the position of its series in X and the component's name.
    _features: list[tuple[int, str]]

    def __init__(
        self,
        forecaster: Any = None,
        sp: float | list[float] | None = None,
        kind: str = "smoothed",
        *,
        std: bool = False,
        exogenous: bool | None = None,
        unlabelled: str = "auto",
    ) -> None:
        self.std = std
        super().__init__(forecaster, sp, kind, exogenous, unlabelled)

    def _after_estimation(self) -> None:
        """Settle the columns of the result."""
        # The series of a panel can differ in their components, so all are collected.
        features = dict.fromkeys(
            (key.columns[series], name)
            for key, fit in self._panel.fits.items()
            for series, name in component_names(fit)
        )
        self._features = sorted(features, key=_by_series_with_irregular_last)

    def _names_out(self, columns: list[str]) -> list[str]:
        if len(columns) > 1:
            names = [f"{columns[series]}__{name}" for series, name in self._features]
        else:
            names = [name for _, name in self._features]
        if self.std:
            return names + [f"{name}_std" for name in names]
        return names

    def _distinct_names(self) -> list[str]:
        """Return the name of each component that some series has."""
        return list(dict.fromkeys(name for _, name in self._features))

    def _transform(self, X: Data, y: Data | None = None) -> pd.DataFrame:
        names = self._distinct_names()
        # Shaped (rows of X, columns of X, names, 2).
        results = self._map_fits(self._decompose_one, X, y, cell_shape=(len(names), 2))
        moments = (_MEAN, _STD) if self.std else (_MEAN,)
        columns = [
            results[:, series, names.index(name), moment]
            for moment in moments
            for series, name in self._features
        ]
        return pd.DataFrame(np.column_stack(columns), X.index, list(self.get_feature_names_out()))

    def _decompose_one(self, fit: SeriesFit, steps: Ints, values: Floats, table: Table) -> Floats:
        """Return one fit's means and standard errors, shaped (steps, series, distinct names, 2)."""
        # The fit takes in these values and regressors, at the parameters that it has.
        fit = overwrite_fit(fit, steps, values, table)
        parts = fit.components(self.kind).at(steps - fit.history.first)
        names = self._distinct_names()
        # As in `decompose`, a component that only other series have is zero.
        result = np.zeros((*values.shape, len(names), 2))
        for column, (series, name) in enumerate(parts.names):
            position = names.index(name)
            result[:, series, position, _MEAN] = parts.mean[:, column]
            result[:, series, position, _STD] = np.sqrt(parts.variance[:, column])
        return result

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        return [
            {"sp": 1, "std": True},
            {"forecaster": UCForecaster("level", sp=2), "kind": "filtered"},
        ]


def _by_series_with_irregular_last(feature: tuple[int, str]) -> tuple[int, bool]:
    series, name = feature
    return series, name == "irregular"
