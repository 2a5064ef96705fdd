"""Periodic models against the yearly random walk, on two real daily series.

    SKTIME_UC_DATA=<folder> python examples/benchmarks/accuracy_periodic.py

Settings are chosen by forecasting the end of the training years from their beginning.
The test years are then forecast one bank day ahead, with the parameters held fixed.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from measuring import read_data

from sktime_uc import ModelTime, PeriodicUCForecaster, UCForecaster
from sktime_uc.components import Holidays, Irregular, PeriodicSpline, Weekdays


class Task(NamedTuple):
    """A series, and the last years of its three parts."""

    name: str
    y: pd.Series
    closed: str | None  # the calendar of days without a row
    country: str
    choose_on: str
    train: str
    test: str


def tasks() -> Iterator[Task]:
    """Yield withheld US taxes, and the daily change of German currency in circulation."""
    taxes = read_data("us_tax_deposits_daily")["withheld"].rename(pd.Timestamp)
    yield Task("Withheld taxes", taxes, "FED", "FED", "2019", "2020", "2022")
    stock = read_data("de_currency_daily")["currency"].rename(pd.Timestamp)
    change = stock[stock.index.weekday < 5].diff()["2011-02":]
    yield Task("Currency", change, None, "DE", "2015", "2017", "2019")


def errors(
    task: Task, model: UCForecaster, fit: str, end: str, dependence: Any = None
) -> pd.Series:
    """Fit up to the year `fit`, and return the errors from there to the year `end`."""
    forecaster = PeriodicUCForecaster("bank_month", model, dependence, task.closed)
    return forecaster.fit(task.y[:fit]).errors_by_day(task.y[:end]).loc["all"]


def choose(task: Task, regression: Any) -> UCForecaster:
    """Return the model of the days that does best within the training years."""
    powers = [None, 0] if (task.y[: task.train] > 0).all() else [None]
    settings = itertools.product(
        ["local_linear", "drift", "level"], ["trigonometric", "dummy", "fixed"], powers
    )
    models = [UCForecaster(t, s, regression=regression, boxcox=p) for t, s, p in settings]
    return min(models, key=lambda model: errors(task, model, task.choose_on, task.train)["model"])


def spline_error(task: Task) -> float:
    """Return the error of the paper's earlier model, on the days of the other methods."""
    time, y = ModelTime(holidays=task.closed), task.y[: task.test].dropna()
    day, train = time.days(y.index), y[: task.train]
    X = pd.get_dummies(y.index.weekday, drop_first=True).set_axis(y.index).add_prefix("weekday ")
    X["quarter ends"] = (day == 23) & (y.index.month % 3 == 0)
    X["quarter starts"] = (day == 1) & (y.index.month % 3 == 1)
    spline = PeriodicSpline.through(train.groupby(day).mean(), knots=10, variance="per_knot")
    model = UCForecaster("level", spline, irregular=Irregular(period=23))
    y, X, train = time.to_steps(y), time.to_steps(X), time.to_steps(train)
    later = y.iloc[len(train) :]
    model.fit(train, X).update(later, X, update_params=False)
    scored = later[(later.index - 12 * 23).isin(y.index)]
    return float(np.sqrt((model.predict_residuals(scored) ** 2).mean()))


def compare(task: Task) -> pd.DataFrame:
    """Return the test errors of every method."""
    calendar = [Weekdays(), Holidays(task.country, window=(0, 1), pooled=True)]
    plain, weekdays = choose(task, None), choose(task, Weekdays())
    models = {
        "Independent, default": (UCForecaster(), None),
        "Independent, chosen": (plain, None),
        "Weekdays, default": (UCForecaster(regression=Weekdays()), None),
        "Weekdays, default, neighbours": (UCForecaster(regression=Weekdays()), "neighbours"),
        "Weekdays, chosen": (weekdays, None),
        "Weekdays, chosen, neighbours": (weekdays, "neighbours"),
        "Weekdays and holidays, chosen": (choose(task, calendar), None),
    }
    found = {k: errors(task, m, task.train, task.test, d) for k, (m, d) in models.items()}
    first = found["Independent, default"]
    print(f"\n{task.name}: {first['observations']:.0f} days")
    for name, (model, _) in models.items():
        print(f"  {name}: {model.trend}, {model.seasonal}, boxcox={model.boxcox}")
    rmse = pd.Series(
        {
            "Yearly random walk": first["random_walk"],
            "Periodic Holt-Winters": first["holt_winters"],
            "Spline model": spline_error(task),
        }
        | {name: row["model"] for name, row in found.items()}
    )
    return pd.DataFrame({"RMSE": rmse, "ratio": rmse / first["random_walk"]})


if __name__ == "__main__":
    for task in tasks():
        print(compare(task).round(4).to_string())
