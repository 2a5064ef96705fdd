"""Components as feature columns."""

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
from sktime_uc.transformations._mixin import informed
from sktime_uc.transformations._parts import component_names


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

    _kinds = tuple(KINDS)
    _needs_scale = False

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

    def _inspect(self) -> None:
        found = [
            (key.columns[i], name)
            for key, fit in self._panel.fits.items()
            for i, name in component_names(fit)
        ]
        self._features = sorted(dict.fromkeys(found), key=lambda f: (f[0], f[1] == "irregular"))

    def _names_out(self, columns: list[str]) -> list[str]:
        prefixes = [f"{column}__" for column in columns] if len(columns) > 1 else [""]
        suffixes = ["", "_std"] if self.std else [""]
        return [prefixes[i] + name + suffix for suffix in suffixes for i, name in self._features]

    def _transform(self, X: Data, y: Data | None = None) -> pd.DataFrame:
        names = list(dict.fromkeys(name for _, name in self._features))

        def moments(fit: SeriesFit, steps: Ints, values: Floats, table: Table) -> Floats:
            fit = informed(fit, steps, values, table)
            parts, rows = fit.components(self.kind), steps - fit.history.first
            both = np.stack([parts.mean[rows], np.sqrt(parts.variance[rows])], axis=-1)
            # As in `decompose`, a component that only other series have is zero.
            result = np.zeros((*values.shape, len(names), 2))
            for column, (i, name) in enumerate(parts.names):
                result[:, i, names.index(name)] = both[:, column]
            return result

        answers = self._ask(moments, X, y, (len(names), 2))
        columns = [
            answers[:, i, names.index(name), moment]
            for moment in range(2 if self.std else 1)
            for i, name in self._features
        ]
        return pd.DataFrame(np.column_stack(columns), X.index, list(self.get_feature_names_out()))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        return [
            {"sp": 1, "std": True},
            {"forecaster": UCForecaster("level", sp=2), "kind": "filtered"},
        ]
