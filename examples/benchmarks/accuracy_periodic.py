"""The accuracy of periodic models on two real daily series, against three simpler methods.

    SKTIME_UC_DATA=<folder> python examples/benchmarks/accuracy_periodic.py

The rivals are the yearly random walk, periodic Holt-Winters, and the earlier spline model that
Koopman and Ooms (2004) describe. Settings are chosen by forecasting the end of the training
years from their beginning. The test years are then forecast one bank day ahead, with the
parameters held fixed. docs/periodic.md has the figures, under "Accuracy", and explains "model
time", in which every month has 23 bank days.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from measuring import read_data

from sktime_uc import ModelTime, PeriodicUCForecaster, UCForecaster
from sktime_uc.components import Holidays, Irregular, PeriodicSpline, Weekdays

# The bank days of a month in model time.
DAYS_PER_MONTH = 23
# The trends and the seasonals among which a model is chosen.
TRENDS = ["local_linear", "drift", "level"]
SEASONALS = ["trigonometric", "dummy", "fixed"]


class DailyTask(NamedTuple):
    """A daily series, with its calendars and the years at which it is cut."""

    name: str
    y: pd.Series
    bank_holidays: str | None  # the calendar of the weekdays on which the series has no row
    country: str  # the calendar of the holidays whose effects are estimated
    choice_end: str  # the last year that is fitted while settings are chosen
    train_end: str  # the last training year
    test_end: str  # the last test year


class Variant(NamedTuple):
    """The arguments of a PeriodicUCForecaster that differ between the rows of the table."""

    day_model: UCForecaster  # the model of each bank day
    dependence: str | None = None  # how the days are related


def tasks() -> Iterator[DailyTask]:
    """Yield withheld US taxes, and the daily change of German currency in circulation."""
    taxes = read_data("us_tax_deposits_daily")["withheld"].rename(pd.Timestamp)
    yield DailyTask(
        "Withheld taxes",
        taxes,
        bank_holidays="FED",
        country="FED",
        choice_end="2019",
        train_end="2020",
        test_end="2022",
    )
    stock = read_data("de_currency_daily")["currency"].rename(pd.Timestamp)
    change = stock[stock.index.weekday < 5].diff()["2011-02":]
    yield DailyTask(
        "Currency",
        change,
        bank_holidays=None,
        country="DE",
        choice_end="2015",
        train_end="2017",
        test_end="2019",
    )


def errors(task: DailyTask, variant: Variant, fit_end: str, score_end: str) -> pd.Series:
    """Fit up to the year `fit_end`, and score the one-step forecasts up to the year `score_end`.

    The result has the number of "observations", and the root mean squared errors of the "model",
    of "holt_winters" and of the "random_walk".
    """
    forecaster = PeriodicUCForecaster(
        "bank_month", variant.day_model, dependence=variant.dependence, holidays=task.bank_holidays
    )
    forecaster.fit(task.y[:fit_end])
    return forecaster.errors_by_day(task.y[:score_end]).loc["all"]


def choose(task: DailyTask, regression: Weekdays | list | None) -> UCForecaster:
    """Return the model of the days, with these regressors, that does best in the training years."""
    allows_logs = (task.y[: task.train_end] > 0).all()
    powers = [None, 0] if allows_logs else [None]
    candidates = [
        UCForecaster(trend, seasonal, regression=regression, boxcox=power)
        for trend, seasonal, power in itertools.product(TRENDS, SEASONALS, powers)
    ]

    def validation_error(day_model: UCForecaster) -> float:
        return errors(task, Variant(day_model), task.choice_end, task.train_end)["model"]

    return min(candidates, key=validation_error)


def calendar_dummies(dates: pd.DatetimeIndex, day_of_month: np.ndarray) -> pd.DataFrame:
    """Return dummies for the weekdays, and for the last and the first bank day of a quarter."""
    X = pd.get_dummies(dates.weekday, drop_first=True).set_axis(dates).add_prefix("weekday ")
    X["quarter ends"] = (day_of_month == DAYS_PER_MONTH) & (dates.month % 3 == 0)
    X["quarter starts"] = (day_of_month == 1) & (dates.month % 3 == 1)
    return X


def spline_error(task: DailyTask) -> float:
    """Return the root mean squared test error of the spline model.

    That is one model for all days, in model time: a level, a periodic spline over the month, an
    irregular variance for each day, and calendar dummies.
    """
    model_time = ModelTime(holidays=task.bank_holidays)
    y = task.y[: task.test_end].dropna()
    train = y[: task.train_end]
    day_of_month = model_time.days(y.index)
    day_means = train.groupby(day_of_month).mean()
    spline = PeriodicSpline.through(day_means, knots=10, variance="per_knot")
    model = UCForecaster("level", spline, irregular=Irregular(period=DAYS_PER_MONTH))

    # `to_steps` labels the rows by their integer positions in model time.
    y_steps = model_time.to_steps(y)
    X_steps = model_time.to_steps(calendar_dummies(y.index, day_of_month))
    train_steps = model_time.to_steps(train)
    test_steps = y_steps.iloc[len(train_steps) :]
    model.fit(train_steps, X_steps)
    model.update(test_steps, X_steps, update_params=False)

    # The other methods are scored only on the days that the yearly random walk can forecast.
    has_last_year = (test_steps.index - 12 * DAYS_PER_MONTH).isin(y_steps.index)
    residuals = model.predict_residuals(test_steps[has_last_year])
    return float(np.sqrt((residuals**2).mean()))


def choose_variants(task: DailyTask) -> dict[str, Variant]:
    """Return the periodic models of the table, by the names of their rows."""
    plain = choose(task, regression=None)
    with_weekdays = choose(task, Weekdays())
    with_holidays = choose(task, [Weekdays(), Holidays(task.country, window=(0, 1), pooled=True)])
    return {
        "Independent, default": Variant(UCForecaster()),
        "Independent, chosen": Variant(plain),
        "Weekdays, default": Variant(UCForecaster(regression=Weekdays())),
        "Weekdays, default, neighbours": Variant(UCForecaster(regression=Weekdays()), "neighbours"),
        "Weekdays, chosen": Variant(with_weekdays),
        "Weekdays, chosen, neighbours": Variant(with_weekdays, "neighbours"),
        "Weekdays and holidays, chosen": Variant(with_holidays),
    }


def compare(task: DailyTask) -> pd.DataFrame:
    """Print the settings of the periodic models, and return the test errors of every method."""
    variants = choose_variants(task)
    test_errors = {
        name: errors(task, variant, task.train_end, task.test_end)
        for name, variant in variants.items()
    }
    default = test_errors["Independent, default"]
    print(f"\n{task.name}: {default['observations']:.0f} days")
    for name, variant in variants.items():
        model = variant.day_model
        print(f"  {name}: {model.trend}, {model.seasonal}, boxcox={model.boxcox}")

    rivals = {
        "Yearly random walk": default["random_walk"],
        "Periodic Holt-Winters": default["holt_winters"],
        "Spline model": spline_error(task),
    }
    periodic_models = {name: row["model"] for name, row in test_errors.items()}
    rmse = pd.Series(rivals | periodic_models)
    return pd.DataFrame({"RMSE": rmse, "ratio": rmse / default["random_walk"]})


def main() -> None:
    """Print a table for each series."""
    for task in tasks():
        print(compare(task).round(4).to_string())


if __name__ == "__main__":
    main()
