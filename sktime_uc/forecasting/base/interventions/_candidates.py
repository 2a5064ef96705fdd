"""The events that might enter a linear model next, judged by its auxiliary residuals.

Each kind of event proposes its best date. Outliers may propose a *run* instead: a few
consecutive observations that are shifted together. A *position* counts observations, so it
skips the rows at which y is missing.

An *event* is an outlier or a break, and the *threshold* is the absolute t-value that it needs to
stay in the model. A proposal becomes a candidate at some share of the threshold, because an event
that the model lacks inflates the variances by which it is judged. The search later drops whatever
does not earn the whole threshold.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._likelihood_fit import LinearModelFit
from sktime_uc.forecasting.base.interventions._criteria import TRIAL_SHARE, threshold_of, tie_break
from sktime_uc.forecasting.base.interventions._events import RUN_THRESHOLD_FACTOR, SearchedSeries
from sktime_uc.inference._auxiliary import freedom_of, shock_residuals, studentise_externally
from sktime_uc.inference._harmonics import recurring
from sktime_uc.inference._runs import ranks, strongest_run

# The median of the absolute value of a standard normal variable.
_NORMAL_MEDIAN_SIZE = ndtri(0.75)

# The other constants are chosen by judgement.
# Outliers are taken to inflate the standard deviation behind their t-values by at most this.
_MOST_MASKING = 2.0
# With no more degrees of freedom than this, outliers can mask each other altogether.
_SMALL_FREEDOM = 16
# Then the best outlier is a candidate whatever its t-value, until so many events have entered.
_N_ALWAYS_TRIED = 3


class EventCandidate(NamedTuple):
    """An outlier, a run of outliers or a break that is not yet in the model."""

    kind: str
    positions: list[int]  # several only for a run
    rank: float  # orders the candidates: the absolute residual, with small tie-breaks
    # Without its sign, and with the variances' common scale estimated as if the event were in the
    # model (external studentisation). For a run it is divided by
    # `RUN_THRESHOLD_FACTOR`, so that one threshold serves all.
    t_value: float


def best_candidates(series: SearchedSeries, fit: LinearModelFit, room: int) -> list[EventCandidate]:
    """Return at most one candidate of each kind, the strongest first.

    `room` is the number of further interventions that the observations can determine.
    """
    proposer = _EventProposer(series, fit, room)
    candidates = []
    for place, (kind, by_row) in enumerate(shock_residuals(fit.linear_model, series.kinds).items()):
        residuals = np.abs(by_row[series.rows])
        if np.isnan(residuals).all():
            continue
        if kind == "outlier":
            candidate = proposer.outlier_or_run(residuals)
        else:
            candidate = proposer.trend_break(kind, residuals)
        if candidate is None:
            continue
        # At either end of the sample a break can fit exactly as well as an outlier or a run. The
        # order of preference is then: the outlier, the break, the run.
        is_run = len(candidate.positions) > 1
        factor = tie_break(len(series.kinds) if is_run else place)
        candidates.append(candidate._replace(rank=candidate.rank * factor))
    return sorted(candidates, key=lambda candidate: (-candidate.rank, candidate.kind))


class _EventProposer:
    """Finds the candidate of each kind for one fit.

    `residuals` are always the absolute auxiliary residuals of that kind, at each position.
    """

    def __init__(self, series: SearchedSeries, fit: LinearModelFit, room: int) -> None:
        self.series = series
        self.model = fit.linear_model
        self.n_found = len(fit.found)
        self.longest_run = min(series.longest_run, room)
        self.threshold = threshold_of(self.model, series.settings)
        # What the seasonal misses in every cycle is no outlier.
        # That is checked for the periods that have more harmonics than by default.
        phases = fit.spec.seasons(fit.history, dict(fit.spec.harmonics))
        self.is_recurring = recurring(self.model, phases)

    def trend_break(self, kind: str, residuals: Floats) -> EventCandidate | None:
        """Return the best break of one kind, if it is worth an estimation."""
        # `ranks` breaks ties by the jumps of y at the edges of a shift of this length. A break
        # lasts for the rest of the series.
        rank_by_position = ranks(residuals, self.series.y, length=len(residuals))
        best = self._highest_ranked(kind, residuals, rank_by_position)
        return best if best.t_value > TRIAL_SHARE * self.threshold else None

    def outlier_or_run(self, residuals: Floats) -> EventCandidate | None:
        """Return the best outlier or the best run, whichever is stronger, if it stands out."""
        rank_by_position = ranks(residuals, self.series.y, length=1)
        rank_by_position[self.is_recurring] = 0.0
        outlier = self._highest_ranked("outlier", residuals, rank_by_position)
        run = self._best_run()

        # Outliers that inflate the scale push the spread of the other residuals below 1.
        robust_spread = np.nanmedian(residuals) / _NORMAL_MEDIAN_SIZE
        needed = np.clip(robust_spread, 1 / _MOST_MASKING, 1.0) * self.threshold
        if run.t_value > max(outlier.t_value, needed):
            return run
        if freedom_of(self.model) <= _SMALL_FREEDOM and self.n_found < _N_ALWAYS_TRIED:
            needed = 0.0
        return outlier if outlier.t_value > needed else None

    def _highest_ranked(
        self, kind: str, residuals: Floats, rank_by_position: Floats
    ) -> EventCandidate:
        position = int(rank_by_position.argmax())
        t_value = studentise_externally(self.model, residuals[position])
        return EventCandidate(kind, [position], rank_by_position[position], t_value)

    def _best_run(self) -> EventCandidate:
        run = strongest_run(self.model, self.longest_run, self.is_recurring)
        t_value = studentise_externally(self.model, run.t_value) / RUN_THRESHOLD_FACTOR
        return EventCandidate("outlier", run.positions.tolist(), run.rank, t_value)
