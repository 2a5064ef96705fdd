"""The forecaster that needs no model."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from sktime_uc.forecasting.auto._method import AutoMethod
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.linear._forecaster import UCForecaster


@obeys_warnings_config
class AutoUCForecaster(BaseUCForecaster):
    """An average over unobserved-components models, weighted by how well they predict.

        Box-Cox(y) = level + seasonals + AR(1) + regression + irregular

    The level moves by a damped slope and a drift. Variances, dampings and the Box-Cox
    power are averaged over instead of estimated, so parts that the data do not support
    fade out, and intervals allow for not knowing the model. Outliers, patches of them and
    level breaks are found and set aside. `summary()` says what was used and found.
    Nothing is random.

    Counts with a mean of at most 20 and no value above 1000 get a negative binomial *count
    model*, whose quantiles are whole numbers. They keep the Gaussian models above if these
    predict them clearly better, unless the mean is below 1 and the median is zero.

    A series with no negative value gets no negative forecast. Components, `coef_` and
    `params_` are on the scale of the most probable power, `params_["boxcox"]`, where 1
    stands for y itself. In the count model they are on the scale of the log rate.

    Parameters
    ----------
    sp : float or list of float, optional
        Seasonal periods to consider; 1 is none. By default the periods that the index's
        frequency suggests, such as 12 for months, if the series spans them at least once.
    n_jobs : int, optional
        Threads for the series of a panel; -1 uses all cores.
    on_error : str, default "raise"
        With `"skip"`, a series of a panel that cannot be fitted gives NaN and is
        listed in `failures_`.
    verbose : bool, default False
        Show a progress bar, over the series of a panel or within one fit; needs tqdm.
    holidays : str, dates, dict or Holidays, optional
        A country code such as `"US"` or `"DE-BY"`, a list of dates, or a list for each
        name. Each holiday's effect is shrunk towards the mean effect of all holidays, and the
        effects of the days around it towards none.
    point : str, default "median"
        What `predict` gives. The median of sparse counts is zero, so use `"mean"` for
        their rate.

    Attributes
    ----------
    params_, coef_
        As for `UCForecaster`, but means over the models; `params_["boxcox"]` is no mean.
    loglik_ : float
        The log-likelihood of y itself, summed over the rows and averaged over the models. It
        cannot be compared with the `loglik_` of a `UCForecaster`.
    selected_regressors_ : list
        Of many columns of X, those that stand out.

    See Also
    --------
    UCForecaster : One stated model; `best_forecaster()` returns one to start from.
    NonGaussianUCForecaster : A stated model for counts.

    References
    ----------
    Proietti, T. (2002). Forecasting with structural time series models. In Clements and Hendry,
    A Companion to Economic Forecasting.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import AutoUCForecaster
    >>> forecaster = AutoUCForecaster().fit(load_airline())
    >>> forecaster.predict(fh=1).round(-1).tolist()
    [450.0]
    >>> forecaster.best_forecaster().sp
    12
    """

    def __init__(
        self,
        sp: float | list[float] | None = None,
        *,
        n_jobs: int | None = None,
        on_error: str = "raise",
        verbose: bool = False,
        holidays: Any = None,
        point: str = "median",
    ) -> None:
        self.sp = sp
        self.holidays = holidays
        self.point = point
        super().__init__(n_jobs, on_error, verbose)

    @property
    def selected_regressors_(self) -> list[Hashable] | pd.Series:
        """Of eight or more columns of X, those that stand out; on a panel, a list for each series.

        The other columns keep coefficients, which are shrunk harder. With fewer columns, and
        in the count model, it lists every column that varies.
        """
        lists = [getattr(fit, "selected", []) for fit in self._fits()]
        if self._panel.layout.is_single:
            return lists[0]
        return pd.Series(lists, self._series_index(), object, "selected")

    def best_forecaster(self, series: Hashable = None) -> UCForecaster:
        """Return a single model with the components that the data clearly support, not yet fitted.

        No models are ranked. It has the most probable transform, and the components whose
        probability is above 0.75, less any for which the series is too short. After a fit of the
        count model it is a Gaussian local level with such seasonals, and has no transform.

        Parameters
        ----------
        series : label, optional
            Which series of a panel, as in `params_`.
        """
        return UCForecaster(**self._fit_of(series).best_arguments())

    @classmethod
    def _method(cls, arguments: Mapping[str, Any]) -> AutoMethod:
        return AutoMethod.of(arguments)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        return [{"sp": 1}, {"sp": 2}]
