"""Weighted draws of the count model, filtered side by side."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto._prior import FrequencyPrior
from sktime_uc.forecasting.auto._sampler import AdaptiveSampler, normalise, thin
from sktime_uc.forecasting.auto.counts import _kernels as at
from sktime_uc.forecasting.auto.counts._kernels import Dynamics, run_counts
from sktime_uc.forecasting.auto.counts._structure import CountStructure
from sktime_uc.model._fitted import Moments

_ROUNDS, _MEMBERS, _FEW_MEMBERS, _LONG = (2, 4), 32, 8, 20_000
_NO_PARTS = np.zeros(1, np.int64)


class _Filtered(NamedTuple):
    record: Floats
    b: Floats
    P: Floats
    parts: Floats


@dataclass(frozen=True)
class CountEnsemble:
    """Draws with their data. Never changed."""

    structure: CountStructure
    temper: float
    values: Floats  # (draws, inputs)
    offset: Floats  # the log weight, less what the data add to it
    y: Floats
    X: Floats

    @classmethod
    def fit(
        cls, structure: CountStructure, prior: FrequencyPrior, y: Floats, X: Floats
    ) -> "CountEnsemble":
        """Sample the posterior on the latest counts, and filter them all."""
        start = np.flatnonzero(~np.isnan(y))[-prior.window :][0]

        def ensemble(draws: Floats, start: int) -> "CountEnsemble":
            values = structure.place(prior, draws)
            return cls(
                structure,
                prior.weighting.temper,
                values,
                np.zeros(len(draws)),
                y[start:],
                X[start:],
            )

        sampler = AdaptiveSampler(
            lambda draws: ensemble(draws, start).scores, len(structure.prior_keys)
        )
        sampler.run(*_ROUNDS)
        kept, weights = thin(sampler.weights, _FEW_MEMBERS if len(y) > _LONG else _MEMBERS)
        found = ensemble(sampler.draws[kept], 0)
        return replace(found, offset=np.log(weights) - found.scores)

    def until(self, seen: int) -> "CountEnsemble":
        """Return the ensemble as it stood after the first `seen` rows."""
        return self if seen == len(self.y) else replace(self, y=self.y[:seen], X=self.X[:seen])

    @cached_property
    def filtered(self) -> _Filtered:
        """The results of the kernel."""
        return _Filtered(
            *run_counts(self._dynamics, self.y, self.X, np.zeros(len(self.y)), _NO_PARTS, np.True_)
        )

    @property
    def logliks(self) -> Floats:
        """The log probability of each count, shaped (draws, rows); zero where there is none."""
        return self.filtered.record[..., at.LOGLIK]

    @property
    def scores(self) -> Floats:
        """What the data add to each log weight."""
        return self.temper * self.logliks.sum(axis=1)

    @property
    def weights(self) -> Floats:
        """The weights, which sum to one."""
        return normalise(self.offset + self.scores)

    def support(self, size: str) -> float:
        """Return the probability, from even odds, that an input is not zero."""
        off = np.array(self.structure.input_names) == size
        without = replace(self, values=np.where(off, 0.0, self.values))
        with_, without_ = (np.logaddexp.reduce(x.offset + x.scores) for x in (self, without))
        return float(expit(with_ - without_))

    def predictions(self) -> tuple[Floats, Floats, Floats]:
        """Return the one-step means, dispersions and weights, shaped (rows, 2 draws).

        The second half are the rival levels.
        """
        record, seen = self.filtered.record, ~np.isnan(self.y)
        last = np.maximum.accumulate(np.arange(len(seen)) * seen)
        before = record[:, np.append(0, last[:-1])]
        mean = np.vstack([record[..., at.RATE], record[..., at.RIVAL_RATE]]).T
        spread = np.vstack([record[..., at.SPREAD], record[..., at.RIVAL_SPREAD]]).T
        return mean, spread, self._with_rivals(before)

    def parts(self, kind: str) -> Iterator[Moments]:
        """Return each draw's components; regressors count from their centres."""
        starts = self.structure.parts
        bounds = np.array([*starts.values(), self.X.shape[1]])
        names = [(0, name) for name in starts]
        if kind != "smoothed":
            parts = run_counts(
                self._dynamics,
                self.y,
                self.X,
                np.zeros(len(self.y)),
                bounds,
                np.bool_(kind == "filtered"),
            )[3]
            return (Moments(names, *own) for own in parts)
        return (Moments(names, *self._smoothed(k, bounds)) for k in range(len(self.values)))

    def _smoothed(self, k: int, bounds: np.ndarray) -> tuple[Floats, Floats]:
        """Hold the other coefficients at their last values, and smooth the level."""
        b, P, X = self.filtered.b[k], self.filtered.P[k], self.X
        spans = [slice(max(low, 1), high) for low, high in pairwise(bounds)]
        mean = np.column_stack([X[:, span] @ b[span] for span in spans])
        variance = np.column_stack(
            [((X[:, span] @ P[span, span]) * X[:, span]).sum(axis=1) for span in spans]
        )
        level, variance[:, 0] = self._level(k, mean.sum(axis=1))
        mean[:, 0] += level
        return mean, variance

    def _level(self, k: int, offset: Floats) -> Floats:
        """Return the smoothed mean and variance of the level alone."""
        own = Dynamics(np.zeros((1, LANES)), *(field[[k]] for field in self._dynamics[1:]))
        X, bounds = np.tile(np.eye(1, LANES), (len(offset), 1)), np.array([0, 1])
        ahead, after = (
            _Filtered(*run_counts(own, self.y, X, offset, bounds, kind))
            for kind in (np.False_, np.True_)
        )
        predicted, filtered = (x.parts[0, ..., 0].copy() for x in (ahead, after))
        return at.run_back(predicted, filtered, after.record[0, :, at.BREAK] > 0)

    @cached_property
    def _dynamics(self) -> Dynamics:
        return self.structure.dynamics(self.values)

    def _with_rivals(self, record: Floats) -> Floats:
        """After an outlier, a break is as likely as not."""
        lead = record[..., at.LEAD]
        share = np.maximum(
            0.45 * record[..., at.OUTLYING], expit(lead - at.TAKEOVER) * (lead > 0)
        ).T
        return np.hstack([self.weights * (1 - share), self.weights * share])
