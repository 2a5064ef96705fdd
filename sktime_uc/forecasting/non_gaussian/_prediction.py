"""The distribution of an observation whose signal is normal."""

from dataclasses import dataclass

import numpy as np

from sktime_uc._warnings import warn
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._prediction import Prediction
from sktime_uc.forecasting.non_gaussian.distributions._continuous import Data, Distribution

# Either the signal or the observation can be the narrower, so the integral over the
# signal is cut into panels at multiples of both widths.
_OWN = np.array([-8.0, -5.0, -3.0, -1.5, 0.0, 1.5, 3.0, 5.0, 8.0])
_OTHER = np.array([-60.0, -15.0, -5.0, -2.0, 0.0, 2.0, 5.0, 15.0, 60.0])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_CHUNK = 4096


@dataclass(frozen=True)
class SignalMixture:
    """One distribution for each row. The mean is NaN where the signal is unknown."""

    distribution: Distribution
    mean: Floats
    variance: Floats
    size: Floats

    def moments(self) -> tuple[Floats, Floats]:
        """Return the means and the variances."""
        with np.errstate(all="ignore"):
            mean, variance = self.distribution.moments(self.mean, self.variance, self.size)
        return mean, np.where(np.isnan(self.mean), np.inf, variance)

    def cdf(self, y: Floats, rows: Ints) -> Floats:
        """Return the probability of a value up to each y, at its row."""
        with np.errstate(all="ignore"):
            parts = [
                self._cdf(y[start : start + _CHUNK], rows[start : start + _CHUNK])
                for start in range(0, len(y), _CHUNK)
            ]
        return np.concatenate([np.zeros(0), *parts])

    def quantiles(self, alpha: Floats) -> Floats:
        """Return the least values whose probability reaches alpha, shaped (rows, alpha)."""
        result = np.where(self.size == 0, 0.0, np.nan).repeat(len(alpha)).reshape(-1, len(alpha))
        known = np.flatnonzero(np.isfinite(self.mean + self.variance) & (self.size > 0))
        with np.errstate(all="ignore"):
            found = self._bisect(known.repeat(len(alpha)), np.tile(alpha, len(known)))
        result[known] = found.reshape(-1, len(alpha))
        return result

    def _cdf(self, y: Floats, rows: Ints) -> Floats:
        data = Data(y[:, None], self.size[rows, None])
        mean, width = self.mean[rows, None], np.sqrt(self.variance[rows, None])
        guess = self.distribution.guess(data)
        cuts = np.nan_to_num((guess.centre + _OTHER / np.sqrt(guess.precision) - mean) / width)
        cuts = np.sort(np.hstack([cuts.clip(_OWN[0], _OWN[-1]), np.tile(_OWN, (len(y), 1))]))
        half = np.diff(cuts)[..., None] / 2
        scores = (cuts[:, :-1, None] + half * (1 + _NODES)).reshape(len(y), -1)
        weights = (half * _WEIGHTS).reshape(len(y), -1) * np.exp(-(scores**2) / 2)
        used, at = weights > 0, np.arange(len(y)).repeat((weights > 0).sum(axis=1))
        below = self.distribution.cdf(Data(y[at], data.size[at, 0]), (mean + width * scores)[used])
        total = np.bincount(at, weights[used] * below, len(y)) / weights.sum(axis=1)
        return np.where(self.distribution.discrete & (y < 0), 0.0, total)

    def _bisect(self, rows: Ints, alpha: Floats) -> Floats:
        """Halve brackets on the distribution's ladder; the levels of a row share the work."""
        x = np.tile([[-200.0], [200.0]], len(rows))
        level = np.tile([[0.0], [1.0]], len(rows))
        y = self.distribution.ladder(x, self.mean[rows])
        for _ in range(56):
            if self.distribution.discrete:
                going = np.flatnonzero(y[1] - y[0] > 1)
            else:
                going = np.flatnonzero(level[1] - level[0] > 1e-3 * np.minimum(alpha, 1 - alpha))
            if not len(going):
                break
            middle = x[:, going].mean(axis=0)
            value = self.distribution.ladder(middle, self.mean[rows[going]])
            pairs, back = np.unique(rows[going] + 1j * value, return_inverse=True)
            reached = self.cdf(pairs.imag, pairs.real.astype(np.int64))[back]
            side = (~(reached < alpha[going])).astype(np.int64)
            x[side, going], y[side, going], level[side, going] = middle, value, reached
        if self.distribution.discrete:
            return np.maximum(y[1], 0.0)
        return y[0] + (y[1] - y[0]) * np.nan_to_num((alpha - level[0]) / (level[1] - level[0]))


@dataclass(frozen=True)
class CompoundPrediction(Prediction):
    """One column that follows some distribution around a normal signal."""

    mixture: SignalMixture
    use_mean: bool = True
    caution: str | None = None  # why the mean is of little use

    def point(self) -> Floats:
        if not self.use_mean:
            return self.mixture.quantiles(np.array([0.5]))
        if self.caution:
            warn(self.caution, UserWarning)
        return self.mixture.moments()[0][:, None]

    def spread(self) -> Floats:
        return self.mixture.moments()[1][:, None]

    def quantiles(self, alpha: Floats) -> Floats:
        return self.mixture.quantiles(alpha)[:, None]

    def cdf(self, counts: Floats) -> Floats:
        rows = np.arange(len(counts))[:, None, None]
        pairs, back = np.unique(rows + 1j * np.nan_to_num(counts), return_inverse=True)
        return self.mixture.cdf(pairs.imag, pairs.real.astype(np.int64))[back].reshape(counts.shape)
