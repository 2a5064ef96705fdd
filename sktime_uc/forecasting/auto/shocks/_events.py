"""Which breaks and patches of outliers a model leaves unexplained.

An *event* is a level break, or a *patch* of consecutive outliers. It is tested by generalised
least squares on the changes of y (`_regression.py`). Its *gain* is twice the log-likelihood that
it adds, with the scale of the variances concentrated out:

    gain = degrees of freedom * log(sum of squares without it / sum of squares with it)

Its *cost* is the gain that it must bring. Events enter the regression one at a time, the best
first, for only a part of their cost. Then those that do not earn their full cost beside the
others are dropped again.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto.shocks._kernels import SPANNED, best_event
from sktime_uc.forecasting.auto.shocks._regression import (
    ChangeRegression,
    SearchedModel,
    break_regressors,
    outlier_regressors,
)
from sktime_uc.forecasting.auto.shocks._settings import ShockSettings

# The lengths that are tried for a slow recovery, in rows. A recovery must undo between half and
# twice the jump.
_RECOVERY_LENGTHS = np.geomspace(4, 180, 30).round().astype(int)
# No patch or recovery takes more than one part in so many of the series.
_LONGEST_PART = 4
# Squares below this share of the total, or this much for each row, are rounding.
_RELATIVE_ROUNDING = 1e-12
_ROUNDING_PER_ROW = 1e-18
# Events that overlap are collinear. Least squares ignores singular values below this share.
_RANK_TOLERANCE = 1e-10


class Event(NamedTuple):
    """A level break, or a patch of one or more outliers."""

    row: int
    length: int  # of a patch; zero for a break
    cost: float  # the gain that it must bring
    peak: int = 0  # the row of its largest effect
    effect: float = 0.0  # at that row

    @property
    def stop(self) -> int:
        """The first row after a patch, or the row of a break."""
        return self.row + self.length


def find_events(model: SearchedModel, settings: ShockSettings, is_trial: bool) -> list[Event]:
    """Return the events in the model's rows, and the slow recoveries that follow them.

    `is_trial` lowers the costs, for a model whose parameters were fitted with the shocks in y.
    """
    search = _EventSearch(model, settings, is_trial)
    entered, left_over = search.enter_events()
    if not entered:
        return []
    recoveries = {event.row: search.recovery_after(event) for event in entered}
    events = search.drop_weak(entered)
    if left_over is not None:
        events = _without_chain(events, left_over, settings)
    found = (recoveries[event.row] for event in events)
    return events + [recovery for recovery in found if recovery is not None]


class _EventSearch:
    """The steps of one search, which share a regression."""

    def __init__(self, model: SearchedModel, settings: ShockSettings, is_trial: bool) -> None:
        self.settings = settings
        self.n_rows = len(model.y)
        self.is_observed = ~np.isnan(model.y)
        self.n_observed = int(self.is_observed.sum())
        longest_patch = min(settings.longest_patch, self.n_observed // _LONGEST_PART)
        self.regression = ChangeRegression.of(model, longest_patch + 1)
        # How the regression stands before any event.
        self.n_plain_factors = len(self.regression.factors)
        self.plain_score = self.regression.score.copy()
        self.rounding = (
            _RELATIVE_ROUNDING * self.regression.squares + _ROUNDING_PER_ROW * self.n_rows
        )
        self.entry_cost = settings.entry_cost + 2 * math.log(self.n_observed)
        if is_trial:
            self.entry_cost *= settings.trial_share

    def enter_events(self) -> tuple[list[Event], Event | None]:
        """Enter the best events, and return them with the one that is left over, if any.

        An event is left over if it earns its full cost, but `most_events` have entered already.
        """
        regression = self.regression
        settings = self.settings
        events: list[Event] = []
        while regression.squares > self.rounding:
            # The rows that further events may still use up.
            room = int(regression.freedom - settings.untouched_share * self.n_observed)
            gain, row, length, patch_cost = best_event(
                regression.band,
                regression.score,
                regression.precision,
                regression.squares + self.rounding,
                regression.freedom,
                float(room),
                settings.patch_costs,
            )
            if gain < settings.trial_share * self.entry_cost:
                break
            event = Event(row, length, self.entry_cost + patch_cost)
            if len(events) == settings.most_events:
                return events, event if gain > self.entry_cost else None
            events.append(event)
            for regressor in self._regressors_of(event):
                regression.enter(regressor)
        return events, None

    def recovery_after(self, event: Event) -> Event | None:
        """Return the patch in which the series goes steadily back after a jump, if it does."""
        regression = self.regression
        jump = regression.changes[event.row : event.stop + 1].sum()
        # The recovery must be over for a few rows before the series ends.
        rows_left = self.n_rows - self.settings.patch_costs.short_rows - event.stop - 1
        longest = min(self.n_rows / _LONGEST_PART, rows_left)
        best_gain = self.settings.trial_share * self.entry_cost
        best = None
        for length in _RECOVERY_LENGTHS[: _RECOVERY_LENGTHS.searchsorted(longest, "right")]:
            # In the changes of y, a ramp is a run of ones.
            ramp = np.zeros(self.n_rows + 1)
            ramp[event.stop + 1 : event.stop + 1 + length] = 1.0
            score = float(ramp @ regression.score)
            information = float(ramp @ regression.weighted(ramp))
            noise = information * regression.squares + self.rounding
            gain = regression.freedom * score**2 / noise
            if gain <= best_gain:
                continue
            total_move = length * score / information
            if -2 * jump**2 < jump * total_move < -(jump**2) / 2:
                best_gain = gain
                best = Event(event.row, event.length + int(length), self.entry_cost)
        return best

    def drop_weak(self, events: list[Event]) -> list[Event]:
        """Drop the weakest event until all earn their cost, and give the rest their effects.

        An event's gain is measured against the noise around it, where that is above the usual.
        """
        noise_ratios = [self._noise_ratio(event) for event in events]
        joint = self._joint_regression(events)
        squares = max(self.regression.squares, 0.0) + self.rounding
        freedom = self.regression.freedom
        kept = list(range(len(events)))
        while kept:
            explained = joint.explained(kept)
            # What the sum of squares would rise by without each event.
            losses = [explained - joint.explained([j for j in kept if j != k]) for k in kept]
            margins = [
                freedom * math.log1p(max(loss, 0.0) / (squares * noise_ratios[k])) - events[k].cost
                for k, loss in zip(kept, losses, strict=True)
            ]
            if min(margins) > 0:
                return joint.with_peaks(events, kept)
            weakest = int(np.argmin(margins))
            squares += losses[weakest]
            freedom += np.count_nonzero(joint.owners == kept.pop(weakest))
        return []

    def _regressors_of(self, event: Event, observed_only: bool = False) -> Floats:
        if not event.length:
            return break_regressors(np.array([event.row]), self.n_rows)
        rows = np.arange(event.row, event.stop)
        if observed_only:
            rows = rows[self.is_observed[rows]]
        return outlier_regressors(rows, self.n_rows)

    def _joint_regression(self, events: list[Event]) -> "_JointRegression":
        """Return the normal equations of the events, given the model's own regressors only."""
        by_event = [self._regressors_of(event, observed_only=True) for event in events]
        regressors = np.vstack(by_event)
        weighted = [self.regression.weighted(each, self.n_plain_factors) for each in regressors]
        return _JointRegression(
            owners=np.repeat(range(len(events)), [len(each) for each in by_event]),
            rows=regressors.argmax(axis=1),
            information=np.array(weighted) @ regressors.T,
            score=regressors @ self.plain_score,
        )

    def _noise_ratio(self, event: Event) -> float:
        """Return how many times noisier than usual the rows around an event are; at least 1."""
        regression = self.regression
        # The noise is judged by the squared t-values of a further break at each row.
        information = regression.band[:, 0]
        is_free = information > SPANNED * regression.precision.diagonal()
        squares = np.where(is_free, regression.score**2, 0.0) / np.where(is_free, information, 1.0)
        usual = squares.sum() / max(is_free.sum(), 1) + 1e-300
        reach = self.settings.nearby_rows
        nearby = slice(max(event.row - reach, 0), event.stop + reach)
        return float(max(squares[nearby].sum() / max(is_free[nearby].sum(), 1) / usual, 1.0))


