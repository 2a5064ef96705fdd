"""The forecaster with a model for each day of the month, hour of the day, and so on.

This file has its arguments. `_method.py` fits it, and `_analyst.py` has its tables and plots.
"""

from collections.abc import Mapping
from typing import Any

from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.linear._forecaster import UCForecaster
from sktime_uc.forecasting.periodic._analyst import PeriodicAnalyst
from sktime_uc.forecasting.periodic._method import PeriodicMethod


@obeys_warnings_config
class PeriodicUCForecaster(PeriodicAnalyst):
    """A periodic unobserved-components model (Koopman and Ooms 2004).

    The series is cut into a subseries for each day of a cycle, such as the last bank day
    of every month, and each has its own trend, seasonal, regression effects and
    variances. Horizons, forecasts and components are on the real dates.

    Parameters
    ----------
    period : "bank_month", "month" or int, optional
        The 23 bank days or the 31 calendar days of a month (see `ModelTime`), or a number
        of steps. By default the shortest whole period of the index's frequency, or
        `"bank_month"` if there are `holidays`.
    forecaster : UCForecaster, optional
        The model of each subseries; by default the basic structural model. Its periods
        count cycles: monthly subseries get a seasonal of 12. Its regressors and their
        lags are read on the real dates. A day with too few observations borrows from a
        neighbour or falls back to a simpler model; `params_by_day` says which.
    dependence : None, str, int or dict
        None keeps the days independent. `"neighbours"` adds a surprise that carries over
        from each day to the next, and is practical for a month of days. `"homogeneous"`
        and `"unrestricted"` correlate all disturbances across the days. A number is the
        rank of all but the irregular: that many common factors. A dict gives covariance
        patterns by component, as for `MultivariateUCForecaster`; the rest are diagonal.
    holidays : str or list of dates, optional
        The weekdays that are not bank days, past and future: a country or market code of
        the `holidays` package, or the dates themselves.
    n_jobs : int, optional
        Threads for the series of a panel; -1 uses all cores.
    on_error : str, default "raise"
        With `"skip"`, a series of a panel that cannot be fitted gives NaN and is
        listed in `failures_`.
    verbose : bool, default False
        Show a progress bar, over the series of a panel or within one fit; needs tqdm.

    Attributes
    ----------
    params_ : Series
        With the day in each name, as in `level.variance[3]`; see also `params_by_day()`.
    loglik_ : float
        The sum of the log-likelihoods of the days or, with `dependence`, their joint one.
    coef_ : DataFrame
        The regression coefficients, by day and regressor.

    See Also
    --------
    ModelTime : How dates become days of the cycle.
    UCForecaster : One model for all days, with a `PeriodicSpline` if need be.

    References
    ----------
    Koopman, S. J. and Ooms, M. (2004). Forecasting daily time series using periodic unobserved
    components time series models.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_uc import PeriodicUCForecaster
    >>> dates = pd.bdate_range("2020-01-01", "2023-12-27")
    >>> y = pd.Series(1.0 + 9.0 * dates.is_month_end, dates)  # the last bank day is large
    >>> forecaster = PeriodicUCForecaster("bank_month").fit(y)
    >>> forecaster.predict(fh=[1, 2, 3]).rename(str).round(3).to_dict()
    {'2023-12-28 00:00:00': 1.0, '2023-12-29 00:00:00': 10.0, '2024-01-01 00:00:00': 1.0}
    """

    def __init__(
        self,
        period: int | str | None = None,
        forecaster: UCForecaster | None = None,
        dependence: Any = None,
        holidays: Any = None,
        *,
        n_jobs: int | None = None,
        on_error: str = "raise",
        verbose: bool = False,
    ) -> None:
        self.period = period
        self.forecaster = forecaster
        self.dependence = dependence
        self.holidays = holidays
        super().__init__(n_jobs, on_error, verbose)

    @classmethod
    def _method(cls, arguments: Mapping[str, Any]) -> PeriodicMethod:
        return PeriodicMethod.of(arguments)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        return [
            {"period": 2, "forecaster": UCForecaster("level", sp=1)},
            {"period": 2, "forecaster": UCForecaster("constant", sp=1), "dependence": "neighbours"},
        ]
