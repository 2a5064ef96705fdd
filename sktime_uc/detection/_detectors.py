"""The public detectors of outliers and of breaks.

Each searches for both, since the one would otherwise pass for the other, and reports only its
own kind. `_base.py` has their methods.
"""

from typing import Any

from sktime_uc.detection._base import BaseUCDetector


class UCOutlierDetector(BaseUCDetector):
    """Finds values, single or in runs of up to seven, that the model does not explain.

    The score of a row is the absolute t-value of an outlier there, given the other
    outliers and breaks found. Rows that are new to `predict` are searched together
    with those seen before, and then forgotten.

    Parameters
    ----------
    forecaster : forecaster of this package, optional
        By default `UCForecaster(seasonal="auto")`. Interventions that it states count
        as known, and are not reported.
    sp : float or list of float, optional
        Seasonal periods for the forecaster; by default its own.
    threshold : float, optional
        The score that an event needs. By default about 5% of clean series raise an
        alarm, as in `AutoInterventions`.
    limit : int, default 20
        The most outliers and breaks to enter the model of one series; a run counts
        once. Reaching it gives a warning.
    regressors : label or list of labels, optional
        Columns of `X` that explain the others, and are not examined themselves.
    unlabelled : str, default "auto"
        Which rows an array without labels holds after `fit`: `"next"` for those that follow
        the sample, or `"sample"` for those from its start. `"auto"` compares the values with
        the sample's, and warns unless they are the same.

    Attributes
    ----------
    forecaster_ : forecaster
        The fitted model. If it is a `UCForecaster`, it lists the events in `coef_`.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import UCForecaster, UCOutlierDetector
    >>> y = load_airline()
    >>> y.iloc[70] *= 1.3
    >>> UCOutlierDetector(UCForecaster(boxcox=0), threshold=5).fit_predict(y)["ilocs"].tolist()
    [70]
    """

    _tags = {"task": "anomaly_detection"}
    _reported_kinds = ("outlier",)

    def __init__(
        self,
        forecaster: Any = None,
        sp: float | list[float] | None = None,
        threshold: float | None = None,
        *,
        limit: int = 20,
        regressors: Any = None,
        unlabelled: str = "auto",
    ) -> None:
        super().__init__(forecaster, sp, threshold, limit, regressors, unlabelled)

    def _searched_kinds(self) -> list[str]:
        if hasattr(self.forecaster, "trend") and self.forecaster.trend is None:
            return ["outlier"]  # the model has no level that could break
        return ["outlier", "level_break"]


class UCBreakDetector(BaseUCDetector):
    """Finds lasting shifts of the level, each at the first row of the new level.

    The score of a row is the absolute t-value of a break there, given the other breaks
    and outliers found. Rows that are new to `predict` are searched together with those
    seen before, and then forgotten. A shift in the very last row counts as an outlier.

    Parameters
    ----------
    forecaster : forecaster of this package, optional
        By default `UCForecaster(seasonal="auto")`. Interventions that it states count
        as known, and are not reported.
    sp : float or list of float, optional
        Seasonal periods for the forecaster; by default its own.
    threshold : float, optional
        The score that an event needs. By default about 5% of clean series raise an
        alarm, as in `AutoInterventions`.
    slope_breaks : bool, default False
        Report changes of the slope too.
    limit : int, default 20
        The most outliers and breaks to enter the model of one series; a run counts
        once. Reaching it gives a warning.
    regressors : label or list of labels, optional
        Columns of `X` that explain the others, and are not examined themselves.
    unlabelled : str, default "auto"
        Which rows an array without labels holds after `fit`: `"next"` for those that follow
        the sample, or `"sample"` for those from its start. `"auto"` compares the values with
        the sample's, and warns unless they are the same.

    Attributes
    ----------
    forecaster_ : forecaster
        The fitted model. If it is a `UCForecaster`, it lists the events in `coef_`.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import UCBreakDetector, UCForecaster
    >>> y = load_airline()
    >>> y.iloc[70:] *= 1.3
    >>> UCBreakDetector(UCForecaster(boxcox=0), threshold=5).fit_predict(y)["ilocs"].tolist()
    [70]
    """

    _tags = {"task": "change_point_detection"}
    _reported_kinds = ("level_break", "slope_break")

    def __init__(
        self,
        forecaster: Any = None,
        sp: float | list[float] | None = None,
        threshold: float | None = None,
        *,
        slope_breaks: bool = False,
        limit: int = 20,
        regressors: Any = None,
        unlabelled: str = "auto",
    ) -> None:
        self.slope_breaks = slope_breaks
        super().__init__(forecaster, sp, threshold, limit, regressors, unlabelled)

    def _searched_kinds(self) -> list[str]:
        if self.slope_breaks:
            return ["outlier", "level_break", "slope_break"]
        return ["outlier", "level_break"]
