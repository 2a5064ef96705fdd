"""Weighted draws of the count model's inputs, filtered side by side.

Counts are negative binomial, with log rate = level + drift + seasonals + regression. The *inputs*
are the variances of those terms and the dispersion. A *draw* is one value of them.

The inputs are sampled once. After that new counts only change the weights: the log weight of a
draw is a fixed *offset* plus its *score*, which is its log-likelihood times `temper`.

Each draw makes two predictions: one from its level, and one from that level's *rival*, which
has a very short memory. `_kernels.py` describes the filter, the rival, and the letters b and P.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto._prior import FrequencyPrior
from sktime_uc.forecasting.auto._sampler import AdaptiveSampler, normalise, thin
from sktime_uc.forecasting.auto.counts import _kernels as kernels
from sktime_uc.forecasting.auto.counts._kernels import CountPass, Dynamics, filter_counts
from sktime_uc.forecasting.auto.counts._structure import CountStructure
from sktime_uc.model._fitted import Moments

# The numbers below are chosen by judgement.
# The rounds of the sampler.
_FEWEST_ROUNDS = 2
_MOST_ROUNDS = 4
# The draws that are kept. They are fewer if the series has more rows than `_LONG_SERIES`.
_MEMBERS = 32
_FEW_MEMBERS = 8
_LONG_SERIES = 20_000
# The probability that an outlier in the latest count is the beginning of a break. It is just
# under one half, so that one outlier cannot carry the median off.
_BREAK_AFTER_OUTLIER = 0.45

# The filter takes the bounds of each component's columns in X. A single bound asks for none.
_NO_PARTS = np.zeros(1, np.int64)


class CountPredictions(NamedTuple):
    """A mixture of negative binomials for each row, given the counts before that row.

    Arrays are shaped (rows, 2 draws): first the draws' levels, and then their rivals.
    """

    means: Floats  # NaN up to and including the first count
    dispersions: Floats
    weights: Floats


@dataclass(frozen=True)
class CountEnsemble:
    """Draws with their data, which they filter when first asked. It is never changed."""

    structure: CountStructure
    temper: float  # the power to which the likelihood is raised
    values: Floats  # (draws, inputs)
    offsets: Floats  # (draws,): the log weights, less the `scores`
    y: Floats  # (rows,): the counts, NaN where missing
    X: Floats  # (rows, columns): the design

    @classmethod
    def fit(
        cls, structure: CountStructure, prior: FrequencyPrior, y: Floats, X: Floats
    ) -> "CountEnsemble":
        """Sample the posterior on the latest counts, and filter all the counts."""
        window_start = np.flatnonzero(~np.isnan(y))[-prior.window :][0]
        temper = prior.weighting.temper

        def unweighted(draws: Floats, start: int) -> "CountEnsemble":
            values = structure.place(prior, draws)
            return cls(structure, temper, values, np.zeros(len(draws)), y[start:], X[start:])

        sampler = AdaptiveSampler(
            lambda draws: unweighted(draws, window_start).scores, len(structure.prior_keys)
        )
        sampler.run(_FEWEST_ROUNDS, _MOST_ROUNDS)
        n_members = _FEW_MEMBERS if len(y) > _LONG_SERIES else _MEMBERS
        kept, weights = thin(sampler.weights, n_members)
        ensemble = unweighted(sampler.draws[kept], start=0)
        # The offsets are such that, on all these counts, the weights are the sampler's.
        return replace(ensemble, offsets=np.log(weights) - ensemble.scores)

    def until(self, n_rows: int) -> "CountEnsemble":
        """Return the ensemble as it stood after its first rows."""
        if n_rows == len(self.y):
            return self
        return replace(self, y=self.y[:n_rows], X=self.X[:n_rows])

    @cached_property
    def filtered(self) -> CountPass:
        """The filter's pass over all the rows, without components."""
        return self._filter(_NO_PARTS, is_filtered=True)

    @property
    def logliks(self) -> Floats:
        """The log probability of each count, shaped (draws, rows); zero where there is none."""
        return self.filtered.trace[..., kernels.LOGLIK]

    @property
    def scores(self) -> Floats:
        """What the data add to each log weight."""
        return self.temper * self.logliks.sum(axis=1)

    @property
    def log_weights(self) -> Floats:
        """The logarithms of the weights, up to a constant."""
        return self.offsets + self.scores

    @property
    def weights(self) -> Floats:
        """The weights of the draws, which add up to one."""
        return normalise(self.log_weights)

    def support(self, name: str) -> float:
        """Return the probability, from even odds, that the named input is not zero.

        The odds against are the posterior mean of the likelihood without it over that with it.
        """
        is_off = np.array(self.structure.input_names) == name
        without = replace(self, values=np.where(is_off, 0.0, self.values))
        log_with = np.logaddexp.reduce(self.log_weights)
        log_without = np.logaddexp.reduce(without.log_weights)
        return float(expit(log_with - log_without))

    def predictions(self) -> CountPredictions:
        """Return the prediction of each row. Empty rows at the end of y give forecasts."""
        trace = self.filtered.trace
        means = np.vstack([trace[..., kernels.MEAN], trace[..., kernels.RIVAL_MEAN]])
        dispersions = np.vstack(
            [trace[..., kernels.DISPERSION], trace[..., kernels.RIVAL_DISPERSION]]
        )
        rival_shares = self._rival_shares().T
        weights = np.hstack([self.weights * (1 - rival_shares), self.weights * rival_shares])
        return CountPredictions(means.T, dispersions.T, weights)

    def parts(self, kind: str) -> Iterator[Moments]:
        """Return each draw's components of the log rate. Regressors count from their centres.

        `kind` is "predicted", "filtered" or "smoothed".
        """
        first_columns = self.structure.first_columns
        bounds = np.array([*first_columns.values(), self.X.shape[1]])
        names = [(0, name) for name in first_columns]
        draws = range(len(self.values))
        if kind == "smoothed":
            return (Moments(names, *self._smoothed_parts(k, bounds)) for k in draws)
        result = self._filter(bounds, is_filtered=kind == "filtered")
        return (Moments(names, result.part_means[k], result.part_variances[k]) for k in draws)

    @cached_property
    def _dynamics(self) -> Dynamics:
        return self.structure.dynamics(self.values)

    def _filter(self, part_bounds: Ints, is_filtered: bool) -> CountPass:
        known_log_rate = np.zeros(len(self.y))  # no term of the log rate is known beforehand
        return filter_counts(
            self._dynamics, self.y, self.X, known_log_rate, part_bounds, np.bool_(is_filtered)
        )

    def _rival_shares(self) -> Floats:
        """Return the share of a draw's weight that goes to its rival, shaped (draws, rows).

        It is the probability of a break that the filter has not confirmed yet, as judged at the
        latest count before the row: from that count being an outlier, or from the rival's *lead*,
        which is the log-likelihood ratio by which the rival has lately predicted better.
        """
        rows = np.arange(len(self.y))
        latest_observed = np.maximum.accumulate(np.where(np.isnan(self.y), 0, rows))
        before = self.filtered.trace[:, np.append(0, latest_observed[:-1])]
        lead = before[..., kernels.LEAD]
        from_lead = np.where(lead > 0, expit(lead - kernels.BREAK_LEAD), 0.0)
        from_outlier = _BREAK_AFTER_OUTLIER * before[..., kernels.OUTLIER_PROBABILITY]
        return np.maximum(from_outlier, from_lead)

    def _smoothed_parts(self, draw: int, bounds: Ints) -> tuple[Floats, Floats]:
        """Return one draw's smoothed means and variances, both shaped (rows, parts).

        The fixed coefficients are best known after the last row. They are held at those
        estimates while the level is smoothed.
        """
        b = self.filtered.b[draw]
        P = self.filtered.P[draw]
        X = self.X
        # The first part is the level in column 0, which is left out here, and the drift.
        fixed = [slice(max(start, 1), stop) for start, stop in pairwise(bounds)]
        means = np.column_stack([X[:, part] @ b[part] for part in fixed])
        variances = np.column_stack(
            [((X[:, part] @ P[part, part]) * X[:, part]).sum(axis=1) for part in fixed]
        )
        level_mean, level_variance = self._smoothed_level(draw, known_log_rate=means.sum(axis=1))
        means[:, 0] += level_mean
        variances[:, 0] = level_variance
        return means, variances

    def _smoothed_level(self, draw: int, known_log_rate: Floats) -> tuple[Floats, Floats]:
        """Return one draw's smoothed level and its variance, given the rest of the log rate."""
        # A model of the level alone. The filter needs at least `LANES` columns.
        dynamics = Dynamics(
            sizes=np.zeros((1, LANES)),
            level_variance=self._dynamics.level_variance[[draw]],
            forgetting=self._dynamics.forgetting[[draw]],
            dispersion=self._dynamics.dispersion[[draw]],
        )
        X = np.zeros((len(self.y), LANES))
        X[:, 0] = 1.0
        bounds = np.array([0, 1])  # one component, of column 0
        predicted = filter_counts(dynamics, self.y, X, known_log_rate, bounds, np.False_)
        filtered = filter_counts(dynamics, self.y, X, known_log_rate, bounds, np.True_)
        return kernels.smooth_level(
            predicted.part_means.ravel(),
            predicted.part_variances.ravel(),
            filtered.part_means.ravel(),
            filtered.part_variances.ravel(),
            filtered.trace[0, :, kernels.IS_BREAK] > 0,
        )
