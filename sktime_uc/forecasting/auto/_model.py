"""Weighted draws of a model's parameters and Box-Cox power, filtered side by side."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import boxcox, ndtri, stdtrit

from sktime_uc.engine._system import LOG_DET, TALLIES, Floats, Ints, State
from sktime_uc.forecasting.auto import _kernels as sums
from sktime_uc.forecasting.auto._kernels import States, run_draws
from sktime_uc.forecasting.auto._prior import Prior
from sktime_uc.forecasting.auto._search import normalise, sample_posterior, thin
from sktime_uc.model._boxcox import transform
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

# The least value of a series decides its transforms, and the floor of its forecasts.
NEGATIVE, ZERO, POSITIVE = -1, 0, 1
# Draws that are kept: fewer once rows times states squared make a pass slow.
_MEMBERS, _FEW_MEMBERS, _SLOW = 64, 16, 5e6
_CHUNK = 4096  # rows whose predictions are in memory at once


class Members(NamedTuple):
    """The draws, with a row for each."""

    values: Floats  # the inputs of the structure
    powers: Floats
    offset: Floats  # the log weight, less what the data add to it
    fitted: Floats  # the log weight when drawn, before any update


@dataclass(frozen=True)
class Ensemble:
    """Draws filtered to the end of a sample. Never changed.

    They see the Box-Cox transform of `y / unit`, or `(y - centre) / unit` if y has
    negative values.
    """

    structure: Structure
    prior: Prior
    scaling: Scaling
    sign: int
    members: Members
    sample: Sample  # not transformed
    states: States
    evidence: Floats  # (draws, SUMS)

    @classmethod
    def fit(cls, structure: Structure, prior: Prior, sample: Sample) -> "Ensemble":
        """Sample the posterior on the latest observations, and filter them all."""
        observed = np.flatnonzero(~np.isnan(sample.y[:, 0]))
        sign, scaling = sign_of(sample.y), _scaling(structure, sample)
        recent = rows_of(sample, observed[-prior.window :][0], observed[-1] + 1)

        def filtered(draws: Floats, part: Sample) -> "Ensemble":
            even = np.zeros((2, len(draws)))
            members = Members(*prior.place(structure, draws, sign > ZERO), *even)
            blank = _blank(len(draws), structure.size)
            return cls(structure, prior, scaling, sign, members, part, *blank).extended(part, 0)

        draws, weights = sample_posterior(
            lambda batch: filtered(batch, recent).scores, prior.size(structure)
        )
        slow = len(observed) * structure.size**2 > _SLOW
        kept, weights = thin(weights, _FEW_MEMBERS if slow else _MEMBERS)
        found = filtered(draws[kept], sample)
        fitted = np.log(weights)
        offset = fitted - np.nan_to_num(found.scores, neginf=0.0)
        return replace(found, members=found.members._replace(offset=offset, fitted=fitted))

    def extended(self, sample: Sample, unchanged: int) -> "Ensemble":
        """Move states and weights to new data, whose first `unchanged` rows are as before."""
        n, fresh = len(sample.y), not 0 < unchanged == len(self.sample.y)
        if fresh:
            states, evidence = _blank(len(self.evidence), self.structure.size)
        else:
            states, evidence = States(*map(np.copy, self.states)), self.evidence.copy()
        first = _first_observed(sample) if fresh else unchanged
        for start in range(first, max(n, fresh), _CHUNK):
            y, design, _ = rows_of(sample, start, start + _CHUNK)
            z, log_jacobian = self._transformed(y)
            mean, F = self._run(z, design, states, fresh and start == first)
            version, discount = self._versions[1], self.prior.discount
            sums.add_evidence(z, log_jacobian, version, mean, F, discount, evidence)
        return replace(self, sample=sample, states=states, evidence=evidence)

    def until(self, seen: int) -> "Ensemble":
        """Return the ensemble as it stood after the first `seen` rows."""
        whole = seen == len(self.sample.y)
        return self if whole else self.extended(rows_of(self.sample, 0, seen), 0)

    def as_weighted_in_fit(self) -> "Ensemble":
        """Return the ensemble with weights that updates have not moved."""
        offset = self.members.fitted - np.nan_to_num(self.scores, neginf=0.0)
        return replace(self, members=self.members._replace(offset=offset))

    @property
    def scores(self) -> Floats:
        """What the data add to each log weight; minus infinity where the filter failed."""
        loglik = sums.discounted_loglik(self.evidence, self.prior.discount)
        valid = np.isfinite(loglik + self.states.tally[:, LOG_DET])
        return np.where(valid, self.prior.temper * loglik, -np.inf)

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
        """The weighted mean log-likelihood of y itself, given its first value."""
        weights, tally = self.weights, self.evidence.T
        variance = 2 * np.pi * np.e * self.scales(future=False)
        per_error = 0.5 * np.log(variance) + np.log(self.scaling.unit[0])
        each = tally[sums.LOG_SLOPES] - tally[sums.ERRORS] * per_error
        return float(weights[weights > 0] @ each[weights > 0])

    def power_weights(self) -> tuple[Floats, Floats]:
        """Return the different powers, and the weight of each."""
        powers, version = self._versions
        return powers, np.bincount(version, self.weights).astype(float)

    def scales(self, future: bool) -> Floats:
        """Return the common factor of each draw's variances, in the sample or after it."""
        tally = self.evidence.T
        count = tally[sums.ERRORS].max()
        if not count:  # all that one value suggests is its own size
            return np.ones(len(self.evidence))
        overall = tally[sums.SQUARES] / count
        if not future:
            return overall
        recent = tally[sums.RECENT_SQUARES] / tally[sums.RECENT_ERRORS]
        # A normal with the 95% interval of Student's t allows for the unknown scale.
        widening = self.prior.widening * stdtrit(count, 0.975) / ndtri(0.975)
        return widening**2 * (overall + recent) / 2

    def predictions(self) -> tuple[Floats, Floats]:
        """Return the standardised one-step means and variances, shaped (draws, rows)."""
        count, first = len(self.evidence), _first_observed(self.sample)
        y, design, _ = rows_of(self.sample, first, len(self.sample.y))
        states = _blank(count, self.structure.size)[0]
        mean, F = self._run(self._transformed(y)[0], design, states, fresh=True)
        unknown = np.full((count, first), np.nan)
        return np.hstack([unknown, mean]), np.hstack([unknown, F * self.scales(False)[:, None]])

    def forecast(self, design: Floats) -> tuple[Floats, Floats]:
        """Return the same moments over the rows of `design`, which follow the sample."""
        blank = np.full((len(self._versions[0]), len(design)), np.nan)
        mean, F = self._run(blank, design, States(*map(np.copy, self.states)), fresh=False)
        return mean, F * self.scales(True)[:, None]

    def models(self, power: float, count: int, future: bool) -> tuple[list[FittedModel], Floats]:
        """Return up to `count` draws with this power as models, and their weights.

        They model y itself for a power of one, and else its Box-Cox transform.
        """
        among = np.flatnonzero(self.members.powers == power)
        # Many weights are equal but for rounding, which must not decide among them.
        kept, weights = thin(normalise(self.log_weights[among].round(8)), count)
        scaling, sample, scales = self.scaling, self.sample, self.scales(future)
        if power != 1:
            scaling = replace(scaling, centre=boxcox(scaling.unit, power), unit=scaling.unit**power)
            sample = sample._replace(y=transform(sample.y, power))
        models = []
        for k in among[kept]:
            states = {len(sample.y): State(*(field[k] for field in self.states))}
            estimate = Estimate(self.members.values[k], float(scales[k]))
            models.append(FittedModel(self.structure, scaling, estimate, sample, states))
        return models, weights

    def support(self, inputs: list[str]) -> float:
        """Return the probability, from even odds, that these inputs are not all zero.

        The odds against are the posterior mean of the likelihood ratio.
        """
        off = [parameter.name in inputs for parameter in self.structure.parameters]
        members = self.members._replace(values=np.where(off, 0.0, self.members.values))
        without = replace(self, members=members).extended(self.sample, 0)
        total = np.logaddexp.reduce(self.log_weights)
        return float(np.exp(total - np.logaddexp(total, np.logaddexp.reduce(without.log_weights))))

    def record(self) -> dict[str, Any]:
        """Return what `from_record` needs besides the structure and the data."""
        return {
            "prior": self.prior._asdict(),
            "scaling": dict(vars(self.scaling)),
            "sign": self.sign,
            "members": self.members._asdict(),
            "states": self.states._asdict(),
            "evidence": self.evidence,
        }

    @classmethod
    def from_record(
        cls, structure: Structure, sample: Sample, record: dict[str, Any]
    ) -> "Ensemble":
        """Undo `record`."""
        # Copies, because an array that was mapped from a file is read-only.
        members = Members(**{name: np.array(x) for name, x in record["members"].items()})
        states = States(**{name: np.array(x) for name, x in record["states"].items()})
        prior, scaling = Prior(**record["prior"]), Scaling(**record["scaling"])
        evidence = np.array(record["evidence"])
        return cls(structure, prior, scaling, record["sign"], members, sample, states, evidence)

    @cached_property
    def _versions(self) -> tuple[Floats, Ints]:
        """The different powers, and which of them each draw has."""
        return np.unique(self.members.powers, return_inverse=True)

    def _transformed(self, y: Floats) -> tuple[Floats, Floats]:
        """Return the data and the logarithm of the Jacobian, with a row for each power."""
        if self.sign < POSITIVE:
            z = self.scaling.standardise(y).reshape(1, -1)
            return z, np.zeros(z.shape)
        powers, ratio = self._versions[0][:, None], y[:, 0] / self.scaling.unit
        return boxcox(ratio, powers), (powers - 1) * np.log(ratio)

    def _run(self, z: Floats, design: Floats, states: States, fresh: bool) -> tuple[Floats, Floats]:
        """Move `states` past z; return the one-step means, and variances before the scale."""
        Z, system_map = self.scaling.loadings(self.structure, design), self.structure.system_map
        y, version = z.reshape(*z.shape, 1), self._versions[1]
        return run_draws(system_map, self.members.values, Z, y, version, states, np.bool_(fresh))


