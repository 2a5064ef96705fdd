"""The choice between Gaussian and count models."""

from typing import Any

import numpy as np

from sktime_uc.forecasting.auto._automatic import AutomaticFit, is_counts
from sktime_uc.forecasting.auto._settings import AutoSettings
from sktime_uc.forecasting.auto.counts._fit import CountFit
from sktime_uc.forecasting.auto.gaussian._fit import AveragedFit
from sktime_uc.timeline._history import History

# The log-likelihood by which the Gaussian models must lead, having more parameters.
_LEAD = 4.0
_SHOCK = 1e-4  # the least probability of a count, so that no shock decides
_COMPARED = 1000  # the latest rows


class AutoMethod(AutoSettings):
    """Importance sampling over the parameters of one wide model."""

    def fit(self, history: History, previous: Any = None) -> AutomaticFit:
        spec, y = self.spec_of(history), history.values
        if not is_counts(y):
            return AveragedFit.of(self, history, spec)
        counts = CountFit.of(self, history, spec)
        if np.nanmean(y) < 1 and np.nanmedian(y) == 0:
            return counts
        # Counts can be steadier than Poisson's, or have a trend or a cycle.
        gaussian = AveragedFit.of(self, history, spec)
        return gaussian if _lead(gaussian, counts) > _LEAD else counts

    def restore(self, history: History, record: dict[str, Any]) -> AutomaticFit:
        kind = CountFit if "counts" in record else AveragedFit
        return kind.restored(self, history, record)


def _lead(gaussian: AveragedFit, counts: CountFit) -> float:
    """Compare the log probabilities that the one-step predictions gave to the counts."""
    history = counts.history
    rows = np.flatnonzero(~np.isnan(counts.ensemble.y))[2:][-_COMPARED:]
    if not len(rows):
        return 0.0
    cells = history.values[rows, :, None] + np.array([-1.0, 0.0])
    below = gaussian.predict(history.steps[rows], history.last, history.X).cdf(cells)
    assert below is not None
    own = np.diff(below).ravel()
    other = counts.ensemble.weights @ np.exp(counts.ensemble.logliks[:, rows])
    return float(np.log(np.fmax(own, _SHOCK) / np.fmax(other, _SHOCK)).sum())