class _JointRegression(NamedTuple):
    """The normal equations of all the events' regressors, from which any can be chosen."""

    owners: np.ndarray  # the position of each regressor's event
    rows: np.ndarray  # the row of each regressor
    information: Floats
    score: Floats

    def explained(self, chosen: list[int]) -> float:
        """Return the sum of squares that the chosen events explain."""
        is_used = np.isin(self.owners, chosen)
        return float(self.score[is_used] @ self._solve(is_used))

    def with_peaks(self, events: list[Event], chosen: list[int]) -> list[Event]:
        """Return the chosen events, each with the row and the size of its largest effect."""
        is_used = np.isin(self.owners, chosen)
        effects = np.zeros(len(self.owners))
        effects[is_used] = self._solve(is_used)
        result = []
        for k in chosen:
            largest = np.abs(effects * (self.owners == k)).argmax()
            result.append(events[k]._replace(peak=int(self.rows[largest]), effect=effects[largest]))
        return result

    def _solve(self, is_used: np.ndarray) -> Floats:
        information = self.information[is_used][:, is_used]
        return np.linalg.lstsq(information, self.score[is_used], _RANK_TOLERANCE)[0]


def _without_chain(events: list[Event], left_over: Event, settings: ShockSettings) -> list[Event]:
    """Drop a long chain of nearby events, which shows a changed pattern rather than shocks.

    The chain grows from the event that was left over at the limit of `most_events`. It is long if
    it holds more than half that many events.
    """
    start = left_over.row
    stop = left_over.stop
    reach = settings.nearby_rows
    apart = events
    while True:
        near = [event for event in apart if start - reach < event.stop and event.row < stop + reach]
        if not near:
            break
        start = min(start, *(event.row for event in near))
        stop = max(stop, *(event.stop for event in near))
        apart = [event for event in apart if event not in near]
    is_long = len(events) - len(apart) > settings.most_events / 2
    return apart if is_long else events
