"""The search for outliers and breaks in one linear Gaussian model of one series.

It rests on the auxiliary residuals (Harvey and Koopman 1992; STAMP section 9.4.4), and has two
stages. An *event* is an outlier or a break at one date. Its *margin* is its absolute t-value over
the *threshold*, the t-value that it needs. A *position* counts observations, skipping the gaps.

1. Forward. The largest residual becomes an intervention and the model is estimated again, until
   none is large. A shift that is soon over enters as a *run* of consecutive outliers.
2. Backward. The events that have lost their significance are dropped, the weakest first.

Estimation takes most of the time. So where it can, the search makes a *provisional* fit: one
that keeps the ratios of the variances, and estimates only their common scale and the effects.
"""

import contextlib
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from sktime_uc._errors import CANNOT_FIT
from sktime_uc.components._interventions import AutoInterventions
from sktime_uc.forecasting.base._likelihood_fit import LinearModelFit
from sktime_uc.forecasting.base.interventions._candidates import EventCandidate, best_candidates
from sktime_uc.forecasting.base.interventions._criteria import (
    FEWEST_SPARE_ROWS,
    drop_weak_events,
    likelihood_ratio,
    possible_kinds,
    threshold_of,
)
from sktime_uc.forecasting.base.interventions._events import (
    IndexedEvent,
    SearchedSeries,
    events_of,
    group_into_runs,
)
from sktime_uc.forecasting.base.interventions._excursions import break_as_runs, long_runs_as_breaks
from sktime_uc.inference._auxiliary import freedom_of, shock_scores
from sktime_uc.model._data_spec import FoundEvents

# These constants are chosen by judgement.
# New events change the common scale of the variances. While the smaller of the two scales is over
# this share of the larger, the ratios of the variances are taken to remain valid.
_LEAST_SCALE_RATIO = 0.8
# Observations times squared states beyond which an estimation takes seconds.
_COSTLY_WORK = 5e6
# A break moves to another date only if its likelihood-ratio statistic gains more than this.
_LEAST_GAIN_TO_MOVE = 1e-3


class SearchableFit(LinearModelFit):
    """A linear fit of one series that can be searched for outliers and breaks."""

    @abstractmethod
    def searchable(self) -> Self | None:
        """Return this fit, or a smaller one if the series is short; None if it is too short."""


Fit = TypeVar("Fit", bound=SearchableFit)


def search_interventions(fit: Fit, settings: AutoInterventions) -> Fit:
    """Return the fit with the events that the search finds, which it lists in `found`."""
    settings._check()
    kinds = possible_kinds(fit.linear_model, settings)
    searched = fit.searchable()
    if searched is None:
        return fit
    search: _LinearSearch[Fit] = _LinearSearch(SearchedSeries(searched, settings, kinds))
    result = search.run(searched)
    if searched is fit:
        return result
    return search.transfer_events(result, fit)


def reached_limit(fit: SearchableFit, settings: AutoInterventions) -> bool:
    """Tell whether a fit has as many events as the search allows. A run counts once."""
    return len(group_into_runs(events_of(fit))) >= settings.limit


class _BreakTrial(NamedTuple, Generic[Fit]):
    """A fit that has been estimated with one more break."""

    fit: Fit
    position: int  # of the break, among the observations
    statistic: float  # of its likelihood-ratio test


