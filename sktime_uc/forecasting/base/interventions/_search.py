"""The search for outliers and breaks (Harvey and Koopman 1992; STAMP 9.4.4).

The largest auxiliary residual becomes an intervention and the model is estimated
again, until none is large. Then those that have lost their significance are dropped.
A shift that is soon over enters as a run of outliers, and is judged by their mean.
"""

import contextlib
import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np
from scipy.special import ndtri, stdtrit

from sktime_uc._errors import CANNOT_FIT
from sktime_uc.components._interventions import INTERVENTIONS, AutoInterventions
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._likelihood_fit import LinearModelFit
from sktime_uc.inference._auxiliary import (
    TREND_STATE,
    freedom_of,
    lively_freedom,
    seen_rows,
    shock_residuals,
    shock_scores,
    studentise_externally,
    trend_states,
)
from sktime_uc.inference._harmonics import recurring
from sktime_uc.inference._runs import mean_effects, ranks, strongest_run
from sktime_uc.model._data_spec import FoundEvent
from sktime_uc.model._fitted import FittedModel


class SearchableFit(LinearModelFit):
    """A linear fit of one series, as this search needs it."""

    @abstractmethod
    def searchable(self) -> Self | None:
        """Return this fit, or a smaller one if the series is short; None if it is too short."""


Fit = TypeVar("Fit", bound=SearchableFit)
# A kind of intervention, and its position among the observations.
Event = tuple[str, int]

# The chance of a false alarm that the default thresholds share among the kinds wanted.
# Runs, and variances that are estimated again, bring it to about 5%.
_FALSE_ALARMS = 0.04
# A shift that is over within so many observations, and a quarter of all, is a run.
_LONGEST_RUN = 7
# The mean of a run needs this multiple of an outlier's threshold, as its length is chosen too.
_RUN_FACTOR = 1.15
# Outliers are taken to inflate the spread of their own statistics by at most this.
_MOST_MASKING = 2.0
# With so few degrees of freedom they can hide each other altogether, so some always enter.
_CROWDED, _ALWAYS_TRIED = 16, 3
# A break hides in the trend's variance, so it is tried from this share of the threshold.
_WORTH_TRYING = 0.7
# Outliers enter at the same ratios of variances until only this share of the scale is left.
_STALE = 0.8
# Observations times squared states from which an estimation takes seconds.
_COSTLY = 5e6
# The observations that states, parameters and interventions must leave over.
FEWEST = 2


def search_interventions(fit: Fit, settings: AutoInterventions) -> Fit:
    """Return the fit with what the search finds, as its `found`."""
    settings._check()
    kinds, searched = possible_kinds(fit.linear_model, settings), fit.searchable()
    if searched is None:
        return fit
    search = _Search(searched, settings, kinds)
    result = search.run(searched)
    if searched is fit:
        return result
    # The stated model takes as many as it can determine, the strongest first.
    events = [event for _, event in sorted(search.margins(result), reverse=True)]
    for count in range(len(events), 0, -1):
        with contextlib.suppress(*CANNOT_FIT):
            return search.refit(fit, events[:count])
    return fit


def reached_limit(fit: SearchableFit, settings: AutoInterventions) -> bool:
    """Tell whether a fit has as many events as the search allows; a run is one."""
    return len(_runs(_events(fit))) >= settings.limit


def threshold_of(model: FittedModel, settings: AutoInterventions) -> float:
    """Return the t-value that an intervention needs; the default grows with the sample."""
    freedom = max(freedom_of(model), 1)
    lively = max(lively_freedom(model), 1) if model.structure.scalable else freedom
    threshold = usual_threshold(settings, len(seen_rows(model)), lively)
    return threshold * math.sqrt(freedom / lively)  # the still rows shrink the scale


