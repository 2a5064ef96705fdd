"""Rolling forecasts of UK visits abroad and US unemployment, with and without interactions.

Every model has a smooth trend, a seasonal, a cycle and an irregular. It is estimated each
January on all earlier data, and forecasts from every month. The data end before the pandemic.
"""

import numpy as np
import pandas as pd
from measuring import read_data
from sktime.forecasting.base import BaseForecaster

from sktime_uc import InteractionUCForecaster, UCForecaster

FIRST_ORIGIN, END, HORIZONS = "1996-12", "2019-12", [1, 6, 12]
# The interaction that Koopman and Lee chose for each series.
SERIES = {"uk_visits_abroad_nsa": "trend", "us_unemployment_nsa": "both"}


def models(interaction: str) -> dict[str, BaseForecaster]:
    """Return the rivals."""
    parts = {"trend": "smooth", "cycle": True}
    return {
        "Linear": UCForecaster(**parts),
        "Log-linear": UCForecaster(**parts, boxcox=0),
        "Interaction": InteractionUCForecaster(**parts, interaction=interaction),
        "Scaled irregular": InteractionUCForecaster(
            **parts, interaction=interaction, scale_irregular=True
        ),
        "Interaction on logs": InteractionUCForecaster(**parts, interaction=interaction, boxcox=0),
        "Multiplicative": InteractionUCForecaster(**parts, interaction="multiplicative"),
    }


def score(forecaster: BaseForecaster, y: pd.Series) -> dict[str, float]:
    """Return the mean absolute percentage errors, and the coverage of the 90% intervals."""
    errors, hits = [], []
    for origin in y[FIRST_ORIGIN:].index[: -max(HORIZONS)]:
        if origin.month == 12:
            forecaster.fit(y[:origin])
        else:
            forecaster.update(y[origin:origin], update_params=False)
        forecast = forecaster.predict(HORIZONS)
        actual = y[forecast.index].to_numpy()
        lower, upper = forecaster.predict_interval(HORIZONS).to_numpy().T
        errors.append(abs(forecast.to_numpy() / actual - 1))
        hits.append((lower <= actual) & (actual <= upper))
    by_horizon = zip(HORIZONS, 100 * np.mean(errors, axis=0), strict=True)
    return {f"MAPE {h}": error for h, error in by_horizon} | {"Coverage": 100 * np.mean(hits)}


if __name__ == "__main__":
    for name, interaction in SERIES.items():
        y = read_data(name).squeeze()
        y = y.set_axis(pd.PeriodIndex(y.index, freq="M"))[:END]
        table = pd.DataFrame({label: score(f, y) for label, f in models(interaction).items()})
        print(name, table.T.round(2), sep="\n", end="\n\n", flush=True)