class _LinearSearch(Generic[Fit]):
    """The steps of the search in one series. They take a fit and return another."""

    def __init__(self, series: SearchedSeries) -> None:
        self.series = series
        # While this is set, `_refit` estimates only if the events change the scale much.
        self.is_saving_estimations = False

    def run(self, fit: Fit) -> Fit:
        """Add events, and then drop those that are not significant."""
        is_costly = self.series.n_observed * fit.linear_model.structure.n_states**2 > _COSTLY_WORK
        self.is_saving_estimations = is_costly
        widest = self._add_events(fit)
        self.is_saving_estimations = False
        if is_costly and widest is not fit:
            widest = self._refit(widest, events_of(widest))  # it may have been provisional
        return self._drop_events(widest)

    def transfer_events(self, smaller: Fit, stated: Fit) -> Fit:
        """Give the stated model as many of a smaller model's events as it can determine."""
        margins = self.series.margins(smaller)
        strongest_first = sorted(margins, key=lambda event: (margins[event], event), reverse=True)
        for n_events in range(len(strongest_first), 0, -1):
            with contextlib.suppress(*CANNOT_FIT):
                return self._refit(stated, strongest_first[:n_events])
        return stated

    # The forward stage

    def _add_events(self, fit: Fit) -> Fit:
        """Add events until none stands out."""
        # Adding a candidate can also replace events, so the search might go round in a circle.
        visited = set()
        while fit.found not in visited:
            visited.add(fit.found)
            fit = self._add_best_candidate(fit)
        return fit

    def _add_best_candidate(self, fit: Fit) -> Fit:
        """Add the strongest candidate that is accepted. If none is, return the fit as it is."""
        for candidate in self._candidates(fit):
            # A part of a run may be collinear with other terms, and then the model is refused.
            with contextlib.suppress(*CANNOT_FIT):
                if candidate.kind == "outlier":
                    return self._add_outliers(fit, candidate)
                wider = self._add_break(fit, candidate)
                if wider is not None:
                    return wider
        return fit

    def _candidates(self, fit: Fit) -> list[EventCandidate]:
        """Return the events that might enter next, the strongest first."""
        model = fit.linear_model
        # The number of further interventions that the degrees of freedom allow.
        room = freedom_of(model) - model.structure.n_free - FEWEST_SPARE_ROWS
        if room < 1 or reached_limit(fit, self.series.settings):
            return []
        return best_candidates(self.series, fit, room)

    def _add_outliers(self, fit: Fit, candidate: EventCandidate) -> Fit:
        """Add an outlier or a run, then further ones provisionally, and estimate once.

        That goes on until the best candidate is a break, or the scale has changed too much.
        """
        provisional = fit
        while candidate.kind == "outlier":
            outliers = [IndexedEvent("outlier", position) for position in candidate.positions]
            provisional = self._provisional(provisional, events_of(provisional) + outliers)
            if not _ratios_still_hold(provisional, fit):
                break
            candidates = self._candidates(provisional)
            if not candidates:
                break
            candidate = candidates[0]
        return self._refit(fit, long_runs_as_breaks(self.series, provisional))

    def _add_break(self, fit: Fit, candidate: EventCandidate) -> Fit | None:
        """Add a break if its t-value or its likelihood ratio is significant; else return None."""
        (position,) = candidate.positions
        trial = self._try_break(fit, candidate.kind, position)
        trial = self._at_best_date(fit, candidate.kind, trial)
        threshold = threshold_of(fit.linear_model, self.series.settings)
        if candidate.t_value <= threshold and trial.statistic <= threshold**2:
            return None
        if candidate.kind == "level_break" and self.series.seeks_outliers_and_breaks:
            return self._prefer_run(trial.fit, trial.position)
        return trial.fit

    def _try_break(self, fit: Fit, kind: str, position: int) -> _BreakTrial[Fit]:
        event = IndexedEvent(kind, position)
        wider = self._refit(fit, [*events_of(fit), event])
        std_error = wider.coefficients().loc[self.series.coefficient_name(event), "std_error"]
        return _BreakTrial(wider, position, likelihood_ratio(fit, wider, std_error))

    def _at_best_date(self, fit: Fit, kind: str, trial: _BreakTrial[Fit]) -> _BreakTrial[Fit]:
        """Return the trial of a break, or a trial at another date if that is likelier.

        The variances that the break had inflated also blurred its date. So the date is chosen
        again, in the model without the break but at the variances that were estimated with it.
        """
        model = replace(fit.linear_model, estimate=trial.fit.linear_model.estimate)
        t_values = shock_scores(model, [kind])[kind]  # of such a break at each row
        if np.isnan(t_values).all():
            return trial
        position = int(np.nanargmax(t_values[self.series.rows] ** 2))
        if position == trial.position:
            return trial
        moved = self._try_break(fit, kind, position)
        return moved if moved.statistic > trial.statistic + _LEAST_GAIN_TO_MOVE else trial

    def _prefer_run(self, fit: Fit, position: int) -> Fit:
        """Put outliers beside a level break that is soon undone, if that leaves fewer breaks."""
        for events in break_as_runs(self.series, fit, position):
            with contextlib.suppress(*CANNOT_FIT):
                with_run = self._drop_events(self._refit(fit, events))
                if _count_level_breaks(with_run) < _count_level_breaks(fit):
                    return with_run
        return fit

    # The backward stage

    def _drop_events(self, fit: Fit) -> Fit:
        """Drop weak events provisionally and then estimate, until all pass in an estimated fit."""
        while True:
            provisional = drop_weak_events(fit, self.series.margins, self._provisional_without)
            if provisional is fit:
                return fit
            fit = self._refit(fit, events_of(provisional))

    def _provisional_without(self, fit: Fit, event: IndexedEvent) -> Fit:
        return self._provisional(fit, set(events_of(fit)) - {event})

    # Fits with other events

    def _refit(self, fit: Fit, events: Iterable[IndexedEvent]) -> Fit:
        """Estimate the model with these events in the place of those found before."""
        found = self._dated(events)
        if self.is_saving_estimations:
            provisional = fit.with_interventions(found, estimate=False)
            if _ratios_still_hold(provisional, fit):
                return provisional
        return fit.with_interventions(found)

    def _provisional(self, fit: Fit, events: Iterable[IndexedEvent]) -> Fit:
        """Put these events in the place of those found before, at the fit's ratios of variances."""
        return fit.with_interventions(self._dated(events), estimate=False)

    def _dated(self, events: Iterable[IndexedEvent]) -> FoundEvents:
        """Return events as a fit holds them: with labels, and in the order of time."""
        in_order = sorted(events, key=lambda event: (event.position, event.kind))
        return tuple(self.series.dated(event) for event in in_order)


def _ratios_still_hold(provisional: SearchableFit, earlier: SearchableFit) -> bool:
    """Tell whether new events have changed the scale so little that no estimation is needed.

    A model that is not scalable, as when a variance is fixed, has no common scale to judge by.
    """
    model = provisional.linear_model
    smaller, larger = sorted([model.estimate.scale, earlier.linear_model.estimate.scale])
    return model.structure.is_scalable and smaller > _LEAST_SCALE_RATIO * larger


def _count_level_breaks(fit: SearchableFit) -> int:
    return sum(event.kind == "level_break" for event in fit.found)
