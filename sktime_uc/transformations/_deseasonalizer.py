"""`UCDeseasonalizer`, which adjusts a series by the seasonal of a fitted model."""

from typing import Any

import numpy as np

from sktime_uc._warnings import warn
from sktime_uc.components._calendar import Easter, TradingDays
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.linear._forecaster import UCForecaster
from sktime_uc.transformations._components import add_on_boxcox_scale, is_never_negative
from sktime_uc.transformations._remover import Remover

# Where the adjustment must not make a value negative, it leaves at least this share of the value.
# A floor of zero could not be undone. Chosen by judgement.
_LEAST_SHARE = 1e-3


class UCDeseasonalizer(Remover):
    """Removes the seasonal components of a model, which may change over time.

    They are subtracted on the model's scale, and the result is in the units of the
    data: a model on logs divides by seasonal factors. Rows that neither `fit` nor
    `update` has seen get the forecast of the seasonal, whatever their values.

    Parameters
    ----------
    forecaster : forecaster of this package, optional
        By default `UCForecaster(seasonal="auto")`, and then a series that was never
        negative stays so: at least a thousandth of each value is left.
    sp : float or list of float, optional
        Seasonal periods for the forecaster; by default its own.
    kind : str, default "smoothed"
        `"smoothed"` uses all the data, and `"filtered"` none after each row. A filter
        removes nothing until it has seen about one period.
    remove_calendar : bool, default False
        Remove the calendar effects too. The default forecaster then has `TradingDays`
        and `Easter`, which suit monthly and quarterly data.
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
    >>> from sktime_uc import UCDeseasonalizer, UCForecaster
    >>> adjusted = UCDeseasonalizer(UCForecaster(boxcox=0)).fit_transform(load_airline())
    >>> adjusted["1960-06":"1960-08"].round().tolist()
    [472.0, 480.0, 475.0]
    """

    def __init__(
        self,
        forecaster: Any = None,
        sp: float | list[float] | None = None,
        kind: str = "smoothed",
        *,
        remove_calendar: bool = False,
        exogenous: bool | None = None,
        unlabelled: str = "auto",
    ) -> None:
        self.remove_calendar = remove_calendar
        super().__init__(forecaster, sp, kind, exogenous, unlabelled)

    def _default_forecaster(self) -> UCForecaster:
        calendar = [TradingDays(), Easter()] if self.remove_calendar else None
        return UCForecaster(seasonal="auto", regression=calendar)

    def _removed_families(self) -> tuple[str, ...]:
        return ("seasonal", "calendar") if self.remove_calendar else ("seasonal",)

    def _check_families(self, present: set[str]) -> None:
        if self.remove_calendar and "calendar" not in present:
            raise ValueError(
                "remove_calendar=True, but the model has no calendar effects. State "
                "them, as in forecaster=UCForecaster(regression=[TradingDays(), Easter()])."
            )
        removes_nothing = not self.remove_calendar and "seasonal" not in present
        has_stated_sp = getattr(self.forecaster_, "sp", None) is not None
        if removes_nothing and not has_stated_sp:
            warn(
                "The model has no seasonal, so nothing is removed. A period is read from the "
                "index only if it holds dates that span two periods. Give sp; 1 is none.",
                UserWarning,
            )

    def _remove(self, values: Floats, part: Floats, fit: SeriesFit) -> Floats:
        """Subtract `part`, the sum of the removed components, on the Box-Cox scale of the fit."""
        adjusted = add_on_boxcox_scale(values, -part, fit.power)
        if self._has_floor(fit):
            floor = np.minimum(values, values * _LEAST_SHARE)  # a negative value is its own floor
            return np.maximum(adjusted, floor)
        return adjusted

    def _put_back(self, values: Floats, part: Floats, fit: SeriesFit) -> Floats:
        restored = add_on_boxcox_scale(values, part, fit.power)
        if self._has_floor(fit):
            ceiling = np.maximum(values, values / _LEAST_SHARE)  # undoes the floor of `_remove`
            return np.minimum(restored, ceiling)
        return restored

    def _has_floor(self, fit: SeriesFit) -> bool:
        """Tell whether the adjustment must not make a value negative."""
        # `_by_default` says that the user gave no forecaster.
        return self._by_default and is_never_negative(fit)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        return [
            {"sp": 2},
            {"forecaster": UCForecaster("level", sp=3), "kind": "filtered"},
            {"forecaster": UCForecaster("level", sp=2), "exogenous": True},
        ]
