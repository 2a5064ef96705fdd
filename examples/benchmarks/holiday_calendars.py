"""Check `Holidays` and bank days against every country of the `holidays` package.

The package's own list of days off and its test for working days are the judges. Arguments
pick countries by their codes.
"""

import sys
import warnings
from collections import Counter, defaultdict

import holidays
import numpy as np
import pandas as pd

from sktime_uc import ModelTime, UCForecaster
from sktime_uc.components import Holidays

YEARS = range(2015, 2026)
DAYS = pd.date_range(f"{YEARS[0]}-01-01", f"{YEARS[-1]}-12-31")
PAST = DAYS.year < YEARS[-1]
EFFECT = -20.0


def forecast_effects(code: str, off: np.ndarray, pooled: bool) -> np.ndarray:
    """Fit days off that all have one effect, and forecast it for each day of the last year."""
    y = pd.Series(EFFECT * off + 0.01 * np.random.default_rng(0).normal(size=len(off)), DAYS)
    f = UCForecaster("constant", None, regression=Holidays(code, pooled=pooled)).fit(y[PAST])
    return np.asarray(f.predict(DAYS[~PAST]) / EFFECT)


def weekly_effects(code: str, off: np.ndarray) -> pd.DataFrame:
    """Return the days off in each week, and the effect that is ascribed to the week."""
    count = pd.Series(off, DAYS).resample("W").sum()[1:-1]
    y = count + 0.01 * np.random.default_rng(0).normal(size=len(count))
    f = UCForecaster("constant", None, regression=Holidays(code, pooled=True)).fit(y)
    return pd.DataFrame({"off": count, "effect": f.decompose().mean.get("calendar", 0.0)})


def findings(code: str) -> Counter[str]:
    """Count what is right and wrong for one country."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        calendar = holidays.country_holidays(code, years=YEARS)
        off = DAYS.isin(pd.DatetimeIndex(list(calendar)))
        named, pooled = (forecast_effects(code, off, pooled) for pooled in (False, True))
        weeks, time = weekly_effects(code, off), ModelTime(holidays=code)
    bank = np.is_busday(DAYS.to_numpy("M8[D]"), busdaycal=time.freq.calendar)
    working = np.array([calendar.is_working_day(day) for day in DAYS.date])
    empty_years = set(YEARS[:-1]) - {day.year for day in calendar}
    told = any("no calendar" in str(warning.message) for warning in caught)
    every_day = pd.date_range("1950", "2100-12-31").to_numpy("M8[D]")
    months = every_day[np.is_busday(every_day, busdaycal=time.freq.calendar)].astype("M8[M]")
    counts = {
        "Days off in the forecast year": off[~PAST].sum(),
        "Of those, forecast as ordinary days": (off[~PAST] & (named < 0.5)).sum(),
        "Days forecast wrongly with `pooled=True`": (np.abs(pooled - off[~PAST]) > 0.1).sum(),
        "Weeks with an effect but no day off": ((weeks["effect"] > 0) & (weeks["off"] == 0)).sum(),
        "Calendars that lack years of the sample": bool(empty_years),
        "Warnings missed or given without cause": told != bool(empty_years),
        "Bank days on a holiday or the country's weekend": (bank & ~working).sum(),
        "Working days that are no bank days": (working & ~bank).sum(),
        "Months of over 23 bank days, 1950 to 2100": (
            np.unique(months, return_counts=True)[1] > 23
        ).sum(),
    }
    return Counter({name: int(count) for name, count in counts.items()})


def main() -> None:
    """Print a row for each finding, with the countries that have most of it."""
    supported = holidays.list_supported_countries()
    codes = sys.argv[1:] or [code for code in supported if len(code) == 2 and code != "UK"]
    table: dict[str, Counter[str]] = defaultdict(Counter)
    for code in codes:
        for name, count in findings(code).items():
            table[name][code] = count
    print(f"holidays {holidays.__version__}, {len(codes)} countries\n")
    print("| Finding | Count | Countries | Most in |\n|---|---|---|---|")
    for name, counts in table.items():
        most = ", ".join(f"{code} {count}" for code, count in (+counts).most_common(12))
        print(f"| {name} | {counts.total()} | {len(+counts)} | {most} |")


if __name__ == "__main__":
    main()
