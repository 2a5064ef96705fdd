"""`UCImputer`, which fills gaps with the sum of the components of a fitted model."""

from typing import Any

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.forecasting.linear._forecaster import UCForecaster
from sktime_uc.model._boxcox import inverse_boxcox
from sktime_uc.timeline._history import Table
from sktime_uc.transformations._base import BaseUCTransformer
from sktime_uc.transformations._components import add_up, filled_components, is_never_negative
from sktime_uc.transformations._overwrite import overwrite_fit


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
        values = self._to_array(X)
        estimates = self._map_fits(self._estimate_one, X, y)
        return self._from_array(np.where(np.isnan(values), estimates, values), like=X)

    def _estimate_one(self, fit: SeriesFit, steps: Ints, values: Floats, table: Table) -> Floats:
        """Return one fit's estimates (steps, series), of which only those in gaps are used."""
        # The fit takes in these values and regressors, at the parameters that it has.
        fit = overwrite_fit(fit, steps, values, table)
        is_gap = np.isnan(values)
        if not is_gap.any():
            return values

        history = fit.history
        rows = steps - history.first  # steps are the time labels as integers
        estimates = add_up(filled_components(fit, self.kind), len(history.names))[rows]
        is_closed = fit.spec.closed_at(history, steps)  # in a season that is never observed
        estimates[is_closed] = np.nan

        should_fill = is_gap & ~is_closed[:, None]
        if self.kind == "filtered":  # nothing is known before the first observation
            should_fill &= np.logical_or.accumulate(~np.isnan(history.values))[rows]
        has_failed = (should_fill & np.isnan(estimates)).any(axis=1)
        if history.X.columns and has_failed.any():
            raise ValueError(
                f"The gap at {history.grid.describe(steps[has_failed])} cannot be filled, because "
                "a regressor is unknown there. Pass those rows of the regressors as y."
            )

        # `_by_default` says that the user gave no forecaster.
        if self._by_default and is_never_negative(fit):
            estimates = np.maximum(estimates, 0.0)
        return inverse_boxcox(estimates, fit.power)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        return [{"sp": 1}, {"forecaster": UCForecaster("level", sp=2), "kind": "filtered"}]
