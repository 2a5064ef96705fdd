"""The distribution of one forecast, interpolated between its quantiles."""

from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import log_ndtr, ndtr, ndtri

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._prediction import Prediction

# The normal scores of the levels at which quantiles are computed.
_SCORES = np.linspace(-6, 6, 241)
# A score beyond this is lost in the rounding of its probability.
_CERTAIN = 8.0
_NODES = 2401  # of the sums that stand for integrals


class Margin:
    """Values with the normal scores of their cumulative probabilities.

    A monotone cubic joins them, and straight lines continue it, so the tails beyond the
    last quantiles are normal. A count's density is its probability.
    """

    def __init__(self, values: Floats, scores: Floats, discrete: bool) -> None:
        usable = np.isfinite(values) & np.isfinite(scores)
        values, scores = values[usable], scores[usable]
        last_of_ties = np.diff(values, append=np.inf) > 0
        # A lowest value with a probability of its own, as zero has under a Box-Cox power.
        self.has_floor = len(values) > 0 and (values[0] == 0 if discrete else not last_of_ties[0])
        values, scores = values[last_of_ties], scores[last_of_ties]
        rising = _is_record(values) & _is_record(scores)
        self.values, self.scores, self.discrete = values[rising], scores[rising], discrete

    def __repr__(self) -> str:
        return f"<median {self.ppf(0.5):.6g}>"

    def cdf(self, y: float) -> float:
        """Return the probability of a value up to y."""
        return float(ndtr(self._score(np.floor(y) if self.discrete else y)))

    def ppf(self, level: float) -> float:
        """Return the least value whose probability reaches the level."""
        return float(self._quantiles(ndtri(level)))

    def log_pmf(self, y: float) -> float:
        """Return the logarithm of the probability of exactly y."""
        if np.isnan(y) or not len(self.values):
            return np.nan
        if self._starts_with_mass and y == self.values[0]:
            return float(log_ndtr(self._score(y)))
        if not self.discrete or y != np.floor(y):
            return -np.inf
        low, high = self._score(np.array([y - 1, y]))
        if low == high:
            return -np.inf
        if low > 0:  # the nearer tail keeps its digits
            low, high = -high, -low
        return float(log_ndtr(high) + np.log(-np.expm1(log_ndtr(low) - log_ndtr(high))))

    def log_pdf(self, y: float) -> float:
        """Return the logarithm of the density, or of the probability where y has one."""
        if self.discrete or len(self.values) < 2 or (self.has_floor and y <= self.values[0]):
            return self.log_pmf(y)
        slope = self._slope(np.clip(y, self.values[0], self.values[-1]))
        return float(np.log(slope / np.sqrt(2 * np.pi)) - self._score(y) ** 2 / 2)

    def mean(self) -> float:
        """Return the mean."""
        values, weights = self._nodes
        return float(weights @ values)

    def var(self) -> float:
        """Return the variance."""
        values, weights = self._nodes
        return float(weights @ (values - self.mean()) ** 2)

    def distance(self, y: float) -> float:
        """Return the expected distance of a draw from y."""
        values, weights = self._nodes
        return float(weights @ np.abs(values - y))

    def spread(self) -> float:
        """Return the expected distance between two draws."""
        values, weights = self._nodes
        return float(2 * (weights * (2 * weights.cumsum() - weights - 1)) @ (values - self.mean()))

    @property
    def _starts_with_mass(self) -> bool:
        return self.has_floor or len(self.values) == 1

    @cached_property
    def _curve(self) -> PchipInterpolator:
        return PchipInterpolator(self.values, self.scores)

    @cached_property
    def _inverse(self) -> PchipInterpolator:
        return PchipInterpolator(self.scores, self.values)

    def _slope(self, y: Floats) -> Floats:
        """Return the curve's slope; at its ends, where that may be zero, the last chord's."""
        first, last = (np.diff(self.scores) / np.diff(self.values))[[0, -1]]
        inner = np.where(y >= self.values[-1], last, self._curve(y, 1))
        return np.where(y <= self.values[0], first, inner)

    def _score(self, y: Floats | float) -> Floats:
        if len(self.values) < 2:
            above = np.asarray(y - (self.values[0] if len(self.values) else np.nan))
            return np.where(above == 0, 1, above) * np.inf
        inside = np.clip(y, self.values[0], self.values[-1])
        score = self._curve(inside) + self._slope(inside) * (y - inside)
        return np.where(self.has_floor & (y < inside), -np.inf, score)

    def _quantiles(self, scores: Floats) -> Floats:
        if len(self.values) < 2:
            return np.full_like(scores, self.values[0] if len(self.values) else np.nan)
        y = self._inverse(np.clip(scores, self.scores[0], self.scores[-1]))
        if not self.discrete:
            return np.asarray(y)
        y = np.round(y)
        return np.minimum(y + (self._score(y) < scores), self.values[-1])

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        """Increasing values with their weights: every count, unless there are too many."""
        if self.discrete and len(self.values) and np.ptp(self.values) < _NODES:
            values = np.arange(self.values[0], self.values[-1] + 1)
            weights = np.diff(ndtr(self._score(values)), prepend=0)
        else:
            scores = np.linspace(_SCORES[0], _SCORES[-1], _NODES)
            values, weights = self._quantiles(scores), np.exp(-(scores**2) / 2)
        return values, weights / weights.sum()


def margins(prediction: Prediction) -> np.ndarray:
    """Return a `Margin` for each step and column."""
    values = prediction.quantiles(ndtr(_SCORES))
    scores, known = np.broadcast_to(_SCORES, values.shape), values[np.isfinite(values)]
    # Only counts have a whole number at every level, unless all floats of that size are whole.
    discrete = bool(len(known) and (known % 1 == 0).all() and np.median(np.abs(known)) < 2**50)
    if discrete:
        # The count before the first and the one after the last anchor the tails.
        ends = np.maximum(values[..., :1] - 1, 0), values[..., -1:] + 1
        wider = np.concatenate([ends[0], values, ends[1]], axis=-1)
        if (levels := prediction.cdf(wider)) is not None:
            values, scores = wider, ndtri(levels.clip(0, 1)).clip(-_CERTAIN, _CERTAIN)
        else:
            scores = scores + (_SCORES[1] - _SCORES[0]) / 2
    cells = np.empty(values.shape[:2], object)
    for cell in np.ndindex(cells.shape):
        cells[cell] = Margin(values[cell], scores[cell], discrete)
    return cells


def _is_record(x: Floats) -> np.ndarray:
    """Tell which values exceed all before them."""
    return x > np.maximum.accumulate(np.append(-np.inf, x))[:-1]
