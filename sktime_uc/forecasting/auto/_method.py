"""The choice between the Gaussian models and the count models."""

from typing import Any

import numpy as np

from sktime_uc.forecasting.auto._automatic import AutomaticFit, is_small_counts
from sktime_uc.forecasting.auto._settings import AutoSettings
from sktime_uc.forecasting.auto.counts._fit import CountFit
from sktime_uc.forecasting.auto.gaussian._fit import GaussianFit
from sktime_uc.timeline._history import History

# The numbers below are for comparing the one-step predictions of the two kinds of model.
# The log-likelihood by which the Gaussian models must lead, since they have more parameters.
_REQUIRED_LEAD = 4.0
# No count is given less probability than this, so that one shock cannot decide.
_LEAST_PROBABILITY = 1e-4
# The comparison skips so many counts, which only start the filters, and uses the latest others.
_SKIPPED_COUNTS = 2
_MOST_COMPARED = 1000


class AutoMethod(AutoSettings):
    """Fits the Gaussian models, or for small counts whichever kind predicts them better."""

    def fit(self, history: History, previous: Any = None) -> AutomaticFit:
        spec = self.spec_of(history)
        if not is_small_counts(history.values):
            return GaussianFit.of(self, history, spec)
        counts = CountFit.of(self, history, spec)
        is_sparse = np.nanmean(history.values) < 1 and np.nanmedian(history.values) == 0
        if is_sparse:
            return counts
        # Counts can be steadier than Poisson's, or have a trend or a cycle.
        gaussian = GaussianFit.of(self, history, spec)
        return gaussian if _lead_of_gaussian(gaussian, counts) > _REQUIRED_LEAD else counts

    def restore(self, history: History, record: dict[str, Any]) -> AutomaticFit:
        """Rebuild whichever kind of fit was saved."""
        fit_class = CountFit if "counts" in record else GaussianFit
        return fit_class.from_record(self, history, record)


def _lead_of_gaussian(gaussian: GaussianFit, counts: CountFit) -> float:
    """Return the log ratio of the probabilities that the two gave to the counts a step ahead."""
    history = counts.history
    rows = np.flatnonzero(~np.isnan(counts.ensemble.y))[_SKIPPED_COUNTS:][-_MOST_COMPARED:]
    if not len(rows):
        return 0.0
    prediction = gaussian.predict(history.steps[rows], history.last, history.X)
    by_gaussian = np.exp(prediction.log_mass(history.values[rows, :, None])).ravel()
    by_counts = counts.ensemble.weights @ np.exp(counts.ensemble.logliks[:, rows])
    ratios = np.fmax(by_gaussian, _LEAST_PROBABILITY) / np.fmax(by_counts, _LEAST_PROBABILITY)
    return float(np.log(ratios).sum())
