"""Weighted draws of a model's parameters and Box-Cox power, filtered side by side."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import boxcox, ndtri, stdtrit

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto._prior import Settings
from sktime_uc.forecasting.auto._search import normalise, thin
from sktime_uc.forecasting.auto._structure import auto_structure
from sktime_uc.forecasting.auto.gaussian import _kernels as sums
from sktime_uc.forecasting.auto.gaussian._data import Data, Pilot
from sktime_uc.forecasting.auto.gaussian._filters import Draws, Filter, with_breaks
from sktime_uc.model._boxcox import transform
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate, Sample

_CHUNK = 4096  # rows whose predictions are in memory at once


class Members(NamedTuple):
    """The draws, with a row for each."""

    values: Floats  # the inputs of the structure
    powers: Floats
    offset: Floats  # the log weight, less what the data add to it
    fitted: Floats  # the log weight when drawn, before any update
    scales: Floats | None = None  # those of `Ensemble.scales` then; formats 1 and 2 lack them


class _Filtered(NamedTuple):
    filter: Filter
    evidence: Floats  # (draws, SUMS)
    rows: int


@dataclass(frozen=True)
class Ensemble:
    """Draws with their data, which they filter when first asked. Never changed."""

    data: Data
    settings: Settings
    members: Members
    pilot: Pilot | None = None  # without one, no shocks are looked for
    _earlier: _Filtered | None = field(default=None, kw_only=True, repr=False)

    def extended(self, sample: Sample, unchanged: int) -> "Ensemble":
        """Move to new data, whose first `unchanged` rows are as before."""
        old, pilot, before = self.data, self.pilot, self.data.sample.first - sample.first
        data = replace(old, sample=sample, shocks=old.shocks.moved(before))
        if pilot is not None:
            pilot = pilot.moved(before)
            data = pilot.searched(data)
        goes_on = 0 < unchanged == len(old.sample.y) and data.shocks == old.shocks
        earlier = self._filtered if goes_on and data.filter is old.filter else None
        return replace(self, data=data, pilot=pilot, _earlier=earlier)

    def until(self, seen: int) -> "Ensemble":
        """Return the ensemble as it stood after the first `seen` rows."""
        y, design, first = self.data.sample
        return self if seen == len(y) else self.extended(Sample(y[:seen], design[:seen], first), 0)

    def with_members(self, members: Members, pilot: Pilot | None) -> "Ensemble":
        """Return the same draws with other weights, without filtering again."""
        return replace(self, members=members, pilot=pilot, _earlier=self._filtered)

    def as_fitted(self) -> "Ensemble":
        """Return the ensemble with weights and shocks that updates have not moved."""
        if self.pilot and self.pilot.fitted != self.data.shocks:
            data = replace(self.data, shocks=self.pilot.fitted)
            return replace(self, data=data, _earlier=None).as_fitted()
        offset = self.members.fitted - np.nan_to_num(self.scores, neginf=0.0)
        return self.with_members(self.members._replace(offset=offset), self.pilot)

    @property
    def scores(self) -> Floats:
        """What the data add to each log weight; minus infinity where the filter failed."""
        loglik = sums.discounted_loglik(self._filtered.evidence, self.settings.discount)
        return np.where(np.isfinite(loglik), self.settings.temper * loglik, -np.inf)

    @property
    def running_scores(self) -> Floats:
        """The scores after each error, shaped (draws, errors); NaN where the filter failed."""
        totals = np.hstack([part[-1] for part in self._passes(self._blank(), running=True)])
        return self.settings.temper * totals[:, ~np.isnan(totals).all(axis=0)]

    @property
    def log_weights(self) -> Floats:
        """The logarithms of the weights, up to a constant."""
        return self.members.offset + self.scores

    @property
    def weights(self) -> Floats:
        """The weights, which sum to one."""
        return normalise(self.log_weights)

    @property
    def loglik(self) -> float:
        """The weighted mean log-likelihood of y itself, given its first value and its shocks."""
        weights, tally = self.weights, self._filtered.evidence.T
        variance = 2 * np.pi * np.e * self.scales(future=False)
        per_error = 0.5 * np.log(variance) + np.log(self.data.scaling.unit[0])
        each = tally[sums.LOG_SLOPES] - tally[sums.ERRORS] * per_error
        return float(weights[weights > 0] @ each[weights > 0])

    def power_weights(self) -> tuple[Floats, Floats]:
        """Return the different powers, and the weight of each."""
        powers, version = self._versions
        return powers, np.bincount(version, self.weights).astype(float)

    def scales(self, future: bool) -> Floats:
        """Return the common factor of each draw's variances, in the sample or after it."""
        tally = self._filtered.evidence.T
        count = tally[sums.ERRORS].max()
        if not count:  # all that one value suggests is its own size
            return np.ones(len(self.members.powers))
        overall = tally[sums.SQUARES] / count
        if not future:
            return overall
        recent = tally[sums.RECENT_SQUARES] / tally[sums.RECENT_ERRORS]
        # A normal with the 95% interval of Student's t allows for the unknown scale.
        widening = self.settings.widening + self.settings.inexperience / count
        widening *= stdtrit(count, 0.975) / ndtri(0.975)
        return self.data.unease * widening**2 * (overall + recent) / 2

    def predictions(self) -> tuple[Floats, Floats]:
        """Return the standardised one-step means and variances, shaped (draws, rows)."""
        mean, F = np.full((2, len(self.members.powers), len(self.data.sample.y)), np.nan)
        for _, rows, *moments, _ in self._passes(self._blank()):
            mean[:, rows], F[:, rows] = moments
        return mean, F * self.scales(False)[:, None]

    def forecast(self, design: Floats) -> tuple[Floats, Floats]:
        """Return the same moments over the rows of `design`, which follow the sample."""
        if self.data.start == len(self.data.sample.y):
            unknown = np.full((len(self.members.powers), len(design)), np.nan)
            return unknown, unknown
        ahead, steps = self._filtered.filter.ahead, self.data.future_steps(len(design))
        mean, F = ahead(design, steps)
        plain = F
        if design.shape[1]:  # what time alone adds must not depend on the regressors
            latest = self.data.sample.design[~np.isnan(self.data.y)][-1]
            plain = ahead(np.tile(latest, (len(design), 1)), steps)[1]
        added = np.maximum(plain - plain[:, :1], 0.0)
        variance = (F + (self.settings.growth - 1) * added) * self.scales(True)[:, None]
        if doubt := self.data.doubt:  # the last break is undone with this probability
            undone = ahead(design, np.ones(steps.shape))[0] - mean
            variance += undone**2 * (1 - doubt) / doubt
        return mean, variance

    def models(self, power: float, count: int, scales: Floats) -> tuple[list[FittedModel], Floats]:
        """Return up to `count` draws with this power as models, and their weights.

        They model y itself for a power of one, and else its Box-Cox transform.
        """
        among = np.flatnonzero(self.members.powers == power)
        # Many weights are equal but for rounding, which must not decide among them.
        kept, weights = thin(normalise(self.log_weights[among].round(8)), count)
        data, breaks = self.data, len(self.data.shocks.breaks)
        scaling, y = with_breaks(data.scaling, breaks), data.y[:, None]
        if power != 1:
            scaling = replace(scaling, centre=boxcox(scaling.unit, power), unit=scaling.unit**power)
            y = transform(y, power)
        design = np.hstack([data.sample.design, data.shocks.steps(np.arange(len(y)))])
        structure, sample = auto_structure(data.form, breaks), Sample(y, design, data.sample.first)
        estimates = [Estimate(self.members.values[k], float(scales[k])) for k in among[kept]]
        return [FittedModel(structure, scaling, each, sample, {}) for each in estimates], weights

    def support(self, inputs: list[str]) -> float:
        """Return the probability, from even odds, that these inputs are not all zero.

        The odds against are the posterior mean of the likelihood ratio.
        """
        off = [parameter.name in inputs for parameter in auto_structure(self.data.form).parameters]
        members = self.members._replace(values=np.where(off, 0.0, self.members.values))
        without = replace(self, members=members, _earlier=None)
        total = np.logaddexp.reduce(self.log_weights)
        return float(np.exp(total - np.logaddexp(total, np.logaddexp.reduce(without.log_weights))))

    def record(self) -> dict[str, Any]:
        """Return what `from_record` needs besides the form and the sample."""
        return self.data.record() | {
            "prior": self.settings._asdict(),
            "members": self.members._asdict(),
            "pilot": self.pilot and self.pilot.record(),
        }

    @classmethod
    def from_record(cls, data: Data, record: dict[str, Any]) -> "Ensemble":
        """Undo `record`."""
        # Copies, because an array that was mapped from a file is read-only.
        members = Members(
            **{name: np.array(x) for name, x in record["members"].items() if x is not None}
        )
        settings = Settings(**{k: v for k, v in record["prior"].items() if k in Settings._fields})
        pilot = record.get("pilot")
        return cls(data, settings, members, pilot and Pilot.from_record(pilot))

    @cached_property
    def _versions(self) -> tuple[Floats, Ints]:
        """The different powers, and which of them each draw has."""
        return np.unique(self.members.powers, return_inverse=True)

    @cached_property
    def _filtered(self) -> _Filtered:
        latest = self._earlier or self._blank()
        for latest, *_ in self._passes(latest):  # noqa: B007, B020
            pass
        return latest

    def _blank(self) -> _Filtered:
        data, values = self.data, self.members.values
        draws = Draws(data.form, data.scaling, values, self._versions[1], len(data.shocks.breaks))
        return _Filtered(data.filter.of(draws), np.zeros((len(values), sums.SUMS)), 0)

    def _passes(
        self, done: _Filtered, running: bool = False
    ) -> Iterator[tuple[_Filtered, slice, Floats, Floats, Floats]]:
        """Filter the further rows a part at a time, and yield each part's predictions."""
        data, (powers, version), n = self.data, self._versions, len(self.data.y)
        for start in range(max(done.rows, data.start), n, _CHUNK):
            rows = slice(start, min(start + _CHUNK, n))
            z, log_jacobian = data.transformed(rows, powers)
            steps = data.shocks.steps(np.arange(rows.start, rows.stop))
            after, mean, F = done.filter.past(z, data.sample.design[rows], steps)
            z[:, data.unheard[(start <= data.unheard) & (data.unheard < rows.stop)] - start] = (
                np.nan
            )
            evidence = done.evidence.copy()
            totals = np.full(mean.shape if running else (0, 0), np.nan)
            sums.add_evidence(
                z, log_jacobian, version, mean, F, self.settings.discount, evidence, totals
            )
            done = _Filtered(after, evidence, rows.stop)
            yield done, rows, mean, F, totals
