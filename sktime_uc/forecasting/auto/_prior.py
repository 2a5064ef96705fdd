"""The prior of `AutoUCForecaster`: from standard normal draws to parameters.

Its numbers are in `prior.json`, which `examples/benchmarks/fit_prior.py` writes. A
coordinate has a centre, a spread, and a shift of the centre per unit of Box-Cox power
above 1/2. It is the logarithm of a variance, relative to the sum of the three in
`_DISTURBANCES`, or of a memory in periods; the logit of a damping; or an exponent.
"""

import json
import math
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto._structure import AutoStructure

TABLES: dict[str, Any] = json.loads(resources.files(__package__).joinpath("prior.json").read_text())
# The length of a step, by the shortest period.
_STEPS = {
    "yearly": (1,),
    "quarterly": (2, 4),
    "monthly": (6, 12),
    "weekly": (26, 52),
    "daily": (5, 7, 261, 365),
    "hourly": (24, 48, 60, 96, 168, 288, 1440),
}
_DISTURBANCES = ("irregular.variance", "level.variance", "arma.size")
# Beyond this many standard deviations the tails are heavy, for series with little noise.
_TAIL = 2.5
# Larger logarithms of variance ratios would cost the filter over half its digits.
_LARGEST = 18.0


class Settings(NamedTuple):
    """How draws are weighted, and how sure their forecasts are."""

    discount: float  # of the evidence about the scale, in each step
    temper: float  # the power of the likelihood, as no model is quite right
    widening: float = 1.0  # of forecast errors, over what the model implies
    inexperience: float = 0.0  # added to it, over the number of observations
    growth: float = 1.0  # a factor on what further steps add to the variance of the first


class Prior(NamedTuple):
    """The numbers for series of one frequency."""

    coordinates: Mapping[str, Sequence[float]]
    settings: Settings
    window: int  # how many of the latest observations the draws adapt to

    @classmethod
    def of(cls, periods: Sequence[float], counts: bool = False) -> "Prior":
        """Choose them from the seasonal periods."""
        name = step_of(periods)
        if counts:
            name = "daily counts" if name in ("daily", "hourly") else "counts"
        table = TABLES[name]
        own = {name: table[name] for name in Settings._fields if name in table}
        window = max(table["window"], int(3 * max(periods, default=1)))
        return cls(
            table["coordinates"], Settings(1 - 1 / table.get("memory", np.inf), **own), window
        )

    def coordinates_at(self, kinds: Sequence[str], draws: Floats) -> Floats:
        """Return the coordinates of standard normal draws."""
        centre, std, _ = np.array([self.coordinates[kind] for kind in kinds]).T
        return centre + std * (draws + np.sign(draws) * np.maximum(np.abs(draws) - _TAIL, 0.0) ** 2)

    def place(
        self, structure: AutoStructure, draws: Floats, least: float, smooth: bool = False
    ) -> tuple[Floats, Floats]:
        """Return the inputs and the power of each draw, whose first coordinate is the power."""
        kinds = structure.kinds
        x = self.coordinates_at(["power", *kinds], draws)
        per_power = [self.coordinates[kind][2] for kind in ("power", *kinds)]
        powers = x[:, 0].clip(least, 1.0)
        powers = powers if smooth else np.rint(4 * powers) / 4
        x = (x + np.outer(powers - 0.5, per_power)).clip(-4 * _LARGEST, _LARGEST).T[1:]

        values = np.array([_link(kind, row) for kind, row in zip(kinds, x, strict=True)])
        own = dict(zip(kinds, values, strict=True))
        shares = [kinds.index(kind) for kind in _DISTURBANCES]
        values[shares] /= values[shares].sum(axis=0)
        own["arma.size"] /= 1 - own["arma.ar_1"] ** 2  # it was drawn as the disturbance's
        for k, kind in enumerate(kinds):
            if kind in ("seasonal.variance", "longer.variance"):  # a faint pattern changes little
                values[k] *= np.exp(0.5 * np.minimum(x[k - 2], 4))
        if "slope.persistence" in own:  # equal roots have no partial fractions
            gap = 1e-3 * (1 - own["slope.damping"])
            own["slope.damping"] -= (
                2 * gap * (abs(own["slope.persistence"] - own["slope.damping"]) < gap)
            )
        return values.T.copy(), powers


def step_of(periods: Sequence[float]) -> str:
    """Return the name of the table whose usual periods are nearest to the shortest."""
    shortest = min(periods, default=1.0)
    return min(_STEPS, key=lambda name: min(abs(math.log(p / shortest)) for p in _STEPS[name]))


def _link(kind: str, x: Floats) -> Floats:
    if kind.endswith("decay"):
        return x.clip(-1.0, 8.0)
    return np.exp(x) if kind.endswith(("size", "variance", "memory")) else expit(x)
