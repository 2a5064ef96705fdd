"""The size and power of the linearity test, and the coverage of intervals, by simulation."""

import warnings

import numpy as np
import pandas as pd

from sktime_uc import FitWarning, InteractionUCForecaster
from sktime_uc.components import Irregular, Seasonal, Trend

SEEDS, AHEAD = range(1000, 1400), 12


def draw(seed: int, n: int, b: float, scaled: bool = False) -> pd.Series:
    """Return a random walk with drift, plus a drifting seasonal scaled by it, plus noise."""
    random = np.random.default_rng(seed)
    level = random.normal(0.05, 0.2, n).cumsum()
    weights = np.array([2, 0, 1]) + random.normal(0, 0.03, (n, 3)).cumsum(axis=0)
    angle = np.pi / 2 * np.arange(n)
    waves = np.column_stack([np.cos(angle), np.sin(angle), np.cos(2 * angle)])
    seasonal = np.exp(b * level) * (weights * waves).sum(axis=1)
    return pd.Series(level + seasonal + random.normal(0, 0.3, n) * np.exp(b * level * scaled))


def rejections(n: int, period: int, amplitude: float, b: float) -> float:
    """Return the share of series, a wave around a drifting level, rejected at the 5% level."""
    p_values = []
    for seed in SEEDS[:200]:
        random = np.random.default_rng(seed)
        level = random.normal(0.1, 0.5, n).cumsum()
        wave = amplitude * np.sin(2 * np.pi * np.arange(n) / period)
        y = pd.Series(level + np.exp(b * level) * wave + random.normal(size=n))
        p_values.append(InteractionUCForecaster(sp=period).fit(y).linearity_test()["p_value"])
    return float(np.mean(np.less(p_values, 0.05)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", FitWarning)
    for n, period in ((120, 12), (48, 4)):
        for amplitude, b in ((0, 0), (0.1, 0), (1, 0), (5, 0), (1, 0.1), (5, 0.05)):
            share = rejections(n, period, amplitude, b)
            print(f"{n} steps, period {period}, amplitude {amplitude}, b {b}: {share:.1%} rejected")

    forecaster = InteractionUCForecaster("drift", sp=4)
    known = InteractionUCForecaster(
        Trend("drift", 0.2**2),
        Seasonal(4, variance=0.03**2),
        irregular=Irregular(0.3**2),
        trend_coefficient=0.15,
    )
    cases = {
        "estimated parameters": (forecaster, False),
        "true parameters": (known, False),
        "a scaled irregular, ignored": (forecaster, True),
        "a scaled irregular, modelled": (forecaster.clone().set_params(scale_irregular=True), True),
    }
    for label, (model, scaled) in cases.items():
        hits, b = [], []
        for seed in SEEDS:
            y = draw(seed, 160 + AHEAD, 0.15, scaled)
            lower, upper = model.fit(y[:160]).predict_interval(AHEAD).to_numpy().T
            hits.append(y[160:].between(lower, upper))
            b.append(model.params_["interaction.trend"])
        print(f"160 quarters, {label}: b has mean {np.mean(b):.3f}, sd {np.std(b):.3f}")
        print("  90% intervals cover, by year ahead:", np.reshape(hits, (-1, 3, 4)).mean((0, 2)))
