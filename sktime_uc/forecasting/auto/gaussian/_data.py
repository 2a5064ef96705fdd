"""A sample as the draws see it: scaled, transformed, and without its shocks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import boxcox

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto._structure import AutoStructure, Form, auto_structure, standardised
from sktime_uc.forecasting.auto.gaussian._filters import (
    Draws,
    FastFilter,
    Filter,
    cheapest,
    roots_at,
)
from sktime_uc.forecasting.auto.gaussian._shocks import NO_SHOCKS, SEARCHED, Shocks, find_shocks
from sktime_uc.model._boxcox import restore
from sktime_uc.model._sample import Sample
from sktime_uc.model._scaling import Scaling

# The least value of a series decides its transforms, and the floor of its forecasts.
NEGATIVE, ZERO, POSITIVE = -1, 0, 1
# The chance that a break in the last row is undone: in white noise, and in a random walk.
_PASSING = (0.7, 0.3)
_DOUBT_LEFT, _LEAST_DOUBT = 0.5, 0.02  # the share of it that each later row leaves
_PATCH_LEFT = 0.8  # and each row of a patch that has led up to it
_UNEASE, _UNEASE_LEFT = 2.0, 0.7
_ASLEEP = 6  # equal values before a launch
_MOST_GAPS = 600  # among the rows that are searched for shocks


@dataclass(frozen=True)
class Data:
    """Draws see the Box-Cox transform of `y / unit`, or `(y - centre) / unit` if y has
    negative values.
    """

    form: Form
    scaling: Scaling
    sign: int
    sample: Sample  # not transformed
    shocks: Shocks = NO_SHOCKS
    passing: float = 0.0  # the chance that a shock in the last row does not last
    guessed: tuple[int, ...] = ()  # rows that hold estimates

    @classmethod
    def of(cls, form: Form, sample: Sample) -> "Data":
        """Choose the scaling from a whole sample."""
        scaling, sign = Scaling.of(auto_structure(form), sample.y, sample.design), sign_of(sample.y)
        if sign != NEGATIVE:
            y = sample.y[~np.isnan(sample.y)]
            typical = np.array([np.exp(np.log(y).mean()) if sign == POSITIVE else y.mean() or 1.0])
            scaling = replace(scaling, centre=typical, unit=typical)
        return cls(form, scaling, sign, sample)

    @cached_property
    def y(self) -> Floats:
        """The values, with gaps for the outliers."""
        return self.shocks.without(self.sample.y[:, 0])

    @cached_property
    def start(self) -> int:
        """The row at which the prior holds, so that leading gaps change nothing."""
        return int(np.append(np.isnan(self.y), False).argmin())

    @cached_property
    def filter(self) -> type[Filter]:
        """The cheaper one for these data."""
        return cheapest(self.form, self._free_rows)

    @property
    def cost(self) -> float:
        """A guess at the seconds that filtering takes for each draw."""
        return 1e-9 * (len(self.y) - self.start) * self.filter.cost(self.form, self._free_rows)

    @property
    def least_power(self) -> float:
        """The lowest of the transforms. Zeros rule out all, unless they are outliers."""
        if self.sign == POSITIVE:
            return 0.0
        return 0.25 if self.sign == ZERO and sign_of(self.y) == POSITIVE else 1.0

    @cached_property
    def doubt(self) -> float:
        """The probability that the last break does not last."""
        if not self.shocks.breaks:
            return 0.0
        later = np.count_nonzero(~np.isnan(self.y[self.shocks.breaks[-1] + 1 :]))
        before = self.shocks.breaks[-1] - 1 - np.arange(len(self.shocks.outliers))
        patch = np.count_nonzero(before == self.shocks.outliers[::-1])
        doubt = self.passing * _DOUBT_LEFT**later * _PATCH_LEFT**patch
        return doubt * (doubt > _LEAST_DOUBT)

    @property
    def unease(self) -> float:
        """The factor on the variance of forecasts while the last outlier is still recent."""
        if not self.shocks.outliers:
            return 1.0
        later = np.count_nonzero(~np.isnan(self.y[self.shocks.outliers[-1] :]))
        return 1 + _UNEASE * _UNEASE_LEFT**later

    @cached_property
    def unheard(self) -> Ints:
        """The rows whose errors are no evidence: breaks, guesses, and those before a launch."""
        launch = launch_of(self.y) if self.shocks.breaks else None
        asleep = range(launch if launch is not None and launch in self.shocks.breaks else 0)
        return np.array([*self.shocks.breaks, *self.guessed, *asleep], np.int64)

    def future_steps(self, rows: int) -> Floats:
        """Return how much of each break is expected to last."""
        steps = np.ones((rows, len(self.shocks.breaks)))
        steps[:, -1:] -= self.doubt
        return steps

    def part(self, start: int, stop: int) -> "Data":
        """Return some rows, among which all the shocks lie."""
        y, design, first = self.sample
        sample = Sample(y[start:stop], design[start:stop], first + start)
        return replace(self, sample=sample, shocks=self.shocks.moved(-start))

    def transformed(self, rows: slice, powers: Floats) -> tuple[Floats, Floats]:
        """Return the data and the logarithm of the Jacobian, with a row for each power."""
        if self.sign == NEGATIVE:
            z = self.scaling.standardise(self.y[None, rows])
            return z, np.zeros(z.shape)
        ratio = self.y[rows] / self.scaling.unit
        return boxcox(ratio, powers[:, None]), np.outer(powers - 1, np.log(ratio + (ratio == 0)))

    def record(self) -> dict[str, Any]:
        """Return what `from_record` needs besides the form and the sample."""
        return {
            "scaling": dict(vars(self.scaling)),
            "sign": self.sign,
            "shocks": tuple(self.shocks),
            "passing": self.passing,
        }

    @classmethod
    def from_record(cls, form: Form, sample: Sample, record: dict[str, Any]) -> "Data":
        """Undo `record`."""
        shocks, passing = Shocks(*record.get("shocks", ())), record.get("passing", 0.0)
        return cls(form, Scaling(**record["scaling"]), record["sign"], sample, shocks, passing)

    @property
    def _free_rows(self) -> int:
        return int(np.isnan(self.y[self.start :]).sum()) + len(self.shocks.breaks)


class Pilot(NamedTuple):
    """The draw under which shocks are looked for, afresh whenever the data change."""

    values: Floats
    power: float
    start: int  # the first row to search
    fitted: Shocks  # what it found when the draws were made
    rows: int  # and in how many

    def moved(self, by: int) -> "Pilot":
        """Return it for a sample with so many more rows at its beginning."""
        return self._replace(start=self.start + by, fitted=self.fitted.moved(by))

    def record(self) -> dict[str, Any]:
        """Return it as plain data."""
        return self._asdict() | {"fitted": tuple(self.fitted)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Pilot":
        """Undo `record`."""
        pilot = cls(**record)
        return pilot._replace(values=np.array(pilot.values), fitted=Shocks(*pilot.fitted))

    def searched(self, data: Data, trial: bool = False) -> Data:
        """Return the data with their shocks. Those before the searched rows are kept."""
        y, structure = data.sample.y[:, 0], auto_structure(data.form)
        gaps, launch = np.flatnonzero(np.isnan(y)), launch_of(y)
        start = max(self.start, len(y) - SEARCHED, launch or 0, *gaps[::-1][_MOST_GAPS:][:1])
        start += int(np.append(np.isnan(y[start:]), False).argmin())
        plain, power = replace(data, shocks=NO_SHOCKS), np.array([self.power])
        (z,), _ = plain.transformed(slice(start, None), power)
        a, G, r, sizes = (x[0] for x in roots_at(structure, self.values[None]))
        X = standardised(data.form, data.scaling, data.sample.design[start:])
        covariances, periods = _autocovariances(a, G, r, len(z) - 1), data.form.spec.periods
        outliers, breaks = find_shocks(z, X, covariances, sizes, periods, trial).moved(start)
        if launch == start:
            outliers, breaks = tuple(row for row in outliers if row > start), (start, *breaks)
        old = [tuple(row for row in rows if row < min(start, len(y))) for rows in data.shocks]
        shocks = Shocks(old[0] + outliers, old[1] + breaks)
        return replace(data, shocks=shocks, passing=self._passing(structure))

    def _passing(self, structure: AutoStructure) -> float:
        """Judge by the correlation of successive changes, without the drift and the seasonals."""
        steady = [
            kind.startswith(("drift", "seasonal", "longer", "calendar"))
            and kind.endswith(("size", "variance"))
            for kind in structure.kinds
        ]
        _, G, r, _ = roots_at(structure, np.where(steady, 0.0, self.values)[None])
        return float(np.interp(G.real.sum() / r[0], (-0.5, 0.0), _PASSING))

    def filled(self, data: Data) -> Data:
        """Return the data with estimates in their gaps, which then cost the filter nothing."""
        data = replace(data, sample=data.sample._replace(y=data.y[:, None]))
        data = replace(data, shocks=Shocks((), data.shocks.breaks)).part(data.start, len(data.y))
        z, y = data.transformed(slice(None), np.array([self.power]))[0], data.y.copy()
        draws = Draws(data.form, data.scaling, self.values[None], np.zeros(1, np.int64), 0)
        steps, gaps = data.shocks.steps(np.arange(len(y))), np.flatnonzero(np.isnan(y))
        errors = FastFilter.of(draws).past(z, data.sample.design, steps)[0].gap_errors()
        guess = z[0, np.maximum.accumulate(np.arange(len(y)) * ~np.isnan(y))[gaps]] - errors
        if data.sign == NEGATIVE:
            guess = data.scaling.centre + data.scaling.unit * guess
        else:
            guess = data.scaling.unit * restore(guess, self.power)
        y[gaps] = guess.clip(np.nanmin(y), np.nanmax(y))
        return replace(data, sample=data.sample._replace(y=y[:, None]), guessed=tuple(gaps))


def launch_of(y: Floats) -> int | None:
    """Return the row at which a series wakes from a long first run of one value."""
    rows = np.flatnonzero(~np.isnan(y))
    if len(rows) <= _ASLEEP or (first := int((y[rows] != y[rows[0]]).argmax())) < _ASLEEP:
        return None
    return int(rows[first]) if (y[rows[first:]] != y[rows[0]]).mean() > 0.8 else None


def sign_of(y: Floats) -> int:
    """Return the sign of the least value."""
    return int(np.sign(np.fmin.reduce(y, axis=None, initial=1.0)))


def _autocovariances(a: np.ndarray, G: np.ndarray, r: float, count: int) -> Floats:
    terms = np.vstack([G, np.broadcast_to(a, (max(count - 2, 0), len(a)))])
    return np.append(r, terms.cumprod(axis=0).real.sum(axis=1))[:count]
