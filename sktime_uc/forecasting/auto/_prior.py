"""The prior of `AutoUCForecaster`, with a table for each frequency of data.

The *inputs* of a model are its parameters, which are drawn from this prior. Each has a
*coordinate*: its logarithm, its logit or itself, as its `Kind` in `_inputs.py` says. Under the
prior the coordinates are independent, and normal but for heavier tails. The sampler works on
standard normal draws, which `FrequencyPrior.coordinates_at` turns into coordinates.

The numbers that ship with the package are in `prior.json`, which
`examples/benchmarks/fit_prior.py` writes.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats

# The frequency of a series is told by its shortest seasonal period. These are the usual ones.
_USUAL_PERIODS = {
    "yearly": (1,),
    "quarterly": (2, 4),
    "monthly": (6, 12),
    "weekly": (26, 52),
    "daily": (5, 7, 261, 365),
    "hourly": (24, 48, 60, 96, 168, 288, 1440),
}
# Beyond so many standard deviations the tails are heavy, to reach series with little noise.
_HEAVY_TAILS_FROM = 2.5
# `FrequencyPrior.window` is at least so many times the longest seasonal period.
_FEWEST_PERIODS = 3


class Coordinate(NamedTuple):
    """The prior of one coordinate."""

    centre: float
    std: float
    per_power: float  # what the centre gains for each unit of Box-Cox power above 1/2


class Weighting(NamedTuple):
    """How draws are weighted, and how far their forecasts are trusted."""

    # The factor common to all variances may drift, so each step discounts older errors by this.
    discount: float
    temper: float  # the power to which the likelihood is raised, as no model is quite right
    widening: float = 1.0  # the size of forecast errors, over what the model implies
    small_sample_inflation: float = 0.0  # for n observations, `widening` gains this divided by n
    growth: float = 1.0  # a factor on what further steps add to the variance of the first


class FrequencyPrior(NamedTuple):
    """The prior for series of one frequency."""

    coordinates: Mapping[str, Coordinate]  # by `Input.prior_key`
    weighting: Weighting
    window: int  # the posterior is sampled given so many of the latest observations

    def coordinates_at(self, keys: Sequence[str], draws: Floats) -> Floats:
        """Return the coordinates of standard normal draws, which have a column for each key."""
        centres = np.array([self.coordinates[key].centre for key in keys])
        stds = np.array([self.coordinates[key].std for key in keys])
        beyond = np.maximum(np.abs(draws) - _HEAVY_TAILS_FROM, 0.0)
        return centres + stds * (draws + np.sign(draws) * beyond**2)


@dataclass(frozen=True)
class AutoPrior:
    """The priors for all frequencies. `tables` is plain data, laid out as `prior.json` is."""

    tables: Mapping[str, Mapping[str, Any]]

    @staticmethod
    @cache
    def shipped() -> "AutoPrior":
        """Return the prior that comes with the package."""
        text = resources.files(__package__).joinpath("prior.json").read_text()
        return AutoPrior(json.loads(text))

    def updated_with(self, tables: Mapping[str, Mapping[str, Any]]) -> "AutoPrior":
        """Return the prior with the numbers of these tables, and its own where they have none."""
        merged = dict(self.tables)
        for name, table in tables.items():
            before = merged.get(name, {})
            coordinates = {**before.get("coordinates", {}), **table.get("coordinates", {})}
            merged[name] = {**before, **table, "coordinates": coordinates}
        return AutoPrior(merged)

    def for_gaussian(self, periods: Sequence[float]) -> FrequencyPrior:
        """Return the prior of the Gaussian models, for a series with these seasonal periods."""
        return self._from_table(frequency_of(periods), periods)

    def for_counts(self, periods: Sequence[float]) -> FrequencyPrior:
        """Return the prior of the count models, for a series with these seasonal periods."""
        if frequency_of(periods) in ("daily", "hourly"):
            return self._from_table("daily counts", periods)
        return self._from_table("counts", periods)

    def _from_table(self, name: str, periods: Sequence[float]) -> FrequencyPrior:
        table = self.tables[name]
        coordinates = {key: Coordinate(*row) for key, row in table["coordinates"].items()}
        stated = {field: table[field] for field in Weighting._fields if field in table}
        # The table gives the number of steps for which an error counts in the common factor.
        discount = 1 - 1 / table.get("scale_memory", math.inf)
        window = max(table["window"], int(_FEWEST_PERIODS * max(periods, default=1)))
        return FrequencyPrior(coordinates, Weighting(discount, **stated), window)


def frequency_of(periods: Sequence[float]) -> str:
    """Return the frequency whose usual seasonal periods are nearest to the shortest of these."""
    shortest = min(periods, default=1.0)

    def distance(frequency: str) -> float:
        return min(abs(math.log(usual / shortest)) for usual in _USUAL_PERIODS[frequency])

    return min(_USUAL_PERIODS, key=distance)
