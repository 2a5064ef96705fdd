"""The size of the linearity test and the coverage of intervals, on simulated quarters."""

import numpy as np
import pandas as pd

from sktime_uc import InteractionUCForecaster
from sktime_uc.components import Irregular, Seasonal, Trend

SEEDS, AHEAD = range(1000, 1400), 12


def draw(seed: int, n: int, b: float) -> pd.Series:
    """Return a random walk with drift, plus a drifting seasonal scaled by it, plus noise."""
    random = np.random.default_rng(seed)
    level = random.normal(0.05, 0.2, n).cumsum()
    weights = np.array([2, 0, 1]) + random.normal(0, 0.03, (n, 3)).cumsum(axis=0)
    angle = np.pi / 2 * np.arange(n)
    waves = np.column_stack([np.cos(angle), np.sin(angle), np.cos(2 * angle)])
    seasonal = np.exp(b * level) * (weights * waves).sum(axis=1)
    return pd.Series(level + seasonal + random.normal(0, 0.3, n))


if __name__ == "__main__":
    forecaster = InteractionUCForecaster("drift", sp=4)
    for n in (160, 480):
        p = np.array([forecaster.fit(draw(s, n, 0)).linearity_test()["p_value"] for s in SEEDS])
        print(f"{n} linear quarters: {(p < 0.05).mean():.1%} rejected at the 5% level")

    known = InteractionUCForecaster(
        Trend("drift", 0.2**2),
        Seasonal(4, variance=0.03**2),
        irregular=Irregular(0.3**2),
        trend_coefficient=0.15,
    )
    for label, model in (("estimated", forecaster), ("true", known)):
        hits, b = [], []
        for seed in SEEDS:
            y = draw(seed, 160 + AHEAD, 0.15)
            lower, upper = model.fit(y[:160]).predict_interval(AHEAD).to_numpy().T
            hits.append(y[160:].between(lower, upper))
            b.append(model.params_["interaction.trend"])
        print(f"160 quarters, {label} parameters: b has mean {np.mean(b):.3f}, sd {np.std(b):.3f}")
        print("  90% intervals cover, by year ahead:", np.reshape(hits, (-1, 3, 4)).mean((0, 2)))
