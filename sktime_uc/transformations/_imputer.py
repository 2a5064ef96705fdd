"""Filling gaps."""

from typing import Any

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.forecasting.linear._forecaster import UCForecaster
from sktime_uc.model._boxcox import restore
from sktime_uc.timeline._history import Table
from sktime_uc.transformations._base import BaseUCTransformer
from sktime_uc.transformations._mixin import informed
from sktime_uc.transformations._parts import add_up, is_never_negative, settled


class UCImputer(BaseUCTransformer):
    """Replaces each NaN by the model's estimate, and leaves all other values as they are.

    The estimate uses the rows passed to `transform` together with those seen before,
    at the fitted parameters. After a Box-Cox transform it is the median. Seasons that
    were never observed, such as a shop's Sundays, stay NaN.

    Parameters
    ----------
    forecaster : forecaster of this package, optional
        By default `UCForecaster(seasonal="auto")`, and then a series that is never
        negative is filled with zero where the estimate is below it.
    sp : float or list of float, optional
        Seasonal periods for the forecaster; by default its own.
    kind : str, default "smoothed"
        `"smoothed"` uses the data on both sides of a gap. `"filtered"` uses none after
        it, so gaps before the first observation stay.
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
    >>> from sktime_uc import UCForecaster, UCImputer
    >>> y = load_airline()
    >>> y["1955-07"] = None  # it was 364
    >>> round(UCImputer(UCForecaster(boxcox=0)).fit_transform(y)["1955-07"])
    351
    """

    _tags = {"capability:missing_values:removes": True, "skip-inverse-transform": True}

    def __init__(
        self,
        forecaster: Any = None,
        sp: float | list[float] | None = None,
        kind: str = "smoothed",
        *,
        exogenous: bool | None = None,
        unlabelled: str = "auto",
    ) -> None:
        super().__init__(forecaster, sp, kind, exogenous, unlabelled)

    def __dynamic_tags__(self) -> None:
        super().__dynamic_tags__()
        if self.kind == "filtered":  # gaps before the first observation stay
            self.set_tags(**{"capability:missing_values:removes": False})

    def _transform(self, X: Data, y: Data | None = None) -> Data:
        values = self._values(X)
        return self._like(X, np.where(np.isnan(values), self._ask(self._estimate, X, y), values))

    def _estimate(self, fit: SeriesFit, steps: Ints, values: Floats, X: Table) -> Floats:
        fit, gaps = informed(fit, steps, values, X), np.isnan(values)
        if not gaps.any():
            return values
        history, rows = fit.history, steps - fit.history.first
        estimate = add_up(settled(fit, self.kind), len(history.names))[rows]
        if self.kind == "filtered":
            gaps &= np.logical_or.accumulate(~np.isnan(history.values))[rows]
        closed = fit.spec.closed_at(history, steps)
        estimate[closed] = np.nan
        unknown = (gaps & np.isnan(estimate)).any(axis=1) & ~closed
        if history.X.columns and unknown.any():
            raise ValueError(
                f"The gap at {history.grid.describe(steps[unknown])} cannot be filled, because "
                "a regressor is unknown there. Pass those rows of the regressors as y."
            )
        if self._by_default and is_never_negative(fit):
            estimate = np.maximum(estimate, 0.0)
        return restore(estimate, fit.power)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        return [{"sp": 1}, {"forecaster": UCForecaster("level", sp=2), "kind": "filtered"}]
