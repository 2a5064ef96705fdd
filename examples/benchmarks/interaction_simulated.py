"""The size of the linearity test and the coverage of intervals, on simulated quarters."""

import numpy as np
import pandas as pd

from sktime_uc import InteractionUCForecaster

SEEDS, AHEAD = range(1000, 1400), [1, 4, 12]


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

    hits, estimates = [], []
    for seed in SEEDS:
        y = draw(seed, 160 + max(AHEAD), 0.15)
        bounds = forecaster.fit(y[:160]).predict_interval(AHEAD)
        hits.append(y[bounds.index].between(bounds.iloc[:, 0], bounds.iloc[:, 1]).to_numpy())
        estimates.append(forecaster.params_["interaction.trend"])
    print(f"b = 0.15 from 160 quarters: mean {np.mean(estimates):.3f}, sd {np.std(estimates):.3f}")
    print(f"Coverage of 90% intervals, {AHEAD} steps ahead:", np.mean(hits, axis=0).round(3))