def usual_threshold(settings: AutoInterventions, count: int, freedom: int) -> float:
    """Return the stated threshold, or that for so many observations and degrees of freedom."""
    if settings.threshold is not None:
        return float(settings.threshold)
    chance = _FALSE_ALARMS / len(set(settings._wanted()))
    return -float(stdtrit(max(freedom - 1, 1), chance / 2 / count))


def likelihood_ratio(fit: SeriesFit, wider: SeriesFit, error: float) -> float:
    """Return the statistic of one more event, whose size has the standard error `error`."""
    # The diffuse likelihood integrates over the coefficient; this maximises over it.
    return 2 * (wider.loglik - math.log(error) - fit.loglik) if error else math.inf


class _Candidate(NamedTuple):
    rank: float
    kind: str
    positions: list[int]
    sure: bool  # it needs no trial


class _Search(Generic[Fit]):
    """The steps of the search in one series. Each takes a fit, and returns another."""

    def __init__(self, fit: Fit, settings: AutoInterventions, kinds: list[str]) -> None:
        self.settings, self.kinds = settings, kinds
        self.seen = seen_rows(fit.linear_model)
        self.y = fit.linear_model.sample.y[self.seen, 0]
        self.labels = fit.history.grid.labels(fit.history.steps[self.seen])
        self.breaks_too = {"outlier", "level_break"} <= set(kinds)
        # The rows beside a break that is not searched for would pass for a run.
        runs = self.breaks_too or not trend_states(fit.linear_model)
        self.longest = min(_LONGEST_RUN, len(self.seen) // 4) if runs else 0
        self.thrifty = False  # only an event that changes the scale much leads to an estimation

    def run(self, fit: Fit) -> Fit:
        """Grow, and then prune."""
        self.thrifty = costly = len(self.seen) * fit.linear_model.structure.size**2 > _COSTLY
        grown, self.thrifty = self._grow(fit), False
        if costly and grown is not fit:
            grown = self.refit(grown, _events(grown))
        return self._prune(grown)

    def _grow(self, fit: Fit) -> Fit:
        """Add events until none stands out."""
        visited = set()
        while fit.found not in visited:
            visited.add(fit.found)
            for candidate in self._candidates(fit):
                add = self._add_outliers if candidate.kind == "outlier" else self._add_break
                # Other terms may span a part of a run, and then the model is refused.
                with contextlib.suppress(*CANNOT_FIT):
                    if (wider := add(fit, candidate)) is not None:
                        fit = wider
                        break
        return fit

    def _prune(self, fit: Fit) -> Fit:
        """Drop the event furthest below its threshold, until all pass."""
        while True:
            held = fit
            while held.found and (weakest := min(self.margins(held)))[0] < 1:
                held = self.refit(held, set(_events(held)) - {weakest[1]}, estimate=False)
            if held is fit:
                return fit
            fit = self.refit(fit, _events(held))

    def margins(self, fit: Fit) -> list[tuple[float, Event]]:
        """Return each event's t-value over its threshold, or that of a run that it is part of."""
        threshold, margins = threshold_of(fit.linear_model, self.settings), []
        for run, effects, sizes in self._measured(fit):
            for event, effect, size in zip(run, effects, sizes, strict=False):
                belongs = abs(effect - effects[-1]) < abs(effect)
                best = max(size, sizes[-1] / _RUN_FACTOR) if belongs else size
                margins.append((best / threshold, event))
        return margins

    def refit(self, fit: Fit, events: Iterable[Event], estimate: bool = True) -> Fit:
        """Return the fit with these events in the place of its own."""
        ordered = sorted(events, key=lambda event: event[::-1])
        found = tuple(map(self._dated, ordered))
        if self.thrifty or not estimate:
            held = fit.with_interventions(found, estimate=False)
            if not estimate or _is_current(held, fit):
                return held
        return fit.with_interventions(found)

    def _candidates(self, fit: Fit) -> list[_Candidate]:
        """Return the best date of each kind, and the best run, the strongest first."""
        model = fit.linear_model
        room = freedom_of(model) - model.structure.free - FEWEST
        if room < 1 or reached_limit(fit, self.settings):
            return []
        threshold, ranked = threshold_of(model, self.settings), []
        usual = recurring(model, fit.spec.seasons(fit.history, dict(fit.spec.harmonics)))
        for order, (kind, residuals) in enumerate(shock_residuals(model, self.kinds).items()):
            sizes = np.abs(residuals[self.seen])
            if np.isnan(sizes).all():
                continue
            each = ranks(sizes, self.y, 1 if kind == "outlier" else len(sizes))
            each[usual & (kind == "outlier")] = 0.0
            at, share = [int(each.argmax())], _WORTH_TRYING
            rank, size = each.max(), studentise_externally(model, sizes[at[0]])
            if kind == "outlier":  # several would hide each other; the pruning decides
                share = np.clip(np.nanmedian(sizes) / ndtri(0.75), 1 / _MOST_MASKING, 1.0)
                joint, t, run = strongest_run(model, min(self.longest, room), usual)
                if (mean := studentise_externally(model, t) / _RUN_FACTOR) > max(
                    size, share * threshold
                ):
                    rank, size, at = joint, mean, run.tolist()
                elif freedom_of(model) <= _CROWDED and len(fit.found) < _ALWAYS_TRIED:
                    share = 0.0
            # At either end a break equals an outlier, which wins, or a run, which loses.
            rank *= 1 - 1e-7 * (order if len(at) == 1 else len(self.kinds))
            if size > share * threshold:
                ranked.append(_Candidate(-rank, kind, at, size > threshold))
        return sorted(ranked)

    def _add_outliers(self, fit: Fit, first: _Candidate) -> Fit:
        """Add those that come before any break, since an estimation costs far more."""
        held, best = fit, [first]
        while best and best[0].kind == "outlier":
            more = [("outlier", at) for at in best[0].positions]
            held = self.refit(held, [*_events(held), *more], estimate=False)
            best = self._candidates(held) if _is_current(held, fit) else []
        return self.refit(fit, self._long_as_breaks(held))

    def _long_as_breaks(self, fit: Fit) -> set[Event]:
        """Return the events, with breaks around a shift that has outgrown a run."""
        events = set(_events(fit))
        for run, effects, _ in self._measured(fit) if self.breaks_too else ():
            if len(run) > self.longest and effects.min() * effects.max() > 0:
                ends = [at for at in (run[0][1], run[-1][1] + 1) if 0 < at < len(self.seen)]
                events = events - set(run) | {("level_break", at) for at in ends}
        return events

    def _add_break(self, fit: Fit, candidate: _Candidate) -> Fit | None:
        _, kind, (at,), sure = candidate
        ratio, wider = self._try(fit, (kind, at))
        # The variances that the shock had inflated also blurred its date.
        model = fit.linear_model
        sharper = shock_scores(replace(model, estimate=wider.linear_model.estimate), [kind])[kind]
        if not np.isnan(sharper).all() and (better := np.nanargmax(sharper[self.seen] ** 2)) != at:
            other = self._try(fit, (kind, int(better)))
            if other[0] > ratio + 1e-3:
                (ratio, wider), at = other, int(better)
        if not sure and ratio <= threshold_of(model, self.settings) ** 2:
            return None
        return self._short_as_run(wider, at) if kind == "level_break" and self.breaks_too else wider

    def _try(self, fit: Fit, event: Event) -> tuple[float, Fit]:
        """Return the likelihood-ratio statistic of one more event, and the fit with it."""
        wider = self.refit(fit, [*_events(fit), event])
        error = wider.coefficients().loc[self._name(event), "std_error"]
        return likelihood_ratio(fit, wider, error), wider

    def _short_as_run(self, fit: Fit, at: int) -> Fit:
        """Put outliers beside a break that is soon undone, if that leaves fewer breaks."""
        events = set(_events(fit))
        for start, stop in self._excursions(fit, at):
            # The break itself stays, in case the level does not return all the way.
            inside = {("level_break", i) for i in range(start, stop + 1) if i != at or not start}
            patch = {("outlier", i) for i in range(start, stop)}
            with contextlib.suppress(*CANNOT_FIT):
                trial = self._prune(self.refit(fit, events - inside | patch))
                if _breaks(trial) < _breaks(fit):
                    return trial
        return fit

    def _excursions(self, fit: Fit, at: int) -> Iterator[tuple[int, int]]:
        """Yield the stretches beside a break past which the level has undone half of it."""
        parts, outliers = fit.components("smoothed"), [i for k, i in _events(fit) if k == "outlier"]
        level = parts.mean[self.seen, parts.names.index((0, "level"))]
        jump, plain = level[at] - level[at - 1], np.setdiff1d(np.arange(len(level)), outliers)
        before, after = plain[plain < at][-self.longest - 1 :], plain[plain >= at]
        after = after[: self.longest + 1]
        if len(before) <= self.longest:
            yield 0, at
        if (back := (level[before] - level[at - 1]) * jump).max() > jump**2 / 2:
            yield int(before[back.argmax()]) + 1, at
        if (back := (level[at] - level[after]) * jump).max() > jump**2 / 2:
            yield at, int(after[back.argmax()])

    def _measured(self, fit: Fit) -> Iterator[tuple[list[Event], Floats, Floats]]:
        """Yield each run with the effects and t-values of its events, and last of their mean."""
        runs = _runs(_events(fit))
        groups = [[self._name(e) for e in g] for run in runs for g in (*zip(run), run)]
        if runs:
            cuts = np.cumsum([len(run) + 1 for run in runs])[:-1]
            effects, sizes = (np.split(x, cuts) for x in mean_effects(fit.linear_model, groups))
            yield from zip(runs, effects, sizes, strict=True)

    def _dated(self, event: Event) -> FoundEvent:
        return FoundEvent(event[0], self.labels[[event[1]]].tolist()[0])

    def _name(self, event: Event) -> str:
        kind, label, _ = self._dated(event)
        return INTERVENTIONS[kind](label)._label


def _events(fit: SearchableFit) -> list[Event]:
    history, seen = fit.history, seen_rows(fit.linear_model)
    rows = [(kind, history.grid.step_of(at, kind) - history.first) for kind, at, _ in fit.found]
    return [(kind, int(np.searchsorted(seen, row))) for kind, row in rows]


def _is_current(held: SearchableFit, earlier: SearchableFit) -> bool:
    """Tell whether the ratios of variances, from an earlier fit, will still do."""
    model = held.linear_model
    scales = sorted([model.estimate.scale, earlier.linear_model.estimate.scale])
    return model.structure.scalable and scales[0] > _STALE * scales[1]


def _breaks(fit: SearchableFit) -> int:
    return sum(event.kind == "level_break" for event in fit.found)


def _runs(events: Iterable[Event]) -> list[list[Event]]:
    """Group neighbouring outliers; a break is a run of its own."""
    runs: list[list[Event]] = []
    for kind, at in sorted(events):
        if kind == "outlier" and runs and runs[-1][-1] == (kind, at - 1):
            runs[-1].append((kind, at))
        else:
            runs.append([(kind, at)])
    return runs


def possible_kinds(model: FittedModel, settings: AutoInterventions, column: int = 0) -> list[str]:
    """Return the kinds that are wanted and that a series' trend allows, or refuse them."""
    states = len(trend_states(model, column))
    possible = [kind for kind in INTERVENTIONS if TREND_STATE.get(kind, -1) < states]
    wanted = settings._wanted()
    if settings.kinds is not None and (impossible := set(wanted) - set(possible)):
        raise ValueError(
            f"The search for {min(impossible)!r} needs a trend that has such a state, "
            "not damped. Use trend='local_linear', or leave that kind out."
        )
    return [kind for kind in possible if kind in wanted]
