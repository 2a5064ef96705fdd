"""Rolling forecasts of UK visits abroad and US unemployment, with and without interactions.

    SKTIME_UC_DATA=<folder> python examples/benchmarks/interaction_rolling.py

Every model has a smooth trend, a seasonal, a cycle and an irregular. It is estimated each
January on all earlier data, and forecasts from every month. The percentage errors and the
coverage that it prints are in docs/interaction.md, under "Accuracy".
"""

import numpy as np
import pandas as pd
from measuring import read_data
from sktime.forecasting.base import BaseForecaster

from sktime_uc import InteractionUCForecaster, UCForecaster

# The first month from which forecasts are made. It must be a December, so that a fit comes first.
FIRST_ORIGIN = "1996-12"
# The last month of the data, which end before the pandemic.
LAST_MONTH = "2019-12"
# The months ahead that are scored.
HORIZONS = [1, 6, 12]
# The file of each series, and the interaction that Koopman and Lee chose for it.
INTERACTIONS = {"uk_visits_abroad_nsa": "trend", "us_unemployment_nsa": "both"}


def models(interaction: str) -> dict[str, BaseForecaster]:
    """Return the models that are compared on a series with this form of interaction."""
    components = {"trend": "smooth", "cycle": True}
    interacting = components | {"interaction": interaction}
    return {
        "Linear": UCForecaster(**components),
        "Log-linear": UCForecaster(**components, boxcox=0),
        "Interaction": InteractionUCForecaster(**interacting),
        "Scaled irregular": InteractionUCForecaster(**interacting, scale_irregular=True),
        "Interaction on logs": InteractionUCForecaster(**interacting, boxcox=0),
        "Multiplicative": InteractionUCForecaster(**components, interaction="multiplicative"),
    }


def score(forecaster: BaseForecaster, y: pd.Series) -> dict[str, float]:
    """Return the mean absolute error by horizon and the 90% intervals' coverage, in percent."""
    relative_errors = []
    covered = []
    origins = y[FIRST_ORIGIN:].index[: -max(HORIZONS)]
    for origin in origins:
        if origin.month == 12:
            forecaster.fit(y[:origin])
        else:
            forecaster.update(y[origin:origin], update_params=False)
        forecast = forecaster.predict(HORIZONS)
        actual = y[forecast.index].to_numpy()
        lower, upper = forecaster.predict_interval(HORIZONS).to_numpy().T
        relative_errors.append(abs(forecast.to_numpy() / actual - 1))
        covered.append((lower <= actual) & (actual <= upper))

    mapes = 100 * np.mean(relative_errors, axis=0)
    scores = {f"MAPE {horizon}": mape for horizon, mape in zip(HORIZONS, mapes, strict=True)}
    scores["Coverage"] = 100 * np.mean(covered)
    return scores


def main() -> None:
    """Print a table for each series."""
    for name, interaction in INTERACTIONS.items():
        y = read_data(name).squeeze()
        y = y.set_axis(pd.PeriodIndex(y.index, freq="M"))[:LAST_MONTH]
        scores = {label: score(model, y) for label, model in models(interaction).items()}
        print(name)
        print(pd.DataFrame(scores).T.round(2), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