def sign_of(y: Floats) -> int:
    """Return the sign of the least value."""
    return int(np.sign(np.fmin.reduce(y, axis=None, initial=1.0)))


def rows_of(sample: Sample, start: int, stop: int) -> Sample:
    """Return some rows of a sample."""
    return Sample(sample.y[start:stop], sample.design[start:stop], sample.first + int(start))


def _scaling(structure: Structure, sample: Sample) -> Scaling:
    scaling, sign = Scaling.of(structure, sample.y, sample.design), sign_of(sample.y)
    if sign == NEGATIVE:
        return scaling
    y = sample.y[~np.isnan(sample.y)]
    typical = np.array([np.exp(np.log(y).mean()) if sign == POSITIVE else y.mean() or 1.0])
    return replace(scaling, centre=typical, unit=typical)


def _first_observed(sample: Sample) -> int:
    """Return the row at which the prior holds, so that leading gaps change nothing."""
    return int(np.isnan(sample.y[:, 0]).argmin()) if len(sample.y) else 0


def _blank(count: int, size: int) -> tuple[States, Floats]:
    """Return empty states, of which only the level is diffuse, and empty evidence."""
    shapes = [(2, size), (size, size), (1, 2), (TALLIES,)]
    return States(*(np.zeros((count, *shape)) for shape in shapes)), np.zeros((count, sums.SUMS))
