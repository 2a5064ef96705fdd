"""The prior of `AutoUCForecaster`: from standard normal draws to parameters.

Its numbers were fitted to forecasts of the M1 series, and of the M3 and Tourism series
from origins inside their training parts. Those for longer periods than 12 are rough.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sktime_uc.engine._system import Floats
from sktime_uc.model._structure import Structure

MONTHS = 12


class Normal(NamedTuple):
    """The prior of one coordinate, whose centre depends on the length of a time step."""

    yearly: float
    monthly: float
    std: float
    per_power: float = 0.0  # a shift of the centre, per unit of Box-Cox power above 1/2
    per_fineness: float = 0.0  # another, per unit of `Prior.fineness`


# Logarithms of variances, relative to the sum of the first three; logits of dampings.
_COORDINATES = {
    "irregular.variance": Normal(-0.9, -0.2, 2.0),
    "level.variance": Normal(0.4, -1.5, 2.2),
    "arma.size": Normal(-0.3, -0.4, 2.0),  # drawn as the variance of its disturbance
    "arma.ar_1": Normal(0.5, 1.0, 1.4),
    "slope.size": Normal(-4.2, -5.9, 2.4, 1.4),
    "slope.damping": Normal(1.1, 0.8, 1.1),
    "slope.persistence": Normal(3.0, 3.0, 1.5),
    "drift.size": Normal(-0.2, -5.8, 2.0, 5.0, -2.0),
    "drift.damping": Normal(5.8, 7.8, 1.8, -2.2),
    "seasonal.size": Normal(-1.3, -1.6, 3.3, 0.0, 1.3),
    "seasonal.variance": Normal(-5.4, -6.2, 1.8, 0.0, -0.7),  # per root of the size
    "seasonal.decay": Normal(1.2, 1.2, 0.9, 0.0, 0.35),
    "seasonal.variance_decay": Normal(1.1, 1.1, 0.9, 0.0, 0.2),
    "regression.size": Normal(1.0, 1.0, 3.0),
}
_POWER = Normal(0.6, 0.5, 0.5)  # clipped to [0, 1], and rounded to quarters
_VAGUENESS = 0.15  # the growth of every spread, per unit of fineness
_DISTURBANCES = ("irregular.variance", "level.variance", "arma.size")
# Beyond this many standard deviations the tails are heavy, for series with little noise.
_TAIL = 2.5
# Larger logarithms of variance ratios would cost the filter over half its digits.
_LARGEST = 18.0


class Prior(NamedTuple):
    """The settings for series of one frequency."""

    pace: float  # 0 for yearly steps, 1 for monthly or shorter ones
    fineness: float  # the logarithm of how many times the longest period exceeds 12
    discount: float  # of the evidence about the scale, in each step
    window: int  # how many of the latest observations the draws adapt to
    temper: float = 0.7  # the power of the likelihood, as no model is quite right
    widening: float = 1.07  # of forecast errors, over what the model implies

    @classmethod
    def of(cls, periods: Sequence[float]) -> "Prior":
        """Choose the settings from the seasonal periods."""
        longest = max(periods, default=1.0)
        pace, fineness = min(math.log(longest, MONTHS), 1.0), max(math.log(longest / MONTHS), 0.0)
        return cls(pace, fineness, 1 - 1 / (10 + 2 * longest), max(1000, int(3 * longest)))

    def size(self, structure: Structure) -> int:
        """Return the number of coordinates of a draw: the power, and the inputs."""
        return 1 + len(structure.parameters)

    def place(self, structure: Structure, draws: Floats, positive: bool) -> tuple[Floats, Floats]:
        """Return the inputs and the power of each draw; only a positive series has a choice."""
        names = [parameter.name for parameter in structure.parameters]
        table = np.array([_POWER, *(_COORDINATES[_kind(name)] for name in names)]).T
        yearly, monthly, std, per_power, per_fineness = table
        stretched = draws + np.sign(draws) * np.maximum(np.abs(draws) - _TAIL, 0.0) ** 2
        centre = yearly + self.pace * (monthly - yearly) + self.fineness * per_fineness
        x = centre + std * (1 + _VAGUENESS * self.fineness) * stretched
        powers = np.rint(4 * x[:, 0].clip(0.0, 1.0)) / 4 if positive else np.ones(len(x))
        x = (x + np.outer(powers - 0.5, per_power)).clip(-4 * _LARGEST, _LARGEST)
        drawn = dict(zip(names, x.T[1:], strict=True))

        values = {name: _link(name, column) for name, column in drawn.items()}
        total = sum(values[name] for name in _DISTURBANCES)
        for name in _DISTURBANCES:
            values[name] /= total
        values["arma.size"] /= 1 - values["arma.ar_1"] ** 2
        for name in names:
            if _kind(name) == "seasonal.variance":  # a faint pattern changes little
                values[name] *= np.exp(0.5 * np.minimum(drawn[name.replace("variance", "size")], 4))
        return np.column_stack(list(values.values())), powers


def _kind(name: str) -> str:
    """Return a name without the period of a seasonal."""
    return f"seasonal.{name.rpartition('.')[2]}" if name.startswith("seasonal") else name


def _link(name: str, x: Floats) -> Floats:
    if name.endswith("decay"):
        return x.clip(-1.0, 8.0)
    return np.exp(x) if name.endswith(("size", "variance")) else expit(x)
