"""`UCDetrender`, which removes the trend of a fitted model, and the Hodrick-Prescott filter."""

import math
from typing import Any, Self

from sktime_uc._arguments import is_number
from sktime_uc.components import Irregular, Trend
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.linear._forecaster import UCForecaster
from sktime_uc.model._boxcox import inverse_boxcox
from sktime_uc.transformations._remover import Remover


class UCDetrender(Remover):
    """Removes the level of a model, with its breaks.

    The result is the series less the trend or, if the model is on logs or another
    Box-Cox scale, their ratio. Rows that neither `fit` nor `update` has seen get the
    forecast of the trend, whatever their values.

    Parameters
    ----------
    forecaster : forecaster of this package, optional
        By default `UCForecaster(trend="smooth", seasonal="auto")`.
    sp : float or list of float, optional
        Seasonal periods for the forecaster; by default its own. The seasonal stays in
        the result.
    kind : str, default "smoothed"
        `"smoothed"` uses all the data, and `"filtered"` none after each row. Until a
        filter can tell the trend from the rest, the trend is the series itself.
    remove_cycle : bool, default False
        Remove the cycles too. The default forecaster then has one.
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
    >>> from sktime.datasets import load_shampoo_sales
    >>> from sktime_uc import UCDetrender
    >>> detrender = UCDetrender.hodrick_prescott(14400)
    >>> detrender.fit_transform(load_shampoo_sales())[:3].round().tolist()
    [148.0, 18.0, 46.0]
    """

    def __init__(
        self,
        forecaster: Any = None,
        sp: float | list[float] | None = None,
        kind: str = "smoothed",
        *,
        remove_cycle: bool = False,
        exogenous: bool | None = None,
        unlabelled: str = "auto",
    ) -> None:
        self.remove_cycle = remove_cycle
        super().__init__(forecaster, sp, kind, exogenous, unlabelled)

    @classmethod
    def hodrick_prescott(cls, smoothing: float = 1600, kind: str = "smoothed") -> Self:
        """Return the Hodrick-Prescott filter, which here allows gaps too.

        Parameters
        ----------
        smoothing : float, default 1600
            The penalty lambda: the irregular's variance over the slope's.
        kind : str, default "smoothed"
            `"filtered"` gives the one-sided filter.
        """
        if not (is_number(smoothing) and 0 < smoothing < math.inf):
            raise ValueError(f"smoothing must be a positive number, not {smoothing!r}.")
        # The filter is the smoother of this model, which depends only on the ratio of variances.
        trend = Trend("smooth", slope_variance=1.0)
        forecaster = UCForecaster(trend, seasonal=None, irregular=Irregular(smoothing))
        return cls(forecaster, kind=kind)

    def _default_forecaster(self) -> UCForecaster:
        # A level with disturbances of its own often takes up the whole series.
        return UCForecaster(trend="smooth", seasonal="auto", cycle=bool(self.remove_cycle))

    def _removed_families(self) -> tuple[str, ...]:
        return ("level", "cycle") if self.remove_cycle else ("level",)

    def _check_families(self, present: set[str]) -> None:
        if "level" not in present:
            raise ValueError("The model has no trend to remove. Give the forecaster one.")
        if self.remove_cycle and "cycle" not in present:
            raise ValueError(
                "remove_cycle=True, but the model has no cycle. Give the forecaster one, "
                "as in UCForecaster(cycle=True)."
            )

    def _remove(self, values: Floats, part: Floats, fit: SeriesFit) -> Floats:
        """Subtract the trend `part`, or after Box-Cox divide by the trend in the data's units."""
        if fit.power is None:
            return values - part
        return values / inverse_boxcox(part, fit.power)

    def _put_back(self, values: Floats, part: Floats, fit: SeriesFit) -> Floats:
        if fit.power is None:
            return values + part
        return values * inverse_boxcox(part, fit.power)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        return [{"sp": 1}, {"forecaster": UCForecaster("level", sp=2), "kind": "filtered"}]
