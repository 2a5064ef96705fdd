"""The events of the search in one linear model, and the evidence for those that it holds.

An *event* is an outlier or a break at one date, and the *threshold* is the absolute t-value that
it needs. A *position* counts the observations, so it skips the rows at which y is missing.
A *run* is a group of outliers at consecutive positions. Each may be too small to stand out
alone, so the t-value of their mean counts too. For uniformity, a lone outlier and a break are
runs of one event.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sktime_uc.components._interventions import INTERVENTIONS, AutoInterventions
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._likelihood_fit import LinearModelFit
from sktime_uc.forecasting.base.interventions._criteria import threshold_of
from sktime_uc.inference._auxiliary import seen_rows, trend_states
from sktime_uc.inference._runs import mean_effects
from sktime_uc.model._data_spec import FoundEvent

# These constants are chosen by judgement.
# The most outliers in a run. A shift that lasts longer is a pair of level breaks.
_LONGEST_RUN = 7
# Nor is a run longer than the number of observations divided by this.
_RUN_LENGTH_DIVISOR = 4
# The mean of a run needs this multiple of the threshold, as its length is chosen too.
RUN_THRESHOLD_FACTOR = 1.15


class IndexedEvent(NamedTuple):
    """An outlier or a break at a position. A fit holds it as a `FoundEvent`, with a label."""

    kind: str  # "outlier", "level_break" or "slope_break"
    position: int


class EstimatedRun(NamedTuple):
    """A run that is in the model. Effects are in the data's units, and t-values have no sign."""

    events: list[IndexedEvent]
    effects: Floats  # (events,)
    t_values: Floats  # (events,)
    mean_effect: float
    mean_t_value: float


class SearchedSeries:
    """What stays the same during one search: the observations, and what is sought in them."""

    def __init__(self, fit: LinearModelFit, settings: AutoInterventions, kinds: list[str]) -> None:
        model = fit.linear_model
        history = fit.history
        self.settings = settings
        self.kinds = kinds
        # The row, the value and the label at each position.
        self.rows = seen_rows(model)
        self.y = model.sample.y[self.rows, 0]
        self.labels = history.grid.labels(history.steps[self.rows])
        self.n_observed = len(self.rows)
        self.seeks_outliers_and_breaks = "outlier" in kinds and "level_break" in kinds
        # The rows beside a level break would pass for a run. So runs are sought only if breaks
        # are sought too, or if the model has no level.
        self.longest_run = 0
        if self.seeks_outliers_and_breaks or not trend_states(model):
            self.longest_run = min(_LONGEST_RUN, self.n_observed // _RUN_LENGTH_DIVISOR)

    def dated(self, event: IndexedEvent) -> FoundEvent:
        """Return an event with its label in the place of its position."""
        # `tolist` gives a Python value, where indexing would give a numpy scalar.
        (label,) = self.labels[[event.position]].tolist()
        return FoundEvent(event.kind, label)

    def coefficient_name(self, event: IndexedEvent) -> str:
        """Return the name of an event's row in the table of coefficients."""
        return INTERVENTIONS[event.kind](self.dated(event).at)._label

    def estimated_runs(self, fit: LinearModelFit) -> list[EstimatedRun]:
        """Return the runs among a fit's found events, with their estimates."""
        runs = group_into_runs(events_of(fit))
        if not runs:
            return []
        # One pass of the filter serves all. Each run asks for its events singly, then their mean.
        groups = []
        for run in runs:
            names = [self.coefficient_name(event) for event in run]
            groups += [[name] for name in names]
            groups.append(names)
        effects, t_values = mean_effects(fit.linear_model, groups)

        estimated = []
        start = 0
        for run in runs:
            singly = slice(start, start + len(run))
            mean = singly.stop
            estimated.append(
                EstimatedRun(run, effects[singly], t_values[singly], effects[mean], t_values[mean])
            )
            start = mean + 1
        return estimated

    def margins(self, fit: LinearModelFit) -> dict[IndexedEvent, float]:
        """Return the absolute t-value of each found event over the threshold.

        An outlier whose effect is nearer to the mean of its run than to zero belongs to the
        common shift, and may pass on the t-value of that mean.
        """
        threshold = threshold_of(fit.linear_model, self.settings)
        margins = {}
        for run in self.estimated_runs(fit):
            for event, effect, t_value in zip(run.events, run.effects, run.t_values, strict=True):
                evidence = t_value
                if abs(effect - run.mean_effect) < abs(effect):
                    evidence = max(t_value, run.mean_t_value / RUN_THRESHOLD_FACTOR)
                margins[event] = evidence / threshold
        return margins


def events_of(fit: LinearModelFit) -> list[IndexedEvent]:
    """Return the events that a search has put into a fit, by position."""
    history = fit.history
    observed_rows = seen_rows(fit.linear_model)
    events = []
    for found in fit.found:
        row = history.grid.step_of(found.at, found.kind) - history.first
        events.append(IndexedEvent(found.kind, int(np.searchsorted(observed_rows, row))))
    return events


def group_into_runs(events: Iterable[IndexedEvent]) -> list[list[IndexedEvent]]:
    """Group outliers at consecutive positions. Every other event is a run of its own."""
    runs: list[list[IndexedEvent]] = []
    for event in sorted(events):
        outlier_before = IndexedEvent("outlier", event.position - 1)
        if event.kind == "outlier" and runs and runs[-1][-1] == outlier_before:
            runs[-1].append(event)
        else:
            runs.append([event])
    return runs
