"""Check `Holidays` and bank days against every country of the `holidays` package.

    python examples/benchmarks/holiday_calendars.py [country code ...]

For each country, a series with one known effect on all days off is fitted over ten years, and
the next year is forecast. The bank days of `ModelTime` are checked too. The package's own list of
days off and its test for working days are the judges. The figures are in docs/regression.md,
under "Calendar effects".
"""

import sys
import warnings
from collections import Counter, defaultdict

import holidays
import numpy as np
import pandas as pd

from sktime_uc import ModelTime, UCForecaster
from sktime_uc.components import Holidays

# The last of these years is forecast from the others.
YEARS = range(2015, 2026)
DAYS = pd.date_range(f"{YEARS[0]}-01-01", f"{YEARS[-1]}-12-31")
IS_FITTED = DAYS.year < YEARS[-1]

# What a day off adds to the daily series.
EFFECT = -20.0
# The standard deviation of the noise, which is too small to hide any effect.
NOISE_STD = 0.01
# The bank days that a month has room for in model time.
DAYS_PER_MONTH = 23


def noise(n: int) -> np.ndarray:
    """Return `n` values of seeded noise."""
    return NOISE_STD * np.random.default_rng(0).normal(size=n)


def forecast_shares(code: str, is_off: np.ndarray, pooled: bool) -> np.ndarray:
    """Return the forecast for each day of the last year, as a share of a day off's effect.

    `is_off` marks the days off among DAYS. The right share is 1 on those, and 0 on other days.
    """
    y = pd.Series(EFFECT * is_off + noise(len(is_off)), DAYS)
    forecaster = UCForecaster("constant", None, regression=Holidays(code, pooled=pooled))
    forecaster.fit(y[IS_FITTED])
    return np.asarray(forecaster.predict(DAYS[~IS_FITTED]) / EFFECT)


def count_false_weeks(code: str, is_off: np.ndarray) -> int:
    """Fit the weekly number of days off, and count the weeks without one that get an effect."""
    # The first and the last week may be incomplete.
    days_off = pd.Series(is_off, DAYS).resample("W").sum()[1:-1]
    forecaster = UCForecaster("constant", None, regression=Holidays(code, pooled=True))
    forecaster.fit(days_off + noise(len(days_off)))
    effect = forecaster.decompose().mean.get("calendar", 0.0)
    return int(((effect > 0) & (days_off == 0)).sum())


def count_overfull_months(bank_calendar: np.busdaycalendar) -> int:
    """Count the months from 1950 to 2100 that have more bank days than model time has room for."""
    days = pd.date_range("1950", "2100-12-31").to_numpy("datetime64[D]")
    bank_days = days[np.is_busday(days, busdaycal=bank_calendar)]
    _, days_per_month = np.unique(bank_days.astype("datetime64[M]"), return_counts=True)
    return int((days_per_month > DAYS_PER_MONTH).sum())


def findings(code: str) -> Counter[str]:
    """Count what is right and wrong for one country, by the titles of the table's rows."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        calendar = holidays.country_holidays(code, years=YEARS)
        is_off = DAYS.isin(pd.DatetimeIndex(list(calendar)))
        shares_by_name = forecast_shares(code, is_off, pooled=False)
        shares_pooled = forecast_shares(code, is_off, pooled=True)
        n_false_weeks = count_false_weeks(code, is_off)
        model_time = ModelTime(holidays=code)

    is_future_off = is_off[~IS_FITTED]
    is_missed = is_future_off & (shares_by_name < 0.5)
    is_wrong_pooled = np.abs(shares_pooled - is_future_off) > 0.1

    bank_calendar = model_time.freq.calendar
    is_bank_day = np.is_busday(DAYS.to_numpy("datetime64[D]"), busdaycal=bank_calendar)
    is_working_day = np.array([calendar.is_working_day(day) for day in DAYS.date])

    lacks_years = bool(set(YEARS[:-1]) - {day.year for day in calendar})
    has_warned = any("no calendar" in str(warning.message) for warning in caught)

    counts = {
        "Days off in the forecast year": is_future_off.sum(),
        "Of those, forecast as ordinary days": is_missed.sum(),
        "Days forecast wrongly with `pooled=True`": is_wrong_pooled.sum(),
        "Weeks with an effect but no day off": n_false_weeks,
        "Calendars that lack years of the sample": lacks_years,
        "Warnings missed or given without cause": has_warned != lacks_years,
        "Bank days on a holiday or the country's weekend": (is_bank_day & ~is_working_day).sum(),
        "Working days that are no bank days": (is_working_day & ~is_bank_day).sum(),
        "Months of over 23 bank days, 1950 to 2100": count_overfull_months(bank_calendar),
    }
    return Counter({finding: int(count) for finding, count in counts.items()})


def all_countries() -> list[str]:
    """Return one code for each country, without the aliases: three-letter codes, and "UK"."""
    return [code for code in holidays.list_supported_countries() if len(code) == 2 and code != "UK"]


def main() -> None:
    """Print a row for each finding, with the countries that have most of it."""
    codes = sys.argv[1:] or all_countries()
    table: dict[str, Counter[str]] = defaultdict(Counter)
    for code in codes:
        for finding, count in findings(code).items():
            table[finding][code] = count

    print(f"holidays {holidays.__version__}, {len(codes)} countries\n")
    print("| Finding | Count | Countries | Most in |\n|---|---|---|---|")
    for finding, counts in table.items():
        affected = Counter({code: count for code, count in counts.items() if count > 0})
        most_in = ", ".join(f"{code} {count}" for code, count in affected.most_common(12))
        print(f"| {finding} | {counts.total()} | {len(affected)} | {most_in} |")


if __name__ == "__main__":
    main()
